"""Greedy choice of points by variance, which is a pivoted (incomplete) Cholesky factorisation."""

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel
from gp_sensing.gp.models.base import as_points
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.prior import JITTER

Pivot = tuple[float, Array, Array]  # its variance, its place, and its column of the factor so far


class FactorColumns:
    """The factor's columns for one worker's points."""

    def __init__(self, kernel: Kernel, X: Array, size: int, scale: float) -> None:
        self._kernel, self._X, self._size, self._scale = kernel, X, size, scale

    def step(self, pivot: Pivot | None) -> tuple[float, Pivot]:
        """Add the row of the last pivot, and propose the next, with its score."""
        if pivot is None:
            self._variance = self._kernel.diagonal(self._X)
            self._rows, done = np.empty((self._size, len(self._X))), 0
        else:
            variance, place, column = pivot
            known, done = self._rows[: len(column)], len(column) + 1
            row = (self._kernel(place[None], self._X)[0] - column @ known) / np.sqrt(variance)
            self._rows[done - 1], self._variance = row, self._variance - row**2
        if not len(self._X):
            return -np.inf, (0.0, self._X, self._X)
        # Rounded, so that ties fall the same way for any number of workers.
        scores = np.round(self._variance / self._scale, 10)
        best = int(scores.argmax())
        return scores[best], (self._variance[best], self._X[best], self._rows[:done, best].copy())


def select_support(kernel: Kernel, candidates: ArrayLike, size: int) -> Array:
    """Choose up to `size` support points, each the candidate of greatest variance given the
    earlier.

    It stops early when the rest add nothing. Workers exchange only the pivots: pICF.
    """
    X = as_points(candidates)
    size, scale = min(size, len(X)), kernel.diagonal(X).max(initial=1e-300)
    parts = [FactorColumns(kernel, part, size, scale) for part in np.array_split(X, cluster().size)]
    held, pivot, chosen = cluster().scatter(parts), None, []
    for _ in range(size):
        pivot = cluster().best(held, FactorColumns.step, pivot)
        if pivot[0] <= 100 * JITTER * scale:
            break
        chosen.append(pivot[1])
    return np.reshape(chosen, (-1, X.shape[1]))
