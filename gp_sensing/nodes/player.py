"""`player`: plays a bag or a table into live nodes, on simulated time."""

import time
from contextlib import ExitStack
from pathlib import Path

from rosgraph_msgs.msg import Clock

from gp_sensing.errors import InputError
from gp_sensing.io.bags.topics import Topics
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import WARN, Health
from gp_sensing.nodes.inputs import why_unheard
from gp_sensing.nodes.node import BaseNode
from gp_sensing.nodes.playbacks import DrivePlayback, Playback, TeamPlayback

# Seconds of wall time to wait: for discovery at the start, and for the last messages at the end.
LINGER = 1.0


class PlayerNode(BaseNode):
    """Publishes a recording at its own pace, and drives /clock."""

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
        self._open = ExitStack()
        self._playback: Playback = (
            TeamPlayback(self, self._open, Path(path), self.required_mission())
            if self.parameter("team", False, "Whether to play to each robot of the `mission`.")
            else DrivePlayback(self, self._open, Path(path), topics)
        )
        self._cues = (cue for cue in self._playback.cues() if cue[0] >= since)
        self._next = next(self._cues, None)
        self._first = self._next[0] if self._next else 0.0
        self._began: float | None = None
        self._ended_at = self._clock_sent_at = 0.0
        self._time = self.create_publisher(Clock, "/clock", 10)
        self.every(0.005, self._tick)

    def close(self) -> None:
        self._cues.close()
        self._open.close()

    def health(self) -> Health:
        health = super().health()
        for publisher in self._playback.awaited if self._began is None else ():
            health.problem(WARN, why_unheard(self, publisher, "its namespace, or remap it"))
        return health

    def _tick(self) -> None:
        now = time.monotonic()
        if self._began is None:
            if not all(publisher.get_subscription_count() for publisher in self._playback.awaited):
                return
            self._began = now + LINGER
        t = self._first + self._rate * max(0.0, now - self._began)
        if now - self._clock_sent_at >= convert.CLOCK_PERIOD:
            self._clock_sent_at = now
            self._time.publish(Clock(clock=convert.time_message(t)))
        while self._next and self._next[0] <= t and now >= self._began:
            self._next[1]()
            self._next, self._ended_at = next(self._cues, None), now
        self.done = self._next is None and now > self._ended_at + LINGER and self._playback.end()


def create_nodes() -> list[BaseNode]:
    return [PlayerNode()]
