"""Slides a route's stops downhill on some objective, keeping to the zone and the budget.

This is sequential quadratic programming, with the route's length as its constraint. That length's
curvature is known exactly, and each step is pulled back onto the constraint. So every iterate can
be driven, which a general solver cut short by a deadline does not give.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.route.transits import in_sight

SLACK = 2e-3  # the budget that a route may leave unspent, in survey spacings
WORTH_A_STEP = 2e-4  # the least predicted fall in the log objective for which it goes on

Objective = Callable[[Array], tuple[float, Array]]  # from stops to a log cost and its gradient


@dataclass(frozen=True)
class RouteDescent:
    """Minimises an objective over the positions of a route's stops, within zone and budget."""

    zone: Zone
    budget: Budget
    start: Array
    margin: float
    spacing: float
    # If given, legs stay straight and off the land, and a stop slides only along its row of this,
    # or anywhere if that is zeros.
    rails: Array | None = None

    def run(
        self, objective: Objective, route: Array, steps: int, in_time: Callable[[], bool]
    ) -> Array:
        # Guesses: the objective falls by 1 over the whole budget, or as all stops move a spacing.
        price = 1 / self.budget.left
        stiffness = np.full(len(route), 1 / (len(route) + 1) / self.spacing**2)
        route = self._restored(route, 0 * route, price, stiffness, 12)
        value, slope = objective(route)
        for _ in range(steps):
            if not in_time():
                break
            pull, solve = self._model(route, price, stiffness)
            downhill, longer = -solve(slope), solve(pull)
            excess = np.vdot(pull, downhill) - self._spare(route)
            multiplier = max(excess / (float(np.vdot(pull, longer)) + 1e-300), 0)
            step = downhill - multiplier * longer
            if -np.vdot(slope, step) < WORTH_A_STEP:
                break
            step /= max(1, np.abs(step).max() / self.spacing)
            trial = self._restored(route, step, price, stiffness, 4)
            new_value, new_slope = objective(trial)
            if new_value + multiplier * max(-self._spare(trial), 0) < value:
                route, value, slope = trial, new_value, new_slope
                price, stiffness = (price + multiplier) / 2, stiffness / 1.6
            else:
                stiffness *= 4
        return route

    def _spare(self, route: Array) -> float:
        cost = self.budget.cost(self.zone, self.start, route)
        return self.budget.left - SLACK * self.spacing - cost

    def _restored(
        self, route: Array, step: Array, price: float, stiffness: Array, steps: int
    ) -> Array:
        """The route after a step, shortened to the budget by Newton's method."""
        route = self._moved(route, step, stiffness)
        for _ in range(steps):
            if (spare := self._spare(route)) > -SLACK * self.spacing:
                break
            pull, solve = self._model(route, price, stiffness)
            longer = solve(pull)
            step = spare / (float(np.vdot(pull, longer)) + 1e-300) * longer
            step /= max(1, 3 * np.abs(step).max() / self.spacing)
            route = self._moved(route, step, stiffness)
        return route

    def _path(self, route: Array) -> Array:
        home = self.budget.home
        return np.vstack([self.start, route] if home is None else [self.start, route, home])

    def _moved(self, route: Array, step: Array, stiffness: Array) -> Array:
        """The route after as much of the step as the edge allows. Stops that it holds stiffen."""
        if self.rails is None:
            return self._inside(route + step)
        allowed = self.zone.depth(route + step)[0] >= self.zone.depth(route)[0].clip(0, self.margin)
        wanted = self._path(route + step * allowed[:, None])
        moved = in_sight(self.zone, self._path(route), wanted)[1 : len(route) + 1]
        stiffness[(moved != route + step).any(axis=1)] *= 4
        return moved

    def _inside(self, route: Array) -> Array:
        for _ in range(2):  # twice, for corners
            depth, inward = self.zone.depth(route)
            if depth.min() >= self.margin:
                break
            route = route + np.maximum(1.001 * self.margin - depth, 0)[:, None] * inward
        return route

    def _model(
        self, route: Array, price: float, stiffness: Array
    ) -> tuple[Array, Callable[[Array], Array]]:
        """The gradient of the route's length, and a solver for the linear system whose matrix is
        `price` times the length's Hessian, plus `stiffness` times the identity."""
        path, k = self._path(route), len(route)
        way, rows = self.zone.through(path)
        ahead, behind = way[rows[:-1] + 1], way[rows[1:] - 1]  # the nearest bend of each leg
        pull = np.zeros_like(path)
        for ends, bend in (slice(None, -1), ahead), (slice(1, None), behind):
            away = path[ends] - bend
            lengths = np.maximum(np.linalg.norm(away, axis=1, keepdims=True), 1e-12)
            pull[ends] += (unit := away / lengths)

        # A leg resists sideways motion of one end against the other.
        legs = np.zeros((k + 1, 2, 2))
        sideways = np.eye(2) - unit[:, :, None] * unit[:, None]
        legs[: len(unit)] = price * sideways / np.maximum(lengths, 0.05 * self.spacing)[..., None]
        normals = np.zeros((k, 2)) if self.rails is None else self.rails @ [[0, 1], [-1, 0]]
        held = np.eye(2) + 1e8 * normals[:, :, None] * normals[:, None]
        own, between = legs[:-1] + legs[1:] + stiffness[:, None, None] * held, -legs[1:-1]
        bands = np.zeros((4, k, 2))  # the lower bands of the block-tridiagonal matrix
        bands[0], bands[1, :, 0] = np.einsum("kii->ki", own), own[:, 1, 0]
        bands[1, :-1, 1], bands[3, :-1, 0] = between[:, 0, 1], between[:, 1, 0]
        bands[2, :-1] = np.einsum("kii->ki", between)

        def solve(vector: Array) -> Array:
            flat = solveh_banded(bands.reshape(4, -1), vector.ravel(), lower=True)
            return flat.reshape(-1, 2)

        return pull[1 : k + 1], solve
