"""The fields along a pose graph's path, as one grid."""

import numpy as np

from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.gp.prior import Prior
from gp_sensing.localization.graph.loops import Loops
from gp_sensing.localization.slam.export import distinct_names

MAX_VALUES, MAX_CELLS = 2_000_000, 250_000  # cells times channels, and cells
MAX_EXACT = 500  # samples


def field_map(loops: Loops, corrected: bool) -> GridMap | None:
    """Each field's GP on the samples; None if there are none yet.

    They lie on the graph's path if it is `corrected`, and otherwise on the odometry's.
    """
    stretches, names = loops.stretches, [name for _, name in loops.record.channels]
    heard = np.isfinite(stretches.values)
    if not heard.any():
        return None
    places = stretches.places(loops.graph.poses) if corrected else stretches.points
    points = np.stack([places.real, places.imag], axis=-1)
    columns = np.flatnonzero(heard.any(axis=0))
    low = points.min(axis=(0, 1)) - stretches.length
    high = points.max(axis=(0, 1)) + stretches.length
    cells = min(MAX_CELLS, MAX_VALUES / len(columns))
    step = max(stretches.stride / 2, np.sqrt(np.prod(high - low) / cells))
    x, y = (np.arange(low[k], high[k] + step, step) for k in (0, 1))
    grid, layers = grid_points(x, y), []
    for column in columns:
        field, own = stretches.fields[column], heard[:, column]
        noise = float(np.hypot(field.noise, loops.pass_error.always))
        prior = Prior(field.family(field.lengthscale), noise)
        model = ExactGP(prior) if own.sum() <= MAX_EXACT else NeighbourGP(prior)
        found = model.condition(points[own, column], stretches.values[own, column]).predict(grid)
        layers.append([field.centre + field.scale * found.mean, field.scale * found.std])
    mean, std = np.reshape(layers, (-1, 2, len(y), len(x))).swapaxes(0, 1)
    names = [names[stretches.fields[column].channel] for column in columns]
    return GridMap(x, y, distinct_names(names), mean, std)
