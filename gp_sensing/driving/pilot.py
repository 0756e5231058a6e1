"""Takes a vehicle to one goal at a time, and stops it when that is not safe."""

from enum import Enum, auto

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.driving.follower import Follower
from gp_sensing.driving.response import ResponseCheck
from gp_sensing.driving.safety import Safety
from gp_sensing.driving.station_keeping import StationKeeper
from gp_sensing.driving.steering import Steering
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.zones import Zone
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.vehicle import DriveSettings
from gp_sensing.mission.robot.leg import CurvedLeg, Leg, Progress
from gp_sensing.mission.robot.position import JITTER
from gp_sensing.planning.route.turning import TurningRouter

AUTOPILOT_RADIUS = 3.0  # metres. ArduPilot's rovers stop at WP_RADIUS, 2 m by default, from a goal.
FRAME_HINT = (
    "The vehicle must take cmd_vel in its own frame, with x forward and z up; "
    "for an autopilot, launch with vehicle:=mavlink or vehicle:=mavros"
)
AUTOPILOT_HINT = "The autopilot must be in GUIDED or OFFBOARD mode"
TURN_HINT = ". If it cannot turn on the spot, set the mission's drive.turn_radius"


class Control(Enum):
    """What the vehicle is sent."""

    VELOCITY = auto()
    POSITION = auto()  # an autopilot goes straight there
    GOAL = auto()  # a navigation stack finds its own way, and says when it is there


STALLS = {
    Control.POSITION: "the vehicle does not move; is it armed, and in GUIDED or OFFBOARD mode?",
    Control.GOAL: "Nav2 has the goal, but the vehicle does not move; is it blocked?",
}


class Pilot:
    """Drives to a goal. Feed `tracker`; after each odometry call `step`, then `twist` or `target`.

    `outcomes` gains each goal that is over, with whether it was reached, and if not, why.
    """

    def __init__(
        self, settings: DriveSettings, mission: Mission | None, control: Control = Control.VELOCITY
    ) -> None:
        self.settings, self.tracker = settings, PoseTracker(JITTER)
        self.goal: Array | None = None
        self.halted = ""  # the reason for a safety stop, until `resume`
        self.outcomes: list[tuple[Array, bool, str]] = []
        # Set while the vehicle takes no commands. No goal then times out, and nothing is unsafe,
        # since somebody else may be driving.
        self.excused = False
        self.may_hold = False  # set while a vehicle with no goal is to hold its place
        self._mission, self._control = mission, control
        self._safety, self._response = Safety(mission, self.tracker), ResponseCheck()
        self._steering, self._follower = Steering(settings), Follower()
        self._keeper = StationKeeper(mission.area if mission else None, self.tracker)
        self._leg: Leg | None = None
        self._curve: Curve | None = None  # the curve that came with the goal, if any
        self._way: Curve | None = None  # the path that the vehicle must keep near
        self._first: Array | None = None  # its pose at its first goal
        self._t, self.has_moved, self._yielded = 0.0, False, False
        self._frame = 0  # of the tracker's odometry
        self._driving_since = 0.0  # when it last began a straight leg, or was told to stand

    @property
    def stale(self) -> bool:
        return self.tracker.is_stale(self.settings.pose_timeout)

    @property
    def driving(self) -> bool:
        """Whether the vehicle should be moving now."""
        return self.goal is not None and self.tracker.ready and not (self.halted or self.stale)

    @property
    def holding(self) -> bool:
        """Whether the vehicle is being driven against a drift."""
        return self._keeper.station is not None

    @property
    def stall(self) -> str:
        """Why the vehicle may be standing against its commands, if it is."""
        if not (self.driving and self._leg):
            return ""
        if self._control is Control.VELOCITY:
            return self._response.stall(self.settings)
        return STALLS[self._control] * self.tracker.has_stood(self._leg.began)

    @property
    def trespass(self) -> str:
        """A description of the present geofence breach, or "". It does not stop the vehicle."""
        return self._safety.breach(self.settings, self._t, None, 0.0)

    def go_to(self, goal: Array, curve: Curve | None = None) -> None:
        """Set the goal. If a vehicle with a turning radius is given no curve, one is planned."""
        known = self._curve
        same_way = curve is None or (known and np.allclose(curve.poses[0], known.poses[0]))
        if same_way and self.goal is not None and np.array_equal(goal[:2], self.goal[:2]):
            return
        self.goal, self._curve, self._leg = goal, curve, None
        self._steering.go_to(goal)

    def halt(self, why: str) -> None:
        self.halted = why
        self.stop()

    def let_go(self) -> None:
        """Note that the vehicle has been stopped without a call to `twist`."""
        self._response.sent(*self._follower.overridden(0.0, 0.0))

    def stop(self) -> None:
        self.goal = self._leg = self._steering.goal = None

    def end(self, *, reached: bool, why: str = "") -> None:
        if self.goal is not None:
            self.outcomes.append((self.goal, reached, why))
        self.stop()

    def resume(self) -> None:
        if self.halted:
            self.halted, self._leg = "", None
            self._safety.excuse(self.settings, self._t)
            self._response.reset()

    def step(self) -> None:
        tracker, settings = self.tracker, self.settings
        self._t = t = tracker.odometry.times[-1]
        if tracker.frame != self._frame:
            self._frame = tracker.frame
            self._safety.forget_frame()
            self._response.reset()
        self._safety.watch(t)
        if not tracker.ready:
            return
        pose = tracker.pose(t)
        if self.excused:
            self._yielded = True
        elif self._yielded:  # it goes on from wherever it has been left
            self._yielded, self._leg, self._curve = False, None, None
            self._safety.excuse(settings, t)
        if tracker.leap:
            self._leg = None
        if self._control is Control.VELOCITY:
            if tracker.leap or self.excused or not tracker.oriented:
                self._response.reset()
            self._response.add(settings, t, tracker.odometry.at(t), 3 * tracker.noise)
            if settings.turn_radius:
                self._follower.observe(settings, t, pose, oriented=tracker.oriented)
        if self._keeper.lost:
            self._keeper.release()
            self.halt(f"it cannot hold its place. {FRAME_HINT}")
        if self.goal is None or self.halted or self.excused:
            return
        if not (leg := self._leg or self._set_off(t, pose, self.goal)):
            return self.end(reached=False, why="there is no room to turn towards it")
        if settings.safety_stop and (danger := self._danger(t)):
            return self.halt(danger)
        # An autopilot that has never moved may not be armed, and has not stopped short of anything.
        self._first = pose if self._first is None else self._first
        self.has_moved |= bool(np.hypot(*(pose - self._first)[:2]) > 1 + tracker.deadband)
        parks = self._control is Control.POSITION and self.has_moved
        still = parks and tracker.is_still(settings.speed)
        progress = leg.follow(t, pose, still=still, excused=self.stale)
        if progress is Progress.FAILED:
            self.end(reached=False, why=f"no headway for {settings.goal_timeout:g} s")
        elif progress is Progress.ARRIVED:
            self._leg = None
            if isinstance(leg, CurvedLeg) or self._control is Control.POSITION:
                self.end(reached=True)
        elif progress is Progress.STRAYED and self._curve is None:
            self._leg = None
        return None

    def twist(self) -> tuple[float, float]:
        """The velocity command: speed in m/s, and rate of turn in rad/s."""
        leg, settings, tracker = self._leg, self.settings, self.tracker
        waits = self.goal is None and tracker.ready and not (self.halted or self.stale)
        if holds := waits and self.may_hold and settings.hold_position:
            command = self._follower.overridden(*self._keeper.command(settings))
        elif not self.driving or leg is None:
            command = self._follower.overridden(0.0, 0.0)
        elif not isinstance(leg, CurvedLeg):
            self._steering.settings = settings
            command = self._steering.command(
                tracker.pose(self._t), noise=tracker.noise, oriented=tracker.oriented
            )
            if self._steering.goal is None:
                self.end(reached=True)
        elif tracker.oriented:
            yaw = tracker.pose(self._t)[2]
            command = self._follower.command(settings, yaw, leg.curve, leg.along, leg.offset)
        else:  # its heading shows only once it moves
            command = self._follower.overridden(settings.speed, 0.0)
        if not holds:
            self._keeper.release()
        self._response.sent(*command)
        if not command[0] or holds:
            self._driving_since = self._t
        return command

    def station(self) -> Array | None:
        """For a navigation stack: the place that a waiting vehicle has drifted from, if it has."""
        if self.goal is None:
            self.twist()
        else:
            self._keeper.release()
        return self._keeper.station

    def target(self) -> Array | None:
        """For an autopilot: the goal, or a point that leads it along the curve."""
        leg = self._leg
        if not self.driving or leg is None:
            return None
        if not isinstance(leg, CurvedLeg):
            return leg.goal
        lead = max(self.settings.turn_radius, AUTOPILOT_RADIUS)
        beyond = max(leg.along + lead - leg.curve.length, 0)
        x, y, yaw = leg.curve.at(leg.along + lead)
        return np.array([x + beyond * np.cos(yaw), y + beyond * np.sin(yaw), yaw])

    def _set_off(self, t: float, pose: Array, goal: Array) -> Leg | None:
        settings, turning = self.settings, self.settings.turning
        self._safety.begin_leg()
        if not turning or self._control is Control.GOAL:
            self._driving_since = t
            near = AUTOPILOT_RADIUS * (self._control is Control.POSITION)
            self._leg = Leg(settings, t, pose[:2], [goal[:2]], near_enough=near)
            self._way = Curve(np.array([[*pose[:2], self._leg.goal[2]], self._leg.goal]))
            return self._leg
        curve = self._curve
        if curve is None:
            corners = np.array([pose[:2], goal[:2]])
            room = 10 * (turning.radius + turning.clearance)
            open_ground = Zone([*corners.min(axis=0) - room, *corners.max(axis=0) + room])
            router = TurningRouter(self._mission.area if self._mission else open_ground, turning)
            curve = router.leg(pose, 0.5, goal[None, :2], 0)
        if curve:
            self._leg = CurvedLeg(settings, t, pose[:2], curve, oriented=self.tracker.oriented)
            self._way = curve
            if np.hypot(*(pose - curve.poses[0])[:2]) > turning.radius:  # as after a restart
                self._leg.along = curve.locate(pose, 0, np.inf)[0]
        return self._leg

    def _danger(self, t: float) -> str:
        settings, stops_there = self.settings, not isinstance(self._leg, CurvedLeg)
        goal = self.goal if stops_there else None
        if breach := self._safety.breach(settings, t, goal, t - self._driving_since):
            return breach
        if self._control is Control.GOAL:
            return ""
        assert self._way
        fault, hint = self._safety.strayed(settings, t, self._way), AUTOPILOT_HINT
        if self._control is Control.VELOCITY:
            noise, seen = 3 * self.tracker.noise, not self.tracker.reckons_heading
            fault = self._response.fault(settings, noise, heading_seen=seen) or fault
            hint = FRAME_HINT
        return fault and f"{fault}. {hint}" + TURN_HINT * (not settings.turn_radius)
