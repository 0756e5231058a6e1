"""Where a log is mapped: the grid, and the points of `--at`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError, blaming
from gp_sensing.geometry.grid import MAX_CELLS, grid_axes
from gp_sensing.io.geotiff import RasterGrid, is_geotiff, read_grid
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.results.rasters import projected_system
from gp_sensing.io.tables.rows import Warn
from gp_sensing.logs.log import Log

CELLS, CELLS_BESIDE_POINTS = 40_000, 20_000
CELLS_OF_A_VOLUME, MOST_LEVELS, FEWEST_LEVELS = 160_000, 100, 25


@dataclass(frozen=True)
class Places:
    """A planar grid is saved even where the predictions are at given points."""

    axes: list[Array] | None
    points: Array | None  # of `--at`, in the samples' inputs
    held: Array  # whether each of those is in the area
    raster: RasterGrid | None  # whose cells they are, if `--at` is a GeoTIFF
    system: ReferenceSystem | None  # that rasters are to be in

    @staticmethod
    def of(log: Log, warn: Warn) -> "Places":
        options, samples = log.options, log.samples
        points = raster = system = None
        if options.at and is_geotiff(Path(options.at)):
            if options.raster_crs:
                raise InputError(
                    "with a GeoTIFF for --at, rasters are on its grid; drop --raster-crs"
                )
            points = _centres(log, raster := read_grid(Path(options.at)), warn)
        elif options.at:
            points = log.points_in(Path(options.at), warn)
        held = np.ones(0, dtype=bool) if points is None else log.holds(points, exactly=bool(raster))
        if points is not None and not held.any():
            raise InputError(f"no point of {options.at} is inside the area")
        if not (raster or held.all()):
            warn(
                f"{np.sum(~held):,} points of {options.at} are outside the area, and are left blank"
            )
        if options.raster_crs:
            with blaming("--raster-crs"):
                system = projected_system(options.raster_crs, samples.frame, samples.X[0])
        return Places(_axes(log, needed=points is None), points, held, raster, system)


def _centres(log: Log, raster: RasterGrid, warn: Warn) -> Array:
    samples, name = log.samples, log.options.at
    if len(samples.inputs) != 2 + (log.time is not None):
        raise InputError(
            f"{name} has two coordinates, but the map is over {', '.join(samples.inputs)}"
        )
    if raster.frame.on_earth != samples.frame.on_earth:
        warn(f"only one of {name} and the samples is on Earth; both are taken to be in one CRS")
    cells = np.nan_to_num(raster.cells(samples.frame.into(raster.frame, samples.places(samples.X))))
    if np.any(cells.max(axis=0) < 0) or np.any(cells.min(axis=0) > raster.shape[::-1]):
        raise InputError(f"{name} does not overlap the samples; check both coordinate systems")
    points = raster.frame.into(samples.frame, raster.centres)
    return points if log.time is None else np.column_stack([points, np.full(len(points), log.time)])


def _axes(log: Log, *, needed: bool) -> list[Array] | None:
    samples, time, resolution = log.samples, log.time, log.options.resolution
    X, geographic = samples.X[:, : None if time is None else -1], samples.geographic
    if needed and X.shape[1] > 3:
        raise InputError(f"a grid in {X.shape[1]} inputs is too large; give points with --at")
    if not (needed or X.shape[1] == 2 or (log.vertical and log.options.objective)):
        return None
    cells = max(len(X), CELLS) if needed else CELLS_BESIDE_POINTS
    third = [] if time is None else [np.array([time])]
    if log.vertical:
        third, X = [_levels(X[:, 2], from_surface=log.vertical.wet)], X[:, :2]
        cells = CELLS_OF_A_VOLUME // len(third[0])
    if log.outline:  # as many cells within it as there would be in all
        X = shapely.get_coordinates(log.outline.envelope)
        cells = int(cells * log.outline.envelope.area / log.outline.area)
    steps: Array | float | None = resolution
    if geographic and resolution is not None:
        steps = geographic.grid_steps(resolution, X)
    X, lengths = (geographic.unwrapped(X), geographic.unit_lengths) if geographic else (X, None)
    axes = grid_axes(X, samples.spatial, len(samples.channels), cells, steps, lengths)
    if geographic:
        axes[1] = axes[1][np.abs(axes[1]) <= 90 * geographic.scale]
    if (count := np.prod([*map(len, axes + third)]) * len(samples.channels)) > MAX_CELLS:
        raise InputError(
            f"the grid has {count:.3g} values; the limit is {MAX_CELLS:,}. See --resolution"
        )
    return axes + third


def _levels(z: Array, *, from_surface: bool) -> Array:
    """Round depths or heights over the samples' range: finely for casts, and coarsely for flights.

    They begin at the surface, if the samples come near it.
    """
    low, high = z.min(), z.max()
    if from_surface and np.abs(z).min() < np.abs(z).max() / 4:
        low, high = min(low, 0), max(high, 0)
    if low == high:
        raise InputError(f"all samples are at the level {low:g}; leave that out of --inputs")
    filled = np.mean(np.histogram(z, 5)[0] > len(z) / 20)
    least = (high - low) / (MOST_LEVELS if filled == 1 or from_surface else FEWEST_LEVELS)
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps >= least][0]
    return (step * np.arange(round(low / step), round(high / step) + 1)).round(12)
