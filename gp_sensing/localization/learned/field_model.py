"""The GP prior of a field: a fine part, a broad part and noise, fitted along a track."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.optimiser import Hyperprior, Score, maximise
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.kernels.composite import Sum
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.prior import Prior

# Weak priors on the parameters: lengths in strides, and stds as shares of the values' std.
USUAL = np.log([3.0, 0.3, 15.0, 1.0, 0.05])
DOUBT = np.array([0.7, 1.0, 0.7, 0.7, 1.5])
NUGGET = 0.05  # no kernel is right at the finest scale, so this share of the fine std is noise
FLEETING = 0.03  # until passes have been compared


@dataclass(frozen=True)
class FieldModel:
    """Two kernels of one family. The broad one draws a path near, and the fine one pins it.

    `theta` is the logarithms of the fine length and std, the broad length and std, and the noise's
    std. Of the variance of both kernels, the share `fleeting` does not belong to the place, but to
    the pass over it. That share is correlated along the track alone. The rest
    is the lasting field, whose correlation falls with time at the rate `ageing`. `by_heading` is
    the variance of an offset that turns with the sensor, as that of iron on the robot does.
    """

    family: type[Stationary]
    theta: Array
    fleeting: float = FLEETING
    ageing: float = 0.0
    by_heading: float = 0.0

    @property
    def noise_variance(self) -> float:
        return float(np.exp(2 * self.theta[4]) + NUGGET**2 * np.exp(2 * self.theta[1]))

    @property
    def prior(self) -> Prior:
        """The prior of the lasting field. All else is its noise."""
        fine, fine_std, broad, broad_std = np.exp(self.theta[:4]).tolist()
        kept = np.sqrt(1 - self.fleeting)
        kernel = Sum(self.family(fine, kept * fine_std), self.family(broad, kept * broad_std))
        return Prior(kernel, float(np.sqrt(self.passing(np.zeros(1))[0, 0])))

    def lasting(self, r2: Array) -> Array:
        """The covariance of the lasting field, at squared distances r2."""
        return (1 - self.fleeting) * np.add(*self._parts(r2))

    def kept(self, seconds: Array) -> Array:
        """The lasting field's correlation with itself, so long before or after."""
        return np.exp(-self.ageing * np.abs(seconds))

    def decay(self, r2: Array) -> Array:
        """-2 times the derivative of `lasting` with respect to r2."""
        return (1 - self.fleeting) * np.add(*self._decays(r2))

    def passing(self, along: Array, cosines: Array | float = 1.0) -> Array:
        """The covariance of all but the lasting field, for samples so far along the track.

        `cosines` are of the angles between their headings.
        """
        gaps = along[..., :, None] - along[..., None, :]
        noise = self.noise_variance * np.eye(along.shape[-1], dtype=along.dtype)
        return self.shared(gaps, cosines) + noise

    def shared(self, gaps: Array, cosines: Array | float = 1.0) -> Array:
        """`passing` without the noise, at those distances along the track."""
        return self.fleeting * np.add(*self._parts(gaps**2)) + self.by_heading * cosines

    def score(self, r2: Array, values: Array) -> Score:
        """The log evidence of one run's values, its gradient by `theta`, and its information."""
        (fine, broad), eye = self._parts(r2), np.eye(len(values))
        gaussian = Gaussian(fine + broad + self.noise_variance * eye + 1)  # 1 is for the mean
        value, W = gaussian.evidence(values)
        noise = np.exp(2 * self.theta[4])
        fine = fine + (self.noise_variance - noise) * eye
        by_fine, by_broad = (decay * r2 for decay in self._decays(r2))
        changes = np.array([by_fine, 2 * fine, by_broad, 2 * broad, 2 * noise * eye])
        U = changes @ (gaussian.precision @ values)
        gradient = 0.5 * changes.reshape(len(changes), -1) @ W.ravel()
        return Score(value, gradient, 0.5 * U @ gaussian.precision @ U.T)

    def _parts(self, r2: Array) -> list[Array]:
        squares = np.exp(2 * self.theta[:4]).reshape(2, 2).tolist()
        return [variance * self.family.correlation(r2 / length2) for length2, variance in squares]

    def _decays(self, r2: Array) -> list[Array]:
        squares = np.exp(2 * self.theta[:4]).reshape(2, 2).tolist()
        return [
            variance / length2 * self.family.decay(r2 / length2) for length2, variance in squares
        ]


def fit_model(
    runs: Sequence[tuple[Array, Array]],
    stride: float,
    family: type[Stationary],
    lengthscale: float = 0.0,
    noise: float = 0.0,
) -> FieldModel:
    """Fit to independent runs of (complex places, standardised values).

    A `lengthscale` or a `noise` that is given is held.
    """
    terms = [(np.abs(places[:, None] - places) ** 2, values) for places, values in runs]
    usual, doubt = USUAL + np.log(stride) * np.array([1, 0, 1, 0, 0]), DOUBT.copy()
    for given, which in (lengthscale, [0, 2]), (noise, [4]):
        if given:
            usual[which], doubt[which] = np.log(given), 1e-3

    def objective(theta: Array) -> Score:
        return reduce(add, (FieldModel(family, theta).score(*term) for term in terms))

    hyperprior = Hyperprior(usual, np.diag(doubt**-2))
    found = maximise(objective, usual, hyperprior=hyperprior, steps=10, tolerance=0.3)
    return FieldModel(family, found.theta)
