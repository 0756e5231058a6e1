"""Makes a planner's stops into legs that a vehicle with a turning radius can drive.

This is a Dubins tour with neighbourhoods: each stop offers many poses, at it and near it, and
dynamic programming chooses those that make the whole way shortest. Passing beside a stop has a miss
cost, so the vehicle passes beside a stop only where it would otherwise need a loop.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry import dubins
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.route.drivable import STEP, DrivableRegion

MISS_COST, STATION_MISS_COST = (
    2.5,
    20.0,
)  # metres of driving that it is worth to pass a metre nearer
LOOKAHEAD = 3  # turning points after the next one that decide the heading there
MAX_JUDGED = 60  # turning points from which a route's cost is estimated


@dataclass(frozen=True)
class Turning:
    """The turning limits that routes allow for, in metres."""

    radius: float  # wider than the vehicle's tightest, so that it can still correct in a turn
    clearance: float  # how far the vehicle may stray from its path
    coast: float  # how far it runs on before it answers a command


def _offsets(rings: list[float], points: int, headings: int) -> Array:
    """Poses around the origin: at it, and on rings of those radii."""
    around = np.outer(rings, np.exp(2j * np.pi * np.arange(points) / points)).ravel()
    places, yaws = np.meshgrid(np.append(0, around), np.arange(headings) * 2 * np.pi / headings)
    return np.column_stack([places.real.ravel(), places.imag.ravel(), yaws.ravel()])


FINE, COARSE = _offsets([0.15, 0.4, 0.7, 1.1], 6, 16), _offsets([0.4, 0.9], 4, 12)


class TurningRouter:
    """Plans curves through the stops in a zone, for a vehicle with a turning radius."""

    def __init__(self, zone: Zone, turning: Turning) -> None:
        self.zone, self.turning = zone, turning
        self._regions: dict[int, DrivableRegion] = {}
        self._around = TurningRouter(zone.surroundings, turning) if zone.surroundings else None

    def drivable(self, margin: float) -> DrivableRegion:
        """The drivable region for a vehicle whose position may be wrong by `margin` metres."""
        radius = self.turning.radius
        steps = round(margin / (STEP * radius))
        if steps not in self._regions:
            clearance = self.turning.clearance + steps * STEP * radius
            self._regions[steps] = DrivableRegion(self.zone.shape, radius, clearance)
        return self._regions[steps]

    def turning_points(self, position: Array, stops: Array, longest: float) -> list[int]:
        """The indices of the stops to steer for, about `longest` apart. The rest are passed."""
        if self.zone.stations is not None:
            return list(range(len(stops)))
        radius, points = self.turning.radius, np.vstack([position[:2], stops])
        outline = shapely.get_coordinates(shapely.linestrings(points).simplify(0.3 * radius))
        bends = (points[:, None] == outline).all(axis=2).any(axis=1)
        chosen = [0]
        for k in range(1, len(points)):
            gap = np.linalg.norm(points[k] - points[chosen[-1]])
            if gap >= (radius if bends[k] else max(longest, 2 * radius)):
                chosen.append(k)
        return [k - 1 for k in chosen[1:]] or [len(stops) - 1]

    def leg(
        self, pose: Array, speed: float, points: Array, margin: float, *, closely: bool = False
    ) -> Curve | None:
        """The curve to the first point, arriving with room to turn and so that the rest are cheap.

        `speed` is the share of its top speed that the vehicle has now.
        """
        if self._around and not self.zone.contains(points[0]):
            return self._around.leg(pose, speed, points, margin, closely=True)
        drivable = self.drivable(margin)
        if drivable.is_empty:
            return None
        ends, miss_costs = self._costs_to_go(drivable, points[: LOOKAHEAD + 1], FINE)
        if closely:  # as for the way home, which is worth a loop
            miss_costs = np.hypot(*(ends[:, :2] - points[0]).T) * STATION_MISS_COST
        ahead = self._coasted(pose, speed)
        if self._around and not drivable.can_circle(ahead):  # it has yet to get into its zone
            drivable = self._around.drivable(margin)
        way = drivable.way(ahead, ends, miss_costs)
        return way and Curve(np.vstack([pose, way.poses])).resampled(STEP * drivable.radius)

    def overhead(self, pose: Array, points: Array, margin: float) -> float:
        """About how many times longer the way through the points is than with straight legs."""
        drivable, points = self.drivable(margin), points[:MAX_JUDGED]
        if drivable.is_empty:
            return 1.0
        layers = [(pose[None], np.zeros(1)), *(self._near(drivable, p, COARSE) for p in points)]
        costs = lengths = np.zeros(1)
        for (starts, _), (ends, miss_costs) in pairwise(layers):
            legs = self._free_lengths(starts, ends)
            best = (costs[:, None] + legs).argmin(axis=0)
            driven = legs[best, np.arange(len(ends))]
            costs, lengths = costs[best] + driven + miss_costs, lengths[best] + driven
        path = np.vstack([pose[:2], points])
        straight = np.hypot(*np.diff(path, axis=0).T).sum()
        extra = lengths[costs.argmin()] - straight
        return 1 + float(extra) / max(self.zone.length(path), drivable.radius)

    def _coasted(self, poses: Array, speed: float = 1.0) -> Array:
        return dubins.advanced(poses, np.array(speed * self.turning.coast), 0)

    def _free_lengths(self, starts: Array, ends: Array) -> Array:
        """The (starts, ends) lengths of the shortest ways, if nothing were in the way."""
        ahead = self._coasted(starts)[:, None]
        return self.turning.coast + dubins.shortest_lengths(ahead, ends, self.turning.radius)

    def _near(self, drivable: DrivableRegion, point: Array, offsets: Array) -> tuple[Array, Array]:
        """The poses that may stand for a stop, and the miss cost of each."""
        station, radius = self.zone.stations is not None, drivable.radius
        poses = offsets * [radius, radius, 1]
        poses[:, :2] += (nearest := drivable.nearest_with_room(point))
        usable = drivable.can_circle(self._coasted(poses))
        if not usable.any():  # there is only just room for one circle
            poses = drivable.circle_through(nearest)
            usable = np.ones(len(poses), dtype=bool)
        misses = np.hypot(*(poses[usable, :2] - (point if station else nearest)).T)
        return poses[usable], misses * (STATION_MISS_COST if station else MISS_COST)

    def _costs_to_go(
        self, drivable: DrivableRegion, points: Array, offsets: Array
    ) -> tuple[Array, Array]:
        """The poses for the first point, and what each costs from there on."""
        later: tuple[Array, Array] | None = None
        for k in reversed(range(len(points))):
            poses, costs = self._near(drivable, points[k], COARSE if k else offsets)
            if later:
                costs = costs + (self._free_lengths(poses, later[0]) + later[1]).min(axis=1)
            later = poses, costs
        assert later
        return later
