"""A node's health, on /diagnostics."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
PERIOD = 1.0  # seconds
RATE_WINDOW = 3.0  # seconds, at least


@dataclass
class Health:
    """The worst of the problems that are added sets its level and its message."""

    message: str = "running"
    values: dict[str, Any] = field(default_factory=dict)
    level: bytes = OK

    def problem(self, level: bytes, message: str) -> None:
        if level > self.level:
            self.level, self.message = level, message


class Diagnostics:
    def __init__(self, node: Any) -> None:
        self._node, self._publisher = (
            node,
            node.create_publisher(DiagnosticArray, "/diagnostics", 10),
        )
        self.counts: Counter[str] = Counter()  # of messages, by topic
        self._rates: dict[str, float] = {}
        self._counted_from = time.monotonic()

    def tick(self) -> None:
        if (elapsed := time.monotonic() - self._counted_from) >= RATE_WINDOW:
            self._rates = {topic: count / elapsed for topic, count in self.counts.items()}
            self.counts, self._counted_from = (
                Counter(dict.fromkeys(self.counts, 0)),
                time.monotonic(),
            )
        if self._publisher.get_subscription_count():
            self._publish(self._node.health())

    def _publish(self, health: Health) -> None:
        values = health.values | {f"{topic} (Hz)": rate for topic, rate in self._rates.items()}
        status = DiagnosticStatus(
            level=health.level,
            name=self._node.get_fully_qualified_name().lstrip("/"),
            message=health.message,
            hardware_id=self._node.get_namespace().strip("/") or "base",
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
