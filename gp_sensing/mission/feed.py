"""Hands a robot's samples to an expert as they come: each once, and without spikes."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.mapping.outliers import spikes_along_track
from gp_sensing.mission.config.mission import Mission

CONTEXT = 64  # earlier samples, by which the usual step along the track is known


class Feed:
    """Follows a table of rows that grows. Their fourth column is the value."""

    def __init__(self, mission: Mission) -> None:
        self._moving = mission.moves_samples
        self._cleans = mission.sampling == "continuous" and not mission.keep_outliers
        self._seen: Array = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self._seen)

    def continues(self, rows: Array) -> bool:
        """Whether the rows begin with those that it has handed on, and in the same places."""
        some = slice(0 if self._moving else max(len(self) - 1, 0), len(self))
        return not len(self) or np.array_equal(rows[some], self._seen[some], equal_nan=True)

    def take(self, rows: Array) -> Array:
        """The numbers of the rows that are new and sound.

        If the last ones look like spikes, they wait for those that follow to settle it.
        """
        first, start = len(self), max(len(self) - CONTEXT, 0)
        odd = np.zeros(len(rows) - start, dtype=bool)
        if self._cleans and first < len(rows):
            odd = spikes_along_track(rows[start:, 3])
        end = next(
            (k for k in (len(rows) - 2, len(rows) - 1) if k >= first and odd[k - start]), len(rows)
        )
        self._seen = rows[:end]
        return first + np.flatnonzero(~odd[first - start : end - start])
