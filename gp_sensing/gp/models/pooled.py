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

DECISIVE_LEAD = 0.3  # nats a support point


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
        """The error of each support point's value as the rest predict it, and its variance."""
        W = self._values.whitener
        variances = 1 / np.sum(W**2, axis=1)
        return W @ self._whitened * variances, variances

    def _covariance_of_values(self) -> Array:
        counts = np.append(self._counts, np.ones(len(self.X) - len(self._counts)))
        return self.prior.kernel(self.X, self.X) + np.diag(self.prior.noise(self.X) / counts)


def blend_with_stationary(priors: Weighted, plain: Prior, pool: Pool) -> Weighted:
    """With a plainer prior, whose weight is a half unless the first predicts the pool better.

    Evidence grows with the samples, and soon rules out all models but one, although none is true.
    """

    def log_density(prior: Prior) -> float:
        errors, variances = PooledGP(prior, pool).left_out()
        return -0.5 * float(np.mean(errors**2 / variances + np.log(variances)))

    lead = max(log_density(priors[0][1]) - log_density(plain), 0)
    share = 0.5 * float(np.exp(-lead / DECISIVE_LEAD))
    return [*((weight * (1 - share), prior) for weight, prior in priors), (share, plain)]


MAX_EXACT = 700
TILE, WITH_HALO = 80, 240  # support points


def predict_pooled(prior: Prior, pool: Pool, X: Array) -> Prediction:
    """The exact GP. For a large pool, that of each tile and the support points around it."""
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
