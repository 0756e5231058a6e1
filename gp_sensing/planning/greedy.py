"""Planners that choose one next stop from a grid of candidates."""

from abc import abstractmethod

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.planning.planner import Planner, Situation
from gp_sensing.planning.zones import Zone

CANDIDATES_PER_SPACING = 3
FEWEST_CANDIDATES, MOST_CANDIDATES = 100, 900


class CandidatePlanner(Planner):
    """Chooses among the candidates that are unsampled, far enough inside, and affordable."""

    def __init__(self, zone: Zone, rng: np.random.Generator) -> None:
        super().__init__(zone, rng)
        self.candidates = np.empty((0, 2))
        self.spacing = 0.0  # between stops, were the whole budget spread evenly

    def plan(self, situation: Situation) -> Array:
        zone, budget = self.zone, situation.budget
        if not len(self.candidates):
            self.spacing = budget.spacing(zone)
            limits = np.sqrt(zone.area / np.array([MOST_CANDIDATES, FEWEST_CANDIDATES]))
            self._cell = float(np.clip(self.spacing / CANDIDATES_PER_SPACING, *limits))
            self.candidates = zone.grid(self._cell)
            self._fresh = np.ones(len(self.candidates), dtype=bool)
        allowed = self._fresh & zone.contains(self.candidates, situation.margin)
        if len(situation.sampled):
            allowed &= KDTree(situation.sampled).query(self.candidates)[0] > self._cell / 2
        travel = zone.distances(situation.position[None], self.candidates)[0]
        cost = travel + budget.sensing_cost + budget.way_home(zone, self.candidates)
        allowed &= (cost <= budget.left) & (travel > 0)
        if not allowed.any():
            return np.empty((0, 2))
        chosen = self.choose(situation, allowed, travel)
        self._fresh[chosen[0]] = (
            False  # even if the sample lands beside it, as an offset sensor's does
        )
        return self.candidates[chosen]

    @abstractmethod
    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        """The candidates to visit, in order. The first must be allowed."""


def best(score: Array, allowed: Array) -> list[int]:
    return [int(np.where(allowed, score, -np.inf).argmax())]


class DAS(CandidatePlanner):
    """The candidate of greatest entropy, however far (Tiwari et al., Eq. 8)."""

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        return best(situation.model.predict(self.candidates).std, allowed)


class Nearest(CandidatePlanner):
    """The nearest candidate."""

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        return best(-travel, allowed)


class Random(CandidatePlanner):
    """Any candidate."""

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        return [int(self.rng.choice(np.flatnonzero(allowed)))]
