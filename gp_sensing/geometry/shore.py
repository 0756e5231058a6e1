"""The shore of an area: how far each place is from it, and which places it keeps apart."""

from dataclasses import dataclass
from functools import cached_property
from threading import Lock

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array

SQUARES = 1500  # about as many cover the area. Land that does not cut one in two parts nothing
DETOUR = 1.3  # land parts two places if the way round it is this many times the straight line
FINENESS = 2000  # points along a length of shore that is the square root of the area
LEEWAY = 0.01  # of that length: by so much, a position or the outline may be wrong
SOUGHT = 1, 4, 16, 64  # candidates for each neighbour, in the rounds of a search
_PREPARED = Lock()  # a prepared shape has state, and channels are mapped on threads


@dataclass(frozen=True)
class Sides:
    """For some points, the piece of the area that each is in. `apart` is by pairs of pieces."""

    pieces: Array
    apart: Array

    def __getitem__(self, rows: Array | slice) -> "Sides":
        return Sides(self.pieces[rows], self.apart)

    def parted(self, others: "Sides") -> Array:
        """Whether land lies between each of n points and each of the (n, m) or (m,) others."""
        return self.apart[self.pieces[:, None], others.pieces]

    def nearest(self, tree: KDTree, points: Array, count: int, theirs: "Sides") -> Array:
        """The tree's `count` nearest rows to each of these points that no land parts from it.

        Where there are fewer, the last is repeated. Where there is none, land is ignored.
        """
        found, rows = np.empty((len(points), count), dtype=int), np.arange(len(points))
        for factor in SOUGHT:
            near = tree.query(points[rows], range(1, min(factor * count, tree.n) + 1))[1]
            closed = self[rows].parted(theirs[near])
            have = (~closed).sum(axis=1, keepdims=True)
            ranks = np.minimum(np.arange(count), np.where(have, have, count) - 1)
            order = np.take_along_axis(closed.argsort(axis=1, kind="stable"), ranks, axis=1)
            found[rows] = np.take_along_axis(near, order, axis=1)
            if near.shape[1] == tree.n or not len(rows := rows[have[:, 0] < count]):
                break
        return found


class Shore:
    """The edge of a polygon, with its islands. Points have x and y as their first two columns."""

    def __init__(self, shape: shapely.Polygon) -> None:
        self.shape, self.size = shapely.from_wkb(shape.wkb), float(np.sqrt(shape.area))

    def contains(self, points: Array) -> Array:
        with _PREPARED:
            shapely.prepare(self.shape)
            return shapely.intersects_xy(self.shape, *points[:, :2].T)

    def distance(self, points: Array) -> Array:
        """From the shore; below 0 on land."""
        gaps = self._edge.query(points[:, :2])[0]
        return np.where(self.contains(points), gaps, -gaps)

    def holds(self, points: Array) -> Array:
        """Whether each point is in the area, or so near that it may be."""
        held = self.contains(points)
        held[~held] = self._edge.query(points[~held, :2])[0] <= LEEWAY * self.size
        return held

    @cached_property
    def divides(self) -> bool:
        """Whether it keeps any two places apart."""
        convex = self.shape.area > (1 - 1e-9) * self.shape.convex_hull.area
        return not convex and bool(self._apart.any())

    def sides(self, points: Array) -> Sides:
        """A point on land counts for the nearest piece."""
        low, side, whole, pieces = self._cut
        squares = np.floor((points[:, :2] - low) / side).clip(0, np.subtract(whole.shape, 1))
        found = whole[tuple(squares.astype(int).T)]
        rows = np.flatnonzero(found < 0)
        at, within = pieces.query(places := shapely.points(points[rows, :2]), "intersects")
        found[rows[at]] = within
        ashore = found[rows] < 0
        found[rows[ashore]] = pieces.nearest(places[ashore])
        return Sides(found, self._apart)

    @cached_property
    def _edge(self) -> KDTree:
        edge = shapely.segmentize(self.shape.boundary, self.size / FINENESS)
        return KDTree(shapely.get_coordinates(edge), 64, balanced_tree=False)

    @cached_property
    def _cut(self) -> tuple[Array, float, Array, shapely.STRtree]:
        """A grid's corner and side, the piece that fills each of its squares or -1, and the pieces
        into which it cuts the area."""
        side, (low, high) = self.size / np.sqrt(SQUARES), np.reshape(self.shape.bounds, (2, 2))
        low = low - side / np.e  # so that no line runs along an edge or an axis of symmetry
        x, y = (np.arange(a, b + side, side) for a, b in zip(low, high, strict=True))
        lines = [[(a, y[0]), (a, y[-1])] for a in x] + [[(x[0], b), (x[-1], b)] for b in y]
        net = shapely.union_all([self.shape.boundary, *shapely.linestrings(lines)])
        pieces = shapely.get_parts(shapely.polygonize([net]))
        within = shapely.get_coordinates(shapely.point_on_surface(pieces))
        pieces, within = (a[self.contains(within)] for a in (pieces, within))
        whole = np.full((len(x), len(y)), -1)
        full = np.flatnonzero(shapely.area(pieces) > (1 - 1e-9) * side**2)
        whole[tuple(((within[full] - low) // side).astype(int).T)] = full
        return low, side, whole, shapely.STRtree(pieces)

    @cached_property
    def _apart(self) -> Array:
        _, side, _, tree = self._cut
        centres = shapely.get_coordinates(shapely.centroid(tree.geometries))
        straight, (a, b) = cdist(centres, centres), tree.query(tree.geometries, "intersects")
        touching = a.astype(np.int32), b.astype(np.int32)
        ways = dijkstra(csr_matrix((straight[a, b], touching), shape=straight.shape))
        return ways > DETOUR * straight + side / 2
