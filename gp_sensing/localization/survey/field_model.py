"""The GP prior of one channel: a fine part, a broad part and noise, fitted along a path."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.optimiser import Hyperprior, Score, maximise
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.kernels.stationary import Matern32

MEAN_VARIANCE = 4.0  # the prior variance of the constant mean, over the values' variance
# Weak priors on the parameters: lengths in strides, and stds as shares of the values' std.
USUAL = np.log([3.0, 0.3, 15.0, 1.0, 0.03])
DOUBT = np.array([1.0, 1.0, 1.0, 1.0, 1.5])
# No kernel is right at the finest scale, so this share of the fine part's std counts as noise.
NUGGET = 0.05


@dataclass(frozen=True)
class FieldModel:
    """Two Matérn 3/2 kernels. The broad one draws a path near, and the fine one pins it.

    `theta` is the logarithms of the fine length and std, the broad length and std, and the noise's
    std. The stds are of values that are divided by `scale`.
    """

    theta: Array
    scale: float

    @property
    def noise_variance(self) -> float:
        return float(np.exp(2 * self.theta[4]) + NUGGET**2 * np.exp(2 * self.theta[1]))

    def covariance(self, r2: Array) -> Array:
        """The field's covariance at squared distances r2."""
        return sum(self._parts(r2), np.asarray(MEAN_VARIANCE))

    def decay(self, r2: Array) -> Array:
        """-2 times the derivative of `covariance` with respect to r2."""
        return np.add(*self._decays(r2))

    def values(self, r2: Array) -> Gaussian:
        """The distribution of scaled readings whose squared distances are the matrix r2."""
        return Gaussian(self.covariance(r2) + self.noise_variance * np.eye(len(r2)))

    def score(self, r2: Array, values: Array) -> Score:
        """The log evidence of the values, its gradient by `theta`, and the average information."""
        y = (values - values.mean()) / self.scale
        gaussian, (fine, broad) = self.values(r2), self._parts(r2)
        value, W = gaussian.evidence(y)
        noise, eye = np.exp(2 * self.theta[4]), np.eye(len(y))
        fine = fine + (self.noise_variance - noise) * eye
        by_fine, by_broad = (decay * r2 for decay in self._decays(r2))
        changes = np.array([by_fine, 2 * fine, by_broad, 2 * broad, 2 * noise * eye])
        U = changes @ (gaussian.precision @ y)
        gradient = 0.5 * changes.reshape(len(changes), -1) @ W.ravel()
        return Score(value, gradient, 0.5 * U @ gaussian.precision @ U.T)

    def _parts(self, r2: Array) -> list[Array]:
        squares = np.exp(2 * self.theta[:4]).reshape(2, 2).tolist()
        return [variance * Matern32.correlation(r2 / length2) for length2, variance in squares]

    def _decays(self, r2: Array) -> list[Array]:
        squares = np.exp(2 * self.theta[:4]).reshape(2, 2).tolist()
        return [variance / length2 * Matern32.decay(r2 / length2) for length2, variance in squares]


def fit_field(
    groups: Sequence[tuple[Array, Array]], stride: float, start: FieldModel | None = None
) -> FieldModel | None:
    """Fit to groups of (complex positions, values), each taken as independent of the others.

    NaN marks a missing value. Returns None if the values do not vary.
    """
    heard = [(places[np.isfinite(y)], y[np.isfinite(y)]) for places, y in groups]
    terms = [(np.abs(places[:, None] - places) ** 2, y) for places, y in heard if len(y) > 3]
    values = np.concatenate([np.empty(0), *(y for _, y in terms)])
    if not (len(values) and (scale := float(values.std())) > 1e-12 * np.abs(values).max()):
        return None
    usual = USUAL + np.log(stride) * np.array([1, 0, 1, 0, 0])
    theta = usual
    if start:
        theta = start.theta + np.log(start.scale / scale) * np.array([0, 1, 0, 1, 1])

    def objective(theta: Array) -> Score:
        return reduce(add, (FieldModel(theta, scale).score(*term) for term in terms))

    hyperprior = Hyperprior(usual, np.diag(DOUBT**-2))
    found = maximise(objective, theta, hyperprior=hyperprior, steps=10, tolerance=0.3)
    return FieldModel(found.theta, scale)
