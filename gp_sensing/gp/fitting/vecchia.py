"""A likelihood for large data: some samples, each given its nearest neighbours (after Vecchia).

Samples are put in random order, and the neighbours of one come from a prefix of that order. Short
prefixes are sparse, so their conditionals tell of long scales. Each length of prefix gets the same
number of conditionals. The full likelihood would be nearly all fine detail, which says little about
the gaps that a map has to fill.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.optimiser import Score
from gp_sensing.gp.kernels.base import squared_distances
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.linalg import cholesky
from gp_sensing.gp.parallel.workers import cluster, thread_map
from gp_sensing.gp.prior import JITTER, Prior

GROWTH = 1.5  # the ratio of each prefix's length to that of the one before
GROUP = 200  # conditionals are worked out this many at a time, which keeps them in the cache


class Conditionals(NamedTuple):
    """Terms of Vecchia's likelihood. Each row has m neighbours, then the sample they predict."""

    X: Array  # (count, m + 1, d)
    y: Array  # (count, m + 1)


def draw_rows(
    X: Array, count: int, neighbours: int, rng: np.random.Generator, growth: float = GROWTH
) -> Array:
    """The rows of about `count` conditionals. There must be more samples than `neighbours`."""
    order, ends = rng.permutation(len(X)), [len(X)]
    while ends[-1] > neighbours:
        ends.append(max(neighbours, int(ends[-1] / growth)))
    levels = []
    for left, (start, end) in enumerate(reversed(list(zip(ends[1:], ends, strict=False)))):
        targets = order[start : min(end, start + max(1, count // (len(ends) - 1 - left)))]
        count -= len(targets)
        levels.append((start, targets))

    def rows(level: tuple[int, Array]) -> Array:
        start, targets = level
        tree = KDTree(X[order[:start]], balanced_tree=False, compact_nodes=False)
        return np.column_stack(
            [order[tree.query(X[targets], range(1, neighbours + 1))[1]], targets]
        )

    # Few trees are not worth the threads, and large ones take turns to save memory.
    return np.vstack(list((thread_map if 5000 < len(X) < 2_000_000 else map)(rows, levels)))


def draw_conditionals(
    X: Array, y: Array, count: int, neighbours: int, rng: np.random.Generator
) -> Conditionals:
    rows = draw_rows(X, count, neighbours, rng)
    return Conditionals(X[rows], y[rows])


class Innovations:
    """What each conditional's sample tells that its neighbours do not, under one prior.

    `rows` are as from `draw_rows`. Where the prior is right, the innovations are standard normal.
    """

    def __init__(self, prior: Prior, X: Array, rows: Array) -> None:
        self.rows, self._prior, self._X = rows, prior, X
        groups = np.array_split(rows, len(rows) // (2 * GROUP) + 1)
        self._weights = np.vstack(thread_map(self._whitening, groups))

    @property
    def variances(self) -> Array:
        """Of each sample, given its neighbours."""
        return self._weights[:, -1] ** -2.0

    def of(self, y: Array) -> Array:
        """The standardised errors of predicting the values y."""
        points = self._X[self.rows]
        return np.sum(self._weights * (y[self.rows] - self._prior.mean_at(points)), axis=1)

    def response(self, change: Array) -> Array:
        """How the innovations change when `change` is added to the values."""
        return np.sum(self._weights * change[self.rows], axis=1)

    def log_densities(self, y: Array) -> Array:
        return -0.5 * (self.of(y) ** 2 + np.log(2 * np.pi * self.variances))

    def _whitening(self, rows: Array) -> Array:
        """The last row of the inverse of each conditional's Cholesky factor."""
        L = cholesky(self._prior.noisy_covariance(self._X[rows]))
        weights = np.zeros(rows.shape)
        weights[:, -1] = 1 / L[:, -1, -1]
        for i in range(rows.shape[1] - 2, -1, -1):
            later = np.einsum("bj,bj->b", weights[:, i + 1 :], L[:, i + 1 :, i])
            weights[:, i] = -later / L[:, i, i]
        return weights


@dataclass(frozen=True)
class KernelLayout:
    """A sum of kernels, and the layout of its parameters theta.

    Each kernel has the logarithms of d length scales, a shear of input 0 by input 1, and the
    logarithm of its std. The logarithm of the noise's std comes last.
    """

    families: tuple[type[Stationary], ...]
    d: int

    def split(self, theta: Array) -> Array:
        return theta[:-1].reshape(len(self.families), self.d + 2)

    def matrix(self, part: Array) -> Array:
        """The matrix A for which one kernel of the sum is a function of |A (x - x')|."""
        A = np.diag(np.exp(-part[: self.d]))
        if self.d > 1:
            A[0, 1] = part[self.d] * A[0, 0]
        return A


class VecchiaLikelihood:
    """Vecchia's log likelihood of `Conditionals` that have been scattered over the workers.

    Its parameters are the layout's theta, then the mean's constant and its slope along each input.
    """

    def __init__(self, scattered: Any, layout: KernelLayout) -> None:
        self._scattered, self._layout = scattered, layout

    def __call__(self, parameters: Array) -> Score:
        theta, trend = np.split(parameters, [-self._layout.d - 1])
        return cluster().sum(self._scattered, _score_share, self._layout, theta, trend)


def _score_share(data: Conditionals, layout: KernelLayout, theta: Array, trend: Array) -> Score:
    size = len(theta) + len(trend)
    groups = (
        _score(layout, theta, trend, data.X[k : k + GROUP], data.y[k : k + GROUP])
        for k in range(0, len(data.y), GROUP)
    )
    return sum(groups, Score(0.0, np.zeros(size), np.zeros((size, size))))


def _score(layout: KernelLayout, theta: Array, trend: Array, X: Array, y: Array) -> Score:
    features = np.concatenate([np.ones_like(X[..., :1]), X], axis=-1)
    y, X = y - features @ trend, X - X[:, -1:]
    parts, terms = layout.split(theta), []
    for family, part in zip(layout.families, parts, strict=True):
        Z = X @ layout.matrix(part).T
        r2, variance = squared_distances(Z, Z), np.exp(2 * part[-1])
        terms.append((Z, variance, family.correlation(r2), family.decay(r2)))
    K: Array = reduce(np.add, (variance * correlation for _, variance, correlation, _ in terms))
    noise = np.exp(2 * theta[-1])
    np.einsum("bii->bi", K)[...] += noise + JITTER * np.exp(2 * parts[:, -1]).sum()

    # u.y is the standardised error of the prediction, and v its variance.
    given = K[:, :-1, :-1]
    solved = np.linalg.solve(given, np.stack([K[:, :-1, -1], y[:, :-1]], axis=-1))
    v = K[:, -1, -1] - np.einsum("bi,bi->b", solved[..., 0], K[:, :-1, -1])
    u = (
        np.append(-solved[..., 0], np.ones((len(v), 1)), axis=1)[..., None]
        / np.sqrt(v)[:, None, None]
    )
    error = np.einsum("bi,bi->b", u[..., 0], y)

    # All derivatives follow from T, whose columns are dK u.
    columns = []
    for part, (Z, variance, correlation, decay) in zip(parts, terms, strict=True):
        # Each pair (a, b) needs the product of decay * (a_i - a_j) (b_i - b_j) with u.
        a = np.concatenate([Z, Z[..., :1]], axis=-1)
        b = np.concatenate(
            [Z, -np.exp(-part[0]) * X[..., [1 % layout.d]] * (layout.d > 1)], axis=-1
        )
        products = decay @ np.concatenate([a * u, b * u, a * b * u, u], axis=-1)
        au, bu, abu = np.split(products[..., :-1], 3, axis=-1)
        columns.append(variance * (a * b * products[..., -1:] - a * bu - b * au + abu))
        columns.append(2 * variance * (correlation @ u))
    T = np.concatenate([*columns, 2 * noise * u], axis=-1)
    log_v, shift = (u * T).sum(axis=1), np.einsum("bi,bip->bp", solved[..., 1], T[:, :-1])
    by_trend, p = (u * features).sum(axis=1), len(theta)

    information = np.zeros((p + len(trend),) * 2)
    rows = T[:, :-1].reshape(-1, p)
    information[:p, :p] = rows.T @ np.linalg.solve(given, T[:, :-1]).reshape(-1, p)
    information[:p, :p] += 0.5 * log_v.T @ log_v
    information[p:, p:] = by_trend.T @ by_trend
    gradient = np.append(0.5 * (error**2 - 1) @ log_v + error @ shift, error @ by_trend)
    return Score(-0.5 * np.sum(np.log(2 * np.pi * v) + error**2), gradient, information)
