"""The tracks of a survey's sources, along which lagging readings are moved back."""

import numpy as np

from gp_sensing.arrays import Array

MIN_SAMPLES = 40  # the fewest from which passes are compared
LONGEST_SHIFT = 0.12  # the longest lag that is tried moves the samples by this share of the survey


class Tracks:
    """Where each source was at any time. `sources` numbers them from 0."""

    def __init__(self, X: Array, times: Array, sources: Array) -> None:
        self._X, self._sources, self._times = X, sources, np.full(len(X), np.nan)
        self._tracks = []
        for source in range(sources.max() + 1):
            rows = np.flatnonzero((sources == source) & np.isfinite(times))
            rows = rows[np.argsort(times[rows], kind="stable")]
            self._times[rows] = _spread(times[rows])
            self._tracks.append((self._times[rows], np.ascontiguousarray(X[rows].T)))

    def ranks(self, rows: Array) -> Array:
        """Each row's place among the rows, when they are in order of source and then of time."""
        return np.argsort(np.lexsort((self._times[rows], self._sources[rows])))

    def longest_lag(self, unit: Array) -> float:
        """The longest lag worth trying; 0 if the rows are not tracks, as from fixed stations."""
        extent, lags = np.ptp(self._X / unit, axis=0).max(), []
        for times, X in self._tracks:
            if len(times) < MIN_SAMPLES or times[0] == times[-1]:
                continue
            for rows in 2 ** np.arange(int(np.log2(len(times)))):
                some = np.arange(0, len(times) - rows, len(times) // 2000 + 1)
                moved = np.median(np.linalg.norm((X[:, some + rows] - X[:, some]).T / unit, axis=1))
                if moved > LONGEST_SHIFT * extent / 4:
                    took = np.median(times[some + rows] - times[some])
                    if rows > 1 or moved < LONGEST_SHIFT * extent:
                        lags.append(took * LONGEST_SHIFT * extent / moved)
                    break
        return float(np.median(lags)) if lags else 0.0

    def earlier(self, lags: Array, rows: Array, *, clamp: bool = False) -> Array:
        """Where the rows' readings belong. Beyond a track's ends that is NaN, or else the end."""
        X, beyond = self._X[rows], None if clamp else np.nan
        for source, (times, track) in enumerate(self._tracks):
            if lags[source] and len(times):
                own = np.flatnonzero(
                    (self._sources[rows] == source) & (self._times[rows] > -np.inf)
                )
                then = self._times[rows[own]] - lags[source]
                X[own] = np.column_stack([np.interp(then, times, x, beyond, beyond) for x in track])
        return X


def _spread(times: Array) -> Array:
    """Sorted times, with the rows that share the tick of a coarse clock spread evenly over it."""
    ticks, first, counts = np.unique(times, return_index=True, return_counts=True)
    if len(ticks) in (1, len(times)):
        return times
    place = (np.arange(len(times)) - np.repeat(first, counts)) / np.repeat(counts, counts)
    return times + place * np.diff(ticks).min()
