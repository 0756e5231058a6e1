"""Shortest ways inside a polygon, by the sight graph of its reflex corners.

A shortest way bends only at reflex corners, and its legs are tangent to the shore there. Few pairs
of corners have a line that is tangent at both, so the graph of a real shoreline is sparse.
"""

from functools import cached_property
from threading import Lock

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from shapely.geometry.polygon import orient

from gp_sensing.arrays import Array

HAIR = 1e-7  # of the polygon's size: round-off by which a place may be outside it
PAIRS = 1 << 19  # that are worked on at once
LINES = 4096  # that are tested at once
REMEMBERED = 20_000  # places whose corners in sight are kept
# Shapely's prepared shapes have state, and a robot plans on one thread while it drives on another.
_PREPARED = Lock()


class Ways:
    """What is in sight in a polygon, and the ways round what is not.

    A place outside sees what the nearest place inside does.
    """

    def __init__(self, shape: shapely.Polygon) -> None:
        self._shape, self._edge = shape, shape.boundary
        self._hair = HAIR * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
        self._lenient = shape.buffer(self._hair, join_style="mitre")
        self._walls = self._lenient.boundary
        self._seen: dict[complex, Array] = {}

    def contains(self, points: Array) -> Array:
        with _PREPARED:
            shapely.prepare(self._lenient)
            return shapely.intersects_xy(self._lenient, points[..., 0], points[..., 1])

    def nearest_edge(self, points: Array) -> Array:
        """The nearest place on the edge to each of the (n, 2) points."""
        with _PREPARED:
            shapely.prepare(self._edge)
            lines = shapely.shortest_line(self._edge, shapely.points(points))
        return shapely.get_coordinates(lines)[::2]

    def clear(self, A: Array, B: Array) -> Array:
        """Whether the straight lines from A to B, which broadcast, stay inside."""
        ends = np.stack(np.broadcast_arrays(self._snapped(A), self._snapped(B)), axis=-2)
        return self._open(ends.reshape(-1, 2, 2)).reshape(ends.shape[:-2])

    def distances(self, A: Array, B: Array) -> Array:
        """The length of the shortest way from each of A to each of B."""
        if len(A) > len(B):
            return self.distances(B, A).T
        lengths, hidden = cdist(A, B), ~self.clear(A[:, None], B[None])
        if hidden.any():
            rows, columns = np.flatnonzero(hidden.any(axis=1)), np.flatnonzero(hidden.any(axis=0))
            starts, corners, last_legs = self._legs(B[columns])
            for some in np.array_split(rows, len(rows) * len(self._corners) // PAIRS + 1):
                for row, to_corners in zip(some, self._search(A[some])[0], strict=True):
                    totals = np.append(to_corners[corners] + last_legs, np.inf)
                    around = np.minimum.reduceat(totals, starts[:-1])
                    around[starts[:-1] == starts[1:]] = np.inf
                    lengths[row, columns] = np.where(
                        hidden[row, columns], around, lengths[row, columns]
                    )
        return lengths

    def bends(self, A: Array, B: Array) -> list[Array]:
        """For each row of A, the corners on the shortest way to the same row of B."""
        found, count = [np.empty((0, 2))] * len(A), len(self._corners)
        if len(rows := np.flatnonzero(~self.clear(A, B))):
            self._legs(np.vstack([A[rows], B[rows]]))  # which is quicker for all at once
            for some in np.array_split(rows, len(rows) * count // PAIRS + 1):
                for row, to_corners, previous in zip(some, *self._search(A[some]), strict=True):
                    _, corners, last_legs = self._legs(B[row, None])
                    way = [corners[np.argmin(to_corners[corners] + last_legs)]]
                    while 0 <= previous[way[-1]] < count:
                        way.append(previous[way[-1]])
                    found[row] = self._corners[way[::-1]]
        return found

    def _snapped(self, points: Array) -> Array:
        flat = points.reshape(-1, 2).astype(float)
        if (outside := ~self.contains(flat)).any():
            flat[outside] = self.nearest_edge(flat[outside])
        return flat.reshape(points.shape)

    def _open(self, ends: Array) -> Array:
        """Whether lines (n, 2 ends, 2) that begin inside meet no wall."""
        free = np.empty(len(ends), dtype=bool)
        for k in range(0, len(ends), LINES):
            lines = shapely.linestrings(ends[k : k + LINES])
            with _PREPARED:
                shapely.prepare(self._walls)
                free[k : k + LINES] = ~shapely.intersects(self._walls, lines)
        return free

    @cached_property
    def _reflex(self) -> Array:
        """The reflex corners, and the directions of the edges into and out of them, as x + iy."""
        found, shape = [], orient(shapely.remove_repeated_points(self._shape))
        for ring in shape.exterior, *shape.interiors:  # the inside is on their left
            corners = shapely.get_coordinates(ring)[:-1] @ [1, 1j]
            into = corners - np.roll(corners, 1)
            into, out = into / np.abs(into), np.roll(into / np.abs(into), -1)
            found.append(np.array([corners, into, out])[:, (into.conj() * out).imag < 0])
        return np.hstack(found)

    @cached_property
    def _corners(self) -> Array:
        return np.column_stack([self._reflex[0].real, self._reflex[0].imag])

    def _tangent(self, points: Array, corners: Array | slice) -> Array:
        """Whether the line from a point to a corner only grazes the shore there. They broadcast."""
        place, into, out = self._reflex[:, corners]
        x, y, slack = points[..., 0] - place.real, points[..., 1] - place.imag, 2 * self._hair
        before, after = into.real * y - into.imag * x, out.real * y - out.imag * x
        return (np.minimum(before, after) <= slack) & (np.maximum(before, after) >= -slack)

    def _in_sight(self, points: Array, *, mutual: bool = False) -> tuple[Array, Array]:
        """The pairs of a point and a tangent corner in its sight. `mutual` points are the corners
        themselves, and each pair is given once."""
        found, step = [np.empty((2, 0), dtype=int)], max(1, PAIRS // max(len(self._corners), 1))
        for k in range(0, len(points), step):
            first = k * mutual
            rows, corners = self._tangent(points[k : k + step, None], slice(first, None)).nonzero()
            pairs = np.array([rows + k, corners + first])
            if mutual:
                pairs = pairs[:, (pairs[0] < pairs[1]) & self._tangent(points[pairs[1]], pairs[0])]
            ends = np.stack([points[pairs[0]], self._corners[pairs[1]]], axis=1)
            found.append(pairs[:, self._open(ends)])
        rows, corners = np.hstack(found)
        return rows, corners

    def _legs(self, points: Array) -> tuple[Array, Array, Array]:
        """The points' legs to the corners, as the row starts, columns and lengths of a matrix."""
        seen = self._seen = self._seen if len(self._seen) < REMEMBERED else {}
        keys = (points @ [1, 1j]).tolist()
        if new := [k for k, key in enumerate(keys) if key not in seen]:
            rows, corners = self._in_sight(self._snapped(points[new]))
            parts = np.split(corners, np.searchsorted(rows, np.arange(1, len(new))))
            seen.update(zip([keys[k] for k in new], parts, strict=True))
        counts = [len(seen[key]) for key in keys]
        corners = np.concatenate([seen[key] for key in keys])
        lengths = np.hypot(*(points.repeat(counts, axis=0) - self._corners[corners]).T)
        return np.append(0, np.cumsum(counts)), corners, lengths

    @cached_property
    def _graph(self) -> csr_matrix:
        rows, columns = self._in_sight(corners := self._corners, mutual=True)
        lengths = np.hypot(*(corners[rows] - corners[columns]).T)
        both = np.append(rows, columns), np.append(columns, rows)
        return csr_matrix((np.tile(lengths, 2), both), shape=(len(corners),) * 2)

    def _search(self, points: Array) -> tuple[Array, Array]:
        """From each point: the distance to each corner, and the corner before it on the way."""
        graph, (starts, corners, lengths) = self._graph, self._legs(points)
        count, size = graph.shape[0], graph.shape[0] + len(points)
        columns = np.append(graph.indices, corners).astype(np.int32)
        starts = np.append(graph.indptr, graph.nnz + starts[1:]).astype(np.int32)
        whole = csr_matrix((np.append(graph.data, lengths), columns, starts), shape=(size, size))
        return dijkstra(whole, indices=np.arange(count, size), return_predecessors=True)
