"""Plans the whole remaining route so as to leave the least error in the map."""

import time
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.base import Planner, Situation
from gp_sensing.planning.planners.lawnmower import Lawnmower
from gp_sensing.planning.route.kept import KeptRoute
from gp_sensing.planning.route.search import RouteSearch
from gp_sensing.planning.route.stars import star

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
        self._kept: KeptRoute | None = None

    @property
    def committed(self) -> bool:
        return bool(self._kept and self._kept.committed)

    def resume(self, budget: Budget) -> None:
        self._kept = KeptRoute(self.zone, budget, CLOSEST)

    def divert(self, route: Array) -> None:
        if self._kept:
            self._kept.divert(route)

    def plan(self, situation: Situation) -> Array:
        deadline = time.monotonic() + self.time_limit
        self._kept = kept = self._kept or KeptRoute(self.zone, situation.budget, CLOSEST)
        if kept.committed:
            return kept.go_on(situation)
        if situation.objective.kind != "map":
            situation = kept.within_horizon(situation)
        search = kept.search(situation, lambda: time.monotonic() < deadline)
        routes = self._first_routes(situation, search) if kept.turns is None else [kept.turns]
        steps, rounds = STEPS * min(len(routes), 3), self.rounds * len(routes)
        if situation.objective.kind != "map" and kept.turns is not None:
            # One reading can change which ground matters, so a new route is tried too.
            routes = [search.filled(route) for route in (kept.turns, kept.turns[:0])]
        error = kept.error(situation, search)
        tried = [search.affordable(route) for route in routes]
        tried += [search.settled(route, steps) for route in routes]
        least, best = min(((error(route), route) for route in tried), key=lambda t: t[0])
        for _ in range(rounds):
            if not search.in_time():
                break
            route = search.settled(search.changed(best, self.rng), STEPS)
            if (left := error(route)) < least:
                least, best = left, route
        return kept.take(best, search, situation, RETHINK)

    def _first_routes(self, situation: Situation, search: RouteSearch) -> list[Array]:
        if self.zone.stations is not None:
            return [search.filled(np.empty((0, 2)))]
        patterns = Lawnmower(self.zone, self.rng).designs(
            situation.position,
            search.budget,
            continuous=search.gap is not None,
            known=situation.known,
        )
        routes = patterns[:FIRST_ROUTES]
        if search.gap is None:
            routes += [search.reordered(route) for route in routes]
        elif situation.drift:
            border = max(situation.margin, search.spacing / 2)
            # One channel tells too little at so few crossings.
            rimmed = situation.drift.channels > 1
            found = star(self.zone, situation.position, search.budget, border, rimmed=rimmed)
            routes += [] if found is None else [found]
        # A route that is built stop by stop has several times the turns of a pattern, and each
        # turn costs a search. Driven over blank ground, that is too slow to be worth it.
        blank = situation.objective.kind == "map" and self.zone.contains(situation.known).sum() < 2
        if routes and blank and situation.continuous:
            return routes
        return [*routes, search.filled(np.empty((0, 2)))]
