"""Planners for when the hyperparameters are unknown: epsilon-BAL (Bayesian active learning), and
its baselines IE (implicit exploration) and APGD (a priori greedy design).

All three go from a candidate to one of its nearest unsampled neighbours.
"""

import time
from functools import cache
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.planners.bal_belief import HyperparameterBelief, entropy, hypotheses
from gp_sensing.planning.planners.bal_search import BALSearch, Path, draws
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.planners.candidates import CandidatePlanner

MAX_SAMPLES = 150  # the belief is conditioned on at most this many; more are thinned
MAX_PATHS = 5000


class NeighbourStepPlanner(CandidatePlanner):
    """The base of planners that step to one of the `branching` nearest allowed candidates."""

    options: ClassVar = {"branching": (1, 16)}
    per_spacing, fewest = 1.4, 16

    def __init__(self, zone: Zone, rng: np.random.Generator, branching: int = 4) -> None:
        super().__init__(zone, rng)
        self.branching = int(branching)

    def nearest(self, allowed: Array, travel: Array, taken: Path = ()) -> list[int]:
        count = self.branching + len(taken)
        order = np.argsort(np.where(allowed, travel, np.inf), kind="stable")[:count].tolist()
        return [x for x in order if allowed[x] and x not in taken][: self.branching]

    def belief(self, situation: Situation, rows: list[int]) -> HyperparameterBelief:
        """The posterior over hyperparameters, with its predictions at the candidates `rows`."""
        points, values = situation.sampled, situation.values
        if values is None:
            values = situation.model.predict(points).mean
        points, values = situation.known, np.append(values, situation.shared[:, 2])
        some = slice(None, None, len(points) // MAX_SAMPLES + 1)
        step = np.median(np.sort(self.between, axis=1)[:, :2][:, -1]) or self.spacing
        X, at = self.zone.embed(points[some]), self.zone.embed(self.candidates[rows])
        return HyperparameterBelief.given(hypotheses(values, step), X, values[some], at)


class ImplicitExploration(NeighbourStepPlanner):
    """IE: the greatest entropy given the hyperparameters, averaged over the present belief."""

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        moves = self.nearest(allowed, travel)
        belief = self.belief(situation, moves)
        return [moves[(self.weights(belief) @ entropy(belief.variances)).argmax()]]

    def weights(self, belief: HyperparameterBelief) -> Array:
        return belief.weights


class APrioriGreedy(ImplicitExploration):
    """APGD: as IE, but with the belief before any reading, so readings do not reweight it."""

    def weights(self, belief: HyperparameterBelief) -> Array:
        return np.ones(len(belief.weights))


class BAL(NeighbourStepPlanner):
    """Epsilon-BAL: looks `horizon` stops ahead, with `samples` imagined readings at each.

    It refines its bounds until no stop can beat its choice by `epsilon` nats, or for `time_limit`
    seconds. A time limit of 0 visits every state.
    """

    options: ClassVar = NeighbourStepPlanner.options | {
        "horizon": (1, 8),
        "samples": (2, 1000),
        "truncation": (0.5, 100),
        "epsilon": (0, 100),
        "time_limit": (0, 3600),
    }

    def __init__(
        self,
        zone: Zone,
        rng: np.random.Generator,
        branching: int = 4,
        horizon: int = 3,
        samples: int = 5,
        truncation: float = 3.0,
        epsilon: float = 0.01,
        time_limit: float = 1.0,
    ) -> None:
        super().__init__(zone, rng, branching)
        self.horizon, self.samples = int(horizon), int(samples)
        self.truncation, self.epsilon, self.time_limit = truncation, epsilon, time_limit
        if self.branching ** (self.horizon - 1) > MAX_PATHS:
            raise InputError(f"branching^(horizon - 1) must be at most {MAX_PATHS}")

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        deadline = time.monotonic() + self.time_limit

        @cache
        def moves(path: Path) -> list[int]:
            return self.nearest(allowed, self.between[path[-1]] if path else travel, path)

        paths: list[Path] = [()]
        reached: set[int] = set()
        horizon = min(self.horizon, int(allowed.sum()))
        for stage in range(horizon):
            reached.update(*map(moves, paths))
            paths = [(*path, x) for path in paths for x in moves(path) if stage < horizon - 1]
        rows = sorted(reached)
        place = {x: k for k, x in enumerate(rows)}
        search = BALSearch(
            self.belief(situation, rows),
            cache(lambda path: [place[x] for x in moves(tuple(rows[k] for k in path))]),
            draws(horizon, self.samples, self.rng),
            self.truncation,
        )
        if not self.time_limit:
            search.solve()
        while search.regret > max(self.epsilon, 1e-9) and time.monotonic() < deadline:
            search.refine()
        return [rows[search.best.path[0]]]
