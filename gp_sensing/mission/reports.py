"""What a robot tells the base station."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.kernels import Stationary, kernel_type
from gp_sensing.gp.model import Prior

COLUMNS = ("t", "x", "y", "value", "spent_at")
MOST_SAMPLES = 5000


@dataclass(frozen=True)
class Report:
    """Cumulative: the one with the highest `sequence` replaces the rest."""

    robot: str
    sequence: int
    finished: bool
    spent: float  # metres of budget
    distance: float  # metres driven
    samples: Array  # (n, 5), a column for each of COLUMNS
    prior: Prior

    def __post_init__(self) -> None:
        if self.samples.shape[1:] != (len(COLUMNS),) or len(self.samples) > MOST_SAMPLES:
            raise InputError(f"a report holds up to {MOST_SAMPLES} samples of {', '.join(COLUMNS)}")
        numbers = [self.spent, self.distance, self.prior.mean, self.prior.noise_std]
        if not np.all(np.abs(np.append(self.samples, numbers)) < 1e50):
            raise InputError("a report's numbers must be finite")

    @property
    def points(self) -> Array:
        return self.samples[:, 1:3]

    def expert(self, spent: float = np.inf) -> ExactGP:
        """The robot's GP, on the samples that it had when it had spent that much."""
        samples = self.samples[self.samples[:, 4] <= spent]
        return ExactGP(self.prior).condition(samples[:, 1:3], samples[:, 3])


def describe_prior(prior: Prior) -> dict[str, str | float | list[float]]:
    """As plain values, under the names that messages and files use."""
    assert isinstance(prior.kernel, Stationary)
    return {
        "kernel": prior.kernel.name,
        "lengthscales": prior.kernel.lengthscales.tolist(),
        "signal_std": prior.kernel.std,
        "noise_std": prior.noise_std,
        "mean": prior.mean,
    }


def build_prior(
    kernel: str, lengthscales: list[float], signal_std: float, noise_std: float, mean: float
) -> Prior:
    """The inverse of `describe_prior`."""
    if len(lengthscales) != 2:
        raise InputError(f"expected 2 length scales, got {len(lengthscales)}")
    return Prior(kernel_type(kernel)(lengthscales, signal_std), noise_std, mean)
