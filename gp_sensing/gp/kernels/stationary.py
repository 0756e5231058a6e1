"""Kernels that depend on distance alone: the Matérn family and the squared exponential (RBF)."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.kernels.base import STRIP, Scaled, distance_strips, squared_distances


class Stationary(Scaled):
    """A kernel whose correlation depends only on the scaled distance, and falls with it."""

    nu: ClassVar[float]  # the Matérn smoothness; infinite for the squared exponential

    @staticmethod
    @abstractmethod
    def correlation(r2: Array) -> Array:
        """The correlation at squared scaled distance r2."""

    @staticmethod
    @abstractmethod
    def decay(r2: Array) -> Array:
        """-2 times the derivative of the correlation with respect to r2."""

    @classmethod
    def profile(cls, squares: Array) -> tuple[Array, list[Array]]:
        r2 = squares.sum(axis=0)
        return cls.correlation(r2), [cls.decay(r2)] * len(squares)

    def __call__(self, A: Array, B: Array) -> Array:
        A, B = A / self.lengthscales, B / self.lengthscales
        if A.ndim == B.ndim == 2 and len(A) * len(B) > 2 * STRIP:
            K = np.empty((len(A), len(B)))
            for rows, r2 in distance_strips(A, B):
                np.multiply(self.correlation(r2), self.std**2, out=K[rows])
            return K
        K = self.correlation(squared_distances(A, B))
        K *= self.std**2
        return K

    def frequencies(self, count: int, d: int, rng: np.random.Generator) -> Array:
        draws = rng.standard_normal((count, d)) / self.lengthscales
        if np.isinf(self.nu):
            return draws
        return draws / np.sqrt(rng.gamma(self.nu, 1 / self.nu, (count, 1)))  # Student's t


class SquaredExponential(Stationary):
    """The squared exponential (RBF) kernel, for very smooth fields."""

    name = "squared_exponential"
    nu = np.inf

    @staticmethod
    def correlation(r2: Array) -> Array:
        exponent = -0.5 * r2
        return np.exp(exponent, out=exponent)

    decay = correlation


class Matern12(Stationary):
    """The exponential kernel, for rough fields."""

    name = "matern12"
    nu = 0.5

    @staticmethod
    def correlation(r2: Array) -> Array:
        r = np.sqrt(r2)
        return np.exp(np.negative(r, out=r), out=r)

    @staticmethod
    def decay(r2: Array) -> Array:
        # The cusp at 0 has no derivative, but there it only ever multiplies a zero difference.
        r = np.sqrt(r2)
        return np.divide(np.exp(-r), r, out=np.zeros_like(r), where=r > 0)


class Matern32(Stationary):
    """The Matérn 3/2 kernel, for fields that are differentiable once."""

    name = "matern32"
    nu = 1.5

    @staticmethod
    def correlation(r2: Array) -> Array:
        # (1 + r) exp(-r), with few temporaries: this is the particle filter's inner loop.
        minus_r = np.sqrt(r2)
        minus_r *= -np.sqrt(3)
        K = np.exp(minus_r)
        K *= np.subtract(1, minus_r, out=minus_r)
        return K

    @staticmethod
    def decay(r2: Array) -> Array:
        return 3 * np.exp(-np.sqrt(3 * r2))


class Matern52(Stationary):
    """The Matérn 5/2 kernel, for fields that are differentiable twice."""

    name = "matern52"
    nu = 2.5

    @staticmethod
    def correlation(r2: Array) -> Array:
        r = np.sqrt(5 * r2)
        return (1 + r + 5 / 3 * r2) * np.exp(-r)

    @staticmethod
    def decay(r2: Array) -> Array:
        r = np.sqrt(5 * r2)
        return 5 / 3 * (1 + r) * np.exp(-r)


BUILT_IN: tuple[type[Stationary], ...] = SquaredExponential, Matern12, Matern32, Matern52
KERNELS = {kernel.name: kernel for kernel in BUILT_IN}  # plugins add to it


def kernel_type(name: str) -> type[Stationary]:
    if name not in KERNELS:
        raise InputError(f"unknown kernel {name!r}; choose from {', '.join(KERNELS)}")
    return KERNELS[name]
