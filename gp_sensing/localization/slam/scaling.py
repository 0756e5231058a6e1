"""Brings a sensor's channels, which may come and go, to zero mean and unit spread."""

import numpy as np

from gp_sensing.arrays import Array

WILDEST = 8.0  # standard deviations; a value is clipped to this before it is learned


class Scaling:
    """Standardises readings. It is made from (n, channels) values with NaN gaps; some must vary."""

    def __init__(self, values: Array) -> None:
        known = np.ma.masked_invalid(values)
        self.centre, spread = known.mean(axis=0).filled(np.nan), known.std(axis=0).filled(0)
        self._count = known.count(axis=0).astype(float)
        self._usual = float(np.median(spread[spread > 0]))
        # A few values understate a channel's spread, so it leans on that of the others.
        self.scale = np.where((self._count > 10) & (spread > 0), spread, self._usual)
        self._count += 1
        self._power = self._count.copy()

    @property
    def variance(self) -> Array:
        """Each channel's mean square scaled value, which grows if the field gets livelier."""
        return self._power / self._count

    def note(self, reading: Array) -> Array:
        """Scale one new reading. A new channel is centred on its first value."""
        if added := len(reading) - len(self.centre):
            self.centre = np.append(self.centre, [np.nan] * added)
            self.scale = np.append(self.scale, [self._usual] * added)
            self._count, self._power = (
                np.append(a, [1.0] * added) for a in (self._count, self._power)
            )
        self.centre = np.where(np.isnan(self.centre), reading, self.centre)
        heard = np.isfinite(reading)
        self._power[heard] += self.standardise_and_clip(reading)[heard] ** 2
        self._count[heard] += 1
        return ((reading - self.centre) / self.scale).clip(-1e6, 1e6)

    def standardise_and_clip(self, values: Array) -> Array:
        reach = WILDEST * np.sqrt(self.variance)
        return ((values - self.centre) / self.scale).clip(-reach, reach)


def without_spikes(values: Array) -> Array:
    """The values, with NaN in place of those far outside the bulk of their column."""
    cleaned = values.copy()
    for column in cleaned.T:
        if np.isfinite(column).sum() > 3:
            low, high = np.nanquantile(column, [0.05, 0.95], method="nearest")
            if high > low:
                column[np.abs(column - (low + high) / 2) > 4 * (high - low)] = np.nan
    return cleaned
