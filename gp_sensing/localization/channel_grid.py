"""The samples that a localizer has kept, as a map with a layer for each channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.gp.prior import Prior

MAX_VALUES, MAX_CELLS = 2_000_000, 250_000  # cells times channels, and cells
MAX_EXACT = 500  # samples


class ChannelSamples(NamedTuple):
    """One channel's samples. A reading is `centre` plus `scale` times a value."""

    name: str
    places: Array  # x + iy
    values: Array
    prior: Prior
    centre: float
    scale: float


def distinct_names(names: list[str]) -> tuple[str, ...]:
    """The names, with primes on those that repeat, as when two sensors have a channel in common."""
    return tuple(name + "'" * names[:k].count(name) for k, name in enumerate(names))


def channel_grid(channels: Sequence[ChannelSamples], border: float, finest: float) -> GridMap:
    """A grid that reaches `border` metres past the samples, with cells of `finest` or more."""
    points = [np.column_stack([each.places.real, each.places.imag]) for each in channels]
    low, high = np.vstack(points).min(axis=0) - border, np.vstack(points).max(axis=0) + border
    cells = min(MAX_CELLS, MAX_VALUES / len(channels))
    step = max(finest, np.sqrt(np.prod(high - low) / cells))
    x, y = (np.arange(low[k], high[k] + step, step) for k in (0, 1))
    grid, layers = grid_points(x, y), []
    for channel, X in zip(channels, points, strict=True):
        model = (ExactGP if len(X) <= MAX_EXACT else NeighbourGP)(channel.prior)
        found = model.condition(X, channel.values).predict(grid)
        layers.append([channel.centre + channel.scale * found.mean, channel.scale * found.std])
    mean, std = np.reshape(layers, (-1, 2, len(y), len(x))).swapaxes(0, 1)
    return GridMap(x, y, distinct_names([channel.name for channel in channels]), mean, std)
