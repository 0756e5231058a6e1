"""Hands over the messages of a recording's topics in the order in which they were sent."""

import heapq
import math
from collections.abc import Callable, Collection
from itertools import count
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

PERIOD = 0.02  # seconds between calls of `deliver`
LOSSLESS = QoSProfile(depth=100_000)  # reliable, with room for a node that stalls for minutes


class SendOrder:
    """Makes the result of a replay the same, however busy the computer is.

    DDS keeps the order only within a topic. So a message is held until every topic that has a
    publisher has passed it, or until a message on the topic `end` says that all have arrived.
    """

    def __init__(self, node: Node, topics: Collection[str], end: str) -> None:
        self._node, self._end = node, node.resolve_topic_name(end)
        self._topics = set(map(node.resolve_topic_name, topics))
        self._held: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._numbers, self._quiet = count(), True
        self._latest: dict[str, int] = {}  # when each topic's last message was sent

    def takes(self, topic: str) -> bool:
        return topic in self._topics or topic == self._end

    def hold(self, topic: str, callback: Callable[[Any], None], message: Any, info: Any) -> None:
        self._latest[topic], self._quiet = info["source_timestamp"], False
        heapq.heappush(self._held, (self._latest[topic], next(self._numbers), callback, message))

    def deliver(self) -> None:
        published = filter(self._node.count_publishers, self._topics)
        complete: float = min((self._latest.get(topic, 0) for topic in published), default=0)
        if self._end in self._latest and self._quiet:  # so the executor has taken the last ones
            complete = math.inf
        self._quiet = True
        while self._held and self._held[0][0] <= complete:
            *_, callback, message = heapq.heappop(self._held)
            callback(message)
