"""A likelihood for large data: some samples, each given its nearest neighbours (after Vecchia).

Samples are put in random order, and the neighbours of one come from a prefix of that order. Short
prefixes are sparse, so their conditionals tell of long scales. Each length of prefix gets the same
number of conditionals. The full likelihood would be nearly all fine detail, which says little about
the gaps that a map has to fill.

One random order would leave the long scales to the few samples that happen to come first. So a fit
averages the likelihood over several.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Sides
from gp_sensing.gp import solver
from gp_sensing.gp.fitting.optimiser import Score
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.linalg import sparse_rows
from gp_sensing.gp.parallel.workers import cluster, thread_map
from gp_sensing.gp.prior import JITTER, Prior

GROWTH = 1.5  # the ratio of each prefix's length to that of the one before
LEVEL_SIZE, MAX_DRAWS = 300, 10  # a prefix is drawn until it has that many conditionals in all
GROUP = 512  # conditionals are worked out this many at a time, which keeps them in the cache


class Conditionals(NamedTuple):
    """Terms of Vecchia's likelihood. Each row has m neighbours, then the sample they predict."""

    X: Array  # (count, m + 1, d)
    y: Array  # (count, m + 1)
    weights: Array


def draw_rows(
    X: Array,
    count: int,
    neighbours: int,
    rng: np.random.Generator,
    growth: float = GROWTH,
    sides: Sides | None = None,
) -> Array:
    """The rows of about `count` conditionals. There must be more samples than `neighbours`.

    With the samples' `sides`, no neighbour is from across land.
    """
    return _nearest(X, _levels(len(X), count, neighbours, rng, growth), neighbours, sides)


def draw_averaged(
    X: Array, count: int, neighbours: int, rng: np.random.Generator, sides: Sides | None = None
) -> tuple[Array, Array]:
    """As `draw_rows`, but short prefixes are drawn several times. Returns each row's weight too."""
    levels, weights = [], []
    for given, targets in _levels(len(X), count, neighbours, rng, GROWTH):
        draws = int(np.clip(LEVEL_SIZE // len(targets), 1, MAX_DRAWS))
        others = (
            rng.choice(len(X), len(given) + len(targets), replace=False) for _ in range(draws - 1)
        )
        levels += [(given, targets), *((each[: len(given)], each[len(given) :]) for each in others)]
        weights += [1 / draws] * (draws * len(targets))
    return _nearest(X, levels, neighbours, sides), np.array(weights)


def _levels(
    samples: int, count: int, neighbours: int, rng: np.random.Generator, growth: float
) -> list[tuple[Array, Array]]:
    """Ever longer prefixes of a random order, each with the samples that it is to predict."""
    order, ends, levels = rng.permutation(samples), [samples], []
    while ends[-1] > neighbours:
        ends.append(max(neighbours, int(ends[-1] / growth)))
    for left, (start, end) in enumerate(reversed(list(zip(ends[1:], ends, strict=False)))):
        targets = order[start : min(end, start + max(1, count // (len(ends) - 1 - left)))]
        count -= len(targets)
        levels.append((order[:start], targets))
    return levels


def _nearest(
    X: Array, levels: list[tuple[Array, Array]], neighbours: int, sides: Sides | None
) -> Array:
    def rows(level: tuple[Array, Array]) -> Array:
        given, targets = level
        tree = KDTree(X[given], 32, balanced_tree=False, compact_nodes=False)
        if sides:
            near = sides[targets].nearest(tree, X[targets], neighbours, sides[given])
        else:
            near = tree.query(X[targets], range(1, neighbours + 1))[1]
        return np.column_stack([given[near], targets])

    # Few trees are not worth the threads, and large ones take turns to save memory.
    return np.vstack(list((thread_map if 5000 < len(X) < 2_000_000 else map)(rows, levels)))


class Innovations:
    """What each conditional's sample tells that its neighbours do not, under one prior.

    `rows` are as from `draw_rows`. Where the prior is right, the innovations are standard normal.
    """

    def __init__(self, prior: Prior, X: Array, rows: Array) -> None:
        self.rows, self._prior, self._X = rows, prior, X
        self._fast = solver.for_solving(prior, X.shape[1])
        groups = np.array_split(rows, len(rows) // GROUP + 1)
        self._weights = np.vstack(thread_map(self._whitening, groups))

    @property
    def variances(self) -> Array:
        """Of each sample, given its neighbours."""
        return self._weights[:, -1] ** -2.0

    @property
    def matrix(self) -> csr_matrix:
        """`response` as a matrix, with a column for each sample."""
        return sparse_rows(self._weights, self.rows, len(self._X))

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
        K, n = self._fast.noisy_covariance(self._X[rows]), rows.shape[1]
        return solver.whiten(K, np.broadcast_to(np.eye(n), K.shape))[:, -1]


@dataclass(frozen=True)
class KernelLayout:
    """A sum of kernels, and the layout of its parameters theta.

    Each kernel has the logarithms of d length scales, the `shears` of one input by another, and the
    logarithm of its std. The logarithm of the noise's std comes last.
    """

    families: tuple[type[Stationary], ...]
    d: int
    shears: solver.Shears = ((0, 1),)

    def split(self, theta: Array) -> Array:
        return theta[:-1].reshape(len(self.families), -1)

    def matrix(self, part: Array) -> Array:
        """The matrix A for which one kernel of the sum is a function of |A (x - x')|."""
        A = np.diag(np.exp(-part[: self.d]))
        for (of, by), shear in zip(self.shears * (self.d > 1), part[self.d :], strict=False):
            A[of, by] = shear * A[of, of]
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
    parts, size = layout.split(theta), len(theta) + len(trend)
    pairs = zip(layout.families, parts, strict=True)
    terms = [solver.Term(family, layout.matrix(p), np.exp(2 * p[-1])) for family, p in pairs]
    noise = np.exp(2 * theta[-1]) + JITTER * np.exp(2 * parts[:, -1]).sum()
    value, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
    for k in range(0, len(data.y), GROUP):
        X, y, p = data.X[k : k + GROUP], data.y[k : k + GROUP, :, None], len(theta)
        features = np.concatenate([np.ones_like(y), X], axis=-1)
        columns = np.concatenate([y - features @ trend[:, None], features], axis=-1)
        variances, whitened = solver.conditionals(terms, noise, X, columns, layout.shears)
        # With the columns whitened, every derivative is a sum of their products.
        error, by_trend, log_v = np.split(whitened[:, -1], [1, -p], axis=1)
        w = data.weights[k : k + GROUP, None]
        given = (np.sqrt(w[..., None]) * whitened[:, :-1]).reshape(-1, whitened.shape[2])
        shift = (given[:, 0].reshape(len(X), -1) * error).ravel() @ given
        value -= 0.5 * float(np.vdot(w, np.log(2 * np.pi * variances[:, None]) + error**2))
        gradient[:p] += 0.5 * (w * (error**2 - 1)).ravel() @ log_v + shift[-p:]
        gradient[p:] += (w * error).ravel() @ by_trend
        information[:p, :p] += (given.T @ given)[-p:, -p:] + 0.5 * log_v.T @ (w * log_v)
        information[p:, p:] += by_trend.T @ (w * by_trend)
    return Score(value, gradient, information)
