"""The exact Gaussian process."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.linalg import cholesky, column_norms, solve_lower
from gp_sensing.gp.model import GaussianProcess, Prior


class ExactGP(GaussianProcess):
    """O(n^3) time and O(n^2) memory in the n samples."""

    def __init__(self, prior: Prior) -> None:
        super().__init__(prior)
        self.X = np.empty((0, 0))
        self._residual = np.empty(0)

    def _condition(self, X: Array, residual: Array) -> None:
        self.X = np.vstack([self.X, X]) if len(self.X) else X.copy()
        self._residual = np.append(self._residual, residual)
        self._factor = cholesky(self.prior.noisy_covariance(self.X))
        self._whitened = solve_lower(self._factor, self._residual)

    def _predict(self, X: Array) -> tuple[Array, Array]:
        variance = self.prior.kernel.diagonal(X)
        if not len(self.X):
            return np.zeros(len(X)), variance
        V = solve_lower(self._factor, self.prior.kernel(X, self.X).T)
        return self._whitened @ V, variance - column_norms(V)

    def _width(self) -> int:
        return len(self.X)
