"""What a robot's model leaves unknown: its posterior covariance between positions."""

from collections.abc import Callable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.linalg import cholesky, whitener
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.planning.planners.base import Situation


class Uncertainty:
    """The stops that neighbours intend count as made: variances do not depend on readings."""

    def __init__(self, situation: Situation) -> None:
        model = situation.model
        self.inputs = model.inputs if isinstance(model, PositionView) else np.asarray
        model = model.model if isinstance(model, PositionView) else model
        self.prior = model.prior
        held = isinstance(model, ExactGP) and len(model.X)
        X = model.X if held else self.inputs(situation.sampled)  # type: ignore[attr-defined]
        self._X = np.vstack([X, self.inputs(situation.intended)])
        self._whitener = np.empty((0, 0))
        if len(self._X):
            self._whitener = whitener(cholesky(self.prior.noisy_covariance(self._X)))
        self._to_samples = self.prior.kernel.against(self._X)

    def noise(self, points: Array) -> Array:
        return self.prior.noise(self.inputs(points))

    def whitened(self, points: Array) -> Array:
        """V, for which the samples explain V V^T of the covariance."""
        return self._to_samples(self.inputs(points)) @ self._whitener

    def variance(self, points: Array) -> Array:
        explained = np.sum(self.whitened(points) ** 2, axis=1)
        return np.maximum(self.prior.kernel.diagonal(self.inputs(points)) - explained, 0)

    def covariance(self, points: Array) -> Array:
        X, V = self.inputs(points), self.whitened(points)
        return self.prior.kernel(X, X) - V @ V.T

    def towards(self, targets: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """A function of points A and B that gives cov(A, targets) and cov(A, B)."""
        kernel, known = self.prior.kernel, self.whitened(targets).T
        to_both = kernel.against(np.vstack([self._X, self.inputs(targets)]))

        def covariances(A: Array, B: Array) -> tuple[Array, Array]:
            X = self.inputs(A)
            K = to_both(X)
            V = K[:, : len(self._X)] @ self._whitener
            to_b = kernel(X, self.inputs(B)) - V @ self.whitened(B).T
            return K[:, len(self._X) :] - V @ known, to_b

        return covariances
