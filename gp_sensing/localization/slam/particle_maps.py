"""The interface of the maps that particles learn."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array


class Slice(NamedTuple):
    """A mini-batch of tau readings, with the positions at which each particle took them."""

    points: Array  # (particles, tau, 2)
    residuals: Array  # (tau, channels); a later slice may have more channels


class ParticleMaps(ABC):
    """The maps of one sensor's field, one for each particle."""

    immediate = False  # whether readings are added one by one, with no lag

    @abstractmethod
    def add(self, newest: Slice) -> None:
        """Learn from readings, at where each particle took them."""

    @abstractmethod
    def predict(self, points: Array) -> tuple[Array, Array]:
        """Each particle's map at its own point: means (particles, channels), and variances.

        A further leading axis holds equally likely alternatives.
        """

    @abstractmethod
    def resample(self, ancestors: Array) -> None:
        """Particle i is now a copy of particle ancestors[i]."""


def pad_channels(values: Array, channels: int, fill: float = 0.0) -> Array:
    """The values, with columns of `fill` added to make `channels` columns."""
    if values.shape[-1] >= channels:
        return values
    added = np.full((*values.shape[:-1], channels - values.shape[-1]), fill, values.dtype)
    return np.concatenate([values, added], axis=-1)
