"""Improves a whole route within a budget: moves its stops, drops some, and adds others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.objectives import JointValue
from gp_sensing.planning.route.descent import RouteDescent
from gp_sensing.planning.route.tours import shortened

MAX_TURNS = 70  # the search adds no stops beyond this many, except at stations


@dataclass(frozen=True, kw_only=True)
class RouteSearch:
    """Local search over routes, each of which is a (k, 2) array of stops.

    With a `gap`, samples lie that far apart along the legs too.
    """

    zone: Zone
    budget: Budget
    start: Array
    value: JointValue
    candidates: Array
    margin: float
    spacing: float  # between stops, were they spread evenly
    gap: float | None
    in_time: Callable[[], bool]

    def cost(self, route: Array) -> float:
        return self.budget.cost(self.zone, self.start, route)

    def left(self, route: Array) -> float:
        return self.value.left(self.samples(route))

    def samples(self, route: Array) -> Array:
        return self._along(route) @ np.vstack([self.start, route])

    def _along(self, route: Array) -> Array:
        """The matrix that takes the start and the stops to the samples."""
        if self.gap is None or not len(route):
            return np.eye(len(route) + 1)[1:]
        path = np.vstack([self.start, route])
        counts = np.round(np.linalg.norm(np.diff(path, axis=0), axis=1) / self.gap).astype(int)
        counts = np.where(self.zone.clear(path[:-1], path[1:]), np.maximum(counts, 1), 1)
        legs, rows = np.repeat(np.arange(len(route)), counts), np.arange(counts.sum())
        shares = (rows + 1 - (counts.cumsum() - counts)[legs]) / counts[legs]
        matrix = np.zeros((len(rows), len(path)))
        matrix[rows, legs], matrix[rows, legs + 1] = 1 - shares, shares
        return matrix

    def _distances(self, route: Array, others: Array | None = None) -> Array:
        return self.budget.distances(self.zone, self.start, route, others)

    def toured(self, stops: Array) -> Array:
        """The stops in a short order."""
        return stops[shortened(self._distances(stops))[1:-1] - 1]

    def reordered(self, route: Array) -> Array:
        """With a `gap`, the legs themselves are the samples, and so they stay."""
        return self.toured(route) if self.gap is None else route

    def thinned(self, route: Array, rng: np.random.Generator | None = None) -> Array:
        """The route without the stop that gives least for its cost. `rng` perturbs the choice."""
        D = self._distances(route)
        saved = D.diagonal(1)[:-1] + D.diagonal(1)[1:] - D.diagonal(2) + self.budget.sensing_cost
        if self.gap is None:
            losses = self.value.losses(route)
        else:
            losses = np.array([self.left(np.delete(route, k, 0)) for k in range(len(route))])
            losses -= self.left(route)
        worth = losses / (saved + 1e-3 * self.spacing)
        if rng:
            worth = worth * rng.lognormal(0, 0.4, len(worth))
        return np.delete(route, worth.argmin(), 0)

    def extended(
        self, route: Array, spare: float, most: float, rng: np.random.Generator | None = None
    ) -> Array:
        """The route with up to `most` more stops, for up to `spare` metres in all.

        Each is the one that gives most for its cost. `rng` perturbs the choice.
        """
        if self.zone.stations is None:
            most = min(most, MAX_TURNS - len(route))
        if not len(self.candidates) or most <= 0:
            return route
        additions, size = self.value.additions(self.samples(route)), len(route) + most
        D, legs = self._distances(route, self.candidates), self._distances(route).diagonal(1)
        while len(route) < size and self.in_time():
            detours = D[:-1] + D[1:] - legs[:, None]
            costs = detours.min(axis=0) + self.budget.sensing_cost
            allowed = (costs <= spare) & (D[:-1].min(axis=0) > (self.gap or 1e-6 * self.spacing))
            if not allowed.any():
                break
            # The neighbouring stops will move towards the new one, so a detour counts for less
            # than it seems to.
            worth = additions.gains / (costs + 0.3 * self.spacing)
            if rng:
                worth = worth * rng.lognormal(0, 0.15, len(worth))
            chosen = int(np.where(allowed, worth, -np.inf).argmax())
            k, stop = detours[:, chosen].argmin(), self.candidates[chosen, None]
            additions.add(chosen)
            route, spare = np.vstack([route[:k], stop, route[k:]]), spare - costs[chosen]
            legs = np.concatenate([legs[:k], D[k : k + 2, chosen], legs[k + 1 :]])
            D = np.vstack([D[: k + 1], self.zone.distances(stop, self.candidates), D[k + 1 :]])
        return route

    def filled(self, route: Array) -> Array:
        """The route with as many more stops as the budget allows."""
        order = self.reordered if len(route) else self.toured
        while True:
            longer = self.extended(route, self.budget.left - self.cost(route), np.inf)
            if len(longer) == len(route):
                return route
            route = order(longer)

    def affordable(self, route: Array) -> Array:
        while self.zone.stations is not None and len(route) and self.cost(route) > self.budget.left:
            route = self.thinned(route)
        return self.budget.trim(self.zone, self.start, route)

    def settled(self, route: Array, steps: int) -> Array:
        """The route within the budget: locally optimised, or with stations, filled with stops."""
        if self.zone.stations is not None:
            return self.filled(self.affordable(route))
        if not len(route) or self.budget.cost(self.zone, self.start, route[:0]) > self.budget.left:
            return route[:0]
        along = self._along(route)

        def objective(stops: Array) -> tuple[float, Array]:
            left, slope = self.value.slope(along @ np.vstack([self.start, stops]))
            left = max(left, 1e-12)
            return np.log(left), (along.T @ slope)[1:] / left

        descent = RouteDescent(self.zone, self.budget, self.start, self.margin, self.spacing)
        return self.affordable(descent.run(objective, route, steps, self.in_time))

    def changed(self, route: Array, rng: np.random.Generator) -> Array:
        """A route that differs by a few stops, and may be a little over the budget."""
        dropped, added = rng.integers(0, 3, 2) + rng.permutation([0, 1])
        for _ in range(min(dropped, len(route))):
            route = self.reordered(self.thinned(route, rng))
        for _ in range(added):
            spare = self.budget.left - self.cost(route) + min(self.spacing, self.budget.left / 4)
            route = self.reordered(self.extended(route, spare, 1, rng))
        return route
