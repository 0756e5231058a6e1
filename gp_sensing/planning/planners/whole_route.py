"""The base of planners that keep a whole route, and improve it as they learn."""

import time
from abc import abstractmethod

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.base import Planner, Situation
from gp_sensing.planning.planners.lawnmower import lane_routes
from gp_sensing.planning.route.kept import KeptRoute
from gp_sensing.planning.route.search import RouteSearch

STEPS = 10  # iterations of one descent
CLEAR_GAIN = 1.3  # the ratio of the errors left, by which a steady planner's route must be beaten
HELD = 0.3  # the share of the budget left for which it is then driven


class WholeRoutePlanner(Planner):
    """Starts from lanes or from routes of its own, slides their stops, and keeps the best.

    A short route is judged by the variance that it leaves. A long one is laid in lanes over the
    ground that matters, and judged by the gaps that it leaves there.
    """

    closest: float  # the least gap between stops, in survey spacings, however cheap they are
    rounds, time_limit = 0, np.inf  # attempts at a different route, and the seconds for them
    _kept: KeptRoute | None = None

    @property
    def committed(self) -> bool:
        return bool(self._kept and self._kept.committed)

    def resume(self, budget: Budget) -> None:
        super().resume(budget)
        self._kept = KeptRoute(self.zone, budget, self.closest)

    def divert(self, route: Array) -> None:
        if self._kept:
            self._kept.divert(route)

    def plan(self, situation: Situation) -> Array:
        if not self._kept:
            self.resume(situation.budget)
        kept = self._kept
        assert kept
        if self.zone.stations is None and self._keeps_to_lanes(situation, kept):
            self.in_lanes = True
            kept.commit()
            if kept.turns is None or kept.overruns(situation):
                kept.divert(self._lanes(situation))
                kept.commit()
        if kept.committed or self.in_lanes:
            return kept.go_on(situation)
        deadline, held = time.monotonic() + self.time_limit, None
        if self.zone.stations is None and self._is_steady(situation):
            held, hold = kept.turns, HELD * situation.budget.left / kept.spacing
            # A route for only the next part could not beat a whole one.
            if held is None or (len(held) and kept.within_horizon(situation) is not situation):
                held = self._lanes(situation) if held is None else held
                return kept.take(held, kept.search(situation), situation, hold)
        situation, ahead = self._outlook(situation, kept)
        search = kept.search(situation, lambda: time.monotonic() < deadline)
        routes, error = self._starts(situation, search, kept.turns), kept.error(situation, search)
        first = len(routes) if kept.turns is None else 1  # the first search is the most thorough
        tried = [search.affordable(route) for route in routes] or [np.empty((0, 2))]
        tried += [search.settled(route, STEPS * min(first, 3)) for route in routes]
        least, best = min(((error(route), route) for route in tried), key=lambda t: t[0])
        for _ in range(self.rounds * first):
            if not search.in_time():
                break
            route = search.settled(search.changed(best, self.rng), STEPS)
            if (left := error(route)) < least:
                least, best = left, route
        if held is not None:
            clear = not len(held) or least < error(held) / CLEAR_GAIN
            best, ahead = best if clear else held, hold
            self.still_lanes &= not clear
        return kept.take(best, search, situation, ahead)

    def _lanes(self, situation: Situation) -> Array:
        self.still_lanes = True
        return next(iter(lane_routes(self.zone, situation)), np.empty((0, 2)))

    def _is_steady(self, situation: Situation) -> bool:
        """Whether it begins in lanes, and gives up a route only for a clearly better one."""
        return False

    def _keeps_to_lanes(self, situation: Situation, kept: KeptRoute) -> bool:
        """A robot must come back to places if it localizes by the field, or the field changes."""
        returns = situation.drift or situation.changing
        return situation.angle is not None or (kept.is_long and not returns)

    @abstractmethod
    def _outlook(self, situation: Situation, kept: KeptRoute) -> tuple[Situation, float]:
        """The situation to plan for, and the survey spacings to drive before planning again."""

    @abstractmethod
    def _starts(self, situation: Situation, search: RouteSearch, had: Array | None) -> list[Array]:
        """The routes from which the search starts. `had` is what is left of the last one."""
