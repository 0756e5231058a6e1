"""A kernel for fields that are rough in some places and calm in others."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel, squared_distances
from gp_sensing.gp.kernels.stationary import Matern52, Stationary

# This share of the log amplitude's posterior variance is added to its mean. 1/2 would give the
# expected amplitude (a log-normal's mean), and 1 the root of its expected square.
CAUTION = 0.7


@dataclass(frozen=True)
class LogAmplitude:
    """The logarithm of a local amplitude: the posterior of a latent GP."""

    kernel: Stationary
    points: Array  # (m, d)
    weights: Array  # (m,): its mean is kernel(x, points) @ weights
    explained: Array  # (m, m): the data explain |kernel(x, points) @ explained|^2 of its variance

    @staticmethod
    def through(kernel: Stationary, points: Array, values: Array) -> "LogAmplitude":
        """One that has those values at the points, which is all that need be sent of it."""
        K = kernel(points, points) + 1e-6 * kernel.std**2 * np.eye(len(points))
        weights = np.linalg.solve(K, values - CAUTION * kernel.std**2)
        return LogAmplitude(kernel, points, weights, np.empty((len(points), 0)))

    def __call__(self, X: Array) -> Array:
        K = self.kernel(X, self.points)
        doubt = self.kernel.std**2 - np.sum((K @ self.explained) ** 2, axis=-1)
        return K @ self.weights + CAUTION * doubt


@dataclass(frozen=True)
class VaryingAmplitude(Kernel):
    """A fine part whose amplitude varies from place to place, plus a part `reach` times broader."""

    fine: Stationary
    reach: float
    broad_std: float
    roughness: LogAmplitude | None = None

    def amplitude(self, X: Array) -> Array:
        """The fine part's standard deviation."""
        if self.roughness is None:
            return np.full(X.shape[:-1], self.fine.std)
        return self.fine.std * np.exp(self.roughness(X))

    def __call__(self, A: Array, B: Array) -> Array:
        return self.against(B)(A)

    def against(self, B: Array) -> Callable[[Array], Array]:
        scaled, amplitude, broad = self.isotropic(B), self.amplitude(B), broad_family(self.fine)

        def covariances(A: Array) -> Array:
            r2 = squared_distances(self.isotropic(A), scaled)
            K = self.fine.correlation(r2)
            K *= self.amplitude(A)[..., :, None]
            K *= amplitude[..., None, :]
            K += self.broad_std**2 * broad.correlation(r2 / self.reach**2)
            return K

        return covariances

    def diagonal(self, X: Array) -> Array:
        return self.amplitude(X) ** 2 + self.broad_std**2

    def isotropic(self, X: Array) -> Array:
        return self.fine.isotropic(X)

    def scaled(self, factor: float) -> "VaryingAmplitude":
        return replace(self, fine=self.fine.scaled(factor), broad_std=factor * self.broad_std)

    def on_one_scale(self) -> Stationary:
        """A plain kernel with the same variance and the same mean square slope, were it even."""
        fine, broad = self.fine.std**2, self.broad_std**2
        factor = np.sqrt((fine + broad) / (fine + broad / self.reach**2))
        return type(self.fine)(factor * self.fine.lengthscales, np.sqrt(fine + broad))

    @property
    def broad(self) -> Stationary:
        return broad_family(self.fine)(
            self.reach * self.fine.lengthscales, self.broad_std or 1e-150
        )

    def describe(self) -> str:
        varying = " of varying amplitude" * bool(self.roughness)
        return f"{self.fine.describe()}{varying} + {self.broad.describe()}"


def broad_family(fine: Stationary | type[Stationary]) -> type[Stationary]:
    if fine.nu <= Matern52.nu:
        return Matern52
    return fine if isinstance(fine, type) else type(fine)
