"""What a listener has heard of a ROS system, as plain values."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.localization.positioning.frames import FrameTree

ODOMETRY, BATTERY = "nav_msgs/msg/Odometry", "sensor_msgs/msg/BatteryState"
TRANSFORMS, CLOCK = "tf2_msgs/msg/TFMessage", "rosgraph_msgs/msg/Clock"
HEADINGS = "sensor_msgs/msg/Imu", "std_msgs/msg/Float64"
PLACING = *messages.POSE_TYPES, messages.FIX


@dataclass(frozen=True)
class Endpoint:
    """One publisher or subscriber."""

    node: str
    type: str
    misfit: str = ""  # why its QoS and that of our nodes do not match, if they do not


@dataclass
class Topic:
    """A topic's two ends, and what came on it. Times are the listener's, in seconds."""

    name: str
    publishers: list[Endpoint] = field(default_factory=list)
    subscribers: list[Endpoint] = field(default_factory=list)
    type: str = ""  # of the messages that were listened for
    arrivals: list[float] = field(default_factory=list)  # of all of them
    messages: list[Any] = field(default_factory=list)  # the last ones

    def offers(self, types: Collection[str]) -> bool:
        return any(each.type in types for each in self.publishers)

    def takes(self, types: Collection[str]) -> bool:
        return any(each.type in types for each in self.subscribers)

    @property
    def rate(self) -> float | None:
        """Messages a second; None if they are too few, or all came at once as latched ones do."""
        span = self.arrivals[-1] - self.arrivals[0] if self.arrivals else 0
        return (len(self.arrivals) - 1) / span if span > 0.1 else None

    @property
    def frame(self) -> str:
        return messages.read_frame(self.messages[-1]) if self.stamps else ""

    @property
    def stamps(self) -> list[tuple[float, float]]:
        """Each kept message's stamp, and when it came."""
        pairs = zip(self.messages[::-1], self.arrivals[::-1], strict=False)
        return [(messages.read_stamp(m), t) for m, t in pairs if hasattr(m, "header")][::-1]


@dataclass(frozen=True)
class Traffic:
    """All the topics and services of a ROS domain."""

    topics: dict[str, Topic]
    services: frozenset[str]
    seconds: float  # for which it was listened to

    def __getitem__(self, name: str) -> Topic:
        return self.topics.get(name) or Topic(name)

    @property
    def has_robots(self) -> bool:
        types = *messages.SENSOR_TYPES, *PLACING
        return any(topic.offers(types) for topic in self.topics.values())

    def time_at(self, arrival: float, *, simulated: bool) -> float:
        """What a node's clock said then: the listener's own, or that of /clock."""
        clock = self["/clock"]
        if not (simulated and clock.messages):
            return arrival
        times = [each.clock.sec + 1e-9 * each.clock.nanosec for each in clock.messages]
        return float(np.interp(arrival, clock.arrivals[-len(times) :], times))

    def frames(self, tf: str) -> FrameTree:
        """The transforms on that topic, and on its static twin."""
        tree = FrameTree()
        for name in f"{tf}_static", tf:
            for message in self[name].messages if self[name].type == TRANSFORMS else ():
                for each in message.transforms:
                    with suppress(InputError):
                        tree.add(*messages.read_transform(each), 0.0)
        return tree
