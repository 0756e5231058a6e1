"""Kernels for fields that change. The last input is time, and the others are a position.

With h the scaled distance, u the scaled lag, d the dimension of space and w = u^2 + 1:

    separable         Matérn 3/2 of h, times Matérn 3/2 of u
    cressie_huang_1   w^(-d/2) exp(-h^2 / w)              Cressie and Huang 1999, example 1
    cressie_huang_3   w / (w^2 + h^2)^((d + 1) / 2)       their example 3
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Scaled, squared_distances
from gp_sensing.gp.kernels.stationary import Matern32


class SpaceTime(Scaled):
    """A kernel of a distance in space and a lag in time. Its last length scale is a duration."""

    # The power of a spatial length that w stands for, or 0 if space and time are separate.
    coupling: ClassVar[int]

    @property
    def timed(self) -> bool:
        return True

    @staticmethod
    @abstractmethod
    def of(h2: Array, u2: Array, d: int) -> tuple[Array, Array, Array]:
        """The correlation, and -2 times its derivatives with respect to h2 and u2."""

    @classmethod
    def profile(cls, squares: Array) -> tuple[Array, list[Array]]:
        d = len(squares) - 1
        correlation, by_space, by_time = cls.of(squares[:-1].sum(axis=0), squares[-1], d)
        return correlation, [*[by_space] * d, by_time]

    def __call__(self, A: Array, B: Array) -> Array:
        A, B = self.isotropic(A), self.isotropic(B)
        h2, u2 = (squared_distances(A[..., k], B[..., k]) for k in (slice(-1), slice(-1, None)))
        return self.std**2 * self.of(h2, u2, A.shape[-1] - 1)[0]

    def describe(self) -> str:
        *lengths, duration = (f"{length:.3g}" for length in self.lengthscales)
        return f"{self.name} (std {self.std:.3g}, length {' x '.join(lengths)}, time {duration})"


class Separable(SpaceTime):
    """A spatial kernel times a temporal one: the field's pattern and its change are unrelated."""

    name, coupling = "separable", 0

    @staticmethod
    def of(h2: Array, u2: Array, d: int) -> tuple[Array, Array, Array]:
        space, time = Matern32.correlation(h2), Matern32.correlation(u2)
        return space * time, Matern32.decay(h2) * time, space * Matern32.decay(u2)


class CressieHuang1(SpaceTime):
    """Cressie and Huang's example 1: very smooth. Fine detail fades first, as in diffusion."""

    name, coupling = "cressie_huang_1", 2

    @staticmethod
    def of(h2: Array, u2: Array, d: int) -> tuple[Array, Array, Array]:
        w = u2 + 1
        K = w ** (-d / 2) * np.exp(-h2 / w)
        return K, 2 * K / w, K / w * (d - 2 * h2 / w)


class CressieHuang3(SpaceTime):
    """Cressie and Huang's example 3, whose correlations reach further than those of example 1."""

    name, coupling = "cressie_huang_3", 1

    @staticmethod
    def of(h2: Array, u2: Array, d: int) -> tuple[Array, Array, Array]:
        w = u2 + 1
        r2 = w * w + h2
        K = w / np.sqrt(r2) ** (d + 1)
        by_space = (d + 1) * K / r2
        return K, by_space, 2 * (w * by_space - K / w)


SPACE_TIME: dict[str, type[SpaceTime]] = {
    kernel.name: kernel for kernel in (Separable, CressieHuang1, CressieHuang3)
}
