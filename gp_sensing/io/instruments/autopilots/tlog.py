"""The MAVLink telemetry that a ground station records: each packet after its time of arrival."""

import struct
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.echoes import DOWNWARD, NO_SIGNAL, has_echo
from gp_sensing.io.instruments.autopilots.messages import NO_ECHO, as_table, channel, parsing
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.table import Table

KIND = "a MAVLink telemetry log"
SOUNDER = "WATER_DEPTH*.distance", "WATER_DEPTH*.temperature"
SENSORS = "HYGROMETER_SENSOR*.temperature", "HYGROMETER_SENSOR*.humidity"
RANGE, OTHER_RANGE = "RANGEFINDER.distance", "DISTANCE_SENSOR*.current_distance"
DISTANCES = dict.fromkeys(("WATER_DEPTH", "RANGEFINDER"), "distance")
DISTANCES["DISTANCE_SENSOR"] = "current_distance"
POSITIONS = "GLOBAL_POSITION_INT", "GPS_RAW_INT"
MAVLINK_1, MAVLINK_2, SIGNATURE = 0xFE, 0xFD, 13
LONGEST = 30 * 86_400  # seconds from the first packet; beyond them, the bytes are not a time


def read_tlog(source: Source, data: bytes) -> Table:
    dialect = source.library("pymavlink.dialects.v20.ardupilotmega", KIND)
    rows: dict[tuple[int, str], list[tuple[float, Any]]] = defaultdict(list)
    with parsing(source, KIND, len(data)):
        for t, message in _packets(dialect, data):
            rows[message.get_srcSystem(), message.get_type()].append((t, message))
    vehicles = Counter(system for system, name in rows if name in POSITIONS)
    if len(vehicles) > 1:
        listed = " and ".join(map(str, sorted(vehicles)))
        raise InputError(f"{source.path} has the vehicles {listed}; give a log of each")
    frames = {
        name: pd.DataFrame([m.to_dict() for _, m in each], index=[t for t, _ in each])
        for (system, name), each in rows.items()
        if system in vehicles and not name.startswith(("PARAM", "MISSION"))
    }
    channels: dict[str, pd.Series] = {}
    for name, frame in frames.items():
        if name.startswith("NAMED_VALUE"):
            channels |= {f"{name}.{k}": v for k, v in frame.groupby("name")["value"]}
            continue
        for label, instance, own in _sensors(name, frame):
            numbers = own.select_dtypes("number").filter(regex="^(?!time_|id$)")
            if name in DISTANCES:
                distances = own[DISTANCES[name]].astype(float)
                numbers[DISTANCES[name]] = distances.where(_echoes(name, own, frames), NO_ECHO)
            channels |= {channel(label, instance, k): v for k, v in numbers.items()}
    ranges = RANGE if RANGE in channels else OTHER_RANGE
    usual = SOUNDER if "WATER_DEPTH" in frames else (ranges, *SENSORS)
    return as_table(source, KIND, _track(frames), channels, usual)


def _sensors(name: str, frame: pd.DataFrame) -> Iterator[tuple[str, int, pd.DataFrame]]:
    """The messages of each sensor, with its name and id.

    Rangefinders may share an id. The one that points down then keeps the plain name.
    """
    for instance, own in frame.groupby("id") if "id" in frame else [(0, frame)]:
        if name != "DISTANCE_SENSOR" or own.orientation.nunique() == 1:
            yield name, instance, own
            continue
        for way, each in sorted(own.groupby("orientation"), key=lambda pair: pair[0] != DOWNWARD):
            yield name if way == DOWNWARD else f"{name}_facing_{way}", instance, each


def _echoes(name: str, own: pd.DataFrame, frames: dict[str, pd.DataFrame]) -> Any:
    """Which of one rangefinder's messages have a distance."""
    if name == "DISTANCE_SENSOR":
        within = has_echo(own.current_distance, own.min_distance, own.max_distance)
        return within & (own.signal_quality != NO_SIGNAL)
    if name == "WATER_DEPTH":
        return has_echo(own.distance) & (own.healthy > 0)
    limits = [0.0, 0.0]  # RANGEFINDER has none, but its sensor is the first that points down
    if (full := frames.get("DISTANCE_SENSOR")) is not None:
        down = full[full.orientation == DOWNWARD][["min_distance", "max_distance"]]
        limits = down.iloc[0] / 100 if len(down) else limits
    return has_echo(own.distance, *limits)


def _packets(dialect: Any, data: bytes) -> Iterator[tuple[float, Any]]:
    """Each sound packet and its time. After damage, the search goes on a byte at a time.

    The library's own reader of files picks a version of MAVLink for the whole process.
    """
    link, start, first = dialect.MAVLink(None), 0, None
    while start + 16 <= len(data):
        stamp, magic, length, flags = struct.unpack_from(">QBBB", data, start)
        t, end = stamp / 1e6, start + 8 + length
        end += 8 if magic == MAVLINK_1 else 12 + SIGNATURE * (flags & 1)
        start += 1
        if magic in (MAVLINK_1, MAVLINK_2) and abs(t - (first or t)) < LONGEST:
            try:
                message = link.decode(bytearray(data[start + 7 : end]))
            except dialect.MAVError:
                continue
            if not message.get_type().startswith("UNKNOWN"):  # whose checksum cannot be checked
                start, first = end, first or t
                yield t, message


def _track(frames: dict[str, pd.DataFrame]) -> Any:
    for frame in (frames[name] for name in POSITIONS if name in frames):
        lon_lat = frame[["lon", "lat"]].to_numpy() / 1e7
        if "fix_type" in frame:
            lon_lat[frame.fix_type.to_numpy() < 3] = 0
        if lon_lat.any():
            return np.column_stack([frame.index, lon_lat])
    return np.empty((0, 3))
