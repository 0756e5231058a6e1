"""Writes ROS 2 bags, with no ROS."""

import math
import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import READINGS, require_rosbags, typestore

SYNC_INTERVAL = 1.0  # seconds between writes to the disk


class BagWriter:
    """An mcap bag in a new folder. It is whole once closed.

    What has been written goes to the disk each second, so that a power loss takes only the last.
    """

    def __init__(self, folder: Path) -> None:
        require_rosbags()
        from rosbags.rosbag2 import StoragePlugin, Writer, WriterError

        try:
            self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
        except (OSError, WriterError) as error:
            raise InputError(f"cannot record to {folder}: {error}") from None
        self._store = typestore()
        self._links: dict[str, Any] = {}
        self._folder, self._lock, self._closing = folder, threading.Lock(), threading.Event()
        self._unsynced, self._failure = False, ""
        # On a thread, since a memory card can take long, and the next message may never come.
        self._syncer = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncer.start()

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        self._check()
        self._writer.close()

    def write_raw(self, topic: str, kind: str, t: float, data: bytes) -> None:
        self._check()
        if kind not in self._store.types:
            raise InputError(f"{kind} is not a standard type; record it with `ros2 bag record`")
        with self._lock:
            if topic not in self._links:
                self._links[topic] = self._writer.add_connection(topic, kind, typestore=self._store)
            self._writer.write(self._links[topic], round(t * 1e9), data)
            self._unsynced = True

    def _keep_syncing(self) -> None:
        # rosbags holds a chunk in memory until it is a megabyte, and has no public way to flush.
        storage: Any = self._writer.storage
        try:
            while not self._closing.wait(SYNC_INTERVAL):
                with self._lock:
                    if not self._unsynced:
                        continue
                    if storage.chunk.msgs:
                        storage.close_chunk()
                    storage.bio.flush()
                    self._unsynced = False
                os.fsync(storage.bio.fileno())
        except OSError as error:
            self._failure = str(error)

    def _check(self) -> None:
        if self._failure:
            raise InputError(f"cannot record to {self._folder}: {self._failure}")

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
