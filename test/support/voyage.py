"""A survey by one of those hulls in one process, wired as the expert and the driver are."""

from collections import deque

import numpy as np
from hulls import Receiver, smooth_field

from gp_sensing.driving.pilot import Pilot
from gp_sensing.localization import Estimate
from gp_sensing.localization.positioning.course import CourseFilter
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment
from gp_sensing.localization.positioning.sources import Positioning
from gp_sensing.mission import Robot, parse_mission

TICK = 0.1
FIELD = {
    "area": [0, 0, 80, 60],
    "robots": [{"start": [10, 10, 0]}],
    "budget": 400,
    "sampling": "continuous",
    "positioning": "external",
    "resolution": 2,
}


def field_mission(**changes):
    return parse_mission(FIELD | changes)


class Voyage:
    """`source` is "gps" alone, "compass" with that, "odometry" with it, or noisy "poses"."""

    def __init__(self, mission, hull, source="gps", receiver=None, rate=5, field=smooth_field):
        self.lateness, self._commands = lambda: 0.0, deque()  # seconds for which a command waits
        self.hull, self.robot = hull, Robot(mission, mission.robots[0].name)
        self.pilot, self.t = Pilot(mission.drive, mission), 0.0
        self._source, self._receiver, self._field = source, receiver or Receiver(0.3), field
        self._ticks, self._every, self._sent = 0, round(1 / rate / TICK), None
        drive, yaw = mission.drive, mission.robots[0].start[2]
        self._inputs = [
            Positioning(tracker, take, GpsAlignment(yaw), CourseFilter(yaw, drive.speed, drive.lag))
            for tracker, take in (
                (self.robot.tracker, self.robot.add_odometry),
                (self.pilot.tracker, self._steer),
            )
        ]
        self.has_odometry = source not in ("gps", "compass")

    def _steer(self, t, pose):
        self.pilot.tracker.add_odometry(t, pose)
        self.pilot.may_hold = not self.robot.finished
        self.pilot.step()
        self._commands.append((self.t + self.lateness(), command := self.pilot.twist()))
        for each in self._inputs:
            each.course.command(*command)

    def run(self, seconds=3000):
        """Until it has finished or been stopped, and then until it has coasted to rest."""
        robot, pilot, end = self.robot, self.pilot, self.t + seconds
        while self.t < end and not (robot.finished or pilot.halted):
            self._tick()
        while self.t < end and abs(self.hull.speed) > 0.05:
            self._tick()
        return self

    def _tick(self):
        hull, robot, pilot = self.hull, self.robot, self.pilot
        while self._commands and self._commands[0][0] <= self.t:
            hull.asked = self._commands.popleft()[1]
        hull.advance(TICK)
        self._ticks += 1
        self.t = t = self._ticks * TICK
        due = not self._ticks % self._every
        fix = np.array(self._receiver.read(hull, self._every * TICK)) if due else None
        for each in self._inputs:
            if self._source == "compass":
                each.course.add_heading(hull.yaw + 0.15)  # magnetic north is not true north
            if self.has_odometry:
                each.add_odometry(t, np.array([hull.x - 3, hull.y + 7, hull.yaw]))
            else:
                each.alone = True
            variance = self._receiver.std**2
            if due and self._source == "poses":
                each.add_pose(Estimate(t, np.append(fix, hull.yaw), variance * np.eye(3)))
            elif due:
                each.add_fix(t, fix, variance * np.eye(2), np.zeros(3))
        for each in self._inputs:
            each.reckon(t)
        robot.add_reading(t, self._field(hull.x, hull.y))
        if robot.goal is not self._sent:
            self._sent = robot.goal
            pilot.stop() if robot.goals.halting else pilot.go_to(robot.goal, robot.goals.curve)
        while pilot.outcomes:
            goal, reached, _ = pilot.outcomes.pop(0)
            robot.goals.add_outcome(goal, reached=reached)

    @property
    def depth(self):
        """The least distance inside the area at which it ever was; negative if it left."""
        return float(self.robot.mission.area.depth(np.array(self.hull.track))[0].min())
