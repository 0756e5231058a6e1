"""Kernels whose local hyperparameters are the mean of a latent GP (Garg et al., section II)."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import softmax

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel, Scaled, squared_differences
from gp_sensing.gp.kernels.stationary import Matern52

# From the W of `Gaussian.evidence`: the gradient for each base kernel's log length scales and
# log std, as (bases, d + 1), and for the latent values, as (n, layers).
Backward = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Latent:
    """The mean of the latent GP, which gives the local hyperparameters at any point."""

    points: Array  # (m, d): the latent locations
    lengthscales: Array
    weights: Array  # (m, layers)

    def __call__(self, X: Array) -> Array:
        return Matern52(self.lengthscales)(X, self.points) @ self.weights


class Nonstationary(Kernel):
    """Stationary base kernels whose hyperparameters a latent field varies from place to place."""

    name: ClassVar[str]
    latent_std: ClassVar[float]  # the standard deviation of the latent GP's prior

    def __init__(self, bases: Sequence[Scaled], latent: Latent, even: Scaled | None = None) -> None:
        """`even` is an added stationary kernel, which the latent field does not affect."""
        self.bases, self.latent, self.even = tuple(bases), latent, even

    @staticmethod
    @abstractmethod
    def layers(bases: Sequence[Scaled]) -> list[str]:
        """A description of each layer (output) of the latent field."""

    @abstractmethod
    def forward(self, A: Array, at_a: Array, B: Array, at_b: Array) -> tuple[Array, Backward]:
        """The covariances without `even`, given the latent values at A and at B.

        Also returns the function that gives their gradients, which is valid only when A is B.
        """

    @property
    def timed(self) -> bool:
        return self.bases[0].timed

    def __call__(self, A: Array, B: Array) -> Array:
        K = self.forward(A, self.latent(A), B, self.latent(B))[0]
        return K + self.even(A, B) if self.even else K

    def diagonal(self, X: Array) -> Array:
        return self._variance(X) + (self.even.std**2 if self.even else 0)

    def _variance(self, X: Array) -> Array:
        return self.bases[0].diagonal(X)

    def isotropic(self, X: Array) -> Array:
        return self.bases[0].isotropic(X)

    def scaled(self, factor: float) -> Self:
        bases = [base.scaled(factor) for base in self.bases]
        return type(self)(bases, self.latent, self.even and self.even.scaled(factor))

    def describe(self) -> str:
        bases = " and ".join(base.describe() for base in self.bases)
        even = f", + {self.even.describe()}" if self.even else ""
        return f"{self.name} of {bases}, with {len(self.latent.points)} latent locations{even}"


def _squares(base: Scaled, A: Array, B: Array) -> Array:
    return squared_differences(base.isotropic(A), base.isotropic(B))


def _by_base(W: Array, K: Array, factor: Array, squares: Array, decays: list[Array]) -> Array:
    """The evidence's gradient by a base kernel's log length scales and log std, where K is `factor`
    times the base's correlation."""
    weighted = 0.5 * W * factor
    by_length = [np.vdot(weighted, q * g) for q, g in zip(squares, decays, strict=True)]
    return np.append(by_length, np.vdot(W, K))


class LEIS(Nonstationary):
    """Latent extension of the input space: places with unlike latent values are less alike."""

    name, latent_std = "leis", 0.5

    @staticmethod
    def layers(bases: Sequence[Scaled]) -> list[str]:
        return ["latent coordinate"]

    def forward(self, A: Array, at_a: Array, B: Array, at_b: Array) -> tuple[Array, Backward]:
        base, gap = self.bases[0], at_a[..., :, None, 0] - at_b[..., None, :, 0]
        squares, factor = _squares(base, A, B), base.std**2 * np.exp(-0.5 * gap**2)
        correlation, decays = base.profile(squares)
        K = factor * correlation

        def backward(W: Array) -> tuple[Array, Array]:
            by_latent = -np.sum(W * K * gap, axis=1, keepdims=True)
            return _by_base(W, K, factor, squares, decays)[None], by_latent

        return K, backward


class PCLSK(Nonstationary):
    """Process convolution with local smoothing kernels: the length and time scales vary.

    Putting local scales into a Cressie-Huang kernel as the paper does is not positive definite.
    Here the mean local length takes the place of the 1 in its w, which is.
    """

    name, latent_std = "pclsk", 0.3

    @staticmethod
    def layers(bases: Sequence[Scaled]) -> list[str]:
        return ["log of the local length", "log of the local time scale"][: 1 + bases[0].timed]

    def forward(self, A: Array, at_a: Array, B: Array, at_b: Array) -> tuple[Array, Backward]:
        base = self.bases[0]
        coupling, d = getattr(base, "coupling", 0), A.shape[-1] - base.timed

        def pair(layer: int, power: int) -> tuple[Array, Array, Array]:
            """The mean of two scales to that power, A's share, and the normalising factor."""
            a, b = np.exp(at_a[..., :, None, layer]), np.exp(at_b[..., None, :, layer])
            mean = (a**power + b**power) / 2
            return mean, a**power / (2 * mean), np.sqrt(a * b) / mean ** (1 / power)

        squares, power = _squares(base, A, B), coupling or 2
        mean, share, factor = pair(0, power)
        squares[:d] /= mean ** (2 / power)
        factor = base.std**2 * factor**d
        if base.timed:
            mean_time, share_time, factor_time = pair(1, 2)
            squares[d] /= mean_time * mean if coupling else mean_time
            factor *= factor_time
        correlation, decays = base.profile(squares)
        K = factor * correlation

        def backward(W: Array) -> tuple[Array, Array]:
            space = factor * decays[0] * squares[:d].sum(axis=0)
            time = factor * decays[-1] * squares[-1]
            changes = [d * K * (0.5 - share) + share * (space + coupling / 2 * time)]
            if base.timed:
                changes.append(K * (0.5 - share_time) + share_time * time)
            by_latent = np.column_stack([np.sum(W * change, axis=1) for change in changes])
            return _by_base(W, K, factor, squares, decays)[None], by_latent

        return K, backward


class Mixture(Nonstationary):
    """Independent GPs, each with its own hyperparameters, and gates that share each place out."""

    name, latent_std = "mixture", 0.7

    @staticmethod
    def layers(bases: Sequence[Scaled]) -> list[str]:
        return [f"half the log odds of GP {k + 1} to GP 1" for k in range(1, len(bases))]

    @staticmethod
    def _gates(values: Array) -> Array:
        return softmax(2 * np.insert(values, 0, 0, axis=-1), axis=-1)

    def _variance(self, X: Array) -> Array:
        return self._gates(self.latent(X)) @ [base.std**2 for base in self.bases]

    def forward(self, A: Array, at_a: Array, B: Array, at_b: Array) -> tuple[Array, Backward]:
        gates, others, parts = self._gates(at_a), self._gates(at_b), []
        for k, base in enumerate(self.bases):
            factor = base.std**2 * np.sqrt(gates[..., :, None, k] * others[..., None, :, k])
            correlation, decays = base.profile(squares := _squares(base, A, B))
            parts.append((factor * correlation, factor, squares, decays))

        def backward(W: Array) -> tuple[Array, Array]:
            each = np.column_stack([np.sum(W * part[0], axis=1) for part in parts])
            by_latent = each - gates * each.sum(axis=1, keepdims=True)
            return np.array([_by_base(W, *part) for part in parts]), by_latent[:, 1:]

        return np.sum([part[0] for part in parts], axis=0), backward


FORMS: dict[str, type[Nonstationary]] = {form.name: form for form in (PCLSK, LEIS, Mixture)}
