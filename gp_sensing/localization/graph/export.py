"""The fields along a pose graph's path, as one grid."""

import numpy as np

from gp_sensing.geometry.grid import GridMap
from gp_sensing.gp.prior import Prior
from gp_sensing.localization.channel_grid import ChannelSamples, channel_grid
from gp_sensing.localization.graph.loops import Loops


def field_map(loops: Loops, corrected: bool) -> GridMap | None:
    """Each field's GP on the samples; None if there are none yet.

    They lie on the graph's path if it is `corrected`, and otherwise on the odometry's.
    """
    stretches, names = loops.stretches, [name for _, name in loops.record.channels]
    heard = np.isfinite(stretches.values)
    if not heard.any():
        return None
    places = stretches.places(loops.graph.poses) if corrected else stretches.points
    channels = []
    for column in np.flatnonzero(heard.any(axis=0)):
        field, own = stretches.fields[column], heard[:, column]
        noise = float(np.hypot(field.noise, loops.pass_error.always))
        prior = Prior(field.family(field.lengthscale), noise)
        samples = places[own, column], stretches.values[own, column]
        channels.append(
            ChannelSamples(names[field.channel], *samples, prior, field.centre, field.scale)
        )
    return channel_grid(channels, stretches.length, stretches.stride / 2)
