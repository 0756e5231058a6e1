"""The error that a map would be left with, after samples that are only planned."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.planning.uncertainty import Uncertainty


class RouteValue:
    """Scores planned samples by the summed posterior variance that they leave at the targets.

    All results are shares of the present sum.
    """

    def __init__(self, uncertainty: Uncertainty, targets: Array, nudge: float) -> None:
        """`nudge` is the step of the kernel's numerical derivative."""
        self._uncertainty, self._nudge = uncertainty, nudge
        self._targets = targets
        self._covariances = uncertainty.covariance_with(targets)
        self._total = max(float(uncertainty.variance(targets).sum()), 1e-300)

    def _solve(self, samples: Array, to_targets: Array, among: Array) -> tuple[float, Array, Array]:
        """The share that is left, the samples' precision, and their weights at each target."""
        precision = Gaussian(among + np.diag(self._uncertainty.noise(samples))).precision
        weights = precision @ to_targets
        return 1 - float(np.vdot(weights, to_targets)) / self._total, precision, weights

    def left(self, samples: Array) -> float:
        if not len(samples):
            return 1.0
        return self._solve(samples, *self._covariances(samples, samples))[0]

    def shifted(self, metres: float) -> float:
        """The squared error that a map gains by lying this far from where it belongs."""
        unit = np.eye(2)[np.arange(len(self._targets)) % 2]
        return float(self._uncertainty.variogram(self._targets, metres * unit).sum()) / self._total

    def slope(self, samples: Array) -> tuple[float, Array]:
        """The share of variance left, and its (k, 2) gradient by the samples' positions."""
        k = len(samples)
        moved = np.vstack([samples, *(samples + self._nudge * np.eye(2)[:, None])])
        to_targets, among = (part.reshape(3, k, -1) for part in self._covariances(moved, samples))
        left, _, weights = self._solve(samples, to_targets[0], among[0])
        change = np.einsum("aij,ij->ia", among[1:] - among[0], weights @ weights.T)
        change -= np.einsum("ait,it->ia", to_targets[1:] - to_targets[0], weights)
        return left, 2 * change / (self._nudge * self._total)

    def losses(self, samples: Array) -> Array:
        """The rise in the share of variance left, were each sample dropped."""
        _, precision, weights = self._solve(samples, *self._covariances(samples, samples))
        return np.sum(weights**2, axis=1) / precision.diagonal() / self._total

    def offer(self, candidates: Array) -> None:
        """Prepare for `gains` at these points."""
        self._candidates = candidates
        self._offered = self._covariances(candidates, candidates[:1])[0]
        self._variance = self._uncertainty.variance(candidates)
        self._noise = self._uncertainty.noise(candidates)
        self._to_candidates = self._uncertainty.covariance_with(candidates)

    def gains(self, samples: Array) -> Array:
        """The fall in the share of variance left, were each candidate added to the samples."""
        to_targets, variance = self._offered, self._variance
        if len(samples):
            _, precision, weights = self._solve(samples, *self._covariances(samples, samples))
            cross = self._to_candidates(samples, samples[:1])[0]
            to_targets = to_targets - cross.T @ weights
            variance = np.maximum(variance - np.sum(cross * (precision @ cross), axis=0), 0)
        squares = np.einsum("ct,ct->c", to_targets, to_targets)
        return squares / (variance + self._noise) / self._total
