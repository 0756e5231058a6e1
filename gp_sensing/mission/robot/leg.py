"""Watches a robot drive through some waypoints or along a curve, and gives it its goal."""

import math
from enum import Enum, auto

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.poses import wrap
from gp_sensing.mission.config.vehicle import DriveSettings

RESEND_AFTER = 5.0  # seconds without driving; a goal on a topic is never acknowledged
SETTLING_TIME = 2.0  # seconds at a goal after which a robot counts as stopped, whatever its speed
PARKED_TIME = 2.0  # seconds that a robot stands short of its goal, to count as having arrived
# Turning radii off its curve, including the swing of turning back, at which a vehicle has strayed.
OFF_COURSE = 0.5


class Progress(Enum):
    """The state of a leg."""

    UNDER_WAY = auto()
    ARRIVED = auto()
    FAILED = auto()
    STRAYED = auto()  # it needs a new curve


class Leg:
    """A drive through waypoints to one stop. `goal` is a new object whenever it should be sent.

    Other people's controllers have tolerances of their own. A robot that parks within
    `near_enough` of a waypoint has reached it.
    """

    curve: Curve | None = None

    def __init__(
        self,
        settings: DriveSettings,
        t: float,
        start: Array,
        waypoints: list[Array],
        *,
        near_enough: float = 0.0,
    ) -> None:
        self._settings, self._waypoints, self._near_enough = settings, list(waypoints), near_enough
        self.start, self.end, self.began = start, waypoints[-1], t
        self.restart(t, start)

    def restart(self, t: float, position: Array) -> None:
        """Send the goal, and allow it the whole time-out."""
        self._aim(t, position)
        self._nearest, self._nearest_at, self._moved_at = np.inf, t, t
        self.told: Progress | None = None  # the driver's or Nav2's result for the present goal

    def _aim(self, t: float, position: Array) -> None:
        dx, dy = self._waypoints[0] - position[:2]
        self.goal = np.append(self._waypoints[0], np.arctan2(dy, dx))
        self._resend_at = t + RESEND_AFTER
        self._near_since: float | None = None

    def ahead(self, position: Array) -> Array:
        """The corners of what is left of the way, from `position` on."""
        return np.vstack([position, *self._waypoints])

    def follow(self, t: float, pose: Array, *, still: bool, excused: bool) -> Progress:
        """The leg's progress. While `excused`, as by a stale pose, the time-out does not run."""
        distance = math.dist(pose[:2].tolist(), self._waypoints[0].tolist())
        self._moved_at = self._moved_at if still and not excused else t
        arrived = self.told is Progress.ARRIVED
        if distance <= self._settings.goal_tolerance:
            self._near_since = t if self._near_since is None else self._near_since
            if not (arrived := arrived or still or t - self._near_since >= SETTLING_TIME):
                return Progress.UNDER_WAY
        if arrived or (distance <= self._near_enough and t - self._moved_at >= PARKED_TIME):
            del self._waypoints[0]
            if not self._waypoints:
                return Progress.ARRIVED
            self.restart(t, pose)
            return Progress.UNDER_WAY
        self._near_since = None
        return self._headway(t, pose, distance, still=still, excused=excused)

    def _headway(
        self, t: float, pose: Array, left: float, *, still: bool, excused: bool
    ) -> Progress:
        if excused or left < self._nearest - self._settings.goal_tolerance:
            self._nearest, self._nearest_at = left, t
        if self.told is Progress.FAILED or t - self._nearest_at > self._settings.goal_timeout:
            return Progress.FAILED
        if not still:
            self._resend_at = t + RESEND_AFTER
        elif t >= self._resend_at:
            self._aim(t, pose)
        return Progress.UNDER_WAY


class CurvedLeg(Leg):
    """A leg for a vehicle that cannot turn on the spot. It arrives as it passes the curve's end.

    A curve that was planned before the vehicle was `oriented` rests on a guess of its heading.
    """

    curve: Curve

    def __init__(
        self, settings: DriveSettings, t: float, start: Array, curve: Curve, *, oriented: bool
    ) -> None:
        assert settings.turning
        self.curve, self.oriented, self._radius = curve, oriented, settings.turning.radius
        self.along = self.offset = 0.0  # where it is on the curve, and how far to its left
        super().__init__(settings, t, start, [curve.end[:2]])

    def _aim(self, t: float, position: Array) -> None:
        self.goal, self._resend_at = self.curve.end.copy(), t + RESEND_AFTER

    def ahead(self, position: Array) -> Array:
        along = self.curve.locate(position, self.along, 2 * self._radius)[0]
        return np.vstack([position, self.curve.poses[self.curve.along > along, :2]])

    def follow(self, t: float, pose: Array, *, still: bool, excused: bool) -> Progress:
        curve, radius = self.curve, self._radius
        along, self.offset = curve.locate(pose, self.along, 2 * radius)
        self.along = max(self.along, along)
        left = curve.length - self.along
        if left <= self._settings.goal_tolerance / 2 or self.told is Progress.ARRIVED:
            return Progress.ARRIVED
        error = float(wrap(pose[2] - curve.at(self.along)[2])) * self.oriented
        swing = radius * np.copysign(1 - np.cos(error), error)
        astray = max(abs(self.offset), abs(self.offset + swing), self.along - along)
        if astray > OFF_COURSE * radius + self._settings.speed * self._settings.lag / 2:
            return Progress.STRAYED
        return self._headway(t, pose, left, still=still, excused=excused)
