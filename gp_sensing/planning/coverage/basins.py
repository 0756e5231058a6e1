"""Divides water into basins and arms, and gives each the bearing that suits it.

Each lane costs a turn, so a part is best swept along its length (Huang, 2001). Where the field's
anisotropy is known, lanes are better across its ridges, and that is weighed against the turns.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay

from gp_sensing.arrays import Array
from gp_sensing.geometry.outlines import polygons_of
from gp_sensing.planning.coverage.lanes import edges_of

ANGLES = np.arange(36) * np.pi / 36
WORTH_A_CUT = 0.1  # the turns that dividing a part must save
SHORE_POINTS = 600  # between which cuts are tried
ISLET = 4.0  # gaps round an island that is too small to divide the water


class Basin(NamedTuple):
    """A part of the water, and the angle of its lanes."""

    shape: shapely.Geometry
    angle: float


@dataclass(frozen=True)
class Sweep:
    """Lanes `gap` apart. `stretch` makes the field isotropic."""

    gap: float
    stretch: Array = field(default_factory=lambda: np.eye(2))

    def costs(self, area: Array | float, outline: Array, angles: Array = ANGLES) -> Array:
        """The cost at each angle, in turns, each of which wastes a gap.

        `outline` is the shore's extent across the lanes, of which each lane takes two gaps.
        """
        across = np.hypot(*(self.stretch @ [-np.sin(angles), np.cos(angles)]))
        driving = np.asarray(area)[..., None] / self.gap**2
        return across * (driving + outline / (2 * self.gap))

    def angles(self, shape: shapely.Geometry) -> tuple[float, float]:
        """The best angle for lanes, and the best that is over 45 degrees from it."""
        edges = np.diff(edges_of(shape.simplify(self.gap / 4)), axis=1)[:, 0]
        sides = np.diff(shapely.get_coordinates(shape.convex_hull.simplify(self.gap / 4)), axis=0)
        angles = np.append(np.arctan2(sides[:, 1], sides[:, 0]) % np.pi, ANGLES)
        costs = self.costs(shape.area, _across(edges, angles).sum(axis=0), angles)
        best = angles[costs.argmin()]
        return best, angles[np.where(np.cos(2 * (angles - best)) < -1e-9, costs, np.inf).argmin()]

    def count(self, shape: shapely.Geometry) -> float:
        """About how many lanes the shape takes, at the angle with the fewest."""
        edges = np.diff(edges_of(shape), axis=1)[:, 0]
        return float(_across(edges, ANGLES).sum(axis=0).min() / (2 * self.gap))

    def basins(self, shape: shapely.Polygon) -> list[Basin]:
        parts = [shape]
        if shape.convex_hull.area - shape.area > self.gap**2:
            islands = [ring for ring in shape.interiors if ring.length > ISLET * self.gap]
            points, triangles = _triangles(shapely.Polygon(shape.exterior, islands), self.gap)
            labels, inner = _merged(points, triangles, self)
            if cuts := [
                points[[*edge]] for edge, (a, b) in inner.items() if labels[a] != labels[b]
            ]:
                noded = shape.boundary | shapely.multilinestrings(cuts)
                pieces = np.array(polygons_of(shapely.polygonize(shapely.get_parts(noded))))
                pieces = pieces[shapely.intersects(shape, shapely.point_on_surface(pieces))]
                tree = shapely.STRtree(shapely.polygons(points[triangles]))
                own = labels[tree.nearest(shapely.point_on_surface(pieces))]
                parts = [shapely.union_all(pieces[own == label]) for label in np.unique(own)]
        return [Basin(part, self.angles(part)[0]) for part in parts]


def _across(edges: Array, angles: Array) -> Array:
    """The extent of each of the (n, 2) edges across lanes at each angle."""
    return np.abs(edges @ [-np.sin(angles), np.cos(angles)])


def _triangles(shape: shapely.Polygon, gap: float) -> tuple[Array, Array]:
    """Places along the shore, and the triangles between them that are water."""
    step, points = max(gap, shape.length / SHORE_POINTS), []
    for ring in shape.exterior, *shape.interiors:
        coarse = shapely.get_coordinates(ring.simplify(step / 8))
        corners = shapely.get_coordinates(ring.segmentize(step))
        along = np.hypot(*np.diff(corners, axis=0).T).cumsum()
        points += [coarse, corners[np.unique(along // step, return_index=True)[1]]]
    unique = np.unique(np.vstack(points), axis=0)
    triangles = Delaunay(unique - unique[0]).simplices
    return unique, triangles[shapely.contains_xy(shape, *unique[triangles].mean(axis=1).T)]


def _merged(points: Array, triangles: Array, sweep: Sweep) -> tuple[Array, dict[tuple, list[int]]]:
    """A part for each triangle, and the two triangles beside each inner edge.

    Neighbouring parts are joined where that costs no turns. Small ones go first, so that an arm
    has taken shape before a basin can swallow it strip by strip.
    """
    edges, beside = np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]], axis=2), defaultdict(list)
    for k, edge in enumerate(edges.reshape(-1, 2).tolist()):
        beside[tuple(edge)].append(k // 3)
    inner = {edge: pair for edge, pair in beside.items() if len(pair) == 2}
    outlines = _across(points[edges[..., 0]] - points[edges[..., 1]], ANGLES).sum(axis=1)
    areas, labels = shapely.area(shapely.polygons(points[triangles])), np.arange(len(triangles))
    borders: list[dict[int, Array]] = [{} for _ in triangles]
    for (i, j), (a, b) in inner.items():
        borders[a][b] = borders[b][a] = _across(points[i] - points[j], ANGLES)

    def added(a: int, b: int) -> float:
        sizes = np.array([areas[a] + areas[b], areas[a], areas[b]])
        shores = np.array([outlines[a] + outlines[b] - 2 * borders[a][b], outlines[a], outlines[b]])
        return float(sweep.costs(sizes, shores).min(axis=1) @ [1, -1, -1])

    def offer(a: int, b: int) -> None:
        if (cost := added(a, b)) < WORTH_A_CUT:
            width = np.sqrt(areas[a] + areas[b]) / sweep.gap
            heapq.heappush(waiting, (cost + width, cost, a, b))

    waiting: list[tuple[float, float, int, int]] = []
    for a, b in inner.values():
        offer(a, b)
    while waiting:
        _, cost, a, b = heapq.heappop(waiting)
        if b in borders[a] and cost == added(a, b):
            outlines[a] += outlines[b] - 2 * borders[a].pop(b)
            areas[a], labels[labels == b] = areas[a] + areas[b], a
            theirs, borders[b] = borders[b], {}
            for c in theirs.keys() - {a}:
                borders[a][c] = borders[c][a] = borders[a].get(c, 0) + borders[c].pop(b)
            for c in borders[a]:
                offer(a, c)
    return labels, inner
