"""The ground that a question is about: its outline, and how much of it each cell stands for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import binary_dilation, distance_transform_edt

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import cell_area, cell_size
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.mapping.samples import FAR


@dataclass(frozen=True)
class Ground:
    """A map's cells within `outline`, which is a Shapely polygon in the grid's coordinates."""

    grid: GridMap
    outline: Any
    # From (n, 2) places on the grid to longitudes and latitudes, if it is on Earth.
    degrees: Callable[[Array], Array] | None = None
    unit: float | None = 1.0  # metres in a unit of the grid; None to measure on the Earth

    @cached_property
    def points(self) -> Array:
        return grid_points(self.grid.x, self.grid.y)

    @cached_property
    def areas(self) -> Array:
        """The m² that each cell stands for, as (y, x). Together they are the outline's area.

        Ground in a cell that is not mapped goes to the nearest one that is.
        """
        size, (x, y) = cell_size(self.grid), self.padded_axes
        centres = grid_points(x, y)
        shapely.prepare(self.outline)
        shares = shapely.intersects_xy(self.outline, *centres.T).astype(float)
        edge = shapely.get_coordinates(self.outline.boundary.segmentize(size.min() / 2))
        cut = binary_dilation(_occupied(x, y, size, edge), np.ones((3, 3)))
        for row in np.flatnonzero(cut.any(axis=1)):  # a strip has few of a long shore's corners
            cells = row * len(x) + np.flatnonzero(cut[row])
            boxes = shapely.box(*(centres[cells] - size / 2).T, *(centres[cells] + size / 2).T)
            strip = self.outline & shapely.box(*shapely.total_bounds(boxes))
            shares[cells] = shapely.area(shapely.intersection(boxes, polygons(strip))) / size.prod()
        shape = self.grid.mean.shape[1:]
        shares = np.bincount(self.nearest_mapped.ravel(), shares, np.prod(shape)).reshape(shape)
        return shares * self._whole_cells()[:, None]

    @cached_property
    def padded_axes(self) -> tuple[Array, Array]:
        """With a cell more at each end, since the outline may reach past the grid."""
        pairs = zip((self.grid.x, self.grid.y), cell_size(self.grid), strict=True)
        x, y = (np.r_[axis[0] - step, axis, axis[-1] + step] for axis, step in pairs)
        return x, y

    @cached_property
    def nearest_mapped(self) -> Array:
        """For each cell of the padded grid, the flat index of the nearest mapped cell."""
        blank = np.pad(np.isnan(self.grid.mean[0]), 1, constant_values=True)
        rows, columns = distance_transform_edt(blank, return_distances=False, return_indices=True)
        return (rows - 1) * len(self.grid.x) + columns - 1

    def padded(self, layer: Array) -> Array:
        """A (y, x) layer on the padded axes, where each blank cell has the nearest value."""
        return layer.ravel()[self.nearest_mapped]

    def metres(self, points: Array) -> Array:
        """Places on the grid, in a plane where distances are metres."""
        if self.unit:
            return points * self.unit
        assert self.degrees
        middle = self.degrees(shapely.get_coordinates(self.outline.centroid))
        return Projection.around(middle, wide=True).metres(self.degrees(points))

    def _whole_cells(self) -> Array:
        """The m² of a whole cell in each row."""
        grid = self.grid
        if self.unit:
            return np.full(len(grid.y), cell_area(grid) * self.unit**2)
        from pyproj import Geod  # slow to import

        assert self.degrees
        corners = cell_size(grid) / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        middles = grid_points(grid.x[[len(grid.x) // 2]], grid.y)
        cells = self.degrees((middles[:, None] + corners).reshape(-1, 2)).reshape(-1, 4, 2)
        earth = Geod(ellps="WGS84")
        return np.abs(
            [earth.polygon_area_perimeter(x, y.clip(-90, 90))[0] for x, y in cells.swapaxes(1, 2)]
        )


@dataclass(frozen=True)
class Surveyed:
    """For a log with no area: the convex hull of its samples, less what is far from them all."""

    outline: Any
    near: Array  # (y, x): whether each cell is near a sample, within the hull or not
    left_out: float  # the share of the hull

    def summary(self) -> dict[str, Any]:
        return {"far_from_samples": self.left_out}


def surveyed(grid: GridMap, places: Array) -> Surveyed:
    size, cells = cell_size(grid), grid_points(grid.x, grid.y)
    hull = shapely.LineString(np.vstack([places[0], places])).convex_hull
    if hull.area < size.max() * hull.length:  # the samples are on one line
        hull = hull.buffer(size.max() / 2)
    shapely.prepare(hull)
    gaps = distance_transform_edt(~_occupied(grid.x, grid.y, size, places))  # in cells
    within = gaps.ravel()[shapely.intersects_xy(hull, *cells.T)]
    reach = FAR * max(np.quantile(np.append(within, 0), 0.25), 0.5)
    near = filled(Ground(grid, hull), reach - gaps) if np.any(within > reach) else hull
    return Surveyed(near, gaps <= reach, max(1 - near.area / hull.area, 0.0))


def _occupied(x: Array, y: Array, size: Array, places: Array) -> Array:
    """Whether each cell of a grid holds one of the places, as (y, x)."""
    cells = np.round((places - [x[0], y[0]]) / size).clip(0, [len(x) - 1, len(y) - 1]).astype(int)
    occupied = np.zeros((len(y), len(x)), dtype=bool)
    occupied[cells[:, 1], cells[:, 0]] = True
    return occupied


def filled(ground: Ground, height: Array) -> Any:
    """The ground on which a (y, x) layer is above 0, as a Shapely MultiPolygon."""
    from contourpy import contour_generator  # Matplotlib's own

    if (height := ground.padded(height)).min() > 0:
        return polygons(ground.outline)
    lines = contour_generator(*ground.padded_axes, height, fill_type="OuterOffset")
    rings = (np.split(xy, ends[1:-1]) for xy, ends in zip(*lines.filled(0, np.inf), strict=True))
    parts = shapely.make_valid([shapely.Polygon(outer, holes) for outer, *holes in rings])
    shape = shapely.union_all([part for each in parts for part in polygons(each).geoms])
    return polygons(shape & ground.outline)


def polygons(shape: Any) -> Any:
    """The parts of a shape that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def mapped_cells(grid: GridMap) -> Any:
    """The outline of the cells that are mapped."""
    centres = grid_points(grid.x, grid.y)[np.isfinite(grid.mean[0]).ravel()]
    half = cell_size(grid) * (0.5 + 1e-9)
    return shapely.union_all(shapely.box(*(centres - half).T, *(centres + half).T))
