"""What a Gaussian process believes before any data."""

from dataclasses import dataclass, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel

# The least noise variance, as a share of the signal's. It keeps coincident points factorable.
JITTER = 1e-9


@dataclass(frozen=True)
class Trend:
    """A slope through `origin`. It levels off outside the box where it was measured."""

    slope: Array
    origin: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class Prior:
    """What a GP assumes before any data: a mean, a kernel, and the sensor's Gaussian noise.

    `noise_std` and `mean` are in the values' unit. `trend` is a slope that fitting may add.
    """

    kernel: Kernel
    noise_std: float
    mean: float = 0.0
    trend: Trend | None = None

    def mean_at(self, X: Array) -> Array | float:
        """The prior mean at (n, d) points, or one number for them all if there is no trend."""
        if (trend := self.trend) is None:
            return self.mean
        return self.mean + (X.clip(trend.low, trend.high) - trend.origin) @ trend.slope

    def noise(self, X: Array) -> Array:
        """The noise variance at (..., n, d) points."""
        return np.maximum(self.noise_std**2, JITTER * self.kernel.diagonal(X))

    def noisy_covariance(self, X: Array) -> Array:
        """The covariance of measurements at (..., n, d) points."""
        K = self.kernel(X, X)
        np.einsum("...ii->...i", K)[...] += self.noise(X)
        return K


def value_spread(y: Array) -> float:
    """A positive scale for the values. Where all are equal, only their size is known."""
    size = float(np.abs(y).max())
    spread = float(y.std())
    return spread if spread > 1e-12 * size else size or 1.0


def inflate_variances(prior: Prior, samples: int, parameters: int) -> Prior:
    """Scale the prior's variances by Akaike's (n + k) / (n - k), for n samples and k parameters.
    The predicted mean is unchanged.

    Hyperparameters fitted to a few dozen samples explain those samples better than they will new
    ones.
    """
    samples = max(samples, 2 * parameters)
    factor = float(np.sqrt((samples + parameters) / (samples - parameters)))
    return replace(prior, kernel=prior.kernel.scaled(factor), noise_std=factor * prior.noise_std)
