"""The maps that the GP-Localize paper compares GOSGP with, and its sample-path form."""

from collections.abc import Callable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.prior import Prior
from gp_sensing.localization.slam.particle_maps import ParticleMaps, Slice, pad_channels
from gp_sensing.localization.slam.tiles import TiledMaps, Tiling

RECENT, EVEN = 10, 40  # readings in the subsets of `sod_truncate` and `sod_even`, as in the paper
PATHS = 8
MAX_FACTOR_ENTRIES = 500_000_000


def most_recent(count: int) -> Array:
    return np.arange(max(0, count - RECENT), count)


def evenly_spread(count: int) -> Array:
    return np.linspace(0, count - 1, min(count, EVEN)).round().astype(int)


class HistoryMaps(ParticleMaps):
    """Maps that keep every reading, and use each at once. A missing value counts as the mean."""

    immediate = True

    def __init__(self, prior: Prior, particles: int) -> None:
        self._prior = prior
        self._points = np.empty((particles, 0, 2))
        self._values = np.empty((0, 0))

    def add(self, newest: Slice) -> None:
        values = np.nan_to_num(newest.residuals)
        self._points = np.concatenate([self._points, newest.points], axis=1)
        self._values = np.vstack([pad_channels(self._values, values.shape[1]), values])

    def resample(self, ancestors: Array) -> None:
        self._points = self._points[ancestors]


class SubsetMaps(HistoryMaps):
    """An exact GP on a subset of the data."""

    def __init__(self, subset: Callable[[int], Array], prior: Prior, particles: int) -> None:
        super().__init__(prior, particles)
        self._subset = subset

    def predict(self, points: Array) -> tuple[Array, Array]:
        rows, kernel = self._subset(len(self._values)), self._prior.kernel
        X = self._points[:, rows]
        cross = kernel(X, points[:, None])
        weights = np.linalg.solve(self._prior.noisy_covariance(X), cross)[..., 0]
        explained = np.einsum("pn,pn->p", weights, cross[..., 0])
        return weights @ self._values[rows], kernel.diagonal(points) - explained


class FullMaps(HistoryMaps):
    """An exact GP on all the data. Each particle grows the inverse of its Cholesky factor."""

    def __init__(self, prior: Prior, particles: int) -> None:
        super().__init__(prior, particles)
        self._inverse = np.zeros((particles, 0, 0), np.float32)

    def add(self, newest: Slice) -> None:
        for k, point in enumerate(newest.points.swapaxes(0, 1)):
            n = len(self._values)
            if len(point) * n * n > MAX_FACTOR_ENTRIES:
                raise InputError(f"full_gp is out of room after {n} readings; use fewer particles")
            if n == self._inverse.shape[1]:
                self._inverse = np.pad(self._inverse, ((0, 0), (0, 64), (0, 64)))
            weights, variance = self._weights(point)
            row = np.append(-weights, np.ones((len(point), 1)), axis=1)
            self._inverse[:, n, : n + 1] = (
                row / np.sqrt(variance + self._prior.noise(point))[:, None]
            )
            super().add(Slice(point[:, None], newest.residuals[k : k + 1]))

    def predict(self, points: Array) -> tuple[Array, Array]:
        weights, variance = self._weights(points)
        return weights @ self._values, variance

    def resample(self, ancestors: Array) -> None:
        super().resample(ancestors)
        self._inverse = self._inverse[ancestors]

    def _weights(self, points: Array) -> tuple[Array, Array]:
        n, kernel = len(self._values), self._prior.kernel
        inverse = self._inverse[:, :n, :n]
        v = (inverse @ kernel(self._points, points[:, None]).astype(np.float32)).swapaxes(1, 2)
        return (v @ inverse)[:, 0], np.maximum(kernel.diagonal(points) - (v**2).sum(axis=(1, 2)), 0)


class SamplePaths(ParticleMaps):
    """A few maps that all particles share. Each map takes every slice from a random particle."""

    def __init__(self, tiling: Tiling, particles: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._tiles = TiledMaps(tiling, PATHS * particles)  # a row for each (path, particle) pair

    def add(self, newest: Slice) -> None:
        drawn = self._rng.integers(len(newest.points), size=PATHS).repeat(len(newest.points))
        self._tiles.add(Slice(newest.points[drawn], newest.residuals))

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, variance = self._tiles.predict(np.tile(points, (PATHS, 1)))
        return mean.reshape(PATHS, len(points), -1), variance.reshape(PATHS, -1)

    def resample(self, ancestors: Array) -> None:
        """The maps belong to no particle."""


def make_maps(
    method: str, tiling: Tiling, particles: int, rng: np.random.Generator
) -> ParticleMaps:
    prior = tiling.support.prior
    match method:
        case "sod_truncate":
            return SubsetMaps(most_recent, prior, particles)
        case "sod_even":
            return SubsetMaps(evenly_spread, prior, particles)
        case "full_gp":
            return FullMaps(prior, particles)
        case "sample_path":
            return SamplePaths(tiling, particles, rng)
    return TiledMaps(tiling, particles, online=method != "pitc")
