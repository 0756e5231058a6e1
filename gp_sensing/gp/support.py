"""Support sets, and the summaries of data that they allow.

All is in whitened coordinates: with K_SS = L L^T, the field on the support set is L w, and w has a
standard normal prior. The paper's summaries are L b and L A L^T for the b and A here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.kernels import Kernel
from gp_sensing.gp.linalg import cholesky, solve_lower, whitener
from gp_sensing.gp.model import JITTER, Prior, as_points


def select_support(kernel: Kernel, candidates: ArrayLike, size: int) -> Array:
    """Up to `size` candidates, each the one of greatest variance given those before it.

    This is a pivoted Cholesky factorisation. It stops early when the rest add nothing.
    """
    X = as_points(candidates)
    variance = kernel.diagonal(X)
    floor = 100 * JITTER * variance.max(initial=0)
    rows = np.empty((min(size, len(X)), len(X)))
    chosen: list[int] = []
    for i in range(len(rows)):
        best = int(variance.argmax())
        if variance[best] <= floor:
            break
        covariance = kernel(X[best : best + 1], X)[0] - rows[:i, best] @ rows[:i]
        rows[i] = covariance / np.sqrt(variance[best])
        variance = variance - rows[i] ** 2
        chosen.append(best)
    return X[chosen]


def spread_out(X: Array, size: int) -> tuple[Array, Array]:
    """Up to `size` rows of X, each the farthest from those before it, and those distances."""
    rows, gaps, nearest = [], [], np.full(len(X), np.inf)
    for _ in range(min(size, len(X))):
        rows.append(row := int(nearest.argmax()))
        gaps.append(nearest[row])
        nearest = np.minimum(nearest, np.linalg.norm(X - X[row], axis=1))
        nearest[row] = -1
    return np.array(rows), np.array(gaps)


@dataclass(frozen=True)
class Summary:
    """What some data say about w: the likelihood exp(b.w - w.A.w / 2). Summaries add."""

    b: Array
    A: Array

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(self.b + other.b, self.A + other.A)


class SupportSet:
    """The points through which blocks of data are taken to depend on each other."""

    def __init__(self, prior: Prior, points: ArrayLike) -> None:
        self.prior = prior
        self.points = as_points(points)
        if not len(self.points):
            raise InputError("a support set needs at least one point")
        self.factor = cholesky(Prior(prior.kernel, 0.0).noisy_covariance(self.points))

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def whitener(self) -> Array:
        return whitener(self.factor)

    def project(self, X: Array) -> Array:
        """V = L^-1 K_SX, of shape (m, n). The field at X is V^T w, plus a residual."""
        return solve_lower(self.factor, self.prior.kernel(X, self.points).T)

    def prior_summary(self) -> Summary:
        return Summary(np.zeros(len(self)), np.eye(len(self)))

    def summarise(self, X: Array, residual: Array) -> Summary:
        """The summary of one block or slice (Low et al. 2015, Definitions 2 and 5)."""
        V = self.project(X)
        L = cholesky(self.prior.noisy_covariance(X) - V.T @ V)
        U = solve_lower(L, V.T)
        return Summary(solve_lower(L, residual) @ U, U.T @ U)
