"""Samples to map, from tables and bags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.bag_topics import Topics
from gp_sensing.io.bags import is_bag
from gp_sensing.io.columns import channel_columns, matches, read_channels
from gp_sensing.io.logs import Kind, Warn, open_log
from gp_sensing.io.messages import LARGEST_READING
from gp_sensing.io.tables import Table, read_table
from gp_sensing.localization.history import interpolate
from gp_sensing.localization.poses import compose

POSITION = re.compile(r"(^|[^a-z])([xy]($|[^a-z])|lon|lng|lat|east|north)", re.IGNORECASE)
POSITIONS = ("x", "y"), ("ref_x", "ref_y")


@dataclass(frozen=True)
class Samples:
    inputs: list[str]
    channels: list[str]
    X: Array  # (n, inputs)
    Y: Array  # (n, channels); NaN where there is no reading

    @property
    def spatial(self) -> int:
        """2 if the first two inputs are a position, and so share a unit; else 0."""
        return 2 * (len(self.inputs) > 1 and all(POSITION.search(n) for n in self.inputs[:2]))


def read_points(path: Path, inputs: list[str], time: float | None = None) -> Array:
    """With a `time`, that is the last input of every point."""
    if time is not None:
        points = read_points(path, inputs[:-1])
        return np.column_stack([points, np.full(len(points), time)])
    table = read_table(path)
    points = table.numbers(
        inputs if table.find(inputs[0]) or len(inputs) != 2 else input_columns(table, [])
    )
    if not len(points):
        raise InputError(f"{path} has no rows")
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(f"{path}, data row {bad[0] + 1}: every point needs {', '.join(inputs)}")
    return points


def input_columns(table: Table, patterns: Sequence[str]) -> list[str]:
    if patterns:
        return channel_columns(table, patterns, exclude=())
    for pair in POSITIONS:
        if len(found := [name for axis in pair for name in matches(table.columns, [axis])]) == 2:
            return found
    have = ", ".join(table.columns[:20])
    raise InputError(f"{table.path} has no x and y; name its positions with --inputs, from {have}")


def read_samples(
    paths: Sequence[Path],
    inputs: Sequence[str],
    values: Sequence[str],
    topics: Topics,
    mount: tuple[float, float],
    warn: Warn,
    *,
    timed: bool = False,
) -> Samples:
    """All files as one set. `mount` is the sensor's place on the robot. If `timed`, the last input
    is time."""
    if timed and len(inputs) == 1:
        raise InputError("--inputs: name the position, and then the time")
    parts = [
        _from_bag(path, inputs or ["x", "y", *["t"] * timed], values, topics, mount, warn)
        if is_bag(path)
        else _from_table(read_table(path), inputs, values, mount, timed)
        for path in paths
    ]
    X, names = [], parts[0].inputs
    for path, part in zip(paths, parts, strict=True):
        if len(part.inputs) != len(names):
            raise InputError(f"{path} has inputs {part.inputs}, but {paths[0]} has {names}")
        order = (
            [part.inputs.index(n) for n in names] if set(names) == set(part.inputs) else slice(None)
        )
        X.append(part.X[:, order])
    frame = pd.concat([pd.DataFrame(part.Y, columns=part.channels) for part in parts])
    points, Y = np.vstack(X), frame.where(frame.abs() < LARGEST_READING).to_numpy()
    usable = np.isfinite(points).all(axis=1) & np.isfinite(Y).any(axis=1)
    if not usable.any():
        raise InputError(f"{', '.join(map(str, paths))}: no row has both a position and a value")
    if not usable.all():
        warn(f"dropped {np.sum(~usable)} of {len(usable)} rows with no position or no value")
    filled = np.isfinite(Y[usable]).any(axis=0)
    if not filled.all():
        warn(f"left out channels with no values: {', '.join(frame.columns[~filled])}")
    return Samples(names, list(frame.columns[filled]), points[usable], Y[usable][:, filled])


def _from_table(
    table: Table,
    inputs: Sequence[str],
    values: Sequence[str],
    mount: tuple[float, float],
    timed: bool,
) -> Samples:
    names = input_columns(table, inputs)
    if timed and (not inputs or (len(names) == 2 and all(map(POSITION.search, names)))):
        if not (times := matches(table.columns, ["t", "time", "timestamp"])):
            raise InputError(f"{table.path} has no column t; name its time last in --inputs")
        names.append(times[0])
    X = table.numbers(names)
    if any(mount):
        yaw = table.find("ref_yaw") or table.find("yaw")
        if yaw is None or len(names) < 2:
            raise InputError(
                f"--sensor-offset needs x, y and a yaw or ref_yaw column in {table.path}"
            )
        X[:, :2] = compose(table.numbers([*names[:2], yaw]), np.array([*mount, 0]))[:, :2]
    channels, Y = read_channels(table, values, exclude=names, keep_raw=True)
    return Samples(names, channels, X, Y)


def _from_bag(
    path: Path,
    inputs: Sequence[str],
    values: Sequence[str],
    topics: Topics,
    mount: tuple[float, float],
    warn: Warn,
) -> Samples:
    names = list(inputs)
    if not set(names) <= {"x", "y", "t"}:
        raise InputError(f"the inputs of a bag are x, y and t, not {', '.join(names)}")
    poses, times, readings = [], [], []
    source: dict[str, str] = {}
    with open_log(path, values, topics, warn, odometry=False) as log:
        for t, kind, data, sensor in log.events():
            if kind is Kind.REFERENCE:
                poses.append([t, *data])
            else:
                for name in data:
                    if source.setdefault(name, sensor) != sensor:
                        raise InputError(
                            f"{source[name]} and {sensor} both give {name}; map them apart"
                        )
                times.append(t)
                readings.append(data)
    if log.topics and "odom" in (log.topics.reference or ""):
        warn(f"positions come from {log.topics.reference}; if that drifts, so does the map")
    placed = interpolate(np.reshape(poses, (-1, 4)), np.array(times))
    x, y, _ = compose(placed, np.array([*mount, 0])).T
    columns, frame = {"x": x, "y": y, "t": np.array(times)}, pd.DataFrame(readings, dtype=float)
    X = np.column_stack([columns[name] for name in names])
    return Samples(names, list(frame.columns), X, frame.to_numpy())
