"""What the filter needs of an observation model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array

DEGREES_OF_FREEDOM = 5


class ObservationModel(ABC):
    """Scores one sensor's readings at the particles, and may learn from them."""

    @abstractmethod
    def observe(self, points: Array, values: Mapping[str, float], moved: float) -> Array | None:
        """Log weights for the sensor's (particles, 2) positions, or None if there is nothing to go
        by. The sensor has moved `moved` metres since its last reading."""

    @abstractmethod
    def resample(self, ancestors: Array) -> None:
        """Particle i is now a copy of particle ancestors[i]."""

    @abstractmethod
    def restart(self, particles: int) -> None:
        """The particles have been drawn afresh."""


def log_likelihood(error: Array, variance: Array) -> Array:
    """Student's t, summed over the last axis, so that one wild reading cannot decide."""
    nu = DEGREES_OF_FREEDOM
    return (-0.5 * np.log(variance) - (nu + 1) / 2 * np.log1p(error**2 / (nu * variance))).sum(-1)
