"""The low-rank-cum-Markov approximation (Low, Yu, Chen and Jaillet 2015), and PIC, its order 0.

Given the support values w, the residual of each block depends only on the `order` blocks after it.
So a block's innovation, what those blocks do not explain of it, is independent of all others, and
has an ordinary support-set summary. A point to predict correlates with the innovations of its own
block and the `order` before, and no more. That gives Theorem 2's result without its recursion, at a
cost that is linear in the points and does not grow with the samples.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate, combinations_with_replacement, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtpttr, dtrttp

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.blas import (
    add_gram,
    add_product,
    factorise_in_place,
    multiply_in_place,
    solve_in_place,
)
from gp_sensing.gp.linalg import cholesky, column_norms
from gp_sensing.gp.models.exact import local_covariance
from gp_sensing.gp.models.sparse import SummaryGP
from gp_sensing.gp.models.support import Summary, SupportSet, Weights
from gp_sensing.gp.parallel.workers import cluster, shares
from gp_sensing.gp.prior import Prior

# Matrix entries of the blocks' factors that one process caches; the rest are recomputed.
KEPT_ENTRIES = 70_000_000
CHUNK = 1000  # points predicted at a time; rows of 1,024 would collide in the cache

ByBlock = Callable[[int], Array]


class Link(NamedTuple):
    """What joins a block's samples (rows) to the points near it (columns)."""

    points: slice
    residual: Array  # their covariances given w
    gain: Array  # the samples' weights in the points' means

    def columns(self, points: slice) -> slice:
        return slice(points.start - self.points.start, points.stop - self.points.start)


class WorkerBlocks:
    """One worker's blocks, with the `order` blocks on either side that they depend on."""

    def __init__(
        self, support: SupportSet, blocks: dict[int, Array], own: range, order: int, room: int
    ) -> None:
        self._support, self._own, self._order, self._room = support, own, order, room
        self._blocks = blocks  # rows of inputs and residual
        self._kept: dict[int, Array] = {}  # factors, as packed triangles
        self._residuals: dict[tuple[int, int], Array] = {}

    def summarise(self) -> Summary:
        total = self._support.empty_summary()
        projection = lru_cache(self._order + 1)(self._projection)
        for m in self._own:
            L, before = self._factor(m, projection), self._window(m)[:-1]
            size = len(self._blocks[m])
            # The innovation is the block less its regression on the others in its window, whitened.
            regression = solve_in_place(
                L[:-size, :-size].T, L[-size:, :-size].T.copy(), lower=False
            )
            U = projection(m)  # overwritten, as no later window has this block
            for k, rows in self._rows(before).items():
                add_product(U, projection(k), regression[rows], -1)
            solve_in_place(L[-size:, -size:], U.T, lower=True)
            e = solve_in_place(L, self._data(self._window(m))[:, -1:].copy(), lower=True)
            total.absorb(U.T, e[-size:, 0])
        return total

    def predict(self, weights: Weights, X: Array, homes: Array) -> Array:
        """Two rows, mean and variance, at points whose blocks are `homes`, in rising order."""
        support, reach, result = self._support, 2 * self._order + 2, np.empty((2, len(X)))
        projection, across = lru_cache(reach)(self._projection), lru_cache(reach)(self._across)
        for start in range(0, len(X), CHUNK):
            chunk = slice(start, start + CHUNK)
            V = support.project(X[chunk])
            back = multiply_in_place(support.whitener, V.copy(), lower=False)
            mean, variance, through = self._local(X[chunk], homes[chunk], back, projection, across)
            result[:, chunk] = mean, variance - column_norms(V)
            V -= multiply_in_place(support.whitener.T, through, lower=True)
            result[:, chunk] += weights.at(V)
        return result

    def _local(
        self, X: Array, homes: Array, back: Array, projection: ByBlock, across: ByBlock
    ) -> tuple[Array, Array, Array]:
        """The mean and variance at X from the blocks nearby, if the support values w were zero.

        Also returns the covariance of the support set with that mean. `back` is K_SS^-1 K_SX.
        Each block is visited once, for all the points near it, so that the products are wide.
        """
        kernel, order = self._support.prior.kernel, self._order
        mean, variance, through = np.zeros(len(X)), kernel.diagonal(X), np.zeros_like(back)

        def points_in(first: int, last: int) -> slice:
            return slice(*np.searchsorted(homes, [first, last + 1]))

        def link(k: int) -> Link:
            near = points_in(k - order, k + order)
            residual = kernel(self._blocks[k][:, :-1], X[near])
            add_product(residual, across(k).T, back[:, near], -1)
            return Link(near, residual, np.zeros_like(residual))

        links: dict[int, Link] = {}
        nearby = np.unique(homes)[:, None] + np.arange(-order, order + 1)
        for k in sorted(self._blocks.keys() & set(nearby.ravel().tolist())):
            if (served := points_in(k, k + order)).start < served.stop:
                rows = self._rows(self._window(k))
                links |= {j: link(j) for j in sorted(rows) if j not in links}
                L = self._factor(k, projection)
                C = np.vstack([links[j].residual[:, links[j].columns(served)] for j in rows])
                solve_in_place(L, C, lower=True)
                # Block k's own points take it jointly with the blocks that it depends on. Those
                # of later blocks take only its innovation.
                C[: rows[k].start, homes[served] > k] = 0
                variance[served] -= column_norms(C)
                solve_in_place(L.T, C, lower=False)
                for j in rows:
                    links[j].gain[:, links[j].columns(served)] += C[rows[j]]
            near, _, gain = links.pop(k)  # no later window has this block
            mean[near] += self._blocks[k][:, -1] @ gain
            add_product(through[:, near], across(k), gain)
        return mean, variance, through

    def _across(self, k: int) -> Array:
        return self._support.covariances(self._blocks[k][:, :-1])

    def _projection(self, k: int) -> Array:
        return self._support.project(self._blocks[k][:, :-1])

    def _window(self, m: int) -> list[int]:
        """The blocks that m depends on, and then m."""
        return [k for k in range(m + self._order, m - 1, -1) if k in self._blocks]

    def _rows(self, blocks: list[int]) -> dict[int, slice]:
        """The rows of each of these blocks, when they are stacked in this order."""
        edges = accumulate((len(self._blocks[k]) for k in blocks), initial=0)
        return {k: slice(*ends) for k, ends in zip(blocks, pairwise(edges), strict=True)}

    def _data(self, blocks: list[int]) -> Array:
        return np.vstack([self._blocks[k] for k in blocks])

    def _factor(self, m: int, projection: ByBlock) -> Array:
        """The Cholesky factor of the residual covariance of the blocks in m's window.

        Only its lower triangle is meaningful.
        """
        rows, last = self._rows(self._window(m)), self._residuals
        if m in self._kept:
            return dtpttr(rows[m].stop, self._kept[m], "L")[0]
        # Successive windows share blocks. Only the lower triangle is read.
        self._residuals = {
            (i, j): last[i, j] if (i, j) in last else self._residual(i, j, projection)
            for i, j in combinations_with_replacement(sorted(rows), 2)
        }
        try:
            L = factorise_in_place(self._assemble(rows))
        except np.linalg.LinAlgError:
            L = cholesky(self._assemble(rows))
        if self._room >= (entries := len(L) * (len(L) + 1) // 2):
            self._kept[m], self._room = dtrttp(L, "L")[0], self._room - entries
        return L

    def _assemble(self, rows: dict[int, slice]) -> Array:
        R = np.zeros((max(part.stop for part in rows.values()),) * 2, order="F")
        for (i, j), part in self._residuals.items():
            R[rows[i], rows[j]] = part
        return R

    def _residual(self, i: int, j: int, projection: ByBlock) -> Array:
        """The covariance of two blocks' measurements given w; for i = j, its lower triangle."""
        prior, A, B = self._support.prior, self._blocks[i][:, :-1], self._blocks[j][:, :-1]
        if i == j:
            add_gram(R := prior.noisy_covariance(A).T, projection(i).T, -1)
        else:
            add_product(R := prior.kernel(B, A).T, projection(i).T, projection(j), -1)
        return R


class LMA(SummaryGP):
    """The low-rank-cum-Markov approximation. Covariances are exact between blocks up to `order`
    apart in a chain, so an order of `blocks` - 1 gives the exact GP."""

    def __init__(
        self, prior: Prior, *, support: int | ArrayLike = 512, blocks: int = 16, order: int = 1
    ) -> None:
        if order < 0:
            raise InputError(f"the order must be at least 0, not {order}")
        super().__init__(prior, support=support, blocks=blocks)
        self.order = order

    def _summarise(self) -> Summary:
        self._runs = shares(len(self.tree.blocks))
        self._stretches: Any = cluster().scatter(map(self._stretch, self._runs))
        return cluster().sum(self._stretches, WorkerBlocks.summarise)

    def _stretch(self, own: range) -> WorkerBlocks:
        assert isinstance(self.basis, SupportSet)
        reach = range(own.start - self.order, own.stop + self.order) if own else ()
        held = {k: self._block(k) for k in reach if 0 <= k < len(self.tree.blocks)}
        return WorkerBlocks(self.basis, held, own, self.order, KEPT_ENTRIES // cluster().threads)

    def _posterior_covariance(self, X: Array) -> Array:
        return local_covariance(self, X)

    def _posterior(self, X: Array) -> Array:
        cells, result = self.assign(X), np.empty((2, len(X)))
        rows, sizes = np.concatenate(cells), list(map(len, cells))
        homes, edges = np.repeat(np.arange(len(cells)), sizes), np.cumsum([0, *sizes])
        runs = (slice(edges[own.start], edges[own.stop]) for own in self._runs)
        jobs = [(self._weights, X[rows[run]], homes[run]) for run in runs]
        result[:, rows] = np.hstack(cluster().each(self._stretches, WorkerBlocks.predict, jobs))
        return result


class PIC(LMA):
    """The partially independent conditional: PITC, but each point sees its own block exactly."""

    def __init__(self, prior: Prior, *, support: int | ArrayLike = 512, blocks: int = 16) -> None:
        super().__init__(prior, support=support, blocks=blocks, order=0)
