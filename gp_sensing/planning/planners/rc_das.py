"""Resource-constrained decentralized active sensing (Tiwari et al., section 3.3)."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.prior import Prior
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.planners.candidates import CandidatePlanner, best
from gp_sensing.planning.planners.whole_route import WholeRoutePlanner
from gp_sensing.planning.rollouts import RolloutVariances
from gp_sensing.planning.route.kept import HORIZON, KeptRoute
from gp_sensing.planning.route.search import RouteSearch
from gp_sensing.planning.uncertainty import Uncertainty

PUBLISHED_ALPHA = 0.75
ALPHAS = np.linspace(0.4, 0.95, 12)  # the weights of entropy against distance that are tried
# The most stops in a rollout; a longer survey is played out for the budget of half as many.
LOOKAHEAD = 80
# The share of the spacing that stops keep from the zone's edge. A stop on the edge sees half as
# much, which entropy does not notice.
RIM = 0.25
# Survey spacings driven before it plays the survey out again: for the whole map, and for an
# objective, where each reading may change which ground matters.
RETHINK, SOON = 2.5, 0.7


def utility(alpha: float | Array, variance: Array, travel: Array) -> Array:
    """Eq. 10, less a constant: entropy against the logarithm of distance."""
    return alpha * 0.5 * np.log(variance) - (1 - alpha) * np.log(np.maximum(travel, 1e-12))


class RCDAS(WholeRoutePlanner, CandidatePlanner):
    """Trades entropy against distance, by a fixed `alpha` or one adapted to the budget left.

    A GP's variance does not depend on the values read, so the rest of the survey can be played out
    for several alphas. The route that would leave the least variance in the zone is followed, once
    its stops have been put in a short order and slid to where they tell most.
    """

    options: ClassVar = {"alpha": (0, 1)}
    closest = 1 / 3

    def __init__(self, zone: Zone, rng: np.random.Generator, alpha: float | None = None) -> None:
        if alpha is not None and not 0 <= alpha <= 1:
            raise InputError(f"alpha must be between 0 and 1, not {alpha}")
        super().__init__(zone, rng)
        self.alpha, self.wants_roughness = alpha, alpha is None

    def plan(self, situation: Situation) -> Array:
        return (WholeRoutePlanner if self.alpha is None else CandidatePlanner).plan(self, situation)

    def _keeps_to_lanes(self, situation: Situation, kept: KeptRoute) -> bool:
        """The rule zigzags between its stops, which suits no vehicle with a turning radius."""
        return bool(situation.turn_radius) or super()._keeps_to_lanes(situation, kept)

    def _is_steady(self, situation: Situation) -> bool:
        """A model that is fitted to one track knows little of the ground beside it. Routes that
        follow each change of that model cross and retrace themselves, and leave wide gaps."""
        return situation.continuous and situation.objective.kind == "map" and not situation.drift

    def _outlook(self, situation: Situation, kept: KeptRoute) -> tuple[Situation, float]:
        nearer = kept.within_horizon(situation)
        ahead = RETHINK if nearer is situation else HORIZON / 2
        return self._for_planning(nearer), ahead if situation.objective.kind == "map" else SOON

    def _starts(self, situation: Situation, search: RouteSearch, had: Array | None) -> list[Array]:
        allowed, travel = self.options_now(situation)
        routes = [] if had is None else [had]
        if allowed.any():
            rollout = self._best_rollout(situation, allowed, travel)
            routes.append(search.toured(self.candidates[rollout]))
        return [search.filled(route) for route in routes]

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
