"""Joint draws of a map's errors, by sequential Gaussian simulation.

An area or a peak depends on how the errors of different cells go together, which a map does not
say, and a committee of experts does not define. So the correlations are those of one GP that is
conditioned at the samples' places. The caller scales the draws to the map's own variances.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.gp.prior import Prior

MAX_CELLS = 4000  # that are drawn; each may stand for several
NEAR_CELLS, NEAR_SAMPLES = 16, 16  # on which each cell is conditioned
BATCH = 250  # cells whose neighbours are found, and whose weights are solved for, together
NUGGET = 1e-8  # of the signal's variance; it keeps close cells of a smooth field factorable
# No real field is Gaussian, and a map's variances are themselves estimates. So a share of the
# errors' variance is common to all cells, and the logarithm of their size has this spread.
COMMON_SHARE, SIZE_SPREAD = 0.02, 0.2


@dataclass(frozen=True)
class ErrorModel:
    """A prior, the GP inputs of the samples, and those of any (n, 2) places on the grid."""

    prior: Prior
    samples: Array
    inputs: Callable[[Array], Array] = np.asarray

    def draw(self, places: Array, count: int, rng: np.random.Generator) -> Array:
        """(places, count) errors, each row with variance 1."""
        kernel, order = self.prior.kernel, rng.permutation(len(places))
        X, (samples, noise) = self.inputs(places[order]), self._pooled()
        Z, tree = kernel.isotropic(X), KDTree(kernel.isotropic(samples))
        known = tree.query(Z, range(1, min(NEAR_SAMPLES, len(samples)) + 1))[1]
        errors = rng.standard_normal((len(X), count), dtype=np.float32)
        start = 0
        while start < len(X):
            # The first cells have fewer before them than the others are given.
            rows = np.arange(start, min(start + (1 if start < NEAR_CELLS else BATCH), len(X)))
            earlier, start = _nearest_earlier(Z, rows), rows[-1] + 1
            points = np.concatenate([samples[known[rows]], X[earlier], X[rows, None]], axis=1)
            scale = kernel.diagonal(X[rows])[:, None]
            K = kernel(points, points) / scale[..., None]
            diagonal = np.einsum("bii->bi", K)
            diagonal *= 1 + NUGGET
            diagonal[:, : known.shape[1]] += noise[known[rows]] / scale
            weights = np.linalg.solve(K[:, :-1, :-1], K[:, :-1, -1:])[..., 0]
            left = K[:, -1, -1] - np.einsum("bi,bi->b", weights, K[:, :-1, -1])
            errors[rows] *= np.sqrt(np.maximum(left, NUGGET) * scale[:, 0] / noise.max())[:, None]
            # The samples' own errors are 0, so only the cells' weights are needed.
            of_cells = weights[:, known.shape[1] :].astype(np.float32)
            for row, cells, weight in zip(rows, earlier, of_cells, strict=True):
                errors[row] += weight @ errors[cells]
        errors /= np.sqrt(np.mean(errors**2, axis=1, keepdims=True))
        return errors[np.argsort(order)]

    def _pooled(self) -> tuple[Array, Array]:
        """The samples, and their noise variances, pooled as far as that loses little.

        A few neighbours cannot stand for the hundreds over which dense, noisy readings average.
        """
        X, kernel = self.samples, self.prior.kernel
        Z = kernel.isotropic(X)
        Z, side = Z - Z.min(axis=0), np.ptp(Z, axis=0).max() or 1.0
        some = slice(None, None, len(X) // 500 + 1)
        for level in range(1, 60 // X.shape[1]):
            cells = (Z * (2**level / side)).astype(np.int64)
            keys = np.ravel_multi_index(tuple(cells.T), (2**level + 1,) * X.shape[1])
            _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
            if len(counts) > len(X) / 2:
                break
            centres = np.column_stack([np.bincount(groups, column) / counts for column in X.T])
            noise, own = self.prior.noise(centres) / counts, centres[groups[some]]
            alike = kernel(X[some, None], own[:, None]).ravel()
            if np.mean(kernel.diagonal(own) - alike) <= np.mean(noise[groups[some]]) / 2:
                return centres, noise
        return X, self.prior.noise(X)


def with_model_error(errors: Array, rng: np.random.Generator) -> Array:
    """(cells, draws) standard errors, allowing for a model that is wrong everywhere alike."""
    common, size = rng.standard_normal((2, errors.shape[1]), dtype=np.float32)
    mixed = (1 - COMMON_SHARE) ** 0.5 * errors + COMMON_SHARE**0.5 * common
    return mixed * np.exp(SIZE_SPREAD * size)


def _nearest_earlier(Z: Array, rows: Array) -> Array:
    """For each of the consecutive rows, its nearest neighbours among those before it."""
    distances = cdist(Z[rows], Z[: rows[-1] + 1], "sqeuclidean")
    distances[np.arange(rows[-1] + 1) >= rows[:, None]] = np.inf
    count = min(NEAR_CELLS, rows[0])
    return np.argpartition(distances, count, axis=1)[:, :count]


def chosen_cells(importance: Array, most: int = MAX_CELLS) -> tuple[Array, Array]:
    """Up to `most` indices, taken in proportion to importance, and the chance that each had."""
    cells = np.flatnonzero(importance > 0)
    if len(cells) <= most:
        return cells, np.ones(len(cells))
    # The most important are all taken, and the rest share the places that are left.
    ranked = np.sort(importance[cells])[::-1]
    factors = (most - np.arange(most)) / ranked[::-1].cumsum()[::-1][:most]
    factor = factors[np.argmax(factors * ranked[:most] <= 1)]
    chances = np.minimum(factor * importance[cells], 1)
    taken = np.diff(np.floor(np.append(0, chances.cumsum()) + 0.5)) > 0  # evenly along the rows
    return cells[taken], chances[taken]
