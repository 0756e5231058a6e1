"""How much a map steps where the robots' zones meet."""

from collections.abc import Sequence

import numpy as np

from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.geometry.zones import Zone


def border_step(grid: GridMap, zones: Sequence[Zone], quantile: float = 0.9) -> float:
    """That quantile of the steps across zone borders, over the 90th percentile of those elsewhere.

    A step is the difference in the first channel's mean between two cells that lie side by side.
    The result is NaN if no zones meet. A field that is steep along a border scores above 1 itself.
    """
    points, mean = grid_points(grid.x, grid.y), grid.mean[0]
    inside = np.array([zone.contains(points) for zone in zones])
    owners = np.where(inside.any(axis=0), inside.argmax(axis=0), np.nan).reshape(mean.shape)
    steps, changes = (
        np.concatenate([np.abs(np.diff(layer, axis=axis)).ravel() for axis in (0, 1)])
        for layer in (mean, owners)
    )
    across, elsewhere = (steps[where & np.isfinite(steps)] for where in (changes > 0, changes == 0))
    if not (len(across) and len(elsewhere)):
        return np.nan
    return float(np.quantile(across, quantile) / (np.quantile(elsewhere, 0.9) or np.nan))
