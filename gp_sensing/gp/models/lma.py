"""The low-rank-cum-Markov approximation (Low, Yu, Chen and Jaillet 2015), and PIC, its order 0.

Given the support values w, the residual of each block depends only on the `order` blocks after it.
So a block's innovation, what those blocks do not explain of it, is independent of all others, and
has an ordinary support-set summary. A point to predict correlates with the innovations of its own
block and the `order` before, and no more. That gives Theorem 2's result without its recursion, at a
cost that is linear in the points and does not grow with the samples.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.linalg import cholesky, column_norms, times_upper, whitener
from gp_sensing.gp.models.exact import local_covariance
from gp_sensing.gp.models.sparse import SummaryGP
from gp_sensing.gp.models.support import Summary, SupportSet, Weights
from gp_sensing.gp.parallel.workers import cluster, shares
from gp_sensing.gp.prior import Prior

# Matrix entries of the blocks' factors that are cached, over all workers; the rest are recomputed.
KEPT_ENTRIES = 70_000_000
CHUNK = 1024  # points predicted at a time

ByBlock = Callable[[int], Array]


class WorkerBlocks:
    """One worker's blocks, with the `order` blocks on either side that they depend on."""

    def __init__(
        self, support: SupportSet, blocks: dict[int, Array], own: range, order: int, room: int
    ) -> None:
        self._support, self._own, self._order, self._room = support, own, order, room
        self._blocks = blocks  # rows of inputs and residual
        self._kept: dict[int, Array] = {}
        self._explained: dict[tuple[int, int], Array] = {}

    def summarise(self) -> Summary:
        total, projection = (
            self._support.empty_summary(),
            lru_cache(self._order + 2)(self._projection),
        )
        # Each sum passes over the whole summary, so it waits for several blocks.
        for group in _groups({m: len(self._blocks[m]) for m in self._own}, 2 * len(self._support)):
            starts, count = self._starts(group), sum(len(self._blocks[m]) for m in group)
            U, e = np.empty((count, len(self._support))), np.empty(count)
            for m in group:
                size = len(self._blocks[m])
                rows, innovation = (
                    slice(starts[m], starts[m] + size),
                    self._whitener(m, projection)[:, -size:].T,
                )
                e[rows], half = innovation @ self._data(m)[:, -1], size // 2
                # Its own block's part is lower triangular.
                own, V = innovation[:, -size:], projection(m)
                np.matmul(own[:half, :half], V[:half], out=U[rows][:half])
                np.matmul(own[half:], V, out=U[rows][half:])
                for k, start in self._starts(self._window(m)[:-1]).items():
                    U[rows] += innovation[:, start : start + len(self._blocks[k])] @ projection(k)
            total.absorb(U, e)
        return total

    def predict(self, weights: Weights, points: dict[int, Array]) -> dict[int, Array]:
        """Predict at the points in each of this worker's blocks, as two rows: mean and variance."""
        support, reach = self._support, 2 * self._order + 2
        projection, across = lru_cache(reach)(self._projection), lru_cache(reach)(self._across)
        pieces = [(m, X[i : i + CHUNK]) for m, X in points.items() for i in range(0, len(X), CHUNK)]
        results: dict[int, list[Array]] = {m: [] for m in points}
        # Products with the support set's factor are done for the points of several blocks at once.
        for group in _groups({k: len(X) for k, (_, X) in enumerate(pieces)}, CHUNK):
            blocks, parts = zip(*(pieces[k] for k in group), strict=True)
            V, cuts = support.project(np.vstack(parts)), np.cumsum(list(map(len, parts)))[:-1]
            backs = np.split(support.whitener @ V, cuts, axis=1)
            local = [
                self._local(*job, projection, across)
                for job in zip(blocks, parts, backs, strict=True)
            ]
            mean, variance, through = (
                np.concatenate(column) for column in zip(*local, strict=True)
            )
            from_w, uncertain = weights.at(V - times_upper(through, support.whitener).T)
            both = np.array([mean + from_w, variance - column_norms(V) + uncertain])
            for m, values in zip(blocks, np.split(both, cuts, axis=1), strict=True):
                results[m].append(values)
        return {m: np.hstack(values) for m, values in results.items()}

    def _local(
        self, m: int, X: Array, back: Array, projection: ByBlock, across: ByBlock
    ) -> tuple[Array, Array, Array]:
        """The mean and variance at X from the blocks around m, if the support values w were zero.

        Also returns the covariance of that mean with the support set. `back` is K_SS^-1 K_SX.
        """
        near = [k for k in range(m + self._order, m - self._order - 1, -1) if k in self._blocks]
        kernel, starts = self._support.prior.kernel, self._starts(near)
        data = np.vstack([self._blocks[k] for k in near])
        residual = kernel(data[:, :-1], X) - np.vstack([across(k) @ back for k in near])
        variance, gain = kernel.diagonal(X), np.zeros_like(residual)
        # Block m is taken jointly with the blocks that it depends on. Earlier blocks enter through
        # their innovations.
        for k in near[near.index(m) :]:
            W, start = self._whitener(k, projection), starts[self._window(k)[0]]
            W = W if k == m else W[:, -len(self._blocks[k]) :]
            C = W.T @ residual[start : start + len(W)]
            gain[start : start + len(W)] += W @ C
            variance -= column_norms(C)
        gains = np.split(gain, list(starts.values())[1:])
        through = reduce(np.add, (g.T @ across(k) for g, k in zip(gains, near, strict=True)))
        return data[:, -1] @ gain, variance, through

    def _across(self, k: int) -> Array:
        return self._support.covariances(self._blocks[k][:, :-1])

    def _projection(self, k: int) -> Array:
        return self._support.project(self._blocks[k][:, :-1]).T

    def _window(self, m: int) -> list[int]:
        """The blocks that m depends on, and then m."""
        return [k for k in range(m + self._order, m - 1, -1) if k in self._blocks]

    def _starts(self, blocks: list[int]) -> dict[int, int]:
        """The first row of each of these blocks, when they are stacked in this order."""
        sizes = [len(self._blocks[k]) for k in blocks]
        return dict(zip(blocks, accumulate(sizes, initial=0), strict=False))

    def _data(self, m: int) -> Array:
        return np.vstack([self._blocks[k] for k in self._window(m)])

    def _whitener(self, m: int, projection: ByBlock) -> Array:
        """L^-T, where L L^T is the residual covariance of the blocks in m's window."""
        if m in self._kept:
            return self._kept[m]
        window = self._window(m)
        # Successive windows share blocks. Only the lower triangle is read.
        self._explained = {
            (i, j): self._explained[i, j]
            if (i, j) in self._explained
            else projection(i) @ projection(j).T
            for j in window[::-1]
            for i in window[::-1]
            if i <= j
        }
        R = self._support.prior.noisy_covariance(self._data(m)[:, :-1])
        starts = self._starts(window)
        for (i, j), Q in self._explained.items():
            R[starts[i] : starts[i] + Q.shape[0], starts[j] : starts[j] + Q.shape[1]] -= Q
        W = whitener(cholesky(R))
        if self._room >= W.size:
            self._kept[m], self._room = W, self._room - W.size
        return W


def _groups(sizes: dict[int, int], enough: int) -> Iterator[list[int]]:
    """Runs of keys whose sizes add up to `enough`, and then the rest."""
    group, total = [], 0
    for key, size in sizes.items():
        group.append(key)
        if (total := total + size) >= enough:
            yield group
            group, total = [], 0
    if group:
        yield group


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
        return WorkerBlocks(self.basis, held, own, self.order, KEPT_ENTRIES // len(self._runs))

    def _posterior_covariance(self, X: Array) -> Array:
        return local_covariance(self, X)

    def _posterior(self, X: Array) -> Array:
        rows, result = self.assign(X), np.empty((2, len(X)))
        jobs = [(self._weights, {m: X[rows[m]] for m in own if len(rows[m])}) for own in self._runs]
        for done in cluster().each(self._stretches, WorkerBlocks.predict, jobs):
            for m, values in done.items():
                result[:, rows[m]] = values
        return result


class PIC(LMA):
    """The partially independent conditional: PITC, but each point sees its own block exactly."""

    def __init__(self, prior: Prior, *, support: int | ArrayLike = 512, blocks: int = 16) -> None:
        super().__init__(prior, support=support, blocks=blocks, order=0)
