"""The waypoints from stop to stop: round corners, and for some vehicles, along curves."""

from itertools import pairwise

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.waypoints.margins import way_within
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.planning.route.turning import LOOKAHEAD, Turning, TurningRouter

SAG = 0.03  # turning radii by which the waypoints of a curve may cut it short


def straight_route(mission: Mission, robot: RobotSpec, inner: Zone, stops: Array) -> Route:
    """The route from the start through the stops, and home if the mission says so."""
    start = robot.start[:2]
    places = [start, *stops, *[start] * mission.return_home]
    points, is_stop = [start], [samples_at_start(mission, robot)]
    for k, (a, b) in enumerate(pairwise(places)):
        if mission.roads:
            *bends, end = robot.zone.route(a, b)
        elif (
            robot.zone.surroundings and inner.surroundings and not robot.zone.contains([a, b]).all()
        ):
            *bends, end = way_within(robot.zone.surroundings, inner.surroundings, a, b)
        else:
            *bends, end = way_within(robot.zone, inner, a, b)
        points += [*bends, end]
        is_stop += [False] * len(bends) + [k < len(stops)]
    return _without_repeats(mission, points, is_stop)


class CurvedWays:
    """Makes routes for a vehicle with a turning radius. Curves become waypoints to pass through."""

    def __init__(self, mission: Mission, robot: RobotSpec, turning: Turning, margin: float) -> None:
        self._mission, self._robot, self._radius = mission, robot, turning.radius
        # An autopilot does not pause between legs, and the margin is its room to stray.
        self._router = TurningRouter(robot.zone, Turning(turning.radius, margin, 0.0))
        # A cache, since the routes tried share most legs.
        self._legs: dict[bytes, Curve | None] = {}

    def through(self, stops: Array) -> Route:
        mission, robot, pose = self._mission, self._robot, self._robot.start
        chosen = self._router.turning_points(pose, stops, mission.spacing) if len(stops) else []
        targets = np.vstack([stops[chosen], *[robot.start[:2]] * mission.return_home])
        counts = [*np.diff([-1, *chosen]), *[0] * mission.return_home]  # of stops, on each leg
        points, is_stop = [pose[:2]], [samples_at_start(mission, robot)]
        for k, count in enumerate(counts):
            curve = self._leg(pose, targets[k : k + LOOKAHEAD + 1])
            ends = np.linspace(0, curve.length, max(count, 1) + 1)
            for low, high in pairwise(ends):
                part = curve.at(np.linspace(low, high, len(curve.poses) + 1))[:, :2]
                part = shapely.get_coordinates(
                    shapely.linestrings(part).simplify(SAG * self._radius)
                )
                points += [*part[1:]]
                is_stop += [False] * (len(part) - 2) + [count > 0]
            pose = curve.end
        return _without_repeats(mission, points, is_stop)

    def _leg(self, pose: Array, targets: Array) -> Curve:
        if (key := pose.tobytes() + targets.tobytes()) not in self._legs:
            self._legs[key] = self._router.leg(pose, 0, targets, 0)
        curve, robot = self._legs[key], self._robot
        # From a dock, the way may begin within the clearance of a no-go polygon.
        ground = self._mission.area if robot.zone.surroundings else robot.zone
        if not (curve and ground.contains(curve.poses[:, :2]).all()):
            raise InputError(
                f"drive.turn_radius: {robot.name} has no room to turn at "
                f"{pose[:2].round(1).tolist()}; give a smaller --margin, or a `start` that faces "
                "open ground"
            )
        return curve


def _without_repeats(mission: Mission, points: list[Array], is_stop: list[bool]) -> Route:
    # A stop may lie on a corner that the route bends at. An autopilot wants it only once.
    apart = np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-6 * mission.area.extent
    firsts = np.flatnonzero(np.append(True, apart))
    return Route(np.array(points)[firsts], np.logical_or.reduceat(is_stop, firsts))


def samples_at_start(mission: Mission, robot: RobotSpec) -> bool:
    return robot.zone.may_sample(robot.start[:2], 0, 2 * mission.drive.goal_tolerance)
