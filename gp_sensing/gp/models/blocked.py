"""Models that divide their samples into blocks, and those among them that have no support set."""

from functools import cache, partial

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.models.base import BatchGP
from gp_sensing.gp.models.committee import FUSION_RULES, Committee
from gp_sensing.gp.models.exact import ExactGP, local_covariance
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.partition import Tree
from gp_sensing.gp.prior import Prior
from gp_sensing.settings import checked_choice

FEW_INPUTS = 4  # up to this many input dimensions count as low-dimensional
JOBS_AT_ONCE = 32  # for each worker


class BlockedGP(BatchGP):
    """A GP that divides its samples into compact blocks. `tree.blocks` has the rows of each."""

    def __init__(self, prior: Prior, *, blocks: int = 16) -> None:
        if blocks < 1:
            raise InputError(f"there must be at least 1 block, not {blocks}")
        super().__init__(prior)
        self._count = blocks

    def assign(self, X: Array) -> list[Array]:
        """For each block, the rows of X that belong to it."""
        if X.shape[1] <= FEW_INPUTS:
            return self.tree.assign(self._metric(X))
        # In many dimensions a point's nearest sample is often across one of the tree's cuts.
        rows, sizes = np.concatenate(self.tree.blocks), list(map(len, self.tree.blocks))
        nearest = KDTree(self._metric(self.X[rows])).query(self._metric(X), eps=2)[1]
        labels = np.repeat(np.arange(len(sizes)), sizes)[nearest]
        order = np.argsort(labels, kind="stable")
        return np.split(order, np.bincount(labels, minlength=len(sizes)).cumsum()[:-1])

    def _fit(self) -> None:
        self.tree = Tree(self._metric(self.X), self._count)

    def _block(self, k: int) -> Array:
        """Block k as a table: the inputs, and then the residual as the last column."""
        rows = self.tree.blocks[k]
        return np.column_stack([self.X[rows], self._residual[rows]])


class CommitteeGP(BlockedGP):
    """A committee of one exact GP (expert) for each block.

    The points in a block are predicted by its `voters` nearest experts.
    """

    def __init__(
        self, prior: Prior, *, blocks: int = 16, rule: str = "rbcm", voters: int = 16
    ) -> None:
        super().__init__(prior, blocks=blocks)
        self.rule, self.voters = checked_choice("rule", rule, FUSION_RULES), voters

    def _posterior_covariance(self, X: Array) -> Array:
        return local_covariance(self, X)

    def _posterior(self, X: Array) -> Array:
        centres, rows, result = self.tree.centres, self.assign(X), np.empty((2, len(X)))
        nearest = KDTree(centres).query(centres, range(1, min(self.voters, len(centres)) + 1))[1]
        used = [k for k in range(len(rows)) if len(rows[k])]
        poll = partial(
            _committee_predict, Prior(self.prior.kernel, self.prior.noise_std), self.rule
        )
        step = JOBS_AT_ONCE * cluster().size
        for start in range(0, len(used), step):
            # Jobs that have a voter in common have the same array, so a rank is sent it once.
            batch, block = used[start : start + step], cache(self._block)
            jobs = [([block(j) for j in nearest[k]], X[rows[k]]) for k in batch]
            for k, values in zip(batch, cluster().map(poll, jobs), strict=True):
                result[:, rows[k]] = values
        return result


class LocalGP(CommitteeGP):
    """Each point is predicted by the exact GP of its own block alone."""

    def __init__(self, prior: Prior, *, blocks: int = 16) -> None:
        super().__init__(prior, blocks=blocks, rule="poe", voters=1)


def _committee_predict(prior: Prior, rule: str, job: tuple[list[Array], Array]) -> Array:
    blocks, X = job
    experts = [ExactGP(prior).condition(block[:, :-1], block[:, -1]) for block in blocks]
    return np.array(Committee(experts, rule).predict(X)[:2])
