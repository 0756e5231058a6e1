"""Areas and zones: what is inside, and the shortest way across."""

from copy import copy
from itertools import pairwise
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.outlines import largest_piece
from gp_sensing.geometry.ways import Ways

MAX_KNOWN_LEGS = 10_000
MAX_CUT_OFF = 0.02  # the share of a zone that keeping away from its edges may cut off from the rest
COARSEST_INSET = 0.5  # metres to which the margin of a wary route is rounded up


class Zone:
    """A box [xmin, ymin, xmax, ymax] or a polygon [[x, y], ...], in metres."""

    stations: Array | None = None  # (n, 2): if set, the only places to stop
    surroundings: "Zone | None" = None  # if set, routes to and from places outside keep to this

    def __init__(self, outline: ArrayLike | shapely.Polygon) -> None:
        self.shape = outline if isinstance(outline, shapely.Polygon) else _polygon(outline)
        if not (self.shape.is_valid and self.shape.area > 0):
            raise InputError("the polygon crosses itself or has no area")
        self.area: float = self.shape.area
        self.bounds = np.array(self.shape.bounds)
        self.extent = float(np.max(self.bounds[2:] - self.bounds[:2]))
        self._convex = self.shape.convex_hull.area <= self.area * (1 + 1e-9)
        self._ways = Ways(self.shape)
        self._cores: dict[int, Zone] = {}  # shrunken zones, by their steps of inset
        self._legs: dict[tuple, float] = {}  # lengths by their ends; planners try many alike routes

    def __str__(self) -> str:
        few = len(self.corners) <= 8
        return f"{self.corners.round(3).tolist() if few else self.bounds.round(1).tolist()}"

    @property
    def corners(self) -> Array:
        """The corners of its outline, as (n, 2)."""
        return shapely.get_coordinates(self.shape.exterior)[:-1]

    @property
    def landmarks(self) -> Array:
        """Its corners, or on a traced shore, a few hundred of them."""
        return (corners := self.corners)[:: len(corners) // 256 + 1]

    @property
    def centre(self) -> Array:
        """The centroid, or where that is outside, a point that is well inside."""
        point = self.shape.centroid if self._convex else self.shape.representative_point()
        return np.array([point.x, point.y])

    def without(self, shape: Any) -> "Zone":
        """What is left when a Shapely shape is taken out: one piece, less any nooks beyond."""
        if not self.shape.intersection(shape).area > 1e-9 * self.area:
            return self
        parts = [p for p in shapely.get_parts(self.shape - shape) if p.area > 1e-6 * self.area]
        main = largest_piece(left := shapely.MultiPolygon(parts))
        if main.area <= (1 - MAX_CUT_OFF) * left.area:
            raise InputError(f"it leaves {self} in {len(parts)} pieces")
        return Zone(main)

    def within(self, surroundings: "Zone") -> Self:
        """The same zone, for a robot that may come to it and leave it through `surroundings`."""
        zone = copy(self)
        zone.surroundings, zone._legs = surroundings, {}
        return zone

    def embed(self, points: Array) -> Array:
        """The coordinates in which a kernel measures distance."""
        return points

    def mapped(self, cells: Array, size: float) -> Array:
        """Whether each of the (n, 2) cell centres belongs in a map whose cells have this `size`."""
        return self.contains(cells)

    def contains(self, points: ArrayLike, margin: float = 0.0) -> Array:
        """Whether each (..., 2) point is inside, by at least `margin`."""
        xy = np.asarray(points, dtype=float)
        inside = self._ways.contains(xy)
        if margin > 0:
            away = xy - self._ways.nearest_edge(xy.reshape(-1, 2)).reshape(xy.shape)
            inside = inside & (np.hypot(away[..., 0], away[..., 1]) >= margin)
        return inside

    def allows(self, stops: Array, margin: float) -> Array:
        """Whether a robot that is unsure of its position by `margin` may stop at each."""
        return self.contains(stops, margin)

    def depth(self, points: Array) -> tuple[Array, Array]:
        """How far inside each (n, 2) point is, and the direction in which that grows."""
        away = points - self._ways.nearest_edge(points)
        depth = np.linalg.norm(away, axis=1) * np.where(self.contains(points), 1, -1)
        return depth, away / np.where(depth, depth, 1)[:, None]

    def beyond(self, points: Array) -> Array:
        """The distance of (n, 2) points from the zone's bounding box, which is quick to find."""
        return np.hypot(*np.maximum(self.bounds[:2] - points, points - self.bounds[2:]).clip(0).T)

    def nearest(self, points: Array, count: int, within: float = np.inf) -> Array:
        """The rows of up to `count` of the (n, 2) points: those nearest to the zone."""
        distances = self.beyond(points)
        rows = np.argsort(distances, kind="stable")[:count]
        return np.sort(rows[distances[rows] <= within])

    def may_sample(self, position: Array, margin: float, tolerance: float) -> bool:
        """Whether a stop counts, for a robot that is unsure of its position by `margin`."""
        return bool(self.contains(position, margin))

    def pull_inside(self, point: Array, margin: float) -> Array | None:
        """The nearest point that is inside by `margin`, if there is one."""
        if self.contains(point, margin):
            return point
        core = self.shape.buffer(-margin)
        if core.is_empty:
            return None
        return shapely.get_coordinates(shapely.shortest_line(core, shapely.Point(point)))[0]

    def grid(self, spacing: float) -> Array:
        """The centres of cells of about that size which lie inside."""
        axes = []
        for low, high in self.bounds.reshape(2, 2).T:
            count = max(1, round((high - low) / spacing))
            axes.append(low + (np.arange(count) + 0.5) * (high - low) / count)
        points = grid_points(*axes)
        inside = points[self.contains(points)]
        return inside if len(inside) else self.centre[None]

    def candidates(self, spacing: float) -> Array:
        """Places to stop at: the stations, or else a grid."""
        return self.grid(spacing) if self.stations is None else self.stations

    def distances(self, A: Array, B: Array) -> Array:
        """The lengths of the shortest routes that stay inside, from each of A to each of B."""
        if not self.surroundings or self.all_in_sight:
            return self._distances_inside(A, B)
        inside = self.contains(A)[:, None] & self.contains(B)
        if inside.all():
            return self._distances_inside(A, B)
        around = self.surroundings.distances(A, B)
        return np.where(inside, self._distances_inside(A, B), around) if inside.any() else around

    def _distances_inside(self, A: Array, B: Array) -> Array:
        if self._convex:
            return cdist(A, B)
        return self._ways.distances(A, B)

    def way_in(self, point: Array) -> float:
        """The length of the route from a point to the nearest place at which to stop."""
        places = self.stations
        if places is None:
            line = shapely.shortest_line(self.shape, shapely.Point(point))
            places = np.vstack([shapely.get_coordinates(line)[0], self.landmarks])
        return float(self.distances(point[None], places).min())

    def length(self, path: Array) -> float:
        """The length of the route through these points in order."""
        legs = np.linalg.norm(np.diff(path, axis=0), axis=1)
        if self.all_in_sight:
            return float(legs.sum())
        if len(known := self._legs) > MAX_KNOWN_LEGS:
            known = self._legs = {}
        keys = list(pairwise(map(tuple, path.tolist())))
        if len(new := np.flatnonzero([key not in known for key in keys])):
            for i, bends in zip(new, self._bends(path[new], path[new + 1]), strict=True):
                if len(bends):
                    way = np.vstack([path[i], bends, path[i + 1]])
                    legs[i] = np.hypot(*np.diff(way, axis=0).T).sum()
            known.update((keys[i], legs[i]) for i in new)
        return float(np.sum([known[key] for key in keys]))

    def route(self, start: Array, end: Array) -> list[Array]:
        """The waypoints after `start` of the shortest route inside, `end` included."""
        return [*self._bends(start[None], end[None])[0], end]

    def through(self, path: Array) -> tuple[Array, Array]:
        """The route through these points with all its bends, and the rows that the points have."""
        bends = self._bends(path[:-1], path[1:])
        if not any(map(len, bends)):
            return path, np.arange(len(path))
        legs = [part for pair in zip(bends, path[1:], strict=True) for part in pair]
        return np.vstack([path[0], *legs]), np.cumsum([0, *(len(each) + 1 for each in bends)])

    def _bends(self, A: Array, B: Array) -> list[Array]:
        """For each row of A, the corners on the way to the same row of B."""
        found, rows = [np.empty((0, 2))] * len(A), np.arange(len(A))
        if self.all_in_sight:
            return found
        parts = [(self, rows)]
        if self.surroundings:
            inside = self.contains(A) & self.contains(B)
            parts = [(self, rows[inside]), (self.surroundings, rows[~inside])]
        for zone, own in parts:
            if len(own) and not zone._convex:
                for row, bends in zip(own, zone._ways.bends(A[own], B[own]), strict=True):
                    found[row] = bends
        return found

    def wary_route(self, start: Array, end: Array, margin: float) -> list[Array]:
        """Like `route`, but keeping `margin` from the corners that it rounds, if there is room."""
        if self.surroundings and not self.contains([start, end]).all():
            return self.surroundings.wary_route(start, end, margin)
        route = self.route(start, end)
        step = min(1e-3 * self.extent, COARSEST_INSET)
        if self._convex or not (steps := int(np.ceil(margin / step - 0.1))):
            return route
        if steps not in self._cores:
            main = largest_piece(core := self.shape.buffer(-steps * step, join_style="mitre"))
            self._cores[steps] = Zone(main) if main.area > (1 - MAX_CUT_OFF) * core.area else self
        wide = self._cores[steps].route(start, end)
        if not self.clear(np.array([start, *wide[:-1]]), np.array(wide)).all():
            return route  # an end lies in a nook that the margin closes
        short, long = (self.length(np.array([start, *each])) for each in (route, wide))
        return wide if long <= short + 4 * margin * len(route) else route

    def clear(self, A: Array, B: Array) -> Array:
        """Whether the straight lines stay inside.

        With an end outside, the line must stay in the surroundings, or else counts from the edge.
        """
        clear = self._clear_inside(A, B)
        if self.surroundings and not self.all_in_sight:
            inside = self.contains(A) & self.contains(B)
            if not inside.all():
                return np.where(inside, clear, self.surroundings.clear(A, B))
        return clear

    @property
    def all_in_sight(self) -> bool:
        """Whether every route is a straight line."""
        return self._convex and (self.surroundings is None or self.surroundings._convex)

    def _clear_inside(self, A: Array, B: Array) -> Array:
        if self._convex:
            return np.ones(np.broadcast_shapes(A.shape, B.shape)[:-1], dtype=bool)
        return self._ways.clear(A, B)


def _polygon(outline: ArrayLike) -> shapely.Polygon:
    corners = np.asarray(outline, dtype=float)
    if corners.shape == (4,):
        if np.any(corners[2:] <= corners[:2]):
            raise InputError("a box is [xmin, ymin, xmax, ymax], with each min below its max")
        return shapely.box(*corners)
    if corners.ndim == 2 and corners.shape[1] == 2 and len(corners) >= 3:
        return shapely.Polygon(corners)
    raise InputError("expected [xmin, ymin, xmax, ymax], or three or more [x, y] corners")
