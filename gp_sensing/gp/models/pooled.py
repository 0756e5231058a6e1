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
from gp_sensing.gp.models.base import Prediction
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.partition import Tree, farthest_point_order
from gp_sensing.gp.prior import Prior

Weighted = list[tuple[float, Prior]]

# The lead in leave-one-out log density, in nats per support point, that divides the stationary
# prior's weight by e.
DECISIVE_LEAD = 0.3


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
    def of(X: Array, y: Array, size: int, scales: Array | float = 1.0) -> "Pool":
        """Pool the samples at up to `size` support points. Up to `size` samples lose nothing.

        Nearness is judged on X times `scales`.
        """
        if len(X) <= size:
            return Pool(X, y, np.ones(len(X)))
        scaled = X * scales
        nearest = KDTree(scaled[farthest_point_order(scaled, size)[0]]).query(scaled)[1]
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

    def left_out(self) -> tuple[Array, Array]:
        """The leave-one-out error at each support point, and the variance predicted for it."""
        W = self._values.whitener
        variances = 1 / np.sum(W**2, axis=1)
        return W @ self._whitened * variances, variances

    def _covariance_of_values(self) -> Array:
        counts = np.append(self._counts, np.ones(len(self.X) - len(self._counts)))
        return self.prior.kernel(self.X, self.X) + np.diag(self.prior.noise(self.X) / counts)


def left_out_density(prior: Prior, pool: Pool) -> float:
    """The mean log density of a support point given the others, up to a constant."""
    errors, variances = PooledGP(prior, pool).left_out()
    return -0.5 * float(np.mean(errors**2 / variances + np.log(variances)))


def blend_with_stationary(priors: Weighted, plain: Prior, pool: Pool) -> Weighted:
    """Add the stationary prior `plain` to the weighted priors.

    Its weight is a half, or less if the first of `priors` has the better leave-one-out density.
    Evidence is not used: it grows with the samples, and soon rules out all models but one, although
    none is true.
    """
    lead = max(left_out_density(priors[0][1], pool) - left_out_density(plain, pool), 0)
    share = 0.5 * float(np.exp(-lead / DECISIVE_LEAD))
    return [*((weight * (1 - share), prior) for weight, prior in priors), (share, plain)]


MAX_EXACT = 700  # support points; a larger pool is predicted tile by tile
TILE, WITH_HALO = 80, 240  # support points in a tile, and in a tile with its surroundings


def predict_pooled(prior: Prior, pool: Pool, X: Array) -> Prediction:
    """Predict at X by the exact GP on the pool, or for a large pool, by one for each tile."""
    if len(pool) <= MAX_EXACT:
        return PooledGP(prior, pool).predict(X)
    support, at = (prior.kernel.isotropic(each - pool.points[0]) for each in (pool.points, X))
    tree, result = Tree(support, len(pool) // TILE), np.empty((3, len(X)))
    nearest = KDTree(support)
    for own, rows in zip(tree.blocks, tree.assign(at), strict=True):
        if len(rows):
            seeds = np.vstack([support[own], at[rows[:: len(rows) // 16 + 1]]])
            gaps, found = nearest.query(seeds, 32)
            found = found.ravel()[np.argsort(gaps, axis=None, kind="stable")]
            near = found[np.sort(np.unique(found, return_index=True)[1])][:WITH_HALO]
            result[:, rows] = PooledGP(prior, pool[near]).predict(X[rows])
    return Prediction(*result)
