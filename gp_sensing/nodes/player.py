"""`player`: plays a bag or a table into live nodes, on simulated time."""

import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from gp_sensing.deploy.processes import readings_topics
from gp_sensing.errors import InputError
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.drive_log import Event, Kind, open_log
from gp_sensing.msg import Readings
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import WARN, Health
from gp_sensing.nodes.inputs import why_unheard
from gp_sensing.nodes.node import BaseNode

# Seconds of wall time to wait: for discovery at the start, and for the last messages at the end.
LINGER = 1.0


class PlayerNode(BaseNode):
    """Publishes a recording's odometry, readings and reference, and drives /clock."""

    def __init__(self) -> None:
        super().__init__("player")
        path = self.parameter("log", "", "The bag or table to play.")
        if not path:
            raise InputError("parameter log is required: --ros-args -p log:=BAG")
        topics = Topics.from_text(
            self.parameter("odom_topic", "", "The bag's odometry; found if empty."),
            self.parameter(
                "sensor_topic", "", "The bag's sensors, with commas between; found if empty."
            ),
            self.parameter("reference_topic", "", "The bag's reference, or none; found if empty."),
        )
        self._rate = self.number("rate", 1.0, "Seconds of the log a second.", 0.01, 1000)
        since = self.number("start_time", 0.0, "Events stamped earlier are skipped.", high=1e12)
        self._frame = self.global_frame()
        self._open = ExitStack()
        log = self._open.enter_context(open_log(Path(path), [], topics, self.get_logger().warning))
        self._events = (event for event in log.events() if event.t >= since)
        self._next = next(self._events, None)
        self._first = self._next.t if self._next else 0.0
        self._began: float | None = None
        self._ended_at = self._clock_sent_at = 0.0

        self._time = self.create_publisher(Clock, "/clock", 10)
        self._odometry = self.create_publisher(Odometry, "odom", 100)
        self._reference = self.create_publisher(PoseStamped, "reference", 100)
        self._readings = {
            sensor: self.create_publisher(Readings, topic, 100)
            for sensor, topic in readings_topics(log.sensors).items()
        }
        self.every(0.005, self._tick)

    def close(self) -> None:
        self._events.close()
        self._open.close()

    def health(self) -> Health:
        health = super().health()
        for publisher in (self._odometry, *self._readings.values()) if self._began is None else ():
            health.problem(WARN, why_unheard(self, publisher, "its namespace, or remap it"))
        return health

    def _tick(self) -> None:
        now = time.monotonic()
        if self._began is None:
            if not all(
                p.get_subscription_count() for p in (self._odometry, *self._readings.values())
            ):
                return
            self._began = now + LINGER
        t = self._first + self._rate * max(0.0, now - self._began)
        if now - self._clock_sent_at >= convert.CLOCK_PERIOD:
            self._clock_sent_at = now
            self._time.publish(Clock(clock=convert.time_message(t)))
        while self._next and self._next.t <= t and now >= self._began:
            self._publish(self._next)
            self._next, self._ended_at = next(self._events, None), now
        self.done = self._next is None and now > self._ended_at + LINGER

    def _publish(self, event: Event) -> None:
        if event.kind is Kind.REFERENCE:
            head = convert.header(event.t, self._frame)
            self._reference.publish(convert.stamped_pose(head, np.nan_to_num(event.data)))
        elif event.kind is Kind.READING:
            head, values = (
                convert.header(event.t, "base_link"),
                list(map(float, event.data.values())),
            )
            self._readings[event.sensor].publish(
                Readings(header=head, names=list(event.data), values=values)
            )
        else:
            self._odometry.publish(convert.odometry_message(event.t, "odom", event.data))


def create_nodes() -> list[BaseNode]:
    return [PlayerNode()]
