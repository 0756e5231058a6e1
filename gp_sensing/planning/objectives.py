"""The error that a map would be left with, after samples that are only planned."""

from statistics import fmean
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.planning.uncertainty import Uncertainty


class RouteValue:
    """Scores planned samples by the summed posterior variance that they leave at the targets.

    All results are shares of the present sum.
    """

    def __init__(
        self, uncertainty: Uncertainty, targets: Array, nudge: float, interest: Array | float = 1.0
    ) -> None:
        """`nudge` is the step of the kernel's derivative, and `interest` weighs the targets."""
        self._uncertainty, self._nudge = uncertainty, nudge
        self._targets = targets
        self._unweighted, self._scales = uncertainty.covariance_with(targets), np.sqrt(interest)
        self._total = max(float(np.sum(interest * uncertainty.variance(targets))), 1e-300)

    def _covariances(self, A: Array, B: Array) -> tuple[Array, Array]:
        to_targets, between = self._unweighted(A, B)
        return to_targets * self._scales, between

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
        change = self._uncertainty.variogram(self._targets, metres * unit)
        return float(np.sum(self._scales**2 * change)) / self._total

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
        self._candidates, self._offered = candidates, self._covariances(candidates, candidates)

    def gains(self, samples: Array) -> Array:
        """The fall in the share of variance left, were each candidate added to the samples."""
        return self.additions(samples).gains

    def additions(self, samples: Array) -> "Additions":
        to_targets, among = self._offered
        if len(samples):
            _, precision, weights = self._solve(samples, *self._covariances(samples, samples))
            cross = self._unweighted(samples, self._candidates)[1]
            to_targets, among = to_targets - cross.T @ weights, among - cross.T @ precision @ cross
        noise = self._uncertainty.noise(self._candidates)
        return Additions(to_targets / np.sqrt(self._total), among, noise)


class Additions:
    """What each candidate would add, as others are added one by one."""

    def __init__(self, to_targets: Array, among: Array, noise: Array) -> None:
        self._to_targets, self._among, self._noise = to_targets, among, noise
        self._variance = np.maximum(among.diagonal(), 0)
        self._rows = np.empty((0, len(among)))  # of a Cholesky factor

    @property
    def gains(self) -> Array:
        squares = np.einsum("ct,ct->c", self._to_targets, self._to_targets)
        return squares / (self._variance + self._noise)

    def add(self, candidate: int) -> None:
        std = np.sqrt(self._variance[candidate] + self._noise[candidate])
        row = (self._among[candidate] - self._rows[:, candidate] @ self._rows) / std
        self._to_targets -= np.outer(row, self._to_targets[candidate] / std)
        self._variance = np.maximum(self._variance - row**2, 0)
        self._rows = np.vstack([self._rows, row])


class JointValue:
    """The mean of several channels' `RouteValue`s, with the same methods."""

    def __init__(self, values: list[RouteValue]) -> None:
        self._values = values

    def left(self, samples: Array) -> float:
        return fmean(value.left(samples) for value in self._values)

    def shifted(self, metres: float) -> float:
        return fmean(value.shifted(metres) for value in self._values)

    def slope(self, samples: Array) -> tuple[float, Array]:
        shares, slopes = zip(*(value.slope(samples) for value in self._values), strict=True)
        return fmean(shares), np.mean(slopes, axis=0)

    def losses(self, samples: Array) -> Array:
        return np.mean([value.losses(samples) for value in self._values], axis=0)

    def additions(self, samples: Array) -> "JointAdditions":
        return JointAdditions([value.additions(samples) for value in self._values])


class JointAdditions(NamedTuple):
    """The mean of several channels' `Additions`."""

    each: list[Additions]

    @property
    def gains(self) -> Array:
        return np.mean([additions.gains for additions in self.each], axis=0)

    def add(self, candidate: int) -> None:
        for additions in self.each:
            additions.add(candidate)
