"""Kriging from neighbourhoods at several scales."""

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.models.base import BatchGP
from gp_sensing.gp.models.exact import ExactGP, local_covariance
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.partition import halve, median_blocks
from gp_sensing.gp.prior import Prior

THINNING = 4  # each level keeps one in this many samples of the level below
PROBES = 12  # the points of a block that choose its neighbours on the thinned levels


class NeighbourLevels:
    """Samples in random order, with a k-d tree over each of several ever shorter prefixes."""

    def __init__(self, prior: Prior, X: Array, Z: Array, residual: Array, neighbours: int) -> None:
        self._prior, self._X, self._residual = prior, X, residual
        self._count = min(neighbours, len(X))
        sizes = [len(X)]
        while sizes[-1] // THINNING >= neighbours:
            sizes.append(sizes[-1] // THINNING)
        self._trees = [KDTree(Z[:size], balanced_tree=False) for size in sizes]

    def predict(self, blocks: list[tuple[Array, Array]]) -> list[Array]:
        """Means and variances for blocks of points, each given as (X, isotropic X)."""
        return [self._block(X, Z) for X, Z in blocks]

    def _block(self, X: Array, Z: Array) -> Array:
        nearest = self._trees[0].query(Z, range(1, self._count + 1))[1]
        result, waiting = np.empty((2, len(X))), [np.arange(len(X))]
        while waiting:
            rows = waiting.pop()
            given = np.unique(nearest[rows])
            if len(given) > 12 * self._count:
                waiting.extend(halve(Z, rows))
                continue
            probes = Z[rows[:: -(-len(rows) // PROBES)]]
            farther = [
                tree.query(probes, self._count // 2 + 1)[1].ravel() for tree in self._trees[1:]
            ]
            samples = np.unique(np.concatenate([given, *farther]))
            local = ExactGP(self._prior).condition(self._X[samples], self._residual[samples])
            result[:, rows] = local.predict(X[rows])[:2]
        return result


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
        X, centred = self.X[order], Prior(self.prior.kernel, self.prior.noise_std)
        levels = NeighbourLevels(
            centred, X, self._metric(X), self._residual[order], self.neighbours
        )
        self._workers = cluster().size
        self._levels = cluster().scatter([levels] * self._workers)

    def _posterior_covariance(self, X: Array) -> Array:
        return local_covariance(self, X)

    def _posterior(self, X: Array) -> Array:
        Z, result = self._metric(X), np.empty((2, len(X)))
        blocks = median_blocks(Z, 1024)
        for start in range(0, len(blocks), 16 * self._workers):
            batch = blocks[start : start + 16 * self._workers]
            own = [batch[k :: self._workers] for k in range(self._workers)]
            jobs = [([(X[rows], Z[rows]) for rows in share],) for share in own]
            for share, done in zip(
                own, cluster().each(self._levels, NeighbourLevels.predict, jobs), strict=True
            ):
                for rows, values in zip(share, done, strict=True):
                    result[:, rows] = values
        return result
