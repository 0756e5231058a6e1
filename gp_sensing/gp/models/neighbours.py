"""Kriging from neighbourhoods at several scales."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Shore, Sides
from gp_sensing.gp import solver
from gp_sensing.gp.linalg import column_norms
from gp_sensing.gp.models.base import BatchGP
from gp_sensing.gp.models.exact import local_covariance
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.partition import halve, median_blocks
from gp_sensing.gp.prior import Prior

THINNING = 4  # each level keeps one in this many samples of the level below
PROBES = 12  # the points of a block that choose its neighbours on the thinned levels
BLOCK = 1024  # the most points in one job
JOBS_AT_ONCE = 16  # for each worker
LEAF = 16  # samples in a leaf of a k-d tree; fewer take more memory, and are no faster
ROWS = 1 << 16  # samples whose coordinates are worked out at a time
ANCHORS = 64  # the points of a block whose neighbours bound those of the rest, on level 0
CROWDED = 8  # samples a point in a block's box, beyond which it is cheaper to search for each point


class Excerpt(NamedTuple):
    """The part of `NeighbourLevels` that one block of points needs, to be sent to another rank."""

    X: Array
    residual: Array
    Z: Array
    sizes: Array
    neighbours: int


class NeighbourLevels:
    """Samples in random order, with a k-d tree over each of several ever shorter prefixes.

    Z has their isotropic coordinates in that order, and `order` their rows in X and `residual`.
    With a `shore`, no sample informs a point across land.
    """

    def __init__(
        self,
        X: Array,
        residual: Array,
        Z: Array,
        sizes: Array,
        neighbours: int,
        order: Array,
        shore: Shore | None = None,
    ) -> None:
        self._X, self._residual, self._Z, self._order = X, residual, Z, order
        self._sizes, self._neighbours = sizes, neighbours
        self._trees = [KDTree(Z[:size], LEAF, balanced_tree=False) for size in sizes]
        self._shore, self._sides = shore, shore.sides(X)[order] if shore else None

    def predict(self, prior: Prior, X: Array, Z: Array) -> Array:
        """Means and variances at a block of points X, whose isotropic coordinates are Z."""
        sides = self._shore.sides(X) if self._shore else None
        nearest = self._neighbours_of(Z, sides)
        result, waiting = np.empty((2, len(X))), [np.arange(len(X))]
        while waiting:
            rows = waiting.pop()
            given = np.unique(nearest[rows])
            if len(given) > 12 * self._neighbours:
                waiting.extend(halve(Z, rows))
                continue
            if (
                sides
                and np.ptp(pieces := sides.pieces[rows])
                and self._parted(sides[rows], given).any()
            ):
                places = Z[rows, np.ptp(Z[rows], axis=0).argmax()]
                names, first = np.unique(pieces, return_index=True)
                half = np.isin(pieces, names[places[first].argsort()[: len(names) // 2]])
                waiting += [rows[half], rows[~half]]
                continue
            probes = Z[rows[:: -(-len(rows) // PROBES)]]
            farther = [self._nearest(k, probes)[1].ravel() for k in range(1, len(self._trees))]
            given = np.unique(np.concatenate([given, *farther]))
            samples = self._order[given[~self._parted(sides[rows], given)] if sides else given]
            if len(samples):
                result[:, rows] = solver.krige(
                    prior, self._X[samples], self._residual[samples], X[rows]
                )
            else:
                result[:, rows] = np.zeros(len(rows)), prior.kernel.diagonal(X[rows])
        return result

    def _neighbours_of(self, Z: Array, sides: Sides | None) -> Array:
        if sides and self._sides:
            return sides.nearest(self._trees[0], Z, self._neighbours, self._sides)
        return self._nearest(0, Z)[1]

    def _parted(self, sides: Sides, rows: Array) -> Array:
        """Whether land parts each of those samples from any of the points with these `sides`."""
        assert self._sides
        each = Sides(np.unique(sides.pieces), sides.apart)
        return np.asarray(each.parted(self._sides[rows]).any(axis=0))

    def excerpt(self, Z: Array) -> Excerpt:
        """Few samples, among which the points Z have the same neighbours on every level.

        Searching for every point here would leave the other ranks little to do. But a point's
        neighbours are no farther from it than an anchor's neighbours are, so a box holds them all.
        """
        anchors, found = Z[:: -(-len(Z) // ANCHORS)], []
        gaps, axes = cdist(anchors, Z), np.ascontiguousarray(Z.T)
        least, most = axes.min(axis=1, keepdims=True), axes.max(axis=1, keepdims=True)
        for level, tree in enumerate(self._trees):
            some = slice(None, None, min(2**level, 16))  # sparse levels need few anchors
            farthest = self._nearest(level, anchors[some])[0][:, -1:]
            reach = 1.000001 * (gaps[some] + farthest).min(axis=0)  # with a margin for round-off
            low, high = (axes - reach).min(axis=1), (axes + reach).max(axis=1)
            cube = partial(tree.query_ball_point, (low + high) / 2, (high - low).max() / 2, np.inf)
            if tree.n > CROWDED * len(Z) and cube(return_length=True) > CROWDED * len(Z):
                found.append(self._nearest(level, Z)[1].ravel())
                continue
            rows = np.array(cube(return_sorted=False), dtype=int)
            inside = np.ascontiguousarray(self._Z.take(rows, axis=0).T)
            in_box = ((low[:, None] <= inside) & (inside <= high[:, None])).all(axis=0)
            # In a wide gap the box's corners are out of reach, and hold most of its samples.
            beyond = column_norms(inside - inside.clip(least, most))
            found.append(rows[in_box & (beyond <= reach.max() ** 2)])
        kept = np.unique(np.concatenate(found))
        rows, sizes = self._order[kept], np.searchsorted(kept, self._sizes)
        X, Z = self._X.take(rows, axis=0), self._Z.take(kept, axis=0)
        return Excerpt(X, self._residual[rows], Z, sizes, self._neighbours)

    def _nearest(self, level: int, Z: Array) -> tuple[Array, Array]:
        """The distances and the rows of each point's neighbours on one level."""
        count = self._neighbours // 2 + 1 if level else self._neighbours
        return self._trees[level].query(Z, count if count > 1 else [1])


class NeighbourGP(BatchGP):
    """Each compact block of points is predicted exactly from a few hundred samples.

    They are the `neighbours` nearest to each point, and the nearest in ever sparser subsets. So a
    point in a large gap, or between tracks, still hears from all sides. Time is linear in the
    samples and in the points. With a `shore`, samples across land are passed over.
    """

    def __init__(self, prior: Prior, *, neighbours: int = 16, shore: Shore | None = None) -> None:
        super().__init__(prior)
        self.neighbours, self._shore = neighbours, shore

    def _fit(self) -> None:
        rng, sizes = np.random.default_rng(0), [len(self.X)]
        while sizes[-1] // THINNING >= self.neighbours:
            sizes.append(sizes[-1] // THINNING)
        order = rng.permutation(len(self.X))
        # On a lattice many samples are equally near, and which a tree returns depends on what else
        # it holds. A slight shake breaks such ties, the same way for an excerpt as for the whole.
        some = self._metric(self.X[order[:256]])
        shake, parts = 1e-6 * _spacing(some), range(0, len(order), ROWS)
        Z = np.empty((len(order), some.shape[1]))
        for start in parts:
            part = self._metric(self.X[order[start : start + ROWS]])
            Z[start : start + ROWS] = part + rng.uniform(-shake, shake, part.shape)
        count = min(self.neighbours, len(order))
        self._levels = NeighbourLevels(
            self.X, self._residual, Z, np.array(sizes), count, order, self._shore
        )

    def _posterior_covariance(self, X: Array) -> Array:
        return local_covariance(self, X)

    def _posterior(self, X: Array) -> Array:
        Z, result, levels = self._metric(X), np.empty((2, len(X))), self._levels
        predict = partial(_predict, solver.for_solving(self.prior, X.shape[1]))
        blocks, step = median_blocks(Z, BLOCK), JOBS_AT_ONCE * cluster().size
        # An excerpt knows no shore. Blocks by a shore are too small to gain from threads, too.
        whole, each = (True, map) if self._shore else (cluster().shares_memory, cluster().map)
        for start in range(0, len(blocks), step):
            batch = blocks[start : start + step]
            jobs = [
                (levels if whole else levels.excerpt(Z[rows]), X[rows], Z[rows]) for rows in batch
            ]
            for rows, values in zip(batch, each(predict, jobs), strict=True):
                result[:, rows] = values
        return result


def _predict(prior: Prior, job: tuple[NeighbourLevels | Excerpt, Array, Array]) -> Array:
    levels, X, Z = job
    if isinstance(levels, Excerpt):
        levels = NeighbourLevels(*levels, np.arange(len(levels.X)))
    return levels.predict(prior, X, Z)


def _spacing(Z: Array) -> float:
    """The usual distance from one of these points to the nearest other; 1 if all coincide."""
    Z = np.unique(Z, axis=0)
    return float(np.median(KDTree(Z).query(Z, [2])[0])) if len(Z) > 1 else 1.0
