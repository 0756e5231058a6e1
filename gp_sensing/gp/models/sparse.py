"""Models that are one summary on a basis: PITC, FITC, incomplete Cholesky and sparse spectrum.

Each worker summarises its own blocks, and the summaries add: pPITC (Low et al. 2015, section 3).
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.linalg import column_norms
from gp_sensing.gp.models.base import in_chunks
from gp_sensing.gp.models.blocked import BlockedGP
from gp_sensing.gp.models.support import Basis, Summary, SupportSet, Weights
from gp_sensing.gp.parallel.workers import cluster, shares
from gp_sensing.gp.partition import Tree
from gp_sensing.gp.pivoted_cholesky import select_support
from gp_sensing.gp.prior import Prior

ROWS = 1024  # samples in a block, for models whose blocks only bound the memory


class SummaryGP(BlockedGP):
    """A sparse GP that predicts from one summary of all its samples.

    `support` is the support set (inducing points), or how many evenly spread samples to use as one.
    """

    # How much is kept of the covariance that the basis leaves: "blocks", "diagonal" or "none".
    residual = "blocks"

    def __init__(self, prior: Prior, *, support: int | ArrayLike = 512, blocks: int = 16) -> None:
        if isinstance(support, int) and support < 1:
            raise InputError(f"there must be at least 1 support point, not {support}")
        super().__init__(prior, blocks=blocks)
        self._support = support

    def _fit(self) -> None:
        if self.residual != "blocks":
            self._count = -(-len(self.X) // ROWS)
        super()._fit()
        self.basis = cluster().share(self._choose_basis())
        self._weights = cluster().share(Weights(self._summarise()))

    def _choose_basis(self) -> Basis:
        if not isinstance(self._support, int):
            return SupportSet(self.prior, self._support)
        some = np.random.default_rng(0).permutation(len(self.X))[: 16 * self._support]
        Z = self._metric(self.X[some])
        tree = Tree(Z, self._support)
        cells = zip(tree.blocks, tree.centres, strict=True)
        middles = [_nearest(Z, rows, centre) for rows, centre in cells]
        return SupportSet(self.prior, np.unique(self.X[some[middles]], axis=0))

    def _summarise(self) -> Summary:
        runs = shares(len(self.tree.blocks))
        held = cluster().scatter([self._block(k) for k in own] for own in runs)
        return cluster().sum(held, _summarise, self.basis, self.residual)

    def _posterior_covariance(self, X: Array) -> Array:
        V = self.basis.project(X)
        U = self._weights.spread(V)
        if isinstance(self.basis, Spectrum):  # its basis is all that there is of the field
            return U.T @ U
        return self.prior.kernel(X, X) - V.T @ V + U.T @ U

    def _posterior(self, X: Array) -> Array:
        predict = partial(_predict, self.basis, self._weights)
        return np.hstack(cluster().map(predict, np.array_split(X, cluster().size)))


def _nearest(Z: Array, rows: Array, centre: Array) -> int:
    """The row nearest to the centre. Both of a pair are, and round-off must not choose."""
    distances = column_norms((Z[rows] - centre).T)
    return rows[distances <= (1 + 1e-6) * distances.min()].min()


def _summarise(blocks: list[Array], basis: Basis, residual: str) -> Summary:
    total = basis.empty_summary()
    for block in blocks:
        total.absorb(*basis.whiten(block[:, :-1], block[:, -1], residual))
    return total


def _predict(basis: Basis, weights: Weights, X: Array) -> Array:
    def chunk(points: Array) -> tuple[Array, Array]:
        V = basis.project(points)
        mean, uncertain = weights.at(V)
        return mean, basis.prior.kernel.diagonal(points) - column_norms(V) + uncertain

    return in_chunks(chunk, X, len(basis))


class PITC(SummaryGP):
    """Partially independent training conditional: blocks are independent given the support set.

    `support` is the number of support points to choose, or the points themselves as (m, d).
    `blocks` is the number of blocks that the samples are divided into.
    """


class FITC(SummaryGP):
    """Fully independent training conditional: samples are independent given the support set."""

    residual = "diagonal"

    def __init__(self, prior: Prior, *, support: int | ArrayLike = 512) -> None:
        super().__init__(prior, support=support)


class ICF(SummaryGP):
    """The samples' covariance is replaced by its incomplete Cholesky factor of that `rank`.

    The factor is extended to the points to predict. Pairing it with their exact covariances instead
    can give negative variances.
    """

    residual = "none"

    def __init__(self, prior: Prior, *, rank: int = 512) -> None:
        super().__init__(prior, support=rank)
        self._rank = rank

    def _choose_basis(self) -> Basis:
        return SupportSet(self.prior, select_support(self.prior.kernel, self.X, self._rank))


class SSGP(SummaryGP):
    """The sparse spectrum GP: a sine and a cosine at each of `frequencies` random frequencies."""

    residual = "none"

    def __init__(self, prior: Prior, *, frequencies: int = 256) -> None:
        super().__init__(prior, support=frequencies)
        self._frequencies = frequencies

    def _choose_basis(self) -> Basis:
        rng, d = np.random.default_rng(0), self.X.shape[1]
        return Spectrum(
            self.prior, self.prior.kernel.frequencies(self._frequencies, d, rng), self.X[0]
        )


class Spectrum(Basis):
    """A basis of random Fourier features."""

    def __init__(self, prior: Prior, frequencies: Array, origin: Array) -> None:
        self.prior, self.frequencies, self._origin = prior, frequencies, origin

    def __len__(self) -> int:
        return 2 * len(self.frequencies)

    def project(self, X: Array) -> Array:
        phases = self.frequencies @ (X - self._origin).T
        height = np.sqrt(self.prior.kernel.diagonal(X) / len(self.frequencies))
        return height * np.vstack([np.cos(phases), np.sin(phases)])
