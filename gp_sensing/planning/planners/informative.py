"""Plans the whole remaining route so as to leave the least error in the map."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.planners.lawnmower import lane_routes
from gp_sensing.planning.planners.whole_route import WholeRoutePlanner
from gp_sensing.planning.route.kept import KeptRoute
from gp_sensing.planning.route.search import RouteSearch
from gp_sensing.planning.route.stars import star

FIRST_ROUTES = 4
ROUNDS = 2
RETHINK = 0.7  # survey spacings driven between searches, when stops are closer than that


class Informative(WholeRoutePlanner):
    """Starts from the best lanes, and improves its route at each stop.

    The search ends after `rounds` attempts at a different route, or after `time_limit` seconds.
    """

    options: ClassVar = {"time_limit": (0.01, 3600), "rounds": (0, 100_000)}
    wants_roughness, closest = True, 0.1

    def __init__(
        self, zone: Zone, rng: np.random.Generator, time_limit: float = 5.0, rounds: int = ROUNDS
    ) -> None:
        super().__init__(zone, rng)
        self.time_limit, self.rounds = time_limit, int(rounds)

    def _outlook(self, situation: Situation, kept: KeptRoute) -> tuple[Situation, float]:
        whole = situation.objective.kind == "map"
        return situation if whole else kept.within_horizon(situation), RETHINK

    def _starts(self, situation: Situation, search: RouteSearch, had: Array | None) -> list[Array]:
        whole, nothing = situation.objective.kind == "map", np.empty((0, 2))
        if had is not None:  # one reading can change which ground matters to an objective
            return [had] if whole else [search.filled(had), search.filled(nothing)]
        if self.zone.stations is not None:
            return [search.filled(nothing)]
        along = search.gap is not None
        lanes = lane_routes(self.zone, replace(situation, budget=search.budget, continuous=along))
        routes = lanes[:FIRST_ROUTES]
        if not along:
            routes += [search.reordered(route) for route in routes]
        elif situation.drift:
            border = max(situation.margin, search.spacing / 2)
            # One channel tells too little at so few crossings.
            rimmed = situation.drift.channels > 1
            found = star(self.zone, situation.position, search.budget, border, rimmed=rimmed)
            routes += [] if found is None else [found]
        # A route that is built stop by stop has several times the turns of a pattern, and each
        # turn costs a search. Driven over blank ground, that is too slow to be worth it.
        blank = whole and self.zone.contains(situation.known).sum() < 2
        if routes and blank and situation.continuous:
            return routes
        return [*routes, search.filled(nothing)]
