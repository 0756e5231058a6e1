"""The generalized online sparse GP (GOSGP) of Low et al. 2015, section 4."""

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.linalg import cholesky, column_norms, solve_lower
from gp_sensing.gp.models.base import GaussianProcess, in_chunks
from gp_sensing.gp.models.support import Summary, SupportSet, Weights
from gp_sensing.gp.prior import Prior


class GOSGP(GaussianProcess):
    """Learns from a stream in constant time and memory a step.

    Each slice (mini-batch) of `tau` measurements is summarised on the support set, assimilated and
    forgotten. The measurements of the unfinished slice correct the prediction exactly.
    """

    def __init__(self, prior: Prior, support: ArrayLike, *, tau: int = 10) -> None:
        if tau < 1:
            raise InputError(f"tau must be at least 1, not {tau}")
        super().__init__(prior)
        self.tau = tau
        self._support = SupportSet(prior, support)
        self._X = self._support.points[:0]
        self._residual = np.empty(0)
        self._adopt(self._support.empty_summary())

    def _adopt(self, assimilated: Summary) -> None:
        self._assimilated = assimilated
        self._weights = Weights(assimilated)

    def _condition(self, X: Array, residual: Array) -> None:
        X, residual = np.vstack([self._X, X]), np.append(self._residual, residual)
        whole = len(X) - len(X) % self.tau
        if whole:
            new = self._support.empty_summary()
            for i in range(0, whole, self.tau):
                new.absorb(*self._support.whiten(X[i : i + self.tau], residual[i : i + self.tau]))
            self._adopt(self._assimilated + new)  # Definition 6
        self._X, self._residual = X[whole:].copy(), residual[whole:].copy()
        if len(self._X):
            self._V, self._U = V, U = self._project(self._X)
            self._recent = cholesky(self.prior.noisy_covariance(self._X) - V.T @ V + U.T @ U)
            self._innovation = solve_lower(self._recent, self._residual - self._weights.mean(U))

    def _project(self, X: Array) -> tuple[Array, Array]:
        """V and U such that, given the summary, the covariance is K - V^T V + U^T U."""
        V = self._support.project(X)
        return V, self._weights.spread(V)

    def _predict(self, X: Array) -> Array:
        return in_chunks(self._chunk, X, len(self._support) + self.tau)

    def _covariance(self, X: Array) -> Array:
        V, U = self._project(X)
        G = self._from_recent(X, V, U)
        return self.prior.kernel(X, X) - V.T @ V + U.T @ U - G.T @ G

    def _from_recent(self, X: Array, V: Array, U: Array) -> Array:
        """G, such that the unfinished slice explains G^T G more of the covariance."""
        if not len(self._X):
            return np.empty((0, len(X)))
        cross = self.prior.kernel(self._X, X) - self._V.T @ V + self._U.T @ U
        return solve_lower(self._recent, cross)

    def _chunk(self, X: Array) -> tuple[Array, Array]:
        V, U = self._project(X)
        mean = self._weights.mean(U)  # Eq. 3
        variance = self.prior.kernel.diagonal(X) - column_norms(V) + column_norms(U)
        if not len(self._X):
            return mean, variance
        G = self._from_recent(X, V, U)
        return mean + self._innovation @ G, variance - column_norms(G)  # Eq. 4
