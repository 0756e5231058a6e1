"""Support sets (inducing points), and the summaries of data that they allow.

All is in whitened coordinates: with K_SS = L L^T, the field on the support set is L w, and w has a
standard normal prior. The paper's summaries are L b and L A L^T for the b and A here.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.blas import add_gram, multiply_in_place
from gp_sensing.gp.linalg import SMALL, cholesky, column_norms, times_upper, whitener
from gp_sensing.gp.models.base import as_points
from gp_sensing.gp.prior import Prior


@dataclass
class Summary:
    """What some data say about w: the likelihood exp(b.w - w.A.w / 2). Summaries add.

    A is symmetric, and only its lower triangle is kept.
    """

    b: Array
    A: Array

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(self.b + other.b, self.A + other.A)

    def absorb(self, U: Array, e: Array) -> "Summary":
        """Add, in place, data e that are U w plus unit noise (Low et al., Definitions 2 and 5)."""
        self.b += e @ U
        add_gram(self.A, U.T)
        return self


class Weights:
    """The posterior of w, given the summary of all the data."""

    def __init__(self, summary: Summary) -> None:
        precision = summary.A.copy()
        precision.flat[:: len(precision) + 1] += 1
        self._whitener = whitener(cholesky(precision))
        self._mean = summary.b @ self._whitener

    def spread(self, V: Array) -> Array:
        """The matrix U for which V^T w has the posterior covariance U^T U."""
        return times_upper(V.T, self._whitener).T

    def mean(self, U: Array) -> Array:
        return self._mean @ U

    def at(self, V: Array) -> tuple[Array, Array]:
        """The mean and variance of V^T w."""
        U = self.spread(V)
        return self.mean(U), column_norms(U)


class Basis(ABC):
    """Basis functions: the field at X is project(X)^T w, plus a residual."""

    prior: Prior

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def project(self, X: Array) -> Array:
        """The basis functions' values V at n points, with shape (len(self), n)."""

    def empty_summary(self) -> Summary:
        return Summary(np.zeros(len(self)), np.zeros((len(self), len(self))))

    def whiten(self, X: Array, y: Array, residual: str = "blocks") -> tuple[Array, Array]:
        """Whiten one block of samples into the U and e that `Summary.absorb` takes.

        `residual` says how much of the residual covariance to keep: "blocks", "diagonal" or "none".
        """
        V = self.project(X)
        if residual == "blocks":
            W = whitener(cholesky(self.prior.noisy_covariance(X) - V.T @ V))
            return times_upper(V, W).T, y @ W
        variance = self.prior.noise(X)
        if residual == "diagonal":
            variance += np.maximum(self.prior.kernel.diagonal(X) - column_norms(V), 0)
        return (V / np.sqrt(variance)).T, y / np.sqrt(variance)


class SupportSet(Basis):
    """The points through which blocks of data are taken to depend on each other."""

    def __init__(self, prior: Prior, points: ArrayLike) -> None:
        self.prior = prior
        self.points = as_points(points)
        if not len(self.points):
            raise InputError("a support set needs at least one point")
        self.whitener = whitener(cholesky(Prior(prior.kernel, 0.0).noisy_covariance(self.points)))

    def __len__(self) -> int:
        return len(self.points)

    def project(self, X: Array) -> Array:
        K = self.covariances(X)
        if len(self) < SMALL:
            return self.whitener.T @ K
        return multiply_in_place(self.whitener.T, K, lower=True)

    def covariances(self, X: Array) -> Array:
        """K_SX, with shape (len(self), n)."""
        return self.prior.kernel(self.points, X)
