"""Kernels made from other kernels."""

from collections.abc import Callable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel, Scaled

NEEDLE = 4.0  # the ratio of length scales above which a kernel counts as needle-like


class Rotated(Kernel):
    """A kernel whose first two axes are turned anticlockwise by `angle` radians."""

    def __init__(self, kernel: Kernel, angle: float) -> None:
        self.kernel, self.angle = kernel, float(angle)

    def __repr__(self) -> str:
        return f"Rotated({self.kernel!r}, {self.angle})"

    def __call__(self, A: Array, B: Array) -> Array:
        return self.kernel(self._turn(A), self._turn(B))

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(self._turn(X))

    def isotropic(self, X: Array) -> Array:
        return self.kernel.isotropic(self._turn(X))

    def scaled(self, factor: float) -> "Rotated":
        return Rotated(self.kernel.scaled(factor), self.angle)

    def frequencies(self, count: int, d: int, rng: np.random.Generator) -> Array:
        return self.kernel.frequencies(count, d, rng) @ self._turn(np.eye(d)).T

    def describe(self) -> str:
        return f"{self.kernel.describe()} turned {np.degrees(self.angle):.0f} degrees"

    def _turn(self, X: Array) -> Array:
        cos, sin, turn = np.cos(self.angle), np.sin(self.angle), np.eye(X.shape[-1])
        turn[:2, :2] = [[cos, -sin], [sin, cos]]
        return X @ turn


class Sum(Kernel):
    """A sum of kernels, for a field that varies on several scales. The finest comes first."""

    def __init__(self, *kernels: Kernel) -> None:
        self.kernels = kernels

    def __repr__(self) -> str:
        return f"Sum{self.kernels!r}"

    def __call__(self, A: Array, B: Array) -> Array:
        K = self.kernels[0](A, B)
        for kernel in self.kernels[1:]:
            K += kernel(A, B)
        return K

    def against(self, B: Array) -> Callable[[Array], Array]:
        first, *rest = (kernel.against(B) for kernel in self.kernels)
        return lambda A: sum((each(A) for each in rest), first(A))

    def diagonal(self, X: Array) -> Array:
        return np.sum([kernel.diagonal(X) for kernel in self.kernels], axis=0)

    def isotropic(self, X: Array) -> Array:
        # A needle-like fine part is a sensor's drift along its track, and says nothing of what is
        # near across the tracks.
        rounder = (kernel for kernel in self.kernels if _elongation(kernel) <= NEEDLE)
        return next(rounder, self.kernels[-1]).isotropic(X)

    def scaled(self, factor: float) -> "Sum":
        return Sum(*(kernel.scaled(factor) for kernel in self.kernels))

    def frequencies(self, count: int, d: int, rng: np.random.Generator) -> Array:
        power = np.array([kernel.diagonal(np.zeros((1, d)))[0] for kernel in self.kernels])
        counts = zip(self.kernels, rng.multinomial(count, power / power.sum()), strict=True)
        return np.vstack([kernel.frequencies(n, d, rng) for kernel, n in counts])

    def describe(self) -> str:
        return " + ".join(kernel.describe() for kernel in self.kernels)


def has_drift(kernel: Kernel) -> bool:
    """Whether its finest part, and that alone, is needle-like, as a sensor's drift makes it."""
    if not isinstance(kernel, Sum):
        return False
    return _elongation(kernel.kernels[0]) > NEEDLE >= _elongation(kernel.kernels[-1])


def _elongation(kernel: Kernel) -> float:
    if isinstance(kernel, Rotated) and isinstance(kernel.kernel, Scaled):
        return float(np.exp(np.ptp(np.log(kernel.kernel.lengthscales[:2]))))
    return 1.0
