"""The goal that a robot has now, and how its goals have gone."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.vehicle import DriveSettings
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.leg import CurvedLeg, Leg, Progress
from gp_sensing.mission.robot.position import ZonePoseTracker

MAX_FAILURES = 6  # goals in a row that it got nowhere with, after which it is stuck
ROUNDED = 100  # stops ahead whose legs `route` shows with their bends; later ones are straight
NAV2_TOLERANCE = 0.35  # metres: its default xy_goal_tolerance, and a little for the pose's error


class Goals:
    """Sets and watches the robot's goals. The caller sends `goal` whenever it is a new object."""

    def __init__(
        self, drive: DriveSettings, zone: Zone, tracker: ZonePoseTracker, account: BudgetAccount
    ) -> None:
        self._drive, self.zone, self._tracker, self._account = drive, zone, tracker, account
        self.goal: Array | None = None  # x, y, yaw
        self.curve: Curve | None = None  # to the goal, if the vehicle cannot turn on the spot
        self.halting = False  # whether the goal only means "stop"
        self.unheard = False  # set while nobody takes goals, so that none is given up
        self.route = np.empty((0, 2))  # where it means to go, from where it planned
        self.failures = 0  # goals in a row that it did not reach
        self.set_off = False  # whether it has ever left its start
        self.origin: Array | None = None  # where it stands, until it has set off
        self._leg: Leg | None = None
        self._failed_at: Array | None = None  # where it gave up a goal, until it has left there

    @property
    def destination(self) -> Array:
        """Where the present leg ends."""
        assert self._leg
        return self._leg.end

    @property
    def stuck(self) -> bool:
        return self.failures >= MAX_FAILURES

    @property
    def never_moved(self) -> bool:
        """Whether it has given up a goal, and has yet to leave its start."""
        return self._failed_at is not None and not self.set_off

    @property
    def stalled(self) -> bool:
        """Whether the robot has had its goal for some seconds without moving."""
        return bool(self._leg and self._tracker.has_stood(self._leg.began))

    @property
    def getting_nowhere(self) -> bool:
        """Whether it stands in spite of its goal, or where it gave up the last one."""
        return self._failed_at is not None or (self.stalled and not self.halting)

    @property
    def leg(self) -> Leg | None:
        return self._leg

    def head_for(self, t: float, stops: Array, way: list[Array] | None = None) -> None:
        """Start a leg of straight lines to the first stop, by the shortest way or else by `way`.

        The other stops only go into `route`.
        """
        position, zone = self._tracker.pose(t)[:2], self.zone
        legs = [way or zone.wary_route(position, stops[0], self._tracker.margin)]
        legs.append([*zone.through(stops[:ROUNDED])[0][1:]])
        leg = Leg(self._drive, t, position, legs[0], near_enough=NAV2_TOLERANCE)
        self._take(leg, np.vstack([position, *legs[0], *legs[1], stops[ROUNDED:]]))

    def steer_along(self, t: float, curve: Curve, later_stops: Array) -> None:
        tracker = self._tracker
        leg = CurvedLeg(self._drive, t, tracker.position(), curve, oriented=tracker.oriented)
        self._take(leg, np.vstack([curve.poses[:, :2], later_stops]))

    def stand_still(self) -> None:
        """A goal is all that Nav2 takes on a topic, so the robot is sent to where it is."""
        self.goal, self.curve, self.halting = self._tracker.pose(self._tracker.now), None, True

    def go_on(self, t: float) -> None:
        """Take up the leg again, after `stand_still`."""
        assert self._leg
        self._leg.began = t
        self._leg.restart(t, self._tracker.position())
        self._take(self._leg, self.route)

    def add_outcome(self, goal: Array, *, reached: bool) -> None:
        """Record the driver's or Nav2's result for a goal. A result for an old goal is ignored."""
        if self._leg and np.allclose(goal[:2], self._leg.goal[:2], 0, 1e-6):
            self._leg.told = Progress.ARRIVED if reached else Progress.FAILED

    def follow(self, t: float, reach: float) -> Progress:
        """Update the leg's progress, at each odometry message.

        A robot within `reach` metres of a place counts as not having left it.
        """
        assert self._leg
        leg, tracker, waypoint = self._leg, self._tracker, self._leg.goal[:2]
        self.set_off = self.set_off or self._has_left(self.origin, reach)
        excused = tracker.stale or self.unheard
        progress = leg.follow(t, tracker.pose(t), still=tracker.still, excused=excused)
        self.goal = leg.goal
        if not leg.curve and (progress is Progress.ARRIVED or any(waypoint != leg.goal[:2])):
            self._account.distance += tracker.settle()
        if isinstance(leg, CurvedLeg) and tracker.oriented and not leg.oriented:
            return Progress.STRAYED  # the curve rested on a guess of the heading
        if progress is Progress.FAILED:
            self.failures = 1 if self._has_left(leg.start, reach) else self.failures + 1
            self._failed_at = tracker.position()
        elif self._has_left(self._failed_at, reach):
            self._failed_at = None
        return progress

    def _take(self, leg: Leg, route: Array) -> None:
        self._leg, self.route = leg, route
        self.goal, self.curve, self.halting = leg.goal, leg.curve, False

    def _has_left(self, place: Array | None, reach: float) -> bool:
        tracker = self._tracker
        if place is None:
            return False
        distance = np.linalg.norm(tracker.position() - place)
        return bool(distance > max(reach, tracker.margin, tracker.deadband))
