"""The route that a planner keeps from one stop to the next, and the search that improves it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.drift import DriftForecast
from gp_sensing.planning.objectives import JointValue, RouteValue
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.route.search import MAX_TURNS, RouteSearch
from gp_sensing.planning.uncertainty import Uncertainty

TARGETS_PER_SPACING = 3.5
MIN_TARGETS, MAX_TARGETS = 150, 900
STATION_TARGETS = 300
OVERRUN = 0.1  # the share of the budget left by which a route may be too long, and only be cut
HORIZON = 20  # survey spacings that a long survey looks ahead


def is_long(zone: Zone, budget: Budget) -> bool:
    """Whether the survey has more detail than the search by variance can resolve."""
    return zone.area * (TARGETS_PER_SPACING / budget.spacing(zone)) ** 2 > MAX_TARGETS


class KeptRoute:
    """A route's turns, and the stops that the robot makes before it searches again.

    `closest` is the least gap between stops, in survey spacings, however cheap they are.
    """

    def __init__(self, zone: Zone, budget: Budget, closest: float) -> None:
        self._zone, self.spacing = zone, budget.spacing(zone)
        self.turns: Array | None = None  # None until there is a route
        self._next = self._later = self._stops = np.empty((0, 2))
        self._stop_gap = budget.stop_gap(zone, closest)
        self.is_long = is_long(zone, budget)
        count = budget.left / (self._stop_gap + budget.sensing_cost)
        many = count > 0.8 * MAX_TURNS or self._stop_gap < 0.34 * self.spacing
        self._many = many and zone.stations is None
        finest, coarsest = np.sqrt(zone.area / np.array([MAX_TARGETS, MIN_TARGETS]))
        cell = float(np.clip(self.spacing / TARGETS_PER_SPACING, finest, coarsest))
        self._targets = self._candidates = zone.candidates(cell)
        self._finest = finest
        if zone.stations is not None:
            self._targets = _spread_out(self._candidates, STATION_TARGETS)

    @cached_property
    def _fine(self) -> Array:
        return _spread_out(self._zone.candidates(self._finest), MAX_TARGETS)

    @property
    def committed(self) -> bool:
        """Whether there are stops to make before the next search."""
        return bool(len(self._next))

    def divert(self, route: Array) -> None:
        self.turns, self._next, self._later = route, route[:0], route[:0]
        self._stops = route
        if self._many and len(route) > 2:
            line = shapely.LineString(route).simplify(0.01 * self.spacing)
            self.turns = shapely.get_coordinates(line)

    def commit(self) -> None:
        """Commit to all of the route that it was last diverted to."""
        if len(self._stops):
            self._next, self._later, self._stops = self._stops, self._stops[:0], self._stops[:0]

    def overruns(self, situation: Situation) -> bool:
        """Whether the route is so much longer than the budget that cutting it would leave a gap."""
        budget = situation.budget
        excess = budget.cost(self._zone, situation.position, self._next) - budget.left
        return excess > max(2 * self.spacing, OVERRUN * budget.left)

    def go_on(self, situation: Situation) -> Array:
        """The stops that are left, while it is `committed`."""
        stops, self._next = np.vstack([self._next, self._later]), self._next[1:]
        return situation.budget.trim(self._zone, situation.position, stops)

    def take(self, turns: Array, search: RouteSearch, situation: Situation, ahead: float) -> Array:
        """Keep the route, commit to about `ahead` spacings of it, and return all of its stops."""
        stops = turns
        if search.gap and not situation.continuous:
            stops = replace(search, gap=self._stop_gap).samples(turns)
        stops = situation.budget.trim(self._zone, situation.position, stops)
        legs = np.linalg.norm(np.diff(np.vstack([situation.position, stops]), axis=0), axis=1)
        kept = max(1, int(np.sum(legs.cumsum() <= ahead * self.spacing)))
        self._next, self._later = stops[1:kept], stops[kept:]
        passed = cdist(turns, stops[:kept]).min(axis=1, initial=np.inf) < 1e-6 * self.spacing
        self.turns = turns[np.logical_and.accumulate(passed).sum() :]
        return stops

    def within_horizon(self, situation: Situation) -> Situation:
        """The situation; or early in a long survey, one with the budget for only its next part."""
        budget = situation.budget
        horizon = HORIZON * (self.spacing + budget.sensing_cost)
        if budget.left < 1.3 * horizon + budget.way_home(self._zone, self._targets).max():
            return situation
        return replace(situation, budget=Budget(horizon, budget.sensing_cost))

    def search(
        self, situation: Situation, in_time: Callable[[], bool] = lambda: True
    ) -> RouteSearch:
        zone, budget, gap = self._zone, situation.budget, None
        if zone.stations is None and situation.continuous:
            gap = self.spacing / 3
        elif self._many:  # stops become a cost per metre
            gap = max(self._stop_gap, self.spacing / 4)
            budget = Budget(
                budget.left / (1 + budget.sensing_cost / self._stop_gap), 0, budget.home
            )
        targets, candidates, interest = self._targets, self._candidates, np.ones(1)
        if situation.objective.kind != "map":
            targets, interest = self._at_stake(situation)
            candidates = targets if zone.stations is None and not situation.others else candidates
        uncertainty = Uncertainty(situation)
        nudge = 1e-5 * self.spacing
        values = [RouteValue(uncertainty, targets, nudge, interest)]
        values += [RouteValue(Uncertainty(s), self._targets, nudge) for s in situation.for_others()]
        allowed = zone.allows(candidates, situation.margin)
        if zone.stations is not None:  # each is sampled once, unless the field changes
            visited = situation.sampled[: 0 if uncertainty.prior.kernel.timed else None]
            gaps, nearest = KDTree(candidates).query(np.vstack([situation.position, visited]))
            allowed[nearest[gaps <= 2 * situation.margin + 1e-6 * self.spacing]] = False
        for value in values:
            value.offer(candidates[allowed])
        return RouteSearch(
            zone=zone,
            budget=budget,
            start=situation.position,
            value=JointValue(values),
            candidates=candidates[allowed],
            margin=situation.margin,
            spacing=self.spacing,
            gap=gap,
            in_time=in_time,
        )

    def error(self, situation: Situation, search: RouteSearch) -> Callable[[Array], float]:
        """The map's error after a route: from the gaps in it, and from the robot's drift on it."""
        if not situation.drift:
            return search.left
        forecast = DriftForecast(situation.drift, situation.position, self._targets, self.spacing)

        def error(route: Array) -> float:
            # Standing still drifts least, but the forecast is too rough to end a survey on.
            idle = max(search.budget.left - search.cost(route) - self.spacing, 0) / self.spacing
            shifted = search.value.shifted(forecast.std(route))
            return (search.left(route) + shifted) * (1 + idle)

        return error

    def _at_stake(self, situation: Situation) -> tuple[Array, Array]:
        """Targets that lie closer where more is at stake, and the interest that each stands for."""
        points, count = self._fine, max(len(self._targets), MIN_TARGETS)
        density = np.sqrt(situation.stakes(points)) + 1e-150
        # Each start of `_fine` is evenly spread, so a point's rank is the density that needs it.
        needed_at = (np.arange(len(points)) + 0.5) / len(points) / density
        rows = np.argsort(needed_at, kind="stable")[:count]
        chances = np.minimum(density * needed_at[rows[-1]], 1) if len(points) > count else 1.0
        return points[rows], (situation.interest(points) / chances)[rows]


def _spread_out(points: Array, count: int) -> Array:
    return points[farthest_point_order(points, count)[0]]
