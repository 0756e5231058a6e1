"""PX4's ULog."""

import io
from typing import Any

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.io.echoes import has_echo
from gp_sensing.io.instruments.autopilots.messages import NO_ECHO, as_table, channel, parsing
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.table import Table

KIND = "a PX4 ULog"
SENSORS = (
    "distance_sensor*.current_distance",
    "sensor_hygrometer*.temperature",
    "sensor_hygrometer*.humidity",
)
POSITIONS = "vehicle_global_position", "vehicle_gps_position", "sensor_gps"  # the best first


def read_ulog(source: Source, data: bytes) -> Table:
    pyulog = source.library("pyulog", KIND)
    with parsing(source, KIND, len(data)):
        log = pyulog.ULog(io.BytesIO(data))
    if log.file_corruption:
        source.warn(f"{source.path} is damaged in places; the rest of it is read")
    channels = {
        channel(topic.name, topic.multi_id, field): _series(topic.data, field)
        for topic in log.data_list
        for field in topic.data
        if "timestamp" in topic.data and not field.startswith(("timestamp", "_padding"))
    }
    return as_table(source, KIND, _track(log.data_list), channels, SENSORS)


def _series(data: dict[str, Array], field: str) -> pd.Series:
    with np.errstate(invalid="ignore"):  # PX4 fills unused fields with signalling NaNs
        values = data[field].astype(float)
    if field == "current_distance":  # a rangefinder says itself when it has no echo
        low, high = data.get("min_distance", 0), data.get("max_distance", 0)
        values[~has_echo(values, low, high) | (data.get("signal_quality") == 0)] = NO_ECHO
    return pd.Series(values, data["timestamp"] / 1e6)


def _track(topics: list[Any]) -> Array:
    found = [topic for topic in topics if topic.name in POSITIONS]
    for topic in sorted(found, key=lambda t: (POSITIONS.index(t.name), t.multi_id)):
        data = topic.data
        names = ("lon", "lat") if "lon" in data else ("longitude_deg", "latitude_deg")
        if not set(names) <= set(data):
            continue
        lon_lat = np.column_stack([data[name] for name in names])
        lon_lat = lon_lat / (1e7 if lon_lat.dtype.kind == "i" else 1)
        valid = (data.get("fix_type", 3) >= 3) & (data.get("lat_lon_valid", 1) > 0)
        lon_lat = np.where(np.reshape(valid, (-1, 1)), lon_lat, np.nan)
        if np.nan_to_num(lon_lat).any():
            return np.column_stack([data["timestamp"] / 1e6, lon_lat])
    return np.empty((0, 3))
