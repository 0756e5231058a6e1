"""Summaries of samples on a support set of bounded size, and the GP that they allow.

Each sample is taken to measure the field at its support point. The likelihood of the field u there
is then exp(b.u - u.A.u / 2), with A = diag(counts) / noise and b = counts * means / noise. Unlike
PITC's summary, this one depends on no hyperparameter. So summaries made at different times by
different robots combine, and together they give the evidence of any kernel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.gp.prior import Prior

Weighted = Sequence[tuple[float, Prior]]

# The lead in leave-one-out log density, in nats per support point, that divides the other prior's
# weight by e.
DECISIVE_LEAD = 0.5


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
        return Pool.by_label(X, y, nearest)

    @staticmethod
    def by_label(X: Array, y: Array, labels: Array) -> "Pool":
        """A support point for the samples of each label, in the labels' order."""
        groups = np.unique(labels, return_inverse=True)[1]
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


def blend_with_stationary(prior: Prior, stationary: Sequence[Prior], pool: Pool) -> Weighted:
    """`prior` and the best of `stationary`, each with a weight.

    The one with the lower leave-one-out density gets a half, or less the further it is behind.
    Evidence is not used: it grows with the samples, and soon rules out all models but one, although
    none is true.
    """
    if all(other is prior for other in stationary):
        return [(1.0, prior)]
    densities = [left_out_density(other, pool) for other in stationary]
    plain, lead = (
        stationary[int(np.argmax(densities))],
        left_out_density(prior, pool) - max(densities),
    )
    if plain is prior:
        return [(1.0, prior)]
    share = 0.5 * float(np.exp(-abs(lead) / DECISIVE_LEAD))
    ahead, behind = (prior, plain) if lead >= 0 else (plain, prior)
    return [(1 - share, ahead), (share, behind)]
