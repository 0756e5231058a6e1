"""The fields along a path, as a map with a layer for each channel."""

from collections.abc import Sequence

import numpy as np

from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.localization.drive import Drive, Path
from gp_sensing.localization.learned.evidence import REACH
from gp_sensing.localization.learned.fields import Field

MAX_VALUES, MAX_CELLS = 2_000_000, 250_000  # cells times channels, and cells
MAX_EXACT = 500  # samples


def field_map(drive: Drive, path: Path, fields: Sequence[Field]) -> GridMap | None:
    """Each channel's GP, on a grid that reaches past the samples; None if there is no field."""
    channels = {}
    for field in fields:
        samples = field.samples(drive, drive.readings[:])
        places = path.carried(drive, samples.rows, samples.places)[0]
        points = np.column_stack([places.real, places.imag])
        for k, values in enumerate(samples.values.T):
            heard = np.isfinite(values)
            channels[field.channels[k]] = field, k, points[heard], values[heard]
    if not channels:
        return None
    strides = [field.stride for field in fields]
    points, border = np.vstack([X for _, _, X, _ in channels.values()]), REACH * max(strides)
    low, high = points.min(axis=0) - border, points.max(axis=0) + border
    cells = min(MAX_CELLS, MAX_VALUES / len(channels))
    step = max(min(strides) / 2, np.sqrt(np.prod(high - low) / cells))
    x, y = (np.arange(low[k], high[k] + step, step) for k in (0, 1))
    grid, layers = grid_points(x, y), []
    for _, (field, k, X, values) in sorted(channels.items()):
        model = (ExactGP if len(X) <= MAX_EXACT else NeighbourGP)(field.model.prior)
        found, scale = model.condition(X, values).predict(grid), field.scale[k]
        layers.append([field.centre[k] + scale * found.mean, scale * found.std])
    mean, std = np.reshape(layers, (-1, 2, len(y), len(x))).swapaxes(0, 1)
    names = [name for (_, name), number in drive.channels.items() if number in channels]
    # Two sensors may have a channel in common.
    names = [name + "'" * names[:k].count(name) for k, name in enumerate(names)]
    return GridMap(x, y, tuple(names), mean, std)
