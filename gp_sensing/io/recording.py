"""Writes ROS 2 bags, with no ROS."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.bags import READINGS, typestore


class BagWriter:
    """An mcap bag in a new folder. It is whole once closed."""

    def __init__(self, folder: Path) -> None:
        try:
            from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
        except ImportError as error:
            raise InputError(f"recording needs rosbags 0.11 or later: {error}") from None
        try:
            self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
        except (OSError, WriterError) as error:
            raise InputError(f"cannot record to {folder}: {error}") from None
        self._store = typestore()
        self._links: dict[str, Any] = {}

    def close(self) -> None:
        self._writer.close()

    def write_raw(self, topic: str, kind: str, t: float, data: bytes) -> None:
        if topic not in self._links:
            self._links[topic] = self._writer.add_connection(topic, kind, typestore=self._store)
        self._writer.write(self._links[topic], round(t * 1e9), data)

    def write_odometry(self, topic: str, t: float, frame: str, pose: Array) -> None:
        x, y, yaw = pose.tolist()
        turn = self._new("Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        place = self._new("Pose", self._new("Point", x, y, 0.0), turn)
        still = self._new("Twist", *[self._new("Vector3", 0.0, 0.0, 0.0)] * 2)
        fields = (
            self._new("PoseWithCovariance", place, np.zeros(36)),
            self._new("TwistWithCovariance", still, np.zeros(36)),
        )
        self._write(topic, "nav_msgs/msg/Odometry", t, frame, "base_link", *fields)

    def write_readings(self, topic: str, t: float, values: Mapping[str, float]) -> None:
        numbers = np.array(list(values.values()), dtype=float)
        self._write(topic, READINGS, t, "base_link", list(values), numbers)

    def _new(self, name: str, *fields: Any) -> Any:
        return self._store.types[f"geometry_msgs/msg/{name}"](*fields)

    def _write(self, topic: str, kind: str, t: float, frame: str, *fields: Any) -> None:
        types = self._store.types
        stamp = types["builtin_interfaces/msg/Time"](*divmod(round(t * 1e9), 10**9))
        message = types[kind](types["std_msgs/msg/Header"](stamp, frame), *fields)
        self.write_raw(topic, kind, t, self._store.serialize_cdr(message, kind))
