"""The low-rank-cum-Markov approximation (Low, Yu, Chen and Jaillet 2015), and PIC, its order 0.

Given the support values w, the residual of each block depends only on the `order` blocks after it.
So a block's innovation, what those blocks do not explain of it, is independent of all others, and
has an ordinary support-set summary. A point to predict correlates with the innovations of its own
block and the `order` before, and no more. That gives Theorem 2's result without its recursion, at a
cost that is linear in the points and does not grow with the samples.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.linalg import cholesky, column_norms, times_upper, whitener
from gp_sensing.gp.model import Prior
from gp_sensing.gp.sparse import SummaryGP
from gp_sensing.gp.support import Summary, SupportSet, Weights
from gp_sensing.gp.workers import cluster, shares

KEPT_ENTRIES = 70_000_000  # of the blocks' factors, over all workers; the rest are made again
CHUNK = 1024  # points


class Stretch:
    """One worker's blocks, and the `order` on either side."""

    def __init__(
        self, support: SupportSet, blocks: dict[int, Array], own: range, order: int, room: int
    ) -> None:
        self._support, self._own, self._order, self._room = support, own, order, room
        self._blocks = blocks  # rows of inputs and residual
        self._kept: dict[int, Array] = {}

    def summarise(self) -> Summary:
        total = self._support.empty_summary()

        @lru_cache(maxsize=self._order + 2)
        def projection(k: int) -> Array:
            return self._support.project(self._blocks[k][:, :-1]).T

        for m in self._own:
            V = np.vstack([projection(k) for k in reversed(self._window(m))][::-1])
            data = self._data(m)
            innovation = self._whitener(m, V)[:, -len(self._blocks[m]) :].T
            total.absorb(innovation @ V, innovation @ data[:, -1])
        return total

    def predict(self, weights: Weights, points: dict[int, Array]) -> dict[int, Array]:
        """For each of its own blocks' points, two rows: mean and variance."""
        results = {}
        for m, X in points.items():
            # Its own block counts with those that it depends on; earlier ones by their innovations.
            parts = []
            for k in range(max(0, m - self._order), m + 1):
                data, W = self._data(k), self._whitener(k)
                across = self._support.prior.kernel(data[:, :-1], self._support.points)
                parts.append((data, across, W if k == m else W[:, -len(self._blocks[k]) :]))
            chunks = [self._at(X[i : i + CHUNK], parts, weights) for i in range(0, len(X), CHUNK)]
            results[m] = np.hstack(chunks)
        return results

    def _at(self, X: Array, parts: list[tuple[Array, Array, Array]], weights: Weights) -> Array:
        support, kernel = self._support, self._support.prior.kernel
        V = support.project(X)
        back, mean = support.whitener @ V, np.zeros(len(X))
        variance, through = kernel.diagonal(X) - column_norms(V), np.zeros_like(V.T)
        for data, across, W in parts:
            C = W.T @ (kernel(data[:, :-1], X) - across @ back)
            gain = W @ C
            mean += data[:, -1] @ gain
            variance -= column_norms(C)
            through += gain.T @ across
        from_w, uncertain = weights.at(V - times_upper(through, support.whitener).T)
        return np.array([mean + from_w, variance + uncertain])

    def _window(self, m: int) -> list[int]:
        """The blocks that m depends on, and then m."""
        return [k for k in range(m + self._order, m - 1, -1) if k in self._blocks]

    def _data(self, m: int) -> Array:
        return np.vstack([self._blocks[k] for k in self._window(m)])

    def _whitener(self, m: int, V: Array | None = None) -> Array:
        """Of the residual covariance of m's window."""
        if m in self._kept:
            return self._kept[m]
        X = self._data(m)[:, :-1]
        V = self._support.project(X).T if V is None else V
        W = whitener(cholesky(self._support.prior.noisy_covariance(X) - V @ V.T))
        if self._room >= W.size:
            self._kept[m], self._room = W, self._room - W.size
        return W


class LMA(SummaryGP):
    """Exact between blocks up to `order` apart in a chain. At blocks - 1 it is the exact GP."""

    def __init__(
        self, prior: Prior, *, support: int | ArrayLike = 512, blocks: int = 16, order: int = 1
    ) -> None:
        if order < 0:
            raise InputError(f"the order must be at least 0, not {order}")
        super().__init__(prior, support=support, blocks=blocks)
        self.order = order

    def _summarise(self, blocks: list[Array]) -> Summary:
        assert isinstance(self.basis, SupportSet)
        self._runs, stretches = shares(len(blocks)), []
        for own in self._runs:
            reach = range(max(0, own.start - self.order), min(len(blocks), own.stop + self.order))
            held = {k: blocks[k] for k in reach} if own else {}
            stretches.append(
                Stretch(self.basis, held, own, self.order, KEPT_ENTRIES // len(self._runs))
            )
        self._stretches: Any = cluster().scatter(stretches)
        return cluster().sum(self._stretches, Stretch.summarise)

    def _posterior(self, X: Array) -> Array:
        rows, result = self.assign(X), np.empty((2, len(X)))
        jobs = [(self._weights, {m: X[rows[m]] for m in own if len(rows[m])}) for own in self._runs]
        for done in cluster().each(self._stretches, Stretch.predict, jobs):
            for m, values in done.items():
                result[:, rows[m]] = values
        return result


class PIC(LMA):
    """As PITC, but each point also sees its own block exactly."""

    def __init__(self, prior: Prior, *, support: int | ArrayLike = 512, blocks: int = 16) -> None:
        super().__init__(prior, support=support, blocks=blocks, order=0)
