"""Overlapping patches of a map, each predicted from the samples in and around it.

A patch's share of a cell falls smoothly to 0 at its edge, and the shares of every cell sum to 1.
So predictions that are blended by them have no seams.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array

NEAREST = 8  # samples that a patch takes around its cells, however far away they lie
# A tile's share fades out over RAMP on either side of its edge, and it takes the samples within
# HALO of that edge. Both are shares of its side.
RAMP, HALO = 0.15, 0.4
FEWEST_CELLS = 4  # a tile with no more is not halved


class Patch(NamedTuple):
    """Some cells of a map, this patch's share of each, and the samples that predict them."""

    cells: Array
    shares: Array
    samples: Array


def around_groups(cells: Array, places: Array, groups: Array, border: float) -> list[Patch]:
    """A patch for each group of samples: the cells to which that group is nearest, or nearly so.

    `groups` labels the (n, 2) `places`. A share fades out where the group is `border` further off
    than the nearest. The patch borrows other groups' samples within twice that of its cells.
    """
    labels = np.unique(groups)
    gaps = np.array([KDTree(places[groups == label]).query(cells)[0] for label in labels])
    weights = _smoothstep(1 - (gaps - gaps.min(axis=0)) / border)
    everyone, patches = KDTree(places), []
    for label, weight in zip(labels, weights, strict=True):
        if len(rows := np.flatnonzero(weight)):
            probes = cells[rows[:: len(rows) // 2000 + 1]]
            taken = (groups == label) | (KDTree(probes).query(places)[0] <= 2 * border)
            taken[everyone.query(probes, min(NEAREST, len(places)))[1]] = True
            patches.append(Patch(rows, weight[rows], np.flatnonzero(taken)))
    return _normalised(patches, len(cells))


class Tiling:
    """Patches from halving the map's box at its middle, until each tile takes few enough samples.

    The cuts do not move with the samples, so a new sample changes only the patches near it.
    """

    def __init__(self, cells: Array) -> None:
        low, high = cells.min(axis=0), cells.max(axis=0)
        pad = 1e-3 * (np.max(high - low) or 1)  # a single row of cells has a width too
        self._count = len(cells)
        self._root = _Tile(low - pad, high + pad, cells, np.arange(len(cells)))

    def patches(self, places: Array, size: int) -> list[Patch]:
        """Each takes up to `size` samples in and around its tile, and the nearest beyond.

        `places` is (n, 2), or (n, 3) with each sample's distance from the map's plane last.
        """
        leaves, waiting = [], [(self._root, np.arange(len(places)))]
        while waiting:
            tile, rows = waiting.pop()
            if len(rows) > size and len(tile.rows) > FEWEST_CELLS:
                around = places[rows]
                waiting += [(half, rows[half.takes(around)]) for half in tile.halves]
            else:
                leaves.append((tile, rows if len(rows) <= size else tile.near(places, rows, size)))
        probes = np.array([tile.probes[:, : places.shape[1]] for tile, _ in leaves])
        nearest = KDTree(places).query(probes, min(NEAREST, len(places)))[1]
        patches = [
            Patch(tile.rows, tile.weights, np.union1d(rows, more))
            for (tile, rows), more in zip(leaves, nearest, strict=True)
        ]
        return _normalised(patches, self._count)


class _Tile:
    """A box, and those of the candidate `rows` of `cells` in which it has a weight."""

    def __init__(self, low: Array, high: Array, cells: Array, rows: Array) -> None:
        self._low, self._high, self._cells = low, high, cells
        centre, sides = (low + high) / 2, high - low
        depths = (0.5 + RAMP - np.abs(cells[rows] - centre) / sides) / (2 * RAMP)
        weights = _smoothstep(depths).prod(axis=1)
        self.rows, self.weights = rows[weights > 0], weights[weights > 0]
        self._centre = np.append(centre, 0)
        self._reach = np.append(sides / 2, sides.max() / 2) + HALO * np.sqrt(sides.prod())
        steps = np.array([[x, y, 0] for x in (-1, 0, 1) for y in (-1, 0, 1)])
        self.probes = self._centre + steps * np.append((0.5 + RAMP) * sides, 0)

    @cached_property
    def halves(self) -> list["_Tile"]:
        across = np.arange(2) == np.argmax(self._high - self._low)
        middle = self._centre[:2]
        boxes = (
            (self._low, np.where(across, middle, self._high)),
            (np.where(across, middle, self._low), self._high),
        )
        halves = (_Tile(*box, self._cells, self.rows) for box in boxes)
        return [half for half in halves if len(half.rows)]

    def takes(self, places: Array) -> Array:
        d = places.shape[1]
        return (np.abs(places - self._centre[:d]) <= self._reach[:d]).all(axis=1)

    def near(self, places: Array, rows: Array, count: int) -> Array:
        gaps = np.linalg.norm(places[rows] - self._centre[: places.shape[1]], axis=1)
        return rows[np.argsort(gaps, kind="stable")[:count]]


def _smoothstep(x: Array) -> Array:
    x = x.clip(0, 1)
    return x * x * (3 - 2 * x)


def _normalised(patches: Sequence[Patch], count: int) -> list[Patch]:
    total = np.zeros(count)
    for patch in patches:
        total[patch.cells] += patch.shares
    return [Patch(cells, weights / total[cells], samples) for cells, weights, samples in patches]
