"""The results of `gp-sensing map`, as a folder."""

from pathlib import Path

import numpy as np

from gp_sensing.gp.grid import GridMap, grid_points
from gp_sensing.gp.mapping import Mapped
from gp_sensing.io.maps import save_arrays, save_map
from gp_sensing.io.rasters import save_rasters
from gp_sensing.io.tables import write_table


def as_grid(mapped: Mapped) -> GridMap | None:
    """None unless it is planar, or planar at one time."""
    if not mapped.axes or [len(axis) for axis in mapped.axes[2:]] not in ([], [1]):
        return None
    if len(mapped.axes) < 2 or len(mapped.axes[1]) < 2:
        return None
    x, y = mapped.axes[:2]
    shape, names = (-1, len(y), len(x)), tuple(channel.name for channel in mapped.channels)
    mean, std = np.stack([channel.on_grid for channel in mapped.channels], axis=1)
    heard = None if mapped.heard is None else mapped.heard.reshape(shape).astype(np.float16)
    return GridMap(x, y, names, mean.reshape(shape), std.reshape(shape), heard)


def save_mapped(folder: Path, inputs: list[str], mapped: Mapped) -> None:
    if mapped.points is not None:
        points, layers = mapped.points, [channel.at_points for channel in mapped.channels]
    else:
        points = grid_points(*mapped.axes or ())
        layers = [channel.on_grid for channel in mapped.channels]
    columns = dict(zip(inputs, points.T, strict=True))
    for channel, (mean, std) in zip(mapped.channels, layers, strict=True):
        columns |= {f"{channel.name}_mean": mean, f"{channel.name}_std": std}
    write_table(folder / "predictions.csv", columns, rounded=set(columns).difference(inputs))
    if grid := as_grid(mapped):
        save_map(folder / "map.npz", grid, {"inputs": inputs})
        save_rasters(folder, grid)
    else:
        mean, std = np.stack(layers, axis=1)
        names = [channel.name for channel in mapped.channels]
        save_arrays(
            folder / "map.npz", inputs=inputs, points=points, channels=names, mean=mean, std=std
        )
