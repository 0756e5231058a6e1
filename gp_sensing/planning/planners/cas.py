"""Centralized active sensing, CAS (Tiwari et al., Eq. 6): the team's walks are chosen together."""

from collections.abc import Sequence
from itertools import product
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.planners.bal import NeighbourStepPlanner
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.uncertainty import Uncertainty

MAX_ROBOTS = 6
MAX_JOINT_WALKS = 5000  # beyond it, each robot offers only its own best walks


class CAS(NeighbourStepPlanner):
    """Follows the base station's order. Without one, it takes the robot's own best walk."""

    options: ClassVar = {"branching": (1, 8), "length": (1, 4)}
    takes_orders = True

    def __init__(
        self, zone: Zone, rng: np.random.Generator, branching: int = 4, length: int = 2
    ) -> None:
        super().__init__(zone, rng, branching)
        self.length = int(length)

    def walks(self, situation: Situation) -> Array:
        """The longest affordable walks of up to `length` stops, as (walks, stops, 2)."""
        allowed, travel = self.options_now(situation)
        budget, walks = situation.budget, [(x,) for x in self.nearest(allowed, travel)]
        for _ in range(self.length - 1):
            longer = [
                (*walk, x)
                for walk in walks
                for x in self.nearest(allowed, self.between[walk[-1]], walk)
                if budget.cost(self.zone, situation.position, self.candidates[[*walk, x]])
                <= budget.left
            ]
            walks = longer or walks  # type: ignore[assignment]
        return self.candidates[np.array(walks)] if walks else np.empty((0, 0, 2))

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        walk = situation.order
        if walk is None or not len(walk):
            (walk,) = best_joint_walks(Uncertainty(situation), [self.walks(situation)])
        # The base station's candidates may differ a little from ours.
        gaps = np.linalg.norm(self.candidates - walk[0], axis=1)
        return [int(np.where(allowed, gaps, np.inf).argmin())]


def best_joint_walks(uncertainty: Uncertainty, offers: Sequence[Array]) -> list[Array]:
    """Choose a walk from each robot's (walks, stops, 2), for the most joint entropy (Eq. 7)."""
    points = np.vstack([offer.reshape(-1, 2) for offer in offers])
    points, inverse = np.unique(points, axis=0, return_inverse=True)
    covariance = uncertainty.covariance(points, noise=True)

    def entropies(rows: Array) -> Array:
        return np.linalg.slogdet(covariance[rows[:, :, None], rows[:, None]])[1]

    each, kept = int(MAX_JOINT_WALKS ** (1 / len(offers))), []
    ends = np.cumsum([offer.size // 2 for offer in offers])
    for offer, rows in zip(offers, np.split(inverse.ravel(), ends[:-1]), strict=True):
        rows = rows.reshape(offer.shape[:2])
        kept.append(rows[np.argsort(-entropies(rows), kind="stable")[:each]])
    joint = list(product(*kept))
    chosen = joint[entropies(np.array([np.concatenate(walks) for walks in joint])).argmax()]
    return [points[rows] for rows in chosen]
