"""`recorder`: writes one robot's topics to a bag, where rosbag2 is not at hand."""

import struct
from functools import partial
from pathlib import Path

from gp_sensing.io import messages
from gp_sensing.io.bags.writer import BagWriter
from gp_sensing.io.results.folder import unused_name
from gp_sensing.nodes.node import BaseNode


class RecorderNode(BaseNode):
    """Records the chosen topics to an mcap bag."""

    def __init__(self) -> None:
        super().__init__("recorder")
        self.optional_mission()  # whose plugins may add sensor types
        types = *messages.SENSOR_TYPES, *messages.POSE_TYPES, messages.FIX
        out = self.parameter("out", "bag", "The bag's folder. If it exists, a number is added.")
        topics = self.parameter(
            "topics", ["odom", "readings", "pose"], "Readings and poses to record."
        )
        self._folder = unused_name(Path(out).expanduser().resolve())
        self._simulated = self.get_parameter("use_sim_time").value
        self._bag = BagWriter(self._folder)
        for name in {self.resolve_topic_name(topic) for topic in topics}:
            write = partial(self._write, name)
            source = self.subscribe_any(types, name, write, "`topics`", depth=1000, raw=True)
            source.steady = False

    def close(self) -> None:
        self._bag.close()
        self.get_logger().info(f"recorded {self._folder}")

    def _write(self, topic: str, type_name: str, data: bytes) -> None:
        t = self.now()
        if self._simulated:  # the clock ticks too seldom. All these types begin with their stamp.
            seconds, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
            t = max(0.0, seconds + 1e-9 * nanoseconds)
        self._bag.write_raw(topic, type_name, t, data)


def create_nodes() -> list[BaseNode]:
    return [RecorderNode()]
