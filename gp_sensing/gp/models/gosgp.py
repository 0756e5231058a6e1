"""The generalized online sparse GP (GOSGP) of Low et al. 2015, section 4."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp import solver
from gp_sensing.gp.linalg import cholesky, column_norms, solve_lower
from gp_sensing.gp.models.base import GaussianProcess, in_chunks
from gp_sensing.gp.models.support import SupportSet, Weights
from gp_sensing.gp.prior import Prior

SLICES_AT_ONCE = 256


class _Projected(NamedTuple):
    """The prediction at X by the summary alone (Eq. 3). Its covariance is K - V^T V + U^T U."""

    X: Array
    weights: Weights
    V: Array
    U: Array
    mean: Array
    variance: Array


class _Recent(NamedTuple):
    """The unfinished slice, given the summary: V and U as in `_Projected`, and its covariance's
    factor and whitened innovation."""

    V: Array
    U: Array
    factor: Array
    innovation: Array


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
        self._assimilated = self._support.empty_summary()
        # Rows of the inputs, the residual and the count.
        self._slice = np.empty((0, self._support.points.shape[1] + 2))
        self._added: list[Array] = []
        # Both are worked out when a prediction first needs them.
        self._weights: Weights | None = None
        self._recent: _Recent | None = None
        self._followed: _Projected | None = None

    def _widen(self, points: Array) -> None:
        """Add support points, from the next slice on. Earlier slices are taken to say no more of
        them than the old points do."""
        self._added.append(points)

    def _condition(self, X: Array, residual: Array, counts: Array | float = 1.0) -> None:
        """A residual may be the mean of several measurements, which `counts` gives."""
        new = np.column_stack([X, residual, np.broadcast_to(counts, len(X))])
        rows = np.vstack([self._slice, new])
        whole, step = len(rows) - len(rows) % self.tau, SLICES_AT_ONCE * self.tau
        for start in range(0, whole, step):
            self._assimilate(rows[start : min(start + step, whole)])
        self._slice, self._recent = rows[whole:].copy(), None

    def _assimilate(self, rows: Array) -> None:
        """Add whole slices to the summary (Definitions 5 and 6)."""
        if self._added:  # a Cholesky factor grows by rows, so the old coordinates stay as they are
            old, m = self._assimilated, len(self._support)
            self._support = SupportSet(self.prior, np.vstack([self._support.points, *self._added]))
            self._assimilated, self._added = self._support.empty_summary(), []
            self._assimilated.b[:m], self._assimilated.A[:m, :m] = old.b, old.A
        slices = rows.reshape(-1, self.tau, rows.shape[1])
        V = self._support.project(rows[:, :-2]).T.reshape(len(slices), self.tau, -1)
        unexplained = self._noisy_covariance(slices) - V @ V.swapaxes(1, 2)
        whitened = solver.whiten(unexplained, np.concatenate([V, slices[..., -2:-1]], axis=2))
        whitened = whitened.reshape(len(rows), -1)
        self._assimilated.absorb(whitened[:, :-1], whitened[:, -1])
        self._weights = None

    def _noisy_covariance(self, rows: Array) -> Array:
        K = self.prior.kernel(X := rows[..., :-2], X)
        np.einsum("...ii->...i", K)[...] += self.prior.noise(X) / rows[..., -1]
        return K

    def _posterior(self) -> tuple[Weights, _Recent]:
        weights = self._weights = self._weights or Weights(self._assimilated)
        if self._recent is None:
            U = weights.spread(V := self._support.project(self._slice[:, :-2]))
            L = cholesky(self._noisy_covariance(self._slice) - V.T @ V + U.T @ U)
            self._recent = _Recent(V, U, L, solve_lower(L, self._slice[:, -2] - weights.mean(U)))
        return weights, self._recent

    def _project(self, X: Array) -> _Projected:
        weights = self._posterior()[0]
        U = weights.spread(V := self._support.project(X))
        variance = self.prior.kernel.diagonal(X) - column_norms(V) + column_norms(U)
        return _Projected(X, weights, V, U, weights.mean(U), variance)

    def _correction(self, at: _Projected) -> Array:
        """G, such that the unfinished slice explains G^T G of the covariance besides."""
        recent, K = self._posterior()[1], self.prior.kernel(self._slice[:, :-2], at.X)
        return solve_lower(recent.factor, K - recent.V.T @ at.V + recent.U.T @ at.U)

    def _corrected(self, at: _Projected) -> tuple[Array, Array]:
        G = self._correction(at)
        return at.mean + self._posterior()[1].innovation @ G, at.variance - column_norms(G)  # Eq. 4

    def _predict(self, X: Array) -> Array:
        return in_chunks(
            lambda part: self._corrected(self._project(part)), X, len(self._support) + self.tau
        )

    def _predict_again(self, X: Array) -> Array:
        """As `_predict`, for the same points each time. Within a slice only Eq. 4 is worked out."""
        if not self._followed or self._followed.weights is not self._posterior()[0]:
            self._followed = self._project(X)
        return np.array(self._corrected(self._followed))

    def _covariance(self, X: Array) -> Array:
        G = self._correction(at := self._project(X))
        return self.prior.kernel(X, X) - at.V.T @ at.V + at.U.T @ at.U - G.T @ G

    def covariance_with(self, targets: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """As `ExactGP.covariance_with`."""
        (weights, recent), m = self._posterior(), len(self._support)
        basis, W = np.vstack([self._support.points, self._slice[:, :-2]]), self._support.whitener
        # U and G are linear in V and the slice's covariances, so one matrix gives what all explain.
        U = np.pad(weights.spread(np.eye(m)), ((0, 0), (0, len(self._slice))))
        cross = np.hstack([-recent.V.T, np.eye(len(self._slice))]) + recent.U.T @ U
        G = solve_lower(recent.factor, cross)
        explains = np.diag(1.0 * (np.arange(len(basis)) < m)) - U.T @ U + G.T @ G
        kernel = self.prior.kernel
        to_basis, to_both = kernel.against(basis), kernel.against(np.vstack([basis, targets]))

        def whitened(K: Array) -> Array:
            return np.hstack([K[:, :m] @ W, K[:, m : len(basis)]])

        known = explains @ whitened(to_basis(targets)).T

        def covariances(A: Array, B: Array) -> tuple[Array, Array]:
            V = whitened(K := to_both(A))
            between = kernel(A, B) - V @ (explains @ whitened(to_basis(B)).T)
            return K[:, len(basis) :] - V @ known, between

        return covariances
