"""The multivariate normal: the one place that computes a log evidence (marginal likelihood)."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.linalg import cholesky, solve_lower, whitener


class Gaussian:
    """A zero-mean Gaussian whose covariance K = L L^T is factorised once.

    Residuals are values less their mean. They have shape (n,), or (n, outputs) for independent
    outputs that share the covariance.
    """

    def __init__(self, covariance: Array) -> None:
        self.factor = cholesky(covariance)
        # Not cached_property, whose lock would make threads take turns on Python 3.11.
        self._whitener: Array | None = None
        self._precision: Array | None = None

    @property
    def whitener(self) -> Array:
        """L^-T, which pays for itself where there are many vectors to whiten."""
        if self._whitener is None:
            self._whitener = whitener(self.factor)
        return self._whitener

    @property
    def precision(self) -> Array:
        """K^-1."""
        if self._precision is None:
            self._precision = self.whitener @ self.whitener.T
        return self._precision

    def whiten(self, columns: Array) -> Array:
        """L^-1 times the columns."""
        return solve_lower(self.factor, columns)

    def log_density(self, residuals: Array) -> float:
        return self._log_density(self.whiten(residuals))

    def evidence(self, residuals: Array) -> tuple[float, Array]:
        """The log density, and the matrix W that gives its gradients: d log p = tr(W dK) / 2.

        Rasmussen and Williams, Eq. 5.8 and 5.9.
        """
        whitened = self.whitener.T @ residuals.reshape(len(residuals), -1)
        alpha = self.whitener @ whitened
        W = alpha @ alpha.T if alpha.shape[1] > 1 else alpha * alpha.T
        W -= alpha.shape[1] * self.precision
        return self._log_density(whitened), W

    def best_mean(self, values: Array) -> float:
        """The constant mean under which the (n,) values are likeliest."""
        return float(self.precision.sum(axis=0) @ values / self.precision.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """`count` random draws, with shape (count, n)."""
        return rng.standard_normal((count, len(self.factor))) @ self.factor.T

    def _log_density(self, whitened: Array) -> float:
        outputs = whitened.shape[1] if whitened.ndim > 1 else 1
        normaliser = np.log(self.factor.diagonal()).sum() + len(whitened) / 2 * np.log(2 * np.pi)
        return float(-0.5 * np.vdot(whitened, whitened) - outputs * normaliser)
