"""Dividing points into compact blocks."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array


def sorted_rows(X: Array, y: Array) -> Array:
    """An order of the samples that depends on them alone, and not on how a file lists them."""
    keys = X[:, 0] + 1j * X[:, -1]
    order = np.argsort(keys)  # much faster than sorting by every column, which only ties need
    return np.lexsort((y, *X.T[::-1])) if np.any(np.diff(keys[order]) == 0) else order


def halve(X: Array, rows: Array) -> tuple[Array, Array]:
    """The rows on either side of the median of their widest axis."""
    points = X[rows]
    order = np.argpartition(points[:, np.ptp(points, axis=0).argmax()], len(rows) // 2)
    return rows[order[: len(rows) // 2]], rows[order[len(rows) // 2 :]]


def median_blocks(X: Array, size: int) -> list[Array]:
    """The rows of each leaf of a k-d tree whose leaves hold at most `size`."""
    blocks, waiting = [], [np.arange(len(X))]
    while waiting:
        rows = waiting.pop()
        if len(rows) <= size:
            blocks.append(rows)
        else:
            waiting.extend(halve(X, rows))
    return blocks


class Tree:
    """A principal-axis tree with `count` leaves of nearly equal size.

    `blocks` holds the rows of each leaf. They form a chain: each pair of subtrees is joined by the
    ends that are nearest.
    """

    def __init__(self, X: Array, count: int) -> None:
        self._root, chain = _grow(X, np.arange(len(X)), max(1, min(count, len(X))))
        self.blocks = [rows for rows, _ in chain]
        self.centres = np.array([centre for _, centre in chain])

    def assign(self, X: Array) -> list[Array]:
        """For each block, the rows of X that fall in its cell."""
        found, waiting = {}, [(self._root, np.arange(len(X)))]
        while waiting:
            node, rows = waiting.pop()
            if isinstance(node, tuple):
                axis, threshold, low, high = node
                below = X[rows] @ axis < threshold
                waiting += [(low, rows[below]), (high, rows[~below])]
            else:
                found[node] = rows
        return [found[rows[0]] for rows in self.blocks]


def _grow(X: Array, rows: Array, count: int) -> tuple[Any, list[tuple[Array, Array]]]:
    """A node, and the chain of its leaves' rows and centres.

    A node is (axis, threshold, low, high), or for a leaf, its first row.
    """
    points = X[rows]
    if count == 1:
        return rows[0], [(rows, points.mean(axis=0))]
    some = points[:: len(rows) // 2000 + 1]
    some = some - some.mean(axis=0)
    axis = np.linalg.eigh(some.T @ some)[1][:, -1]
    along, cut = points @ axis, len(rows) * (count // 2) // count
    order = np.argpartition(along, (cut - 1, cut))
    low, first = _grow(X, rows[order[:cut]], count // 2)
    high, second = _grow(X, rows[order[cut:]], count - count // 2)
    ends = np.array([[chain[k][1] for k in (-1, 0)] for chain in (first, second)])
    flip_first, keep_second = divmod(int(cdist(*ends).argmin()), 2)
    chain = first[:: -1 if flip_first else 1] + second[:: 1 if keep_second else -1]
    return (axis, along[order[cut - 1 : cut + 1]].mean(), low, high), chain


def grid_blocks(X: Array, size: int) -> list[Array]:
    """The rows in each cell of a grid that holds about `size` a cell. Crowded cells are split."""
    extent = np.ptp(X, axis=0)
    wide = extent > 1e-9 * extent.max()
    side = (np.prod(extent[wide]) * size / len(X)) ** (1 / max(wide.sum(), 1))
    counts = np.maximum(1, np.round(extent / side))
    cells = np.minimum((X - X.min(axis=0)) / np.where(wide, extent, 1) * counts, counts - 1).astype(
        int
    )
    labels = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [rows[part] for rows in groups for part in median_blocks(X[rows], 2 * size)]


def farthest_point_order(X: Array, size: int) -> tuple[Array, Array]:
    """Up to `size` rows of X, each the farthest from those before it, and those distances."""
    rows, gaps, nearest = [], [], np.full(len(X), np.inf)
    columns = np.ascontiguousarray(X.T)
    for _ in range(min(size, len(X))):
        rows.append(row := int(nearest.argmax()))
        gaps.append(nearest[row])
        offsets = columns - columns[:, row, None]
        np.minimum(nearest, np.sqrt(np.add.reduce(offsets * offsets)), out=nearest)
        nearest[row] = -1
    return np.array(rows), np.array(gaps)


def clustered_subset(X: Array, size: int) -> Array:
    """Up to `size` rows of X, in small groups of neighbours, so that a fit sees short distances as
    well as long ones."""
    if len(X) <= size:
        return np.arange(len(X))
    groups = median_blocks(X / (X.std(axis=0) + 1e-300), 10)
    order = np.random.default_rng(0).permutation(len(groups))[:size]
    return np.concatenate([groups[k] for k in order])[:size]
