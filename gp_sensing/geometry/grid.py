"""Predictions on a regular grid."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError

MAX_CELLS = 16_000_000
# Limits on a grid of default resolution: its cells, and its cells times channels.
USUAL_CELLS, USUAL_VALUES = 1_000_000, 2_000_000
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


def grid_axes(
    X: Array,
    spatial: int,
    channels: int,
    cells: int,
    resolution: Array | float | None,
    lengths: Array | None = None,
) -> list[Array]:
    """The axes of a grid around the samples, with about `cells` cells or the given `resolution`.

    `lengths` is the length of one unit of each spatial input, where they differ as degrees do.
    """
    extent, unit = np.ptp(X, axis=0), np.ones(X.shape[1])
    unit[:spatial] = 1 if lengths is None else lengths
    shared = np.arange(len(extent)) < spatial
    reach = np.where(shared, (extent * unit)[:spatial].max(initial=0), extent)
    reach = np.where(reach == 0, 1, reach) / unit
    low, size = X.min(axis=0) - MARGIN * reach, extent + 2 * MARGIN * reach
    cells = min(cells, USUAL_CELLS, USUAL_VALUES // channels, 200 ** len(extent) * 25)
    steps = reach * (np.prod(size / reach) / cells) ** (1 / len(extent))
    steps = np.array([float(f"{step:.2g}") for step in steps])
    if resolution is not None:
        if not 0 < np.ravel(resolution)[0] <= size[0]:
            raise InputError(f"--resolution must be above 0 and at most {size[0]:g}")
        steps[: 2 if len(steps) == 2 else max(spatial, 1)] = resolution
    first, last = np.floor(low / steps), np.ceil((low + size) / steps)
    if (count := np.prod(last - first + 1) * channels) > MAX_CELLS:
        raise InputError(f"--resolution gives {count:.3g} values; the limit is {MAX_CELLS:,}")
    axes = zip(first, last, steps, strict=True)
    return [(step * np.arange(a, b + 1)).round(6 - int(np.log10(step))) for a, b, step in axes]


def grid_steps(x: Array, y: Array) -> Array:
    """A cell's size along x and along y. The cells of a single row or column are square."""
    steps = [np.ptp(axis) / (len(axis) - 1) for axis in (x, y) if len(axis) > 1]
    return np.resize(steps or [1.0], 2)


def grid_points(*axes: Array) -> Array:
    """All combinations, as (cells, len(axes)), with the first axis varying fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, len(axes))


def scanned(shares: Array) -> Array:
    """Which channels come in scans, as WiFi's do, given the share of readings that has each.

    They are the many that come and go. A reading with none of them was taken between two scans, so
    it does not say that they are out of range.
    """
    patchy = shares < 0.9
    return patchy & (patchy.sum() > 4)
