"""Resource-constrained decentralized active sensing (Tiwari et al., section 3.3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
import shapely
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.gp.prior import Prior
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.planners.candidates import CandidatePlanner, best
from gp_sensing.planning.planners.lawnmower import Lawnmower
from gp_sensing.planning.rollouts import RolloutVariances
from gp_sensing.planning.route.kept import HORIZON, KeptRoute
from gp_sensing.planning.uncertainty import Uncertainty

PUBLISHED_ALPHA = 0.75
ALPHAS = np.linspace(0.4, 0.95, 12)  # the weights of entropy against distance that are tried
# The most stops in a rollout; a longer survey is played out for the budget of half as many.
LOOKAHEAD = 80
MAX_PLAYED_OUT = 300  # samples, spread out, by which two whole routes are compared
CLEAR_GAIN = 1.3  # the ratio of the variances left, by which a new route must beat lanes or its own
# The share of the spacing that stops keep from the zone's edge. A stop on the edge sees half as
# much, which entropy does not notice.
RIM = 0.25
CLOSEST = 1 / 3  # the least gap between stops, in survey spacings, however cheap they are
# Survey spacings driven before it plays the survey out again: for the whole map, and for an
# objective, where each reading may change which ground matters.
RETHINK, RETHINK_SOON = 2.5, 0.7
STEPS = 12  # iterations of the descent that slides the stops


def utility(alpha: float | Array, variance: Array, travel: Array) -> Array:
    """Eq. 10, less a constant: entropy against the logarithm of distance."""
    return alpha * 0.5 * np.log(variance) - (1 - alpha) * np.log(np.maximum(travel, 1e-12))


class RCDAS(CandidatePlanner):
    """Trades entropy against distance, by a fixed `alpha` or one adapted to the budget left.

    A GP's variance does not depend on the values read, so the rest of the survey can be played out
    for several alphas. The route that would leave the least variance in the zone is followed, once
    its stops have been put in a short order and slid to where they tell most.
    """

    options: ClassVar = {"alpha": (0, 1)}

    def __init__(self, zone: Zone, rng: np.random.Generator, alpha: float | None = None) -> None:
        if alpha is not None and not 0 <= alpha <= 1:
            raise InputError(f"alpha must be between 0 and 1, not {alpha}")
        super().__init__(zone, rng)
        self.alpha, self.wants_roughness = alpha, alpha is None
        self._kept: KeptRoute | None = None
        self._lanes: Lawnmower | None = Lawnmower(zone, rng)
        self._compare_at = np.inf  # the budget left at which the route must next prove its worth

    @property
    def committed(self) -> bool:
        return bool(self._kept and self._kept.committed)

    def resume(self, budget: Budget) -> None:
        super().resume(budget)
        self._kept = KeptRoute(self.zone, budget, CLOSEST)

    def divert(self, route: Array) -> None:
        for each in self._kept, self._lanes:
            if each:
                each.divert(route)

    def plan(self, situation: Situation) -> Array:
        if self.alpha is not None:
            return super().plan(situation)
        if not self._kept:
            self.resume(situation.budget)
        assert self._kept
        if self._kept.committed:
            return self._kept.go_on(situation)
        if self.zone.stations is None and situation.turn_radius:
            return self._steady(super().plan, self._for_planning(situation))
        # A robot that localizes by the field must cross its own track, which lanes never do.
        by_its_track = situation.continuous and not situation.drift
        if self.zone.stations is None and by_its_track and situation.objective.kind == "map":
            return self._steady(self._searched, situation)
        return self._searched(situation)

    def _searched(self, situation: Situation) -> Array:
        """The best rollout or the route that was kept, whichever is better once improved."""
        assert self._kept
        nearer = (kept := self._kept).within_horizon(situation)
        ahead = RETHINK if nearer is situation else HORIZON / 2
        ahead = ahead if situation.objective.kind == "map" else RETHINK_SOON
        situation = self._for_planning(nearer)
        allowed, travel = self.options_now(situation)
        search = kept.search(situation)
        routes = [] if kept.turns is None else [search.filled(kept.turns)]
        if allowed.any():
            stops = self.candidates[self._best_rollout(situation, allowed, travel)]
            routes.append(search.filled(search.toured(stops)))
        tried = [search.settled(route, STEPS) for route in routes] or [np.empty((0, 2))]
        return kept.take(min(tried, key=kept.error(situation, search)), search, situation, ahead)

    def _steady(self, adaptive: Callable[[Situation], Array], situation: Situation) -> Array:
        """The route that it has, which is lanes at first, until an adaptive one is clearly better.

        A model that is fitted to one track knows little of the ground beside it. Routes that
        follow each change of that model cross and retrace themselves, and leave wide gaps.
        """
        if not self._lanes:
            return adaptive(situation)
        first, held = not self._lanes.committed, self._lanes.plan(situation)
        self.borrowed = "lawnmower" if first else self.borrowed
        if len(held) and situation.budget.left > self._compare_at:
            return held
        if len(held) and self._kept and self._kept.within_horizon(situation) is not situation:
            # An adaptive route would be for only the next part, and so could not beat a whole one.
            return held
        route, self._compare_at = adaptive(situation), 0.7 * situation.budget.left
        to_beat = self._left_by(held, situation) / CLEAR_GAIN if len(held) else np.inf
        if self._left_by(route, situation) >= to_beat:
            route = held
        else:
            self.borrowed = ""
            if situation.turn_radius:  # it cannot drive a zigzag as that was planned
                self._lanes = None
        self.divert(route[1:])
        return route

    def _left_by(self, stops: Array, situation: Situation) -> float:
        """What would be left at stake at the candidates, after sampling along those stops."""
        if situation.continuous and len(stops):
            line = shapely.linestrings(np.vstack([situation.position, stops]))
            stops = shapely.get_coordinates(line.segmentize(self.spacing / 2))
        X = np.vstack([situation.known, stops])
        X = X[farthest_point_order(X, MAX_PLAYED_OUT)[0]] if len(X) else X
        model = ExactGP(situation.model.prior).condition(X, np.zeros(len(X)))
        return float(model.predict(self.candidates).variance @ situation.interest(self.candidates))

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        if self.alpha is None:
            return self._best_rollout(situation, allowed, travel)
        variance = situation.model.predict(self.candidates).std ** 2
        effort = travel + situation.turn_costs(self.candidates)
        return best(utility(self.alpha, variance, effort), allowed)

    def _for_planning(self, situation: Situation) -> Situation:
        """For the whole map, the length scales are brought near the spacing that the budget allows.

        With far shorter ones every candidate looks equally unknown, and with far longer ones
        only the corners do. Neither covers the zone.
        """
        prior, X = situation.model.prior, situation.known
        if not isinstance(prior.kernel, Stationary) or situation.objective.kind != "map":
            return situation
        lengthscales = prior.kernel.lengthscales
        size = np.exp(np.log(lengthscales).mean())
        factor = np.clip(size, self.spacing, 2 * self.spacing) / size
        kernel = prior.kernel.replace(lengthscales=factor * lengthscales)
        model = ExactGP(Prior(kernel, min(prior.noise_std, 0.3 * kernel.std)))
        return replace(situation, model=model.condition(X, np.zeros(len(X))))

    def _best_rollout(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        budget, points, rows = situation.budget, self.candidates, np.arange(len(ALPHAS))
        inner = allowed & self.zone.allows(points, RIM * self.spacing)
        overhead = budget.sensing_cost + budget.way_home(self.zone, points)
        left = np.full(len(rows), float(budget.left))
        horizon = LOOKAHEAD / 2 * (self.spacing + budget.sensing_cost)
        if budget.left > horizon + overhead.max():
            left[:], overhead[:] = horizon, budget.sensing_cost

        # Each alpha has a row, and all are played out together.
        allowed = np.tile(inner if inner.any() else allowed, (len(rows), 1))
        travel = np.tile(travel, (len(rows), 1))
        interest = situation.interest(points)
        variances = RolloutVariances(Uncertainty(situation), points, len(rows), 2 * LOOKAHEAD)
        here, nearest = situation.position, KDTree(points)
        turns = situation.turn_costs(points) + np.zeros_like(travel)
        routes = np.full((len(rows), LOOKAHEAD), -1)
        for step in range(LOOKAHEAD):
            going = np.asarray(allowed.any(axis=1))
            if not going.any():
                break
            at_stake = interest * (variances.field + variances.noise)
            score = utility(ALPHAS[:, None], at_stake, travel + turns)
            stop = np.where(allowed, score, -np.inf).argmax(axis=1)
            routes[going, step] = stop[going]
            variances.sample(stop, going)
            if situation.continuous:  # the middle of the leg stands for the readings on the way
                variances.sample(nearest.query((here + points[stop]) / 2)[1], going)
            left -= travel[rows, stop] + turns[rows, stop] + budget.sensing_cost
            if situation.turn_radius:
                poses = np.column_stack([points[stop], np.arctan2(*(points[stop] - here).T[::-1])])
                turns[:] = situation.turn_costs(points, poses[:, None])
            here, travel = points[stop], self.between[stop]
            allowed[rows, stop] = False
            allowed &= travel + overhead <= left[:, None]
        route = routes[(variances.field @ interest).argmin()]
        return route[route >= 0].tolist()
