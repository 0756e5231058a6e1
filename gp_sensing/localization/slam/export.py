"""A particle's learned maps as one grid."""

from collections.abc import Iterable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp.models import batched_gosgp as batched
from gp_sensing.localization.channel_grid import distinct_names
from gp_sensing.localization.slam.observation import LearnedMaps
from gp_sensing.localization.slam.particle_maps import pad_channels
from gp_sensing.localization.slam.tiles import TiledMaps

MAX_VALUES = 4_000_000  # cells times channels


def export_map(models: Iterable[LearnedMaps], particle: int) -> GridMap | None:
    """One particle's maps of all sensors, as a grid; None if no GOSGP has learned anything."""
    learned = []
    for model in models:
        if isinstance(model.maps, TiledMaps):
            own = model.maps.of_one(particle)
            for waiting in model.waiting(particle):
                own.add(waiting)
            learned.append((model, own))
    if not learned:
        return None
    names = [name for model, _ in learned for name in model.channels]
    channels = distinct_names(names)
    corners = np.vstack([own.bounds() for _, own in learned])
    low, high = corners.min(axis=0), corners.max(axis=0)
    coarsest = np.sqrt(np.prod(high - low) * len(channels) / MAX_VALUES)
    step = max(min(own.tiling.size for _, own in learned) / 20, coarsest)
    x, y = (np.arange(low[k], high[k] + step / 2, step) for k in (0, 1))
    mean, std = np.concatenate([_layers(model, own, x, y) for model, own in learned], axis=1)
    return GridMap(x, y, channels, mean, std)


def _layers(model: LearnedMaps, own: TiledMaps, x: Array, y: Array) -> Array:
    """Mean and std in the sensor's units, as (2, channels, y, x)."""
    support, half, count = own.tiling.support, own.tiling.size / 2, len(model.channels)
    mean, variance = np.zeros((len(y), len(x), count)), np.ones((len(y), len(x), 1))
    for centre, posterior in own.tiles():
        i, j = (
            slice(*np.searchsorted(a, [c - half, c + half]))
            for a, c in zip((x, y), centre, strict=True)
        )
        if (points := grid_points(x[i], y[j]) - centre).size:
            here, spread = batched.predict(support, posterior, points)
            mean[j, i] = pad_channels(here, count).reshape(mean[j, i].shape)
            variance[j, i] = spread.reshape(variance[j, i].shape)
    scaling = model.scaling
    std = scaling.scale * np.sqrt(scaling.variance * (variance + support.prior.noise_std**2))
    return np.moveaxis(np.array([scaling.centre + scaling.scale * mean, std]), -1, 1)
