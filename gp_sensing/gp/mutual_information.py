"""Greedy choice of points by their mutual information with all the others."""

from collections.abc import Sequence

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.gaussian import Gaussian


class InformationGain:
    """Greedy mutual information, from the covariance of measurements at n points.

    A point gains half the log of its variance given those chosen, over its variance given all the
    others that are not. Choosing it is a Schur complement of the covariance for the first, and of
    the precision for the second.
    """

    def __init__(self, covariance: Array) -> None:
        self._matrices = covariance, Gaussian(covariance).precision
        self._rows = np.empty((2, 0, len(covariance)))
        self._diagonals = np.array([matrix.diagonal() for matrix in self._matrices])
        self._free = np.ones(len(covariance), dtype=bool)

    def gains(self) -> Array:
        """The gain from choosing each point next, in nats; -inf for those already chosen."""
        gains = 0.5 * np.log(np.maximum(self._diagonals.prod(axis=0), 1e-300))
        return np.where(self._free, gains, -np.inf)

    def choose(self, point: int) -> None:
        known = np.einsum("ak,akn->an", self._rows[:, :, point], self._rows)
        rows = np.array([matrix[point] for matrix in self._matrices]) - known
        rows /= np.sqrt(np.maximum(self._diagonals[:, point, None], 1e-300))
        self._rows = np.concatenate([self._rows, rows[:, None]], axis=1)
        self._diagonals -= rows**2
        self._free[point] = False


def most_informative(covariance: Array, count: int, chosen: Sequence[int] = ()) -> list[int]:
    """The indices in `chosen`, and then up to `count` more, picked by mutual information."""
    information, points = InformationGain(covariance), list(chosen)
    for point in chosen:
        information.choose(point)
    for _ in range(min(count, len(covariance) - len(points))):
        points.append(int(information.gains().argmax()))
        information.choose(points[-1])
    return points
