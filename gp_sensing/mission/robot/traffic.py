"""The rules by which robots keep apart.

Robots have an order of precedence: the one whose zone is furthest from its start comes first. They
leave a dock in that order, with or without radio. With radio, a robot waits for one that has
precedence and whose way meets its own, waits behind any that moves, and goes round any that stands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.teamwork import open_area
from gp_sensing.mission.protocol import MAX_WAY, STALE_TRAFFIC, Standing
from gp_sensing.mission.robot.position import VehicleState
from gp_sensing.planning.route.turning import TurningRouter

CLOSER = 0.9  # a way closes in on a robot if it comes within this share of their present distance
WIDE_BERTH = 1.25  # separations at which a detour passes, so that small errors do not undo it
ALONGSIDE = 1.5  # separations within which a robot lets one with precedence go ahead


@dataclass(frozen=True)
class Obstacle:
    """A robot that stands, and the distance to keep from it."""

    position: Array
    gap: float

    def blocks(self, way: Array) -> bool:
        nearest = _line(way).distance(shapely.Point(self.position))
        return bool(nearest < min(self.gap, CLOSER * np.linalg.norm(way[0] - self.position)))


def precedence(mission: Mission) -> list[str]:
    return [robot.name for robot in sorted(mission.robots, key=lambda robot: -robot.transit)]


def departure_delay(mission: Mission, name: str) -> float:
    """The seconds that a robot lets pass before it sets off, for those at its dock to go first."""
    if not (mission.keeps_apart and mission.has_dock):
        return 0.0
    drive, start, order = mission.drive, mission.robot(name).start[:2], precedence(mission)
    reach = mission.look_ahead + mission.separation
    starts = [mission.robot(other).start[:2] for other in order[: order.index(name)]]
    before = sum(np.linalg.norm(other - start) < 2 * reach for other in starts)
    return float(before * (reach / drive.speed + np.pi / drive.turn_rate))


class Traffic:
    """What one robot knows of the others near it, and what that means for its way."""

    def __init__(self, mission: Mission, name: str) -> None:
        self._mission, self._start = mission, mission.robot(name).start[:2]
        order = precedence(mission) if mission.keeps_apart else [name]
        self._seniors = set(order[: order.index(name)])
        self._others: Sequence[Standing] = ()
        self._heard_at = -np.inf

    def hear(self, t: float, others: Sequence[Standing]) -> None:
        for other in others:
            self._mission.robot(other.robot)
        self._others, self._heard_at = [other for other in others if len(other.way)], t

    def near(self, t: float) -> Sequence[Standing]:
        return self._others if abs(t - self._heard_at) < STALE_TRAFFIC else ()

    def next_stretch(self, way: Array) -> Array:
        """The part of a way that others must know of, in points that a standing can hold."""
        along = np.append(0, np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum())
        marks = np.linspace(0, min(along[-1], self._mission.look_ahead), MAX_WAY // 2)
        return np.column_stack([np.interp(marks, along, axis) for axis in way.T])

    def must_wait(self, t: float, way: Array, margin: float) -> bool:
        """Whether it must let another robot pass or draw away, before it drives `way`."""
        for other in self.near(t):
            gap, apart = self._gap(other, margin), np.linalg.norm(way[0] - other.way[0])
            if other.moving and Obstacle(other.way[0], gap).blocks(way):
                return True
            if other.robot in self._seniors and len(other.way) > 1:
                theirs = _line(other.way)
                # One that is on the other's way already, and well ahead of it, had better go on.
                leads = theirs.distance(_line(way[:1])) < gap
                leads &= not Obstacle(other.way[0], np.inf).blocks(way)
                leads &= not (other.moving and apart < ALONGSIDE * gap)
                if theirs.distance(_line(way)) < gap and not leads:
                    return True
        return False

    def obstacles(self, t: float, margin: float) -> list[Obstacle]:
        standing = (other for other in self.near(t) if not other.moving)
        return [Obstacle(other.way[0], self._gap(other, margin)) for other in standing]

    def _gap(self, other: Standing, margin: float) -> float:
        """Docked robots may be as near as their starts are. Those that share one are lifted out."""
        gap = self._mission.separation + min(margin, self._mission.separation)
        if other.docked and len(other.way) == 1:
            berths = np.linalg.norm(self._mission.robot(other.robot).start[:2] - self._start)
            return min(gap, float(berths) / WIDE_BERTH / WIDE_BERTH)
        return gap


def detour(
    mission: Mission, now: VehicleState, end: Array, obstacles: Sequence[Obstacle]
) -> Curve | list[Array] | None:
    """A curve or waypoints to `end` that keep clear of the obstacles; None if there is no way."""
    here, area, turning = now.pose[:2], open_area(mission), mission.drive.turning
    ground = area.shape
    for each in obstacles:
        room = 0.98 * np.linalg.norm([here, end] - each.position, axis=1).min()
        ground -= shapely.Point(each.position).buffer(min(WIDE_BERTH * each.gap, room), quad_segs=3)
    if ground.is_empty:
        return None
    start, finish = shapely.points([here, end])
    part = min(shapely.get_parts(ground), key=start.distance)
    if part.distance(finish) > area.shape.distance(finish) + 1e-6 * area.extent:
        return None
    if turning:
        router = TurningRouter(Zone(part), turning)
        curve = router.leg(now.pose, now.speed, end[None], now.margin, closely=True)
        if curve is None or not mission.area.contains(curve.poses[1:, :2]).all():
            return None
        return None if any(each.blocks(curve.poses[:, :2]) for each in obstacles) else curve
    way = Zone(part).wary_route(here, end, now.margin)
    return None if any(each.blocks(np.array([here, *way])) for each in obstacles) else way


def _line(way: Array) -> shapely.Geometry:
    return shapely.linestrings(way) if len(way) > 1 else shapely.points(way[0])
