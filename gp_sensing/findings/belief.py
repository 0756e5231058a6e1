"""What a map believes about the field itself, cell by cell."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap, Latent
from gp_sensing.mapping.warps import LogWarp, Warp


def warp_of(latent: Latent) -> Warp:
    return LogWarp(*latent.warp) if latent.warp else Warp()


def median_field(grid: GridMap) -> Array:
    """The first channel's median, which the field is as likely to be above as below.

    It differs from the mean only under a warp.
    """
    return warp_of(grid.latent).inverse(grid.latent.mean) if grid.latent else grid.mean[0]


def cell_size(grid: GridMap) -> Array:
    """Along x and along y. The cells of a single row or column are square."""
    steps = [np.ptp(axis) / (len(axis) - 1) for axis in (grid.x, grid.y) if len(axis) > 1]
    return np.resize(steps or [1.0], 2)


def cell_area(grid: GridMap) -> float:
    return float(np.prod(cell_size(grid)))
