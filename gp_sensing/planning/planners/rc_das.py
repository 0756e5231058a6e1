"""Resource-constrained decentralized active sensing (Tiwari et al., section 3.3)."""

from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.prior import Prior
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.planners.candidates import CandidatePlanner, best
from gp_sensing.planning.rollouts import RolloutVariances

ALPHAS = np.linspace(0.4, 0.95, 12)  # the weights of entropy against distance that are tried
# The most stops in a rollout; a longer survey is played out for the budget of half as many.
LOOKAHEAD = 80
# The share of the spacing that stops keep from the zone's edge. A stop on the edge sees half as
# much, which entropy does not notice.
RIM = 0.25


def utility(alpha: float | Array, variance: Array, travel: Array) -> Array:
    """Eq. 10, less a constant: entropy against the logarithm of distance."""
    return alpha * 0.5 * np.log(variance) - (1 - alpha) * np.log(np.maximum(travel, 1e-12))


class RCDAS(CandidatePlanner):
    """Trades entropy against distance, by a fixed `alpha` or one adapted to the budget left.

    A GP's variance does not depend on the values read, so the rest of the survey can be played out
    for several alphas. The one that would leave the least variance in the zone is followed.
    """

    options: ClassVar = {"alpha": (0, 1)}

    def __init__(self, zone: Zone, rng: np.random.Generator, alpha: float | None = None) -> None:
        if alpha is not None and not 0 <= alpha <= 1:
            raise InputError(f"alpha must be between 0 and 1, not {alpha}")
        super().__init__(zone, rng)
        self.alpha = alpha

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        if self.alpha is None:
            return self._best_rollout(situation, allowed, travel)
        variance = situation.model.predict(self.candidates).std ** 2
        effort = travel + situation.turn_costs(self.candidates)
        return best(utility(self.alpha, variance, effort), allowed)

    def _planning_prior(self, prior: Prior) -> Prior:
        """The prior, with its length scales brought near the spacing that the budget allows.

        With far shorter ones every candidate looks equally unknown, and with far longer ones
        only the corners do. Neither covers the zone.
        """
        if not isinstance(prior.kernel, Stationary):
            return prior
        lengthscales = prior.kernel.lengthscales
        size = np.exp(np.log(lengthscales).mean())
        factor = np.clip(size, self.spacing, 2 * self.spacing) / size
        kernel = prior.kernel.replace(lengthscales=factor * lengthscales)
        return Prior(kernel, min(prior.noise_std, 0.3 * kernel.std))

    def _best_rollout(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        budget, points, rows = situation.budget, self.candidates, np.arange(len(ALPHAS))
        # A vehicle with a turning radius keeps off the rim in any case, and most of all in corners.
        inner = allowed & self.zone.allows(points, RIM * self.spacing * (not situation.turn_radius))
        overhead = budget.sensing_cost + budget.way_home(self.zone, points)
        left = np.full(len(rows), float(budget.left))
        horizon = LOOKAHEAD / 2 * (self.spacing + budget.sensing_cost)
        if budget.left > horizon + overhead.max():
            left[:], overhead[:] = horizon, budget.sensing_cost

        # Each alpha has a row, and all are played out together.
        allowed = np.tile(inner if inner.any() else allowed, (len(rows), 1))
        travel = np.tile(travel, (len(rows), 1))
        prior = self._planning_prior(situation.model.prior)
        variances = RolloutVariances(prior, situation.sampled, points, len(rows), 2 * LOOKAHEAD)
        here, nearest = situation.position, KDTree(points)
        turns = situation.turn_costs(points) + np.zeros_like(travel)
        routes = np.full((len(rows), LOOKAHEAD), -1)
        for step in range(LOOKAHEAD):
            going = np.asarray(allowed.any(axis=1))
            if not going.any():
                break
            score = utility(ALPHAS[:, None], variances.field + variances.noise, travel + turns)
            stop = np.where(allowed, score, -np.inf).argmax(axis=1)
            routes[going, step] = stop[going]
            variances.sample(stop, going)
            if situation.continuous:  # the middle of the leg stands for the readings on the way
                variances.sample(nearest.query((here + points[stop]) / 2)[1], going)
            left -= travel[rows, stop] + budget.sensing_cost
            if situation.turn_radius:
                poses = np.column_stack([points[stop], np.arctan2(*(points[stop] - here).T[::-1])])
                turns[:] = situation.turn_costs(points, poses[:, None])
            here, travel = points[stop], self.between[stop]
            allowed[rows, stop] = False
            allowed &= travel + overhead <= left[:, None]
        route = routes[variances.field.sum(axis=1).argmin()]
        return route[route >= 0].tolist()
