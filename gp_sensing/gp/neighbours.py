"""Kriging from neighbourhoods at several scales."""

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.model import BatchGP, Prior
from gp_sensing.gp.partition import halve, median_blocks
from gp_sensing.gp.workers import thread_map

THINNING = 4  # each level keeps one in this many samples of the level below
PROBES = 12  # the points of a block that choose its neighbours on the thinned levels


class NeighbourGP(BatchGP):
    """Each compact block of points is predicted exactly from a few hundred samples.

    They are the `neighbours` nearest to each point, and the nearest in ever sparser subsets. So a
    point in a large gap, or between tracks, still hears from all sides. Time is linear in the
    samples and in the points.
    """

    def __init__(self, prior: Prior, *, neighbours: int = 16) -> None:
        super().__init__(prior)
        self.neighbours = neighbours

    def _fit(self) -> None:
        order = np.random.default_rng(0).permutation(len(self.X))
        self._order, self._centre = order, self.X.mean(axis=0)
        Z, size = self._metric(self.X[order]), len(order)
        self._levels: list[KDTree] = []
        while not self._levels or size >= self.neighbours:
            self._levels.append(KDTree(Z[:size], balanced_tree=False))
            size //= THINNING

    def _metric(self, X: Array) -> Array:
        return self.prior.kernel.isotropic(X - self._centre)

    def _posterior(self, X: Array) -> Array:
        Z, result = self._metric(X), np.empty((2, len(X)))

        def solve(rows: Array) -> None:
            result[:, rows] = self._block(X[rows], Z[rows])

        thread_map(solve, median_blocks(Z, 1024))
        return result

    def _block(self, X: Array, Z: Array) -> Array:
        count = min(self.neighbours, len(self.X))
        nearest = self._levels[0].query(Z, range(1, count + 1))[1]
        result, waiting = np.empty((2, len(X))), [np.arange(len(X))]
        while waiting:
            rows = waiting.pop()
            given = np.unique(nearest[rows])
            if len(given) > 12 * count:
                waiting.extend(halve(Z, rows))
                continue
            probes = Z[rows[:: -(-len(rows) // PROBES)]]
            farther = [tree.query(probes, count)[1].ravel() for tree in self._levels[1:]]
            samples = self._order[np.unique(np.concatenate([given, *farther]))]
            local = ExactGP(self.prior)
            local._condition(self.X[samples], self._residual[samples])
            result[:, rows] = local._predict(X[rows])
        return result
