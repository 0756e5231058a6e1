"""Crossover analysis: what two passes read where their tracks cross."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gp_sensing.arrays import Array

MAX_SEGMENTS = 50_000  # a longer track is followed in steps of several readings
MAX_CROSSINGS = 100_000  # more come only of a vehicle that stays in one place
BREAK = 10  # times the usual interval: a longer one is no part of the track
LONGEST_STEP = 0.1  # of the survey's extent. Rows that are usually further apart are no track
APART = 20  # segments along one track, within which a crossing is only a receiver's jitter


@dataclass(frozen=True)
class Crossings:
    """Each row is one crossing. Of the two columns, the earlier pass is first."""

    points: Array
    times: Array
    values: Array
    complete: bool = True

    @property
    def differences(self) -> Array:
        return self.values[:, 1] - self.values[:, 0]

    def summary(self) -> dict[str, Any]:
        differences = self.differences
        rms, mean = float(np.sqrt(np.mean(differences**2))), float(differences.mean())
        return {"count": len(differences), "mean": mean, "rms": rms, "complete": self.complete}


def find_crossings(X: Array, y: Array, times: Array, sources: Array) -> Crossings | None:
    """None if the rows are not tracks, or none cross."""
    order = np.lexsort((times, sources))[:: len(y) // MAX_SEGMENTS + 1]
    if len(order) <= APART:
        return None
    X, y, times, sources = X[order, :2], y[order], times[order], sources[order]
    steps, intervals = np.diff(X, axis=0), np.diff(times)
    lengths, usual = np.hypot(*steps.T), np.quantile(intervals, 0.9)
    if usual <= 0 or np.median(lengths) > LONGEST_STEP * np.ptp(X, axis=0).max():
        return None
    starts = np.flatnonzero((np.diff(sources) == 0) & (intervals <= BREAK * usual) & (lengths > 0))
    lines = shapely.linestrings(np.stack([X[starts], X[starts + 1]], axis=1))
    tree, found = shapely.STRtree(lines), [np.empty((4, 0))]
    for first in range(0, len(lines), 200):
        if sum(each.shape[1] for each in found) > MAX_CROSSINGS:
            break
        a, b = starts[tree.query(lines[first : first + 200]) + np.array([[first], [0]])]
        a, b = np.array([a, b])[:, (a < b) & ((b - a > APART) | (sources[a] != sources[b]))]
        u, v, gap = (each @ [1, 1j] for each in (steps[a], steps[b], X[b] - X[a]))
        with np.errstate(divide="ignore", invalid="ignore"):  # of parallel segments
            shares = np.array([(gap.conj() * v).imag, (gap.conj() * u).imag]) / (u.conj() * v).imag
        found.append(np.vstack([a, b, shares])[:, ((shares >= 0) & (shares < 1)).all(axis=0)])
    if not (met := np.hstack(found)).size:
        return None
    along, rows = (met[:2] + met[2:]).T, np.arange(len(y))
    along = np.take_along_axis(along, np.interp(along, rows, times).argsort(axis=1), axis=1)
    points = np.column_stack([np.interp(along[:, 0], rows, axis) for axis in X.T])
    when, read = np.interp(along, rows, times), np.interp(along, rows, y)
    return Crossings(points, when, read, len(points) <= MAX_CROSSINGS)
