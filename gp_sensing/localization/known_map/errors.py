"""How a drive's readings differ from a map's, as each particle learns it along its own path."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.filter.likelihood import log_density, outlier_weights

# What is expected before any reading, in units of each channel's spread over the map: the sensor's
# offset, and the error that the map does not know of. That belief is worth so many readings.
OFFSET, EXCESS, WORTH = 0.3, 0.3, 2.0
FLOOR = 0.05  # the least excess: fields differ from day to day
MEMORY = 30.0  # independent readings over which the excess is learned


class MapErrors:
    """For each channel and particle: the sensor's offset, the variance of that offset, and the
    excess of the readings' variance over the map's.

    A map knows only the pass that made it, so it cannot say how another differs. A channel that
    fits poorly soon has a large excess, and so little weight.
    """

    def __init__(self, particles: int) -> None:
        self._rows: dict[int, int] = {}  # by the map's column, for the channels heard so far
        self._state = np.empty((0, 3, particles), np.float32)
        self._counts = np.empty(0, np.float32)

    def add(self, columns: Array, residual: Array, variance: Array, shares: Array) -> Array:
        """Learn from a reading, and return its log likelihood beforehand, as (particles,).

        `residual` and the map's `variance` are (channels, particles). `shares` is how much of an
        independent reading each channel's value is worth.
        """
        rows, shares = self._rows_of(columns), shares.astype(np.float32)
        offset, doubt, excess = self._state[rows].swapaxes(0, 1)
        error, total = residual - offset, variance + excess + doubt
        score = shares @ log_density(error, total)

        # Student's t gives a wild value little weight, here as in the likelihood.
        squares, weight = error**2 / total, outlier_weights(error, total)
        self._counts[rows] = counts = np.minimum(self._counts[rows] + shares, MEMORY)
        known = shares[:, None] * weight * doubt
        gain = known / (known + variance + excess)
        usual = excess + np.minimum(variance, variance.mean(axis=1, keepdims=True))
        excess = excess + (shares / counts)[:, None] * (weight * squares - 1) * usual
        learned = offset + gain * error, (1 - gain) * doubt, np.maximum(excess, FLOOR**2)
        self._state[rows] = np.stack(learned, axis=1)
        return score

    def excess(self, weights: Array) -> tuple[Array, Array]:
        """The columns of the channels heard so far, and each one's mean excess variance."""
        return np.array(list(self._rows)), self._state[:, 2] @ weights.astype(np.float32)

    def resample(self, ancestors: Array) -> None:
        self._state = self._state[..., ancestors]

    def _rows_of(self, columns: Array) -> list[int]:
        rows = [self._rows.setdefault(column, len(self._rows)) for column in columns.tolist()]
        if new := len(self._rows) - len(self._state):
            first = np.empty((new, *self._state.shape[1:]), np.float32)
            first[:] = np.square([0, OFFSET, EXCESS])[:, None]
            self._state = np.concatenate([self._state, first])
            self._counts = np.append(self._counts, np.full(new, WORTH, np.float32))
        return rows
