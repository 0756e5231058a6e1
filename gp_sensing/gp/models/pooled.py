"""Samples pooled at fewer points, and the GP that they allow.

The mean of some close samples is taken to measure the field at their centroid, with the noise of
one sample divided by their count. Unlike PITC's summary, this one depends on no hyperparameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array, Growing
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.gp.prior import Prior

Weighted = Sequence[tuple[float, Prior]]

LEAST_WEIGHT = 0.05  # of either prior in a blend
MAX_LEFT_OUT = 40  # the most support points that are left out with any one


@dataclass(frozen=True)
class Pool:
    """Samples pooled at support points: the mean and the number of the values at each point."""

    points: Array  # (m, d): each the centroid of the samples that it stands for
    means: Array
    counts: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array) -> "Pool":
        return Pool(self.points[rows], self.means[rows], self.counts[rows])

    @staticmethod
    def joined(*pools: "Pool") -> "Pool":
        return Pool(
            *map(np.concatenate, zip(*(vars(pool).values() for pool in pools), strict=True))
        )

    def coarsened(self, size: int, scales: Array | float = 1.0) -> "Pool":
        """The same samples at up to `size` points. Nearness is judged on points times `scales`."""
        return self if len(self) <= size else self.merged(size, self.points * scales)

    def merged(self, size: int, scaled: Array) -> "Pool":
        """As `coarsened`, with nearness judged on other coordinates of the points."""
        nearest = KDTree(scaled[farthest_point_order(scaled, size)[0]]).query(scaled)[1]
        groups = np.unique(nearest, return_inverse=True)[1]
        counts = np.bincount(groups, self.counts)
        sums = [np.bincount(groups, self.counts * c) for c in (*self.points.T, self.means)]
        table = np.column_stack(sums) / counts[:, None]
        return Pool(table[:, :-1], table[:, -1], counts)


class CellMeans:
    """A stream of samples, pooled in the cells of a grid. Its size follows the ground covered.

    `sides` are a cell's along each input. Cells are numbered in the order of their first samples.
    """

    def __init__(self, sides: Array) -> None:
        self._sides, self._numbers = sides, dict[bytes, int]()
        self._sums = np.empty((0, len(sides) + 2)).view(Growing)

    def __len__(self) -> int:
        return len(self._sums)

    def add(self, X: Array, y: Array, counts: Array | None = None) -> tuple[Array, Array]:
        """Returns the cell of each sample, and whether the sample is the first there."""
        numbers, before = self._numbers, len(self)
        keys = np.ascontiguousarray(np.floor(X / self._sides) + 0.0).view(f"V{8 * X.shape[1]}")
        cells = np.array([numbers.setdefault(k, len(numbers)) for k in keys.ravel().tolist()], int)
        self._sums = self._sums.extended(np.zeros((len(numbers) - before, self._sums.shape[1])))
        rows = np.column_stack([X, y, np.ones(len(y))])
        np.add.at(np.asarray(self._sums), cells, rows if counts is None else rows * counts[:, None])
        return cells, cells > np.maximum.accumulate(np.append(before - 1, cells))[:-1]

    def pool(self, cells: Array | slice = slice(None)) -> Pool:
        sums = np.array(self._sums[cells])
        return Pool(sums[:, :-2] / sums[:, -1:], sums[:, -2] / sums[:, -1], sums[:, -1])


class PooledGP(ExactGP):
    """The exact GP on a pool, whose means are less noisy than single samples."""

    def __init__(self, prior: Prior, pool: Pool) -> None:
        super().__init__(prior)
        self._counts = pool.counts
        self.condition(pool.points, pool.means)

    def left_out(self) -> tuple[Array, Array]:
        """The leave-one-out error at each support point, and the variance predicted for it."""
        W = self._values.whitener
        variances = 1 / np.sum(W**2, axis=1)
        return W @ self._whitened * variances, variances

    def errors_in_gaps(self, radius: float) -> Array:
        """The error at each support point, when those within `radius` of it are left out too."""
        precision, count = self._values.precision, min(MAX_LEFT_OUT, len(self.X))
        gaps, near = KDTree(self.X).query(self.X, range(1, count + 1))
        weights, errors = precision @ self._residual, np.empty(len(self.X))
        for k, rows in enumerate(near):
            rows = np.append(k, rows[(gaps[k] <= radius) & (rows != k)])
            errors[k] = np.linalg.solve(precision[np.ix_(rows, rows)], weights[rows])[0]
        return errors

    def _covariance_of_values(self) -> Array:
        counts = np.append(self._counts, np.ones(len(self.X) - len(self._counts)))
        return self.prior.kernel(self.X, self.X) + np.diag(self.prior.noise(self.X) / counts)


def blend_with_stationary(
    prior: Prior, stationary: Sequence[Prior], pool: Pool, gap: float
) -> Weighted:
    """`prior` and the best of `stationary`, with the weights that best predict across gaps.

    That is stacking, with the support points within `gap` of each left out; the heavier comes
    first. Evidence would judge them by the detail along tracks, where a map needs no help, and
    would soon rule out all models but one, although none is true.
    """
    if all(other is prior for other in stationary):
        return [(1.0, prior)]
    own, *errors = (PooledGP(each, pool).errors_in_gaps(gap) for each in (prior, *stationary))
    best = int(np.argmin(np.linalg.norm(errors, axis=1)))
    if not (apart := own - errors[best]).any():
        return [(1.0, prior)]
    share = float(np.clip(own @ apart / (apart @ apart), LEAST_WEIGHT, 1 - LEAST_WEIGHT))
    return sorted([(1 - share, prior), (share, stationary[best])], key=lambda pair: -pair[0])
