"""The base of planners that choose their next stop from a grid of candidates."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.base import Planner, Situation

MAX_CANDIDATES = 900
OBJECTIVE_CANDIDATES = 300  # the fewest, with an objective
WORTH_A_STOP = 0.2  # with an objective: the least stakes of a stop, as a share of the greatest


class CandidatePlanner(Planner):
    """Chooses among the candidates that are unsampled, far enough inside, and affordable.

    With an objective, it is offered only those that matter to it. Otherwise, it is offered those
    that others have sampled only when no more are left.
    """

    per_spacing: ClassVar[float] = 3  # candidates per survey spacing, along each axis
    fewest: ClassVar[int] = 100

    def __init__(self, zone: Zone, rng: np.random.Generator) -> None:
        super().__init__(zone, rng)
        self.candidates = np.empty((0, 2))
        self.spacing = 0.0  # between stops, were the whole budget spread evenly
        self._finer = False

    def resume(self, budget: Budget) -> None:
        self._lay_out(budget.spacing(self.zone))

    def plan(self, situation: Situation) -> Array:
        allowed, travel = self.options_now(situation)
        if not allowed.any():
            return np.empty((0, 2))
        chosen = self.choose(situation, allowed, travel)
        self.fresh[chosen[0]] = False  # even if the sample lands beside it
        return self.candidates[chosen]

    def options_now(self, situation: Situation) -> tuple[Array, Array]:
        """Whether each candidate is allowed, and the distance to it."""
        zone, budget = self.zone, situation.budget
        if not len(self.candidates):
            self._lay_out(budget.spacing(zone))
        if situation.objective.kind != "map" and not self._finer:  # its stops crowd together
            self._finer = True
            self._lay_out(self.spacing)
        allowed = self.fresh & zone.allows(self.candidates, situation.margin)
        if len(situation.sampled):
            allowed &= KDTree(situation.sampled).query(self.candidates)[0] > self._cell / 2
            coarse = zone.stations is None and self._cell > self.spacing / self.per_spacing
            if coarse and not allowed.any() and len(self.candidates) > MAX_CANDIDATES / 2:
                self._fill_in(situation.sampled)
                return self.options_now(situation)
        travel = zone.distances(situation.position[None], self.candidates)[0]
        cost = travel + budget.sensing_cost + budget.way_home(zone, self.candidates)
        allowed &= (cost <= budget.left) & (travel > 0)
        if situation.objective.kind != "map" and allowed.any():
            stakes = situation.stakes(self.candidates)
            allowed &= stakes >= WORTH_A_STOP * stakes[allowed].max()
        elif len(situation.shared):
            new = allowed & (
                KDTree(situation.shared[:, :2]).query(self.candidates)[0] > self._cell / 2
            )
            allowed = new if new.any() else allowed
        return allowed, travel

    def _lay_out(self, spacing: float) -> None:
        limits = np.sqrt(self.zone.area / np.array([MAX_CANDIDATES, self.fewest]))
        self.spacing, self._cell = spacing, np.clip(spacing / self.per_spacing, *limits)
        if self._finer:
            self._cell = min(self._cell, np.sqrt(self.zone.area / OBJECTIVE_CANDIDATES))
        vars(self).pop("between", None)
        self.candidates = points = self.zone.candidates(float(self._cell))
        self.fresh = np.ones(len(points), dtype=bool)
        if self.zone.stations is not None:  # a sample uses up only the station nearest to it
            self._cell = np.minimum(KDTree(points).query(points, [2])[0][:, 0], self._cell)

    def _fill_in(self, sampled: Array) -> None:
        """A long survey uses up its candidates. The next are those of a finer grid, in its gaps."""
        self._cell = self._cell / np.sqrt(2)
        points = self.zone.candidates(float(self._cell))
        widest = np.argsort(-KDTree(sampled).query(points)[0], kind="stable")[:MAX_CANDIDATES]
        vars(self).pop("between", None)
        self.candidates, self.fresh = points[widest], np.ones(len(widest), dtype=bool)

    @cached_property
    def between(self) -> Array:
        return self.zone.distances(self.candidates, self.candidates)

    @abstractmethod
    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        """The indices of the candidates to visit, in order. The first must be allowed.

        For each row of `self.candidates`, `allowed` says whether it may be the next stop, and
        `travel` is the distance to it in metres.
        """


def best(score: Array, allowed: Array) -> list[int]:
    """The index of the allowed candidate with the highest score, as `choose` returns it."""
    return [int(np.where(allowed, score, -np.inf).argmax())]
