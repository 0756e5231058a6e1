"""Plans the whole remaining route so as to leave the least error in the map."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.drift import DriftForecast
from gp_sensing.planning.objectives import RouteValue
from gp_sensing.planning.planners.base import Planner, Situation
from gp_sensing.planning.planners.lawnmower import MAX_STOPS, Lawnmower
from gp_sensing.planning.route.search import MAX_TURNS, RouteSearch
from gp_sensing.planning.route.stars import star
from gp_sensing.planning.uncertainty import Uncertainty

TARGETS_PER_SPACING = 3.5
MIN_TARGETS, MAX_TARGETS = 150, 900
STATION_TARGETS = 300
STEPS = 8  # iterations of one descent
FIRST_ROUTES = 4
ROUNDS = 2
CLOSEST = 0.1  # the least gap between stops, in survey spacings, however cheap they are
RETHINK = 0.7  # survey spacings driven between searches, when stops are closer than that


class Informative(Planner):
    """Starts from the best lawnmower patterns, and improves its route at each stop.

    The search ends after `rounds` attempts at a different route, or after `time_limit` seconds.
    """

    options: ClassVar = {"time_limit": (0.01, 3600), "rounds": (0, 100_000)}
    wants_roughness = True

    def __init__(
        self, zone: Zone, rng: np.random.Generator, time_limit: float = 5.0, rounds: int = ROUNDS
    ) -> None:
        super().__init__(zone, rng)
        self.time_limit, self.rounds = time_limit, int(rounds)
        self._route: Array | None = None
        self._next = self._later = np.empty((0, 2))
        self._spacing = self._stop_gap = 0.0

    def resume(self, budget: Budget) -> None:
        self._lay_out(budget)

    def divert(self, route: Array) -> None:
        self._route, self._next = route, route[:0]
        if self._many and self.zone.stations is None and len(route) > 2:  # keep only its turns
            line = shapely.LineString(route).simplify(0.01 * self._spacing)
            self._route = shapely.get_coordinates(line)

    def plan(self, situation: Situation) -> Array:
        deadline = time.monotonic() + self.time_limit
        if self._route is None:
            self._lay_out(situation.budget)
        elif len(self._next):  # cheap stops lie too close for each to be worth a search
            stops, self._next = np.vstack([self._next, self._later]), self._next[1:]
            return situation.budget.trim(self.zone, situation.position, stops)
        search = self._search(situation, deadline)
        routes = self._first_routes(situation, search) if self._route is None else [self._route]
        error = self._error(situation, search)
        tried = [search.affordable(route) for route in routes]
        tried += [search.settled(route, STEPS * min(len(routes), 3)) for route in routes]
        least, best = min(((error(route), route) for route in tried), key=lambda t: t[0])
        for _ in range(self.rounds * len(routes)):
            if not search.in_time():
                break
            route = search.settled(search.changed(best, self.rng), STEPS)
            if (left := error(route)) < least:
                least, best = left, route
        stops, kept = best, 1  # it makes `kept` stops before it searches again
        if search.gap and not situation.continuous:
            stops = replace(search, gap=self._stop_gap).samples(best)
            stops = situation.budget.trim(self.zone, situation.position, stops)
            kept = max(1, round(RETHINK * self._spacing / self._stop_gap))
        self._next, self._later = stops[1:kept], stops[kept:]
        passed = cdist(best, stops[:kept]).min(axis=1, initial=np.inf) < 1e-6 * self._spacing
        self._route = best[np.logical_and.accumulate(passed).sum() :]
        return stops

    def _error(self, situation: Situation, search: RouteSearch) -> Callable[[Array], float]:
        """The map's error after a route: from the gaps in it, and from the robot's drift on it."""
        if not situation.drift:
            return search.left
        forecast = DriftForecast(situation.drift, situation.position, self._targets, self._spacing)

        def error(route: Array) -> float:
            # Standing still drifts least, but the forecast is too rough to end a survey on.
            idle = max(search.budget.left - search.cost(route) - self._spacing, 0) / self._spacing
            shifted = search.value.shifted(forecast.std(route))
            return (search.left(route) + shifted) * (1 + idle)

        return error

    def _lay_out(self, budget: Budget) -> None:
        """Set the gap between stops, and the targets, for this budget.

        The gap minimises the sum of the squared gaps along and between lanes.
        """
        area, left = self.zone.area, max(budget.left, 1e-9)
        self._spacing = budget.spacing(self.zone)
        along = self._spacing * np.geomspace(CLOSEST, 1, 33)
        between = area / left * (1 + budget.sensing_cost / along)
        self._stop_gap = max(float(along[np.argmin(along**2 + between**2)]), left / MAX_STOPS)
        count = left / (self._stop_gap + budget.sensing_cost)
        self._many = count > 0.8 * MAX_TURNS or self._stop_gap < 0.33 * self._spacing
        limits = np.sqrt(area / np.array([MAX_TARGETS, MIN_TARGETS]))
        cell = float(np.clip(self._spacing / TARGETS_PER_SPACING, *limits))
        self._targets = self._candidates = self.zone.candidates(cell)
        if self.zone.stations is not None:
            self._targets = self._candidates[
                farthest_point_order(self._candidates, STATION_TARGETS)[0]
            ]

    def _search(self, situation: Situation, deadline: float) -> RouteSearch:
        zone, budget, gap = self.zone, situation.budget, None
        if zone.stations is None and situation.continuous:
            gap = self._spacing / 3
        elif zone.stations is None and self._many:  # stops become a cost per metre
            gap, travel_cost = (
                max(self._stop_gap, self._spacing / 4),
                budget.sensing_cost / self._stop_gap,
            )
            budget = Budget(budget.left / (1 + travel_cost), 0.0, budget.home)
        uncertainty = Uncertainty(situation)
        value, candidates = (
            RouteValue(uncertainty, self._targets, 1e-5 * self._spacing),
            self._candidates,
        )
        allowed = zone.allows(candidates, situation.margin)
        if zone.stations is not None:  # each is sampled once, unless the field changes
            visited = situation.sampled[: 0 if uncertainty.prior.kernel.timed else None]
            gaps, nearest = KDTree(candidates).query(np.vstack([situation.position, visited]))
            allowed[nearest[gaps <= 2 * situation.margin + 1e-6 * self._spacing]] = False
        candidates = candidates[allowed]
        value.offer(candidates)
        return RouteSearch(
            zone=zone,
            budget=budget,
            start=situation.position,
            value=value,
            candidates=candidates,
            margin=situation.margin,
            spacing=self._spacing,
            gap=gap,
            in_time=lambda: time.monotonic() < deadline,
        )

    def _first_routes(self, situation: Situation, search: RouteSearch) -> list[Array]:
        if self.zone.stations is not None:
            return [search.filled(np.empty((0, 2)))]
        patterns = Lawnmower(self.zone, self.rng).designs(
            situation.position, search.budget, continuous=search.gap is not None
        )
        routes = patterns[:FIRST_ROUTES] or [np.empty((0, 2))]
        routes += [search.reordered(route) for route in routes]
        if situation.drift and search.gap is not None:
            border = max(situation.margin, self._spacing / 2)
            rimmed = (
                situation.drift.channels > 1
            )  # one channel tells too little at so few crossings
            found = star(self.zone, situation.position, search.budget, border, rimmed=rimmed)
            routes += [] if found is None else [found]
        return routes
