"""The interface of every kernel, and the distances that kernels are made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError

MANY_INPUTS = 5  # with more input dimensions, distances come from a matrix product
STRIP = 1 << 15  # entries of a large covariance matrix that are worked out together, in the cache


class Kernel(ABC):
    """A covariance function: how alike the field is at two points."""

    @property
    def timed(self) -> bool:
        """Whether its last input is time."""
        return False

    @abstractmethod
    def __call__(self, A: Array, B: Array) -> Array:
        """Covariances between (..., n, d) and (..., m, d) points, as (..., n, m)."""

    @abstractmethod
    def diagonal(self, X: Array) -> Array:
        """Variances at (..., n, d) points, as (..., n)."""

    def against(self, B: Array) -> Callable[[Array], Array]:
        """The function A -> kernel(A, B). A kernel may precompute what depends on B alone."""
        return lambda A: self(A, B)

    def isotropic(self, X: Array) -> Array:
        """The points, in coordinates where the nearest are the most correlated."""
        return X

    def scaled(self, factor: float) -> "Kernel":
        """The kernel of the field times `factor`."""
        raise NotImplementedError(f"{type(self).__name__} cannot be scaled")

    def frequencies(self, count: int, d: int, rng: np.random.Generator) -> Array:
        """Draws from the kernel's spectral density, as (count, d), in radians per unit of input."""
        raise InputError(f"ssgp needs a kernel with a known spectrum, unlike {type(self).__name__}")

    def describe(self) -> str:
        """The kernel and its hyperparameters, in a few words."""
        return repr(self)


class Scaled(Kernel):
    """std^2 times a correlation of the differences, each measured in its axis's length scale.

    `lengthscales` is one number for all axes, or one for each. `std` is the field's standard
    deviation.
    """

    name: ClassVar[str]

    def __init__(self, lengthscales: ArrayLike, std: float = 1.0) -> None:
        self.lengthscales = np.atleast_1d(np.asarray(lengthscales, dtype=float))
        self.std = float(std)
        numbers = np.append(self.lengthscales, self.std)
        if not (self.lengthscales.size and np.all((numbers > 1e-100) & (numbers < 1e100))):
            raise InputError(f"length scales and std must be positive and finite: {self!r}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.lengthscales.tolist()}, std={self.std})"

    @classmethod
    @abstractmethod
    def profile(cls, squares: Array) -> tuple[Array, list[Array]]:
        """The correlation, from (d, ...) squared scaled differences, and for each axis -2 times the
        correlation's derivative by that axis's squared difference."""

    def diagonal(self, X: Array) -> Array:
        return np.full(X.shape[:-1], self.std**2)

    def isotropic(self, X: Array) -> Array:
        return X / self.lengthscales

    def scaled(self, factor: float) -> Self:
        return self.replace(std=factor * self.std)

    def describe(self) -> str:
        lengths = dict.fromkeys(f"{length:.3g}" for length in self.lengthscales)
        return f"{self.name} (std {self.std:.3g}, length {' x '.join(lengths)})"

    def replace(self, *, lengthscales: ArrayLike | None = None, std: float | None = None) -> Self:
        """A kernel of the same kind, with other hyperparameters."""
        return type(self)(
            self.lengthscales if lengthscales is None else lengthscales,
            self.std if std is None else std,
        )


def squared_differences(A: Array, B: Array) -> Array:
    """The squared differences by axis of (..., n, d) and (..., m, d) points, as (d, ..., n, m)."""
    axes = range(A.shape[-1])
    return np.array([(A[..., :, None, k] - B[..., None, :, k]) ** 2 for k in axes])


def squared_distances(A: Array, B: Array) -> Array:
    if A.shape[-1] > MANY_INPUTS and A.size and B.size:
        return _distances_from(*_distance_factors(A, B))
    if B.ndim == 2:
        return cdist(A.reshape(-1, A.shape[-1]), B, "sqeuclidean").reshape(*A.shape[:-1], len(B))
    r2 = (A[..., :, None, 0] - B[..., None, :, 0]) ** 2
    for axis in range(1, A.shape[-1]):
        r2 += (A[..., :, None, axis] - B[..., None, :, axis]) ** 2
    return r2


def distance_strips(A: Array, B: Array) -> Iterator[tuple[slice, Array]]:
    """The squared distances of (n, d) and (m, d) points, a few rows of A at a time."""
    step, distances = STRIP // len(B) + 1, squared_distances
    if A.shape[-1] > MANY_INPUTS:
        (A, B), distances = _distance_factors(A, B), _distances_from
    for start in range(0, len(A), step):
        yield slice(start, start + step), distances(A[start : start + step], B)


def _distance_factors(A: Array, B: Array) -> tuple[Array, Array]:
    """Two matrices whose product is |a|^2 + |b|^2 - 2ab.

    That is fast, but loses precision far from the origin, so the points are centred first.
    """
    A, B = A - B[..., :1, :], B - B[..., :1, :]
    short = 1 - 1e-14  # so that round-off leaves a point at distance 0 from itself
    a, b = (short * np.einsum("...d,...d->...", P, P)[..., None] for P in (A, B))
    left = np.concatenate([-2 * A, a, np.ones_like(a)], axis=-1)
    return left, np.concatenate([B, np.ones_like(b), b], axis=-1).swapaxes(-1, -2)


def _distances_from(A: Array, B: Array) -> Array:
    r2 = A @ B
    return np.maximum(r2, 0, out=r2)
