"""The exact Gaussian process."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.linalg import column_norms, times_upper
from gp_sensing.gp.models.base import BatchGP, in_chunks

MAX_NEARBY = 1500  # the most samples from which `local_covariance` takes its correlations


class ExactGP(BatchGP):
    """The exact GP posterior, in O(n^3) time and O(n^2) memory for n samples."""

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the samples that it holds."""
        return self._values.log_density(self._residual) if len(self.X) else 0.0

    def covariance_with(self, targets: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """A function of points A and B that gives cov(A, targets) and cov(A, B).

        The work on the targets is done once, for callers that try many A against them.
        """
        kernel, count = self.prior.kernel, len(self.X)
        held = self.X if count else targets[:0]
        inverse = self._values.whitener if count else np.empty((0, 0))
        to_held, to_both = kernel.against(held), kernel.against(np.vstack([held, targets]))
        known = (to_held(targets) @ inverse).T

        def covariances(A: Array, B: Array) -> tuple[Array, Array]:
            K = to_both(A)
            V = K[:, :count] @ inverse
            return K[:, count:] - V @ known, kernel(A, B) - V @ (to_held(B) @ inverse).T

        return covariances

    def _fit(self) -> None:
        self._values = Gaussian(self._covariance_of_values())
        self._whitened = self._values.whiten(self._residual)

    def _covariance_of_values(self) -> Array:
        return self.prior.noisy_covariance(self.X)

    def _posterior(self, X: Array) -> Array:
        values, many = self._values, len(X) > len(self.X) / 2

        def chunk(points: Array) -> tuple[Array, Array]:
            K = self.prior.kernel(points, self.X)
            V = times_upper(K, values.whitener).T if many else values.whiten(K.T)
            return self._whitened @ V, self.prior.kernel.diagonal(points) - column_norms(V)

        return in_chunks(chunk, X, len(self.X))

    def _posterior_covariance(self, X: Array) -> Array:
        V = self._values.whiten(self.prior.kernel(self.X, X))
        return self.prior.kernel(X, X) - V.T @ V


def local_covariance(model: BatchGP, X: Array) -> Array:
    """The joint covariance of a model that predicts each block of points apart from the others.

    The variances are the model's own. The correlations are those of the exact GP on the samples
    nearest to the points. So it is positive semidefinite, and exact where the model is.
    """
    isotropic, origin = model.prior.kernel.isotropic, model.X[0]
    distances = KDTree(isotropic(X - origin)).query(isotropic(model.X - origin))[0]
    nearby = model.X[np.argsort(distances, kind="stable")[:MAX_NEARBY]]
    exact = ExactGP(model.prior).condition(nearby, np.zeros(len(nearby))).covariance(X)
    scale = np.sqrt(model.predict(X).variance / np.maximum(exact.diagonal(), 1e-300))
    return exact * np.outer(scale, scale)
