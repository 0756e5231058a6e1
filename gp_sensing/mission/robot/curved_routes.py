"""Stands between any planner and a vehicle that cannot turn on the spot."""

from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.curves import Curve
from gp_sensing.mission.robot.position import VehicleState
from gp_sensing.planning import Budget, Zone
from gp_sensing.planning.planners.lawnmower import even_lanes
from gp_sensing.planning.route.drivable import STEP
from gp_sensing.planning.route.turning import Turning, TurningRouter

MIN_OVERHEAD, MAX_OVERHEAD = 0.8, 3.0
SHORTER = 0.7, 0.4  # shares of a leg that are tried, where the whole of it is too dear


class CurvedRoutes:
    """Turns planned stops into curves. Planners count straight legs, so they are given the budget
    less the share that turns will take.

    That share is an estimate, so each leg is also held to the true budget by its true length.
    """

    def __init__(self, zone: Zone, turning: Turning, spacing: float) -> None:
        self._zone, self._turning, self._spacing = zone, turning, spacing
        self._router = TurningRouter(zone, turning)
        self._overhead: float | None = None

    def straight_budget(self, now: VehicleState, budget: Budget) -> Budget:
        if self._overhead is None:  # with no route yet, estimate it on a lawnmower route
            self._overhead = 1.0
            for _ in range(2):
                share = self.straight_budget(now, budget)
                for stops in even_lanes(self._zone, now.pose[:2], share, continuous=True)[:1]:
                    self._learn_overhead(now, stops)
        turn_for_home = 0 if budget.home is None else np.pi / 2 * self._turning.radius
        return replace(budget, left=(budget.left - turn_for_home) / self._overhead)

    def next_leg(self, now: VehicleState, stops: Array, budget: Budget) -> tuple[Curve | None, int]:
        """The next curve (None if it is unaffordable), and how many of the stops it covers."""
        chosen = self._router.turning_points(now.pose, stops, self._spacing)
        curve = self._router.leg(now.pose, now.speed, stops[chosen], now.margin)
        if len(chosen) > 2:
            self._learn_overhead(now, stops)
        count, radius = chosen[0] + 1, self._turning.radius
        left = budget.left - budget.sensing_cost
        if curve and budget.home is not None:
            return self._with_way_home(now, curve, budget.home, left), count
        if curve and curve.length > left:
            worth_it = left > self._turning.coast and self._zone.stations is None
            return (curve.resampled(STEP * radius, left) if worth_it else None), count
        return curve, count

    def way_to(self, now: VehicleState, place: Array, *, closely: bool = False) -> Curve | None:
        """A curve that ends as near to `place` as leaves room to turn; None if there is none."""
        return self._router.leg(now.pose, now.speed, place[None], now.margin, closely=closely)

    def way_back_to(self, now: VehicleState, place: Array, later: Array) -> Curve | None:
        """As `way_to`, for a vehicle that has strayed. It arrives ready for the `later` stops."""
        ahead = self._router.turning_points(place, later, self._spacing) if len(later) else []
        return self._router.leg(now.pose, now.speed, np.vstack([place, later[ahead]]), now.margin)

    def loops(self, curve: Curve) -> bool:
        """Whether it goes right round for a place that is as good as reached. No station is."""
        if self._zone.stations is not None:
            return False
        straight = float(np.linalg.norm(curve.end[:2] - curve.poses[0, :2]))
        radius = self._turning.radius
        return straight < 2 * radius and curve.length > straight + np.pi * radius

    def way_home(self, now: VehicleState, home: Array, left: float) -> Curve | None:
        """The curve that ends nearest to home within `left` metres; None if it is nearest already.

        A little off its plan, a vehicle may need a loop that it cannot afford. Begun all the same,
        that would leave it further from home than it is now.
        """
        best = self.way_to(now, home, closely=True)
        if best is None or best.length <= left:
            return best
        ends = []
        for curve in filter(None, (best, self.way_to(now, home))):
            along = curve.along[curve.along <= max(left, 0)]
            misses = self._zone.distances(home[None], curve.poses[: len(along), :2])[0]
            ends.append((misses.min(), along[misses.argmin()], curve))
        _, length, curve = min(ends, key=lambda end: end[0])
        return curve.resampled(STEP * self._turning.radius, length) if length else None

    def _with_way_home(
        self, now: VehicleState, curve: Curve, home: Array, left: float
    ) -> Curve | None:
        """The curve, or else one to a place along it, that leaves enough for the way home."""
        for share in (1, *SHORTER * (self._zone.stations is None)):
            part = curve if share == 1 else self.way_to(now, curve.at(share * curve.length)[:2])
            useful = part and part.length > 2 * self._turning.radius
            if part and (share == 1 or (useful and self._zone.contains(part.end[:2]))):
                back = self.way_to(VehicleState(part.end, 1.0, now.margin), home, closely=True)
                if back and part.length + back.length <= left:
                    return part
        return None

    def _learn_overhead(self, now: VehicleState, stops: Array) -> None:
        if len(stops):
            points = stops[self._router.turning_points(now.pose, stops, self._spacing)]
            overhead = self._router.overhead(now.pose, points, now.margin)
            self._overhead = float(np.clip(overhead, MIN_OVERHEAD, MAX_OVERHEAD))
