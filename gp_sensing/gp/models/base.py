"""The interface that every Gaussian process has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.prior import JITTER, Prior

# Prediction goes in chunks, so that no matrix has more entries than this.
CHUNK_ENTRIES = 1 << 16


class Prediction(NamedTuple):
    """A GP's predictions at n points, each on its own. Each field has shape (n,).

    `mean` and `variance` are of the field itself. `noise` is the variance that a sensor adds.
    """

    mean: Array
    variance: Array  # of the field itself
    noise: Array  # the variance that a sensor adds

    @property
    def std(self) -> Array:
        """The standard deviation of a new measurement."""
        return np.sqrt(self.variance + self.noise)

    def log_density(self, y: Array) -> Array:
        """The log predictive density of each measurement in y, taken on its own, as (n,)."""
        return -0.5 * ((y - self.mean) / self.std) ** 2 - np.log(np.sqrt(2 * np.pi) * self.std)


class GaussianProcess(ABC):
    """A prior, and the data that it has been conditioned on so far.

    If that was a table with named columns, such as a DataFrame, later tables are matched by name.
    """

    _columns: list[str] | None = None

    def __init__(self, prior: Prior) -> None:
        self.prior = prior

    def condition(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Add the values y (n,) measured at X (n, d) to those already held, and return self."""
        self._columns = self._columns or column_names(X)
        X, y = as_samples(self._matched(X), y)
        if len(X):
            self._condition(X, y - self.prior.mean_at(X))
        return self

    def predict(self, X: ArrayLike) -> Prediction:
        """The posterior at each of the points X (n, d), in bounded memory."""
        X = as_points(self._matched(X))
        mean, variance = self._predict(X)
        return Prediction(
            mean + self.prior.mean_at(X), np.maximum(variance, 0), self.prior.noise(X)
        )

    def covariance(self, X: ArrayLike, *, noise: bool = False) -> Array:
        """The joint posterior covariance of the field at n points, as (n, n).

        With `noise`, it is that of new measurements there.
        """
        X = as_points(self._matched(X))
        covariance = self._covariance(X) if len(X) else np.empty((0, 0))
        return covariance + np.diag(self.prior.noise(X)) if noise else covariance

    def sample(
        self, X: ArrayLike, count: int = 1, seed: int | np.random.Generator | None = None
    ) -> Array:
        """Fields drawn from the posterior, at n points, as (count, n)."""
        X = as_points(self._matched(X))
        jitter = np.diag(JITTER * self.prior.kernel.diagonal(X))
        draws = Gaussian(self.covariance(X) + jitter).draw(count, np.random.default_rng(seed))
        return self.predict(X).mean + draws

    def log_likelihood(self, X: ArrayLike, y: ArrayLike) -> float:
        """The joint log density of new measurements. With no data yet, that is their evidence."""
        X, y = as_samples(self._matched(X), y)
        return Gaussian(self.covariance(X, noise=True)).log_density(y - self.predict(X).mean)

    def _matched(self, X: Any) -> ArrayLike:
        if not (self._columns and (names := column_names(X))):
            return X
        if missing := [name for name in self._columns if name not in names]:
            raise InputError(f"the points have no column {missing[0]!r}, as the samples had")
        return X[self._columns]

    def _covariance(self, X: Array) -> Array:
        """The field's posterior covariance at the points X, of which there is at least one."""
        raise NotImplementedError(f"{type(self).__name__} has no joint covariance")

    @abstractmethod
    def _condition(self, X: Array, residual: Array) -> None:
        """Take in measurements less the prior mean."""

    @abstractmethod
    def _predict(self, X: Array) -> Array:
        """Two rows: the mean less the prior mean, and the field's variance."""


class BatchGP(GaussianProcess):
    """A model that keeps its samples, and fits itself to them all whenever it gets more."""

    def __init__(self, prior: Prior) -> None:
        super().__init__(prior)
        self.X = np.empty((0, 0))
        self._residual = np.empty(0)

    def _condition(self, X: Array, residual: Array) -> None:
        self.X = np.vstack([self.X, X]) if len(self.X) else X.copy()
        self._residual = np.append(self._residual, residual)
        self._fit()

    def _predict(self, X: Array) -> Array:
        if len(self.X) and len(X):
            return self._posterior(X)
        return np.array([np.zeros(len(X)), self.prior.kernel.diagonal(X)])

    def _covariance(self, X: Array) -> Array:
        return self._posterior_covariance(X) if len(self.X) else self.prior.kernel(X, X)

    @abstractmethod
    def _posterior_covariance(self, X: Array) -> Array:
        """As `_covariance`, when there are samples."""

    def _metric(self, X: Array) -> Array:
        """Coordinates in which the nearest points are the most correlated."""
        return self.prior.kernel.isotropic(X - self.X[0])

    @abstractmethod
    def _fit(self) -> None:
        """Prepare to predict from `X` and `_residual`."""

    @abstractmethod
    def _posterior(self, X: Array) -> Array:
        """As `_predict`, when there are samples and points."""


def in_chunks(predict: Callable[[Array], tuple[Array, Array]], X: Array, width: int) -> Array:
    """Call `predict` on chunks of X to bound the memory, and return (2, n) means and variances.

    `width` is how many numbers `predict` holds for each point.
    """
    result, step = np.empty((2, len(X))), max(256, CHUNK_ENTRIES // width)
    for start in range(0, len(X), step):
        result[:, start : start + step] = predict(X[start : start + step])
    return result


def column_names(X: Any) -> list[str] | None:
    names = list(getattr(X, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def as_points(X: ArrayLike) -> Array:
    X = np.asarray(X, dtype=float)
    if X.ndim != 2:
        raise InputError(f"points must have shape (n, d), not {X.shape}")
    if not np.isfinite(X).all():
        raise InputError("points must be finite")
    return X


def as_samples(X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    X, y = as_points(X), np.asarray(y, dtype=float)
    if y.shape != (len(X),):
        raise InputError(f"{len(X)} points need values of shape ({len(X)},), not {y.shape}")
    if not np.isfinite(y).all():
        raise InputError("values must be finite")
    return X, y


def mixture_moments(
    weights: Sequence[Array | float], predictions: Sequence[Prediction]
) -> Prediction:
    """The moments of a mixture. Its weights sum to 1 at each point."""
    pairs = list(zip(weights, predictions, strict=True))
    mean = np.sum([w * p.mean for w, p in pairs], axis=0)
    variance = np.sum([w * (p.variance + (p.mean - mean) ** 2) for w, p in pairs], axis=0)
    return Prediction(mean, variance, np.sum([w * p.noise for w, p in pairs], axis=0))
