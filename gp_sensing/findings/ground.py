"""The ground that a question is about: its outline, and how much of it each cell stands for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import cell_area, cell_size
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import GridMap, grid_points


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
        edge = self.outline.boundary.buffer(float(np.hypot(*size)))
        shapely.prepare([edge, self.outline])
        shares = shapely.intersects_xy(self.outline, *centres.T).astype(float)
        cut = shapely.intersects_xy(edge, *centres.T)
        boxes = shapely.box(*(centres[cut] - size / 2).T, *(centres[cut] + size / 2).T)
        shares[cut] = shapely.area(shapely.intersection(boxes, self.outline)) / size.prod()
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


def mapped_cells(grid: GridMap) -> Any:
    """The outline of the cells that are mapped."""
    centres = grid_points(grid.x, grid.y)[np.isfinite(grid.mean[0]).ravel()]
    half = cell_size(grid) * (0.5 + 1e-9)
    return shapely.union_all(shapely.box(*(centres - half).T, *(centres + half).T))
