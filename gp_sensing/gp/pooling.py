"""Summaries of samples on a support set of bounded size, and the GP that they allow.

Each sample is taken to measure the field at its support point. The likelihood of the field u there
is then exp(b.u - u.A.u / 2), with A = diag(counts) / noise and b = counts * means / noise. Unlike
PITC's summary, this one depends on no hyperparameter. So summaries made at different times by
different robots combine, and together they give the evidence of any kernel.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.model import Prior
from gp_sensing.gp.partition import spread_out


@dataclass(frozen=True)
class Pool:
    points: Array  # (m, d): each the centroid of the samples that it stands for
    means: Array
    counts: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array) -> "Pool":
        return Pool(self.points[rows], self.means[rows], self.counts[rows])

    @staticmethod
    def of(X: Array, y: Array, size: int, scales: Array | float = 1.0) -> "Pool":
        """Up to `size` samples lose nothing. Nearness is judged on X times `scales`."""
        if len(X) <= size:
            return Pool(X, y, np.ones(len(X)))
        scaled = X * scales
        nearest = KDTree(scaled[spread_out(scaled, size)[0]]).query(scaled)[1]
        groups = np.unique(nearest, return_inverse=True)[1]
        counts = np.bincount(groups).astype(float)
        table = np.column_stack([np.bincount(groups, column) / counts for column in (*X.T, y)])
        return Pool(table[:, :-1], table[:, -1], counts)


class PooledGP(ExactGP):
    """The exact GP on a pool, whose means are less noisy than single samples."""

    def __init__(self, prior: Prior, pool: Pool) -> None:
        super().__init__(prior)
        self._counts = pool.counts
        self.condition(pool.points, pool.means)

    def _covariance(self) -> Array:
        counts = np.append(self._counts, np.ones(len(self.X) - len(self._counts)))
        return self.prior.kernel(self.X, self.X) + np.diag(self.prior.noise(self.X) / counts)
