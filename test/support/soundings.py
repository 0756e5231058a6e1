"""Made-up surveys of real terrain, whose truth is known. Benchmarks use them too."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from contourpy import contour_generator
from scipy.interpolate import RectBivariateSpline

from gp_sensing.geometry.grid import grid_points
from gp_sensing.simulation.fields import BUILT_IN

SIDE = 600  # metres
SPIT = shapely.box(0, 0, SIDE, 400) - shapely.box(292, -1, 308, 370)


def terrain(name, seed, cells=60):
    """A random window of `cells` a side, stretched over the square, with mean 0 and std 1."""
    grid, rng = BUILT_IN[name](), np.random.default_rng(seed)
    row, column = rng.integers(np.subtract(grid.shape, cells))
    part, axis = grid[row : row + cells, column : column + cells], np.linspace(0, SIDE, cells)
    spline = RectBivariateSpline(axis, axis, (part - part.mean()) / part.std(), kx=1, ky=1)
    return lambda points: spline.ev(*np.transpose(points))


def lanes(count, ties=0, step=4.0, bearing=0.0):
    """Points along a track over the square: its lanes, and then tie lines across them."""

    def mown(n):
        return [[(k + 0.5) / n, y] for k in range(n) for y in ((0, 1), (1, 0))[k % 2]]

    corners = (
        np.array(mown(count) + [each[::-1] for each in mown(ties)[::-1]]) @ [1, 1j] - 0.5 - 0.5j
    )
    corners = SIDE * (corners * np.exp(1j * bearing) * (2**0.5 if bearing else 1) + 0.5 + 0.5j)
    line = shapely.LineString(np.column_stack([corners.real, corners.imag]))
    return shapely.get_coordinates(line.interpolate(np.arange(0, line.length, step)))


def log(points, values, noise=0.02, seed=0):
    """With a reading every two seconds."""
    values = values + noise * np.random.default_rng(seed).standard_normal(len(values))
    x, y = points.T
    return pd.DataFrame({"time": 2.0 * np.arange(len(x)), "x": x, "y": y, "depth": values})


def outline_file(folder, shape):
    (path := folder / "outline.geojson").write_text(shapely.to_geojson(shape))
    return path


class Lake(NamedTuple):
    water: shapely.Polygon
    depth: Any  # at some points
    log: pd.DataFrame

    def cells(self):
        """The depth of each square of 2 m."""
        points = grid_points(*[np.arange(1, SIDE, 2)] * 2)
        return self.depth(points[shapely.contains_xy(self.water, *points.T)])


def flooded(name, seed):
    """The largest lake when the terrain is flooded to its median. A dam closes it at the edges."""
    ground, rng, axis = terrain(name, seed), np.random.default_rng(seed), np.linspace(0, SIDE, 241)
    level = np.median(ground(points := grid_points(axis, axis)))

    def depth(at):
        dam = np.clip(np.minimum(at, SIDE - at).min(axis=1) / 30, 0, 1)
        return 5 * (dam * (level - ground(at)) - 0.01 * (1 - dam))

    lines = contour_generator(axis, axis, depth(points).reshape(241, 241), fill_type="OuterOffset")
    rings = (np.split(xy, ends[1:-1]) for xy, ends in zip(*lines.filled(0, np.inf), strict=True))
    parts = shapely.make_valid([shapely.Polygon(outer, holes) for outer, *holes in rings])
    water = max(shapely.get_parts(parts), key=lambda part: part.area)
    track = lanes(rng.integers(12, 30), bearing=rng.uniform(0.1, 3))
    track = track[shapely.contains_xy(water.buffer(-3), *track.T)]
    return Lake(water, depth, log(track, depth(track), 0.05, seed))


def two_waters(name, seed):
    """A field that steps by three stds across the spit, and evens out in the gap at its end."""
    ground = terrain(name, seed)

    def field(at):
        return ground(at) + 1.5 * np.sign(at[:, 0] - 300) * np.clip((370 - at[:, 1]) / 100, 0, 1)

    track = lanes(14)[:, ::-1]
    track = track[shapely.contains_xy(SPIT.buffer(-10), *track.T)]
    return field, log(track, field(track), seed=seed).drop(columns="time")


def tide(times, seed):
    """A half to a whole cycle over the survey, with mean 0 and std 1."""
    rng = np.random.default_rng([seed, 1])
    level = np.sin(2 * np.pi * (rng.uniform(0.5, 1) * times / np.max(times) + rng.uniform()))
    return (level - level.mean()) / level.std()
