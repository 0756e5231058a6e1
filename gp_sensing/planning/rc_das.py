"""Resource-constrained decentralized active sensing (Tiwari et al., section 3.3)."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.kernels import Stationary
from gp_sensing.gp.linalg import cholesky, solve_lower
from gp_sensing.gp.model import Prior
from gp_sensing.planning.greedy import CandidatePlanner, best
from gp_sensing.planning.planner import Situation
from gp_sensing.planning.zones import Zone

ALPHAS = np.linspace(0.4, 0.95, 12)
LOOKAHEAD = 80  # stops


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
        return best(utility(self.alpha, variance, travel), allowed)

    @cached_property
    def _between(self) -> Array:
        return self.zone.distances(self.candidates, self.candidates)

    def _planning_prior(self, prior: Prior) -> Prior:
        """Length scales near the spacing that the budget allows.

        With far shorter ones every candidate looks equally unknown, and with far longer ones
        only the corners do. Neither covers the zone.
        """
        if not isinstance(prior.kernel, Stationary):
            return prior
        lengthscales = prior.kernel.lengthscales
        size = np.exp(np.log(lengthscales).mean())
        factor = np.clip(size, LO * self.spacing, HI * self.spacing) / size
        kernel = prior.kernel.replace(lengthscales=factor * lengthscales)
        return Prior(kernel, min(prior.noise_std, 0.3 * kernel.std))

    def _best_rollout(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        budget, points = situation.budget, self.candidates
        prior = self._planning_prior(situation.model.prior)
        covariance, noise = prior.kernel(points, points), prior.noise(points)
        if len(situation.sampled):
            factor = cholesky(prior.noisy_covariance(situation.sampled))
            V = solve_lower(factor, prior.kernel(situation.sampled, points))
            covariance -= V.T @ V
        overhead = budget.sensing_cost + budget.way_home(self.zone, points)
        # Stops on the rim see half as much of the zone, which entropy alone does not notice.
        inner = self.zone.contains(points, RIM * self.spacing)
        if (allowed & inner).any():
            allowed = allowed & inner

        # One row an alpha, all played out together.
        rows = np.arange(len(ALPHAS))
        variance, allowed, travel = (
            np.tile(row, (len(rows), 1)) for row in (covariance.diagonal(), allowed, travel)
        )
        left = np.full(len(rows), budget.left)
        if self.spacing + budget.sensing_cost < budget.left / LOOKAHEAD * 2:
            left[:] = LOOKAHEAD / 2 * (self.spacing + budget.sensing_cost)
            overhead = np.full(len(points), budget.sensing_cost)
        updates = np.zeros((len(rows), LOOKAHEAD, len(points)))
        routes = np.full((len(rows), LOOKAHEAD), -1)
        for step in range(LOOKAHEAD):
            if step:
                allowed &= travel + overhead <= left[:, None]
            going = allowed.any(axis=1)
            if not going.any():
                break
            score = utility(ALPHAS[:, None], np.maximum(variance, 0) + noise, travel)
            stop = np.where(allowed, score, -np.inf).argmax(axis=1)
            routes[going, step] = stop[going]
            earlier = updates[rows, :step, stop][:, None] @ updates[:, :step]
            scale = going / np.sqrt(np.maximum(variance[rows, stop], 0) + noise[stop])
            updates[:, step] = (covariance[stop] - earlier[:, 0]) * scale[:, None]
            variance -= updates[:, step] ** 2
            left -= travel[rows, stop] + budget.sensing_cost
            allowed[rows, stop] = False
            travel = self._between[stop]
        route = routes[variance.sum(axis=1).argmin()]
        return route[route >= 0].tolist()


LO, HI, RIM = 1.0, 2.0, 0.25
