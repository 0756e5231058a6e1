"""What samples that are planned for the coming minutes would tell of a field that changes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.models.view import PositionView
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.uncertainty import Uncertainty

TARGETS = 150  # places, at each time at which the map is judged


class Planned(NamedTuple):
    """The k samples of one route, with the Cholesky factor L of their covariance."""

    X: Array  # (k, inputs)
    whitener: Array  # the inverse of L
    to_targets: Array  # (k, targets): their covariance with the targets, whitened


class Extensions(NamedTuple):
    """Several samples, any one of which might come after those of `route`."""

    route: Planned
    X: Array
    whitened: Array  # (n, k): their covariance with the route's samples
    stds: Array  # given those samples
    to_targets: Array
    gains: Array

    def taken(self, j: int) -> Planned:
        X, W, to_targets = self.route
        row = np.append(-self.whitened[j] @ W, 1) / self.stds[j]
        return Planned(
            np.vstack([X, self.X[j]]),
            np.vstack([np.pad(W, [(0, 0), (0, 1)]), row]),
            np.vstack([to_targets, self.to_targets[j]]),
        )


class Outlook:
    """Judges one channel's map at some of the `places`, when the robot has spent each of `dates`.

    Dates are in metres from now. A gain is the share of what is at stake that a sample removes. It
    counts only for the maps that come after the sample.
    """

    def __init__(
        self, situation: Situation, places: Array, dates: Array, rng: np.random.Generator
    ) -> None:
        model, self._speed = situation.model, situation.speed
        assert isinstance(model, PositionView)
        self._uncertainty, targets, weights = Uncertainty(situation), [], []
        for date in dates:
            then = replace(situation, model=model.later(date / self._speed))
            summed = np.cumsum(then.stakes(places) + 1e-100)
            drawn = summed[-1] * (np.arange(TARGETS) + rng.random(TARGETS)) / TARGETS
            rows, counts = np.unique(np.searchsorted(summed, drawn), return_counts=True)
            targets.append(np.column_stack([places[rows], np.full(len(rows), date)]))
            weights.append(summed[-1] * counts)
        table, stakes = np.vstack(targets), np.concatenate(weights)
        self._dates, self.targets = table[:, 2], self.inputs(table[:, :2], table[:, 2])
        variances = self._uncertainty.model.predict(self.targets).variance
        self.weights = stakes / stakes.sum() / np.maximum(variances, 1e-100)
        self._covariances = self._uncertainty.model.covariance_with(self.targets)
        self.start = Planned(self.targets[:0], np.empty((0, 0)), np.empty((0, len(table))))

    def inputs(self, points: Array, dates: Array) -> Array:
        X = self._uncertainty.inputs(points)
        return np.column_stack([X[:, :-1], X[:, -1] + dates / self._speed])

    def extensions(self, routes: list[Planned], moves: list[Array]) -> list[Extensions]:
        """For each route, of the rows of x, y and date that it might go on to."""
        table, found = np.vstack(moves), []
        X = self.inputs(table[:, :2], table[:, 2])
        to_targets, among = self._covariances(X, np.vstack([X, *(each.X for each in routes)]))
        variances = among.diagonal() + self._uncertainty.prior.noise(X)
        rows = np.split(np.arange(len(X)), np.cumsum([*map(len, moves)])[:-1])
        earlier = np.split(among[:, len(X) :], len(routes), axis=1)
        for route, own, cross in zip(routes, rows, earlier, strict=True):
            whitened = cross[own] @ route.whitener.T
            left = variances[own] - np.sum(whitened**2, axis=1)
            stds = np.sqrt(np.maximum(left, 1e-12 * variances[own]))
            news = (to_targets[own] - whitened @ route.to_targets) / stds[:, None]
            gains = (news**2 * (table[own, 2:] <= self._dates)) @ self.weights
            found.append(Extensions(route, X[own], whitened, stds, news, gains))
        return found
