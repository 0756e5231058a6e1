"""rclpy's single-threaded executor, with less work for each message."""

import time
from typing import Any

from rclpy.event_handler import EventHandler
from rclpy.executors import SingleThreadedExecutor

EVENT_PERIOD = 0.5  # seconds


class Executor(SingleThreadedExecutor):
    """Looks for QoS events twice a second, and not before every message.

    rclpy builds its wait set anew each time, and most of that is the two handlers that it gives to
    every publisher and subscription, to warn of a mismatch. An event keeps until it is taken.
    """

    _events_due = 0.0
    _with_events = True

    def spin_once(self, timeout_sec: float | None = None) -> None:
        self._with_events = time.monotonic() >= self._events_due
        super().spin_once(timeout_sec)

    def can_execute(self, entity: Any) -> bool:
        if type(entity) is EventHandler:
            if not self._with_events:
                return False
            self._events_due = time.monotonic() + EVENT_PERIOD
        return bool(super().can_execute(entity))
