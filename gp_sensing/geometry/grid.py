"""Predictions on a regular grid."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array

MAX_CELLS = 16_000_000
MARGIN = 0.04  # of the samples' extent, around a grid that is made for them
Z_95 = 1.959964  # the stds on either side of a Gaussian's mean that hold 95% of it


@dataclass(frozen=True)
class Latent:
    """The Gaussian belief about the field itself, with no sensor noise, in the model's unit."""

    mean: Array  # (len(y), len(x)), as is `std`
    std: Array
    warp: tuple[float, ...] = ()  # the fields of a `LogWarp`, if that unit is a logarithm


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
    # The central 95% interval of a new measurement, where the map says more than its std does.
    lower: Array | None = None
    upper: Array | None = None
    latent: Latent | None = None  # of the first channel

    @property
    def interval(self) -> tuple[Array, Array]:
        if self.lower is None or self.upper is None:
            return self.mean - Z_95 * self.std, self.mean + Z_95 * self.std
        return self.lower, self.upper


def grid_steps(x: Array, y: Array) -> Array:
    """A cell's size along x and along y. The cells of a single row or column are square."""
    steps = [np.ptp(axis) / (len(axis) - 1) for axis in (x, y) if len(axis) > 1]
    return np.resize(steps or [1.0], 2)


def grid_points(*axes: Array) -> Array:
    """All combinations, as (cells, len(axes)), with the first axis varying fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, len(axes))
