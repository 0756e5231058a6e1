"""Watches a robot drive through some waypoints, and gives it one goal at a time."""

from enum import Enum, auto

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.mission.config import DriveSettings

RESEND_AFTER = 5.0  # seconds without driving; a goal on a topic is never acknowledged
SETTLING_TIME = 2.0  # seconds at a goal after which a robot counts as stopped, whatever its speed


class Progress(Enum):
    UNDER_WAY = auto()
    ARRIVED = auto()
    FAILED = auto()


class Leg:
    """`goal` is a new object whenever it should be sent."""

    def __init__(
        self, settings: DriveSettings, t: float, start: Array, waypoints: list[Array]
    ) -> None:
        self._settings, self._waypoints = settings, list(waypoints)
        self.start, self.end = start, waypoints[-1]
        self.restart(t, start)

    def restart(self, t: float, position: Array) -> None:
        """Send the goal, and allow it the whole time-out."""
        self._aim(t, position)
        self._nearest, self._nearest_at = np.inf, t

    def _aim(self, t: float, position: Array) -> None:
        dx, dy = self._waypoints[0] - position
        self.goal = np.append(self._waypoints[0], np.arctan2(dy, dx))
        self._resend_at = t + RESEND_AFTER
        self._near_since: float | None = None

    def follow(self, t: float, position: Array, *, still: bool, excused: bool) -> Progress:
        """While it is `excused`, as by a stale pose, the time-out does not run."""
        distance, settings = np.linalg.norm(position - self._waypoints[0]), self._settings
        if distance <= settings.goal_tolerance:
            self._near_since = t if self._near_since is None else self._near_since
            if still or t - self._near_since >= SETTLING_TIME:
                del self._waypoints[0]
                if not self._waypoints:
                    return Progress.ARRIVED
                self.restart(t, position)
            return Progress.UNDER_WAY
        self._near_since = None
        if excused or distance < self._nearest - settings.goal_tolerance:
            self._nearest, self._nearest_at = float(distance), t
        if t - self._nearest_at > settings.goal_timeout:
            return Progress.FAILED
        if not still:
            self._resend_at = t + RESEND_AFTER
        elif t >= self._resend_at:
            self._aim(t, position)
        return Progress.UNDER_WAY
