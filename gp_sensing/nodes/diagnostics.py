"""A node's health, on /diagnostics and in its log."""

import re
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
SEPARATOR = " | "  # between the problems in one message
PERIOD = 1.0  # seconds between reports of health
RATE_WINDOW = 3.0  # the least seconds over which message rates are averaged
EVENT_PERIOD = 5.0  # seconds between log lines of one kind of event
EVENT_SHOWN = 8.0  # seconds for which an event stays on /diagnostics
GRACE = 3.0  # seconds that a problem must last to be logged: at the start, much is missing
REMINDER = 20.0  # seconds between log lines of a problem that lasts


@dataclass
class Health:
    """What is wrong now, and the values worth showing."""

    values: dict[str, Any] = field(default_factory=dict)
    problems: list[tuple[bytes, str]] = field(default_factory=list)

    def problem(self, level: bytes, message: str) -> None:
        """Add a problem, unless the message is empty."""
        if message:
            self.problems.append((level, message))


class Diagnostics:
    """Whatever goes wrong is both logged and published, be it an event or a lasting problem."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.counts: Counter[str] = Counter()  # of messages, by topic
        self._rates: dict[str, float] = {}
        self._counted_from = time.monotonic()
        self._events: dict[str, tuple[float, bytes, str]] = {}  # the last that was logged
        # When next to log each lasting problem, keyed by its text without numbers.
        self._log_at: dict[str, float] = {}

    def event(self, level: bytes, about: str, text: str) -> None:
        """Log and publish an event, at most once in EVENT_PERIOD for each `about`."""
        now = time.monotonic()
        if about not in self._events or now - self._events[about][0] >= EVENT_PERIOD:
            self._events[about] = now, level, text
            self._log(level, text)

    def tick(self) -> None:
        now, health = time.monotonic(), self._node.health()
        if (elapsed := now - self._counted_from) >= RATE_WINDOW:
            self._rates = {topic: count / elapsed for topic, count in self.counts.items()}
            self.counts, self._counted_from = Counter(dict.fromkeys(self.counts, 0)), now
        log_at, self._log_at = self._log_at, {}
        for level, text in health.problems:
            key = re.sub(r"[-+\d.]+", "", text)[:40]
            self._log_at[key] = log_at.get(key, now + GRACE * (level != ERROR))
            if now >= self._log_at[key]:
                self._log_at[key] = now + REMINDER
                self._log(level, text)
        if self._publisher.get_subscription_count():
            events = [
                (level, text)
                for then, level, text in list(self._events.values())
                if now < then + EVENT_SHOWN
            ]
            self._publish(health.values, health.problems + events)

    def _log(self, level: bytes, text: str) -> None:
        if level == ERROR:  # rclpy ties a severity to each calling line
            self._node.get_logger().error(text)
        else:
            self._node.get_logger().warning(text)

    def _publish(self, values: dict[str, Any], problems: list[tuple[bytes, str]]) -> None:
        values = values | {f"{topic} (Hz)": rate for topic, rate in self._rates.items()}
        problems = sorted(problems, key=lambda problem: problem[0], reverse=True)
        status = DiagnosticStatus(
            level=problems[0][0] if problems else OK,
            name=self._node.get_fully_qualified_name().lstrip("/"),
            message=SEPARATOR.join(text for _, text in problems) or "running",
            hardware_id=self._node.get_namespace().strip("/") or "base",
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
