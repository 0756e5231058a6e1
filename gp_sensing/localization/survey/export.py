"""The fields along the particles' mean path, as one grid."""

from collections.abc import Iterable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.gp.kernels.composite import Sum
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.prior import Prior
from gp_sensing.localization.channel_grid import ChannelSamples, channel_grid
from gp_sensing.localization.survey.observation import PathReadings

BORDER = 6  # strides by which the map reaches past the path


def field_map(sensors: Iterable[PathReadings], weights: Array) -> GridMap | None:
    """The GP of each channel that is in use; None if no field has been fitted yet."""
    channels, strides = [], []
    for readings in sensors:
        places, names = weights @ readings.places, list(readings.channels)
        for k, model in sorted(readings.models.items()):
            heard = np.isfinite(values := readings.values[:, k])
            if not heard.any():
                continue
            fine, fine_std, broad, broad_std, _ = np.exp(model.theta).tolist()
            kernel = Sum(Matern32(fine, fine_std), Matern32(broad, broad_std))
            prior = Prior(kernel, float(np.sqrt(model.noise_variance)))
            centre = float(values[heard].mean())
            scaled = (values[heard] - centre) / model.scale
            channels.append(
                ChannelSamples(names[k], places[heard], scaled, prior, centre, model.scale)
            )
            strides.append(readings.stride)
    return channel_grid(channels, BORDER * max(strides), min(strides) / 2) if channels else None
