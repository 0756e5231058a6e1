"""Predictions on a regular grid."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array


@dataclass(frozen=True)
class GridMap:
    """`mean` and `std` have shape (channels, len(y), len(x)), and are NaN where nothing is mapped.

    `std` is that of a new measurement, noise included.
    """

    x: Array
    y: Array
    channels: tuple[str, ...]
    mean: Array
    std: Array


def grid_points(x: Array, y: Array) -> Array:
    """All pairs, as (len(y) * len(x), 2), with x varying fastest."""
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
