"""A network of roads or corridors: the way along it, and its relational embedding."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from scipy.linalg import eigh
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, shortest_path

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError

MIN_SEGMENTS, MAX_NODES = 200, 4000
REMEMBERED = 20_000  # the most points whose nearest segment is cached
# The embedding keeps enough dimensions to explain this share of the variance, up to this many.
EXPLAINED, MAX_DIMENSIONS = 0.95, 5


class Roads:
    """Lines that meet wherever they touch or cross. Long ones are divided into segments."""

    def __init__(self, lines: Sequence[Array]) -> None:
        self.lines = list(lines)
        everything = np.vstack(self.lines)
        self._hair = 1e-6 * float(np.ptp(everything, axis=0).max())
        if not self._hair:
            raise InputError("the roads have no length")
        if len(everything) > 4 * MAX_NODES:
            raise InputError(f"has {len(everything):,} points; the limit is {4 * MAX_NODES:,}")
        # On a fine grid, an end that round-off leaves just short of a road still meets it.
        grid = 10.0 ** np.floor(np.log10(self._hair))
        noded = shapely.union_all([shapely.LineString(line) for line in self.lines], grid_size=grid)
        pieces = shapely.get_num_coordinates(noded) - shapely.get_num_geometries(noded)
        noded = shapely.segmentize(noded, 2 * noded.length / max(pieces, MIN_SEGMENTS * 2))
        points, part = shapely.get_coordinates(shapely.get_parts(noded), return_index=True)
        self._nodes, ends = np.unique(points, axis=0, return_inverse=True)
        if len(self._nodes) > MAX_NODES:
            raise InputError(f"has {len(self._nodes):,} nodes; the limit is {MAX_NODES:,}")
        ends = ends.ravel()
        self._ends = np.column_stack([ends[:-1], ends[1:]])[part[:-1] == part[1:]]
        self.segments = self._nodes[self._ends]  # (segments, 2 ends, 2)
        self._lengths = np.linalg.norm(self.segments[:, 1] - self.segments[:, 0], axis=1)
        self._graph = coo_matrix((self._lengths, self._ends.T), (len(self._nodes),) * 2).tocsr()
        count, labels = connected_components(self._graph, directed=False)
        if count > 1:
            stray = self._nodes[labels == np.bincount(labels).argmin()][0].round(3).tolist()
            raise InputError(f"they fall into {count} parts; the one at {stray} meets no other")
        self._index = shapely.STRtree(shapely.linestrings(self.segments))
        self._nearest: dict[complex, int] = {}  # planners ask about the same stations many times

    @cached_property
    def _paths(self) -> tuple[Array, Array]:
        return shortest_path(self._graph, directed=False, return_predecessors=True)

    def _locate(self, points: Array) -> tuple[Array, Array, Array]:
        """For each point: the nearest segment, the share of the way along it, and that place."""
        keys = np.ascontiguousarray(points, dtype=float).view(complex).ravel().tolist()
        known = self._nearest if len(keys) <= REMEMBERED / 4 else {}
        if len(known) > REMEMBERED:
            known = self._nearest = {}
        if new := [k for k, key in enumerate(keys) if key not in known]:
            found = self._index.nearest(shapely.points(points[new])).tolist()
            known.update(zip([keys[k] for k in new], found, strict=True))
        segment = np.array([known[key] for key in keys], dtype=int)
        first, last = self.segments[segment, 0], self.segments[segment, 1]
        along = np.sum((points - first) * (last - first), axis=1) / self._lengths[segment] ** 2
        share = along.clip(0, 1)
        return segment, share, first + share[:, None] * (last - first)

    def snap(self, points: Array) -> Array:
        """The nearest places on the roads."""
        return self._locate(points)[2]

    def away(self, points: Array) -> Array:
        return np.linalg.norm(points - self.snap(points), axis=1)

    def _exits(self, points: Array) -> tuple[Array, Array, Array]:
        """Each point's segment, the way along it to either end as (n, 2), and the way to it."""
        segment, share, place = self._locate(points)
        along = self._lengths[segment, None] * np.column_stack([share, 1 - share])
        return segment, along, np.linalg.norm(points - place, axis=1)

    def distances(self, A: Array, B: Array) -> Array:
        """Along the roads, and straight to and from them."""
        (a, out, off_a), (b, into, off_b) = self._exits(A), self._exits(B)
        to_nodes = (self._paths[0][self._ends[a]] + out[..., None]).min(axis=1)
        ways = np.minimum(*(to_nodes[:, self._ends[b, k]] + into[:, k] for k in (0, 1)))
        rows, columns = np.nonzero(a[:, None] == b)  # these stay on one segment
        ways[rows, columns] = np.abs(out[rows, 0] - into[columns, 0])
        return ways + off_a[:, None] + off_b

    def route(self, start: Array, end: Array) -> list[Array]:
        segments, (out, into), _ = self._exits(np.array([start, end]))
        first, last = self._ends[segments]
        ways = out[:, None] + self._paths[0][np.ix_(first, last)] + into
        leave, enter = divmod(int(ways.argmin()), 2)
        node, nodes = last[enter] if segments[0] != segments[1] else -1, []
        while node >= 0:
            nodes.append(self._nodes[node])
            node = self._paths[1][first[leave], node]
        on, off = self.snap(np.array([start, end]))
        line = shapely.simplify(shapely.LineString([on, *nodes[::-1], off]), 10 * self._hair)
        return [*shapely.get_coordinates(line)[1:-1], end]

    @cached_property
    def _embedding(self) -> Array:
        """Classical multidimensional scaling of the distances between nodes."""
        squares = self._paths[0] ** 2
        means = squares.mean(axis=0)
        gram = -0.5 * (squares - means - means[:, None] + means.mean())
        n = len(gram)
        sizes, axes = eigh(gram, subset_by_index=(max(n - 20, 0), n - 1))
        sizes, axes = sizes[::-1].clip(0), axes[:, ::-1]
        count = min(np.searchsorted(sizes.cumsum(), EXPLAINED * sizes.sum()) + 1, MAX_DIMENSIONS)
        # Fix the signs, so that every robot has the same axes.
        axes *= np.sign(np.cos(np.arange(n)) @ axes)
        return axes[:, :count] * np.sqrt(sizes[:count])

    def embed(self, points: Array) -> Array:
        """Coordinates in which straight distance is about the distance by road."""
        segment, share, _ = self._locate(points)
        first, last = (self._embedding[self._ends[segment, k]] for k in (0, 1))
        return first + share[:, None] * (last - first)
