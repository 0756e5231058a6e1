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

    def run(
        self, objective: Objective, route: Array, steps: int, in_time: Callable[[], bool]
    ) -> Array:
        # Guesses: the objective falls by 1 over the whole budget, or as all stops move a spacing.
        price = 1 / self.budget.left
        stiffness = 1 / (len(route) + 1) / self.spacing**2
        route = self._restored(route, price, stiffness, 12)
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
            trial = self._restored(route + step, price, stiffness, 4)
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

    def _restored(self, route: Array, price: float, stiffness: float, steps: int) -> Array:
        """The route, moved inside the zone and shortened to the budget by Newton's method."""
        route = self._inside(route)
        for _ in range(steps):
            if (spare := self._spare(route)) > -SLACK * self.spacing:
                break
            pull, solve = self._model(route, price, stiffness)
            longer = solve(pull)
            step = spare / (float(np.vdot(pull, longer)) + 1e-300) * longer
            route = self._inside(route + step / max(1, 3 * np.abs(step).max() / self.spacing))
        return route

    def _inside(self, route: Array) -> Array:
        for _ in range(2):  # twice, for corners
            depth, inward = self.zone.depth(route)
            if depth.min() >= self.margin:
                break
            route = route + np.maximum(1.001 * self.margin - depth, 0)[:, None] * inward
        return route

    def _model(
        self, route: Array, price: float, stiffness: float
    ) -> tuple[Array, Callable[[Array], Array]]:
        """The gradient of the route's length, and a solver for the linear system whose matrix is
        `price` times the length's Hessian, plus `stiffness` times the identity."""
        home, k = self.budget.home, len(route)
        path = np.vstack([self.start, route] if home is None else [self.start, route, home])
        ahead, behind = path[1:].copy(), path[:-1].copy()  # the nearest bend of each leg
        for i in np.flatnonzero(~self.zone.clear(path[:-1], path[1:])):
            bends = [path[i], *self.zone.route(path[i], path[i + 1])]
            ahead[i], behind[i] = bends[1], bends[-2]
        pull = np.zeros_like(path)
        for ends, bend in (slice(None, -1), ahead), (slice(1, None), behind):
            away = path[ends] - bend
            lengths = np.maximum(np.linalg.norm(away, axis=1, keepdims=True), 1e-12)
            pull[ends] += (unit := away / lengths)

        # A leg resists sideways motion of one end against the other.
        legs = np.zeros((k + 1, 2, 2))
        sideways = np.eye(2) - unit[:, :, None] * unit[:, None]
        legs[: len(unit)] = price * sideways / np.maximum(lengths, 0.05 * self.spacing)[..., None]
        own, between = legs[:-1] + legs[1:] + stiffness * np.eye(2), -legs[1:-1]
        bands = np.zeros((4, k, 2))  # the lower bands of the block-tridiagonal matrix
        bands[0], bands[1, :, 0] = np.einsum("kii->ki", own), own[:, 1, 0]
        bands[1, :-1, 1], bands[3, :-1, 0] = between[:, 0, 1], between[:, 1, 0]
        bands[2, :-1] = np.einsum("kii->ki", between)

        def solve(vector: Array) -> Array:
            flat = solveh_banded(bands.reshape(4, -1), vector.ravel(), lower=True)
            return flat.reshape(-1, 2)

        return pull[1 : k + 1], solve
