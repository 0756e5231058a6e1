"""A bag's readings, each placed where the robot was at its time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.poses import compose
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.drive_log import Kind, open_log
from gp_sensing.io.tables.rows import Warn
from gp_sensing.localization.positioning.odometry_history import interpolate


def read_bag_samples(
    path: Path,
    inputs: Sequence[str],
    timed: bool,
    values: Sequence[str],
    topics: Topics,
    mount: tuple[float, float],
    warn: Warn,
) -> tuple[list[str], Array, pd.DataFrame]:
    """The inputs' names, their values, and a column for each channel, indexed by time."""
    poses, times, readings = [], [], []
    source: dict[str, str] = {}
    with open_log(path, values, topics, warn, odometry=False) as log:
        for t, kind, data, sensor in log.events():
            if kind is Kind.REFERENCE:
                poses.append([t, *data])
                continue
            for name in data:
                if source.setdefault(name, sensor) != sensor:
                    raise InputError(
                        f"{source[name]} and {sensor} both give {name}; map them apart"
                    )
            times.append(t)
            readings.append(data)
    if log.topics and "odom" in (log.topics.reference or ""):
        warn(f"positions come from {log.topics.reference}; if that drifts, so does the map")
    track, axes = np.reshape(poses, (-1, 4)), ["lon", "lat"] if log.in_degrees else ["x", "y"]
    if not set(names := list(inputs) or [*axes, *["t"] * timed]) <= {*axes, "t"}:
        raise InputError(
            f"the inputs of {path} are {', '.join(axes)} and t, not {', '.join(names)}"
        )
    if log.in_degrees and any(mount):
        raise InputError("--sensor-offset needs a heading, which a NavSatFix does not have")
    projection = Projection.around(track[:, 1:3], wide=True) if log.in_degrees and poses else None
    if projection:
        track[:, 1:3] = projection.metres(track[:, 1:3])
    places = compose(interpolate(track, np.array(times)), np.array([*mount, 0]))[:, :2]
    places = projection.degrees(places) if projection else places
    columns = dict(zip(axes, places.T, strict=True)) | {"t": np.array(times)}
    return (
        names,
        np.column_stack([columns[name] for name in names]),
        pd.DataFrame(readings, index=times, dtype=float),
    )
