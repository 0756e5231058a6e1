"""Predictions on a regular grid."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array

MAX_CELLS = 16_000_000


@dataclass(frozen=True)
class GridMap:
    """A map on a grid. `mean` and `std` are (channels, len(y), len(x)), and NaN where unmapped.

    `std` is that of a new measurement, noise included. Where channels come and go, `heard` has the
    same shape, and is the chance that a reading has the channel.
    """

    x: Array
    y: Array
    channels: tuple[str, ...]
    mean: Array
    std: Array
    heard: Array | None = None
    units_a_degree: float | None = None  # set if x and y are longitude and latitude


def grid_points(*axes: Array) -> Array:
    """All combinations, as (cells, len(axes)), with the first axis varying fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, len(axes))
