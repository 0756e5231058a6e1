"""Kernels made from other kernels."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel, Scaled

NEEDLE = 4.0  # the ratio of length scales above which a kernel counts as needle-like


class Linear(Kernel):
    """A `kernel` of a linear map of the inputs."""

    kernel: Kernel

    @abstractmethod
    def _mapped(self, X: Array) -> Array:
        """The inputs of `kernel` at those points."""

    def __call__(self, A: Array, B: Array) -> Array:
        return self.kernel(self._mapped(A), self._mapped(B))

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(self._mapped(X))

    def isotropic(self, X: Array) -> Array:
        return self.kernel.isotropic(self._mapped(X))

    def frequencies(self, count: int, d: int, rng: np.random.Generator) -> Array:
        return self.kernel.frequencies(count, d, rng) @ self._mapped(np.eye(d)).T


class Rotated(Linear):
    """A kernel whose first two axes are turned anticlockwise by `angle` radians."""

    def __init__(self, kernel: Kernel, angle: float) -> None:
        self.kernel, self.angle = kernel, float(angle)

    def __repr__(self) -> str:
        return f"Rotated({self.kernel!r}, {self.angle})"

    def scaled(self, factor: float) -> "Rotated":
        return Rotated(self.kernel.scaled(factor), self.angle)

    def describe(self) -> str:
        return f"{self.kernel.describe()} turned {np.degrees(self.angle):.0f} degrees"

    def _mapped(self, X: Array) -> Array:
        cos, sin, turn = np.cos(self.angle), np.sin(self.angle), np.eye(X.shape[-1])
        turn[:2, :2] = [[cos, -sin], [sin, cos]]
        return X @ turn


class Advected(Linear):
    """A field that a `flow` carries along. The inputs are x, y and time.

    `kernel` is that of the field as seen by one who drifts with it, in time times `pace`.
    """

    def __init__(self, kernel: Kernel, flow: ArrayLike, pace: float = 1.0) -> None:
        self.kernel, self.flow, self.pace = kernel, np.asarray(flow, dtype=float), pace

    def __repr__(self) -> str:
        return f"Advected({self.kernel!r}, {self.flow.tolist()}, {self.pace})"

    @property
    def timed(self) -> bool:
        return True

    def scaled(self, factor: float) -> "Advected":
        return Advected(self.kernel.scaled(factor), self.flow, self.pace)

    def describe(self) -> str:
        east, north = self.flow
        return f"{self.kernel.describe()} carried at ({east:.3g}, {north:.3g})"

    def _mapped(self, X: Array) -> Array:
        return upstream(X, self.flow, self.pace)


def flow_of(kernel: Kernel) -> Array:
    return kernel.flow if isinstance(kernel, Advected) else np.zeros(2)


def upstream(X: Array, flow: Array, pace: float = 1.0) -> Array:
    """The points, each moved to where its water or air was at time 0."""
    return np.concatenate([X[..., :2] - X[..., 2:] * flow, X[..., 2:] * pace], axis=-1)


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
    if isinstance(kernel, Advected):
        return has_drift(kernel.kernel)
    if not isinstance(kernel, Sum):
        return False
    return _elongation(kernel.kernels[0]) > NEEDLE >= _elongation(kernel.kernels[-1])


def _elongation(kernel: Kernel) -> float:
    if isinstance(kernel, Rotated) and isinstance(kernel.kernel, Scaled):
        return float(np.exp(np.ptp(np.log(kernel.kernel.lengthscales[:2]))))
    return 1.0
