"""Areas and zones: what is inside, the shortest way across, and equal shares."""

from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import scipy  # which loads `optimize` only when that is used
import shapely
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from shapely.geometry.polygon import orient

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points

MAX_KNOWN_LEGS = 10_000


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
        self._boundary = self.shape.boundary
        self._convex = self.shape.convex_hull.area <= self.area * (1 + 1e-9)
        # A hair wider than the zone, so that round-off cannot put its own edge outside.
        self._lenient = self.shape.buffer(1e-7 * self.extent, join_style="mitre")
        shapely.prepare(self._lenient)
        self._cores: dict[int, Zone] = {}  # shrunken zones, by inset in thousandths of the extent
        self._legs: dict[tuple, float] = {}  # lengths by their ends; planners try many alike routes

    @property
    def corners(self) -> Array:
        """The corners of its outline, as (n, 2)."""
        return shapely.get_coordinates(self.shape.exterior)[:-1]

    @property
    def centre(self) -> Array:
        """The centroid, or where that is outside, a point that is well inside."""
        point = self.shape.centroid if self._convex else self.shape.representative_point()
        return np.array([point.x, point.y])

    def without(self, shape: Any) -> "Zone":
        """What is left when a Shapely shape is taken out. It must be in one piece."""
        if not self.shape.intersection(shape).area > 1e-9 * self.area:
            return self
        parts = [p for p in shapely.get_parts(self.shape - shape) if p.area > 1e-6 * self.area]
        if len(parts) != 1:
            raise InputError(f"it leaves {self.corners.round(3).tolist()} in {len(parts)} pieces")
        return Zone(parts[0])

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
        inside = shapely.intersects_xy(self._lenient, xy[..., 0], xy[..., 1])
        if margin > 0:
            inside = inside & (shapely.distance(self._boundary, shapely.points(xy)) >= margin)
        return inside

    def allows(self, stops: Array, margin: float) -> Array:
        """Whether a robot that is unsure of its position by `margin` may stop at each."""
        return self.contains(stops, margin)

    def depth(self, points: Array) -> tuple[Array, Array]:
        """How far inside each (n, 2) point is, and the direction in which that grows."""
        lines = shapely.shortest_line(self._boundary, shapely.points(points))
        away = points - shapely.get_coordinates(lines)[::2]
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
        if not self.surroundings or self._all_in_sight:
            return self._distances_inside(A, B)
        inside = self.contains(A)[:, None] & self.contains(B)
        if inside.all():
            return self._distances_inside(A, B)
        around = self.surroundings.distances(A, B)
        return np.where(inside, self._distances_inside(A, B), around) if inside.any() else around

    def _distances_inside(self, A: Array, B: Array) -> Array:
        if self._convex:
            return cdist(A, B)
        shortest = self._sight(A, B)
        to_corner, last_leg = self._to_corners(A), self._sight(self._turns, B)
        for k in range(len(self._turns)):
            np.minimum(shortest, to_corner[:, k, None] + last_leg[k], out=shortest)
        return shortest

    def way_in(self, point: Array) -> float:
        """The length of the route from a point to the nearest place at which to stop."""
        places = self.stations
        if places is None:
            line = shapely.shortest_line(self.shape, shapely.Point(point))
            places = np.vstack([shapely.get_coordinates(line)[0], self.corners])
        return float(self.distances(point[None], places).min())

    def length(self, path: Array) -> float:
        """The length of the route through these points in order."""
        legs = np.linalg.norm(np.diff(path, axis=0), axis=1)
        if self._all_in_sight:
            return float(legs.sum())
        if len(known := self._legs) > MAX_KNOWN_LEGS:
            known = self._legs = {}
        keys = list(pairwise(map(tuple, path.tolist())))
        if len(new := np.flatnonzero([key not in known for key in keys])):
            for i in new[~self.clear(path[new], path[new + 1])]:
                legs[i] = self.distances(path[i : i + 1], path[i + 1 : i + 2])[0, 0]
            known.update((keys[i], legs[i]) for i in new)
        return float(np.sum([known[key] for key in keys]))

    def route(self, start: Array, end: Array) -> list[Array]:
        """The waypoints after `start` of the shortest route inside, `end` included."""
        if self.surroundings and not self.contains([start, end]).all():
            return self.surroundings.route(start, end)
        if self._convex or self.clear(start, end):
            return [end]
        between, previous = self._corner_paths
        first_leg, last_leg = self._sight(np.array([start, end]), self._turns)
        total = first_leg[:, None] + between + last_leg
        first, corner = np.unravel_index(total.argmin(), total.shape)
        waypoints = [end]
        while corner >= 0:
            waypoints.append(self._turns[corner])
            corner = previous[first, corner]
        return waypoints[::-1]

    def wary_route(self, start: Array, end: Array, margin: float) -> list[Array]:
        """Like `route`, but keeping `margin` from the corners that it rounds, if there is room."""
        if self.surroundings and not self.contains([start, end]).all():
            return self.surroundings.wary_route(start, end, margin)
        route = self.route(start, end)
        if self._convex or not (steps := int(np.ceil(margin / (1e-3 * self.extent) - 0.1))):
            return route
        if steps not in self._cores:
            core = self.shape.buffer(-steps * 1e-3 * self.extent, join_style="mitre")
            whole = core.geom_type == "Polygon" and not core.is_empty
            self._cores[steps] = Zone(core) if whole else self
        wide = self._cores[steps].route(start, end)
        short, long = (self.length(np.array([start, *each])) for each in (route, wide))
        return wide if long <= short + 4 * margin * len(route) else route

    def clear(self, A: Array, B: Array) -> Array:
        """Whether the straight lines stay inside.

        With an end outside, the line must stay in the surroundings, or else counts from the edge.
        """
        clear = self._clear_inside(A, B)
        if self.surroundings and not self._all_in_sight:
            inside = self.contains(A) & self.contains(B)
            if not inside.all():
                return np.where(inside, clear, self.surroundings.clear(A, B))
        return clear

    @property
    def _all_in_sight(self) -> bool:
        return self._convex and (self.surroundings is None or self.surroundings._convex)

    def _clear_inside(self, A: Array, B: Array) -> Array:
        if self._convex:
            return np.ones(np.broadcast_shapes(A.shape, B.shape)[:-1], dtype=bool)
        ends = np.stack(np.broadcast_arrays(self._snap(A), self._snap(B)), axis=-2)
        return shapely.covers(self._lenient, shapely.linestrings(ends))

    def _snap(self, points: Array) -> Array:
        flat = points.reshape(-1, 2).astype(float)
        outside = ~self.contains(flat)
        if outside.any():
            lines = shapely.shortest_line(self.shape, shapely.points(flat[outside]))
            flat[outside] = shapely.get_coordinates(lines)[::2]
        return flat.reshape(points.shape)

    def _sight(self, A: Array, B: Array) -> Array:
        return np.where(self._clear_inside(A[:, None], B[None]), cdist(A, B), np.inf)

    def _to_corners(self, A: Array) -> Array:
        return (self._sight(A, self._turns)[:, :, None] + self._corner_paths[0]).min(axis=1)

    @cached_property
    def _turns(self) -> Array:
        """The reflex corners: shortest routes bend only there."""
        turns = []
        shape = orient(shapely.remove_repeated_points(self.shape))  # the inside is on the left
        for ring in shape.exterior, *shape.interiors:
            corners = shapely.get_coordinates(ring)[:-1]
            into, out = corners - np.roll(corners, 1, 0), np.roll(corners, -1, 0) - corners
            turns.append(corners[into[:, 0] * out[:, 1] < into[:, 1] * out[:, 0]])
        return np.vstack(turns)

    @cached_property
    def _corner_paths(self) -> tuple[Array, Array]:
        return shortest_path(self._sight(self._turns, self._turns), return_predecessors=True)


def _polygon(outline: ArrayLike) -> shapely.Polygon:
    corners = np.asarray(outline, dtype=float)
    if corners.shape == (4,):
        if np.any(corners[2:] <= corners[:2]):
            raise InputError("a box is [xmin, ymin, xmax, ymax], with each min below its max")
        return shapely.box(*corners)
    if corners.ndim == 2 and corners.shape[1] == 2 and len(corners) >= 3:
        return shapely.Polygon(corners)
    raise InputError("expected [xmin, ymin, xmax, ymax], or three or more [x, y] corners")


def split(area: Zone, count: int) -> list[Zone]:
    """Connected zones of equal area, by straight cuts across the longer side."""
    if count == 1:
        return [area]
    first = count // 2
    size = area.bounds[2:] - area.bounds[:2]
    across = 0.0 if size[0] >= size[1] else np.pi / 2
    # A cut can leave a concave area in pieces. Then other directions are tried.
    for angle in across + np.pi / 12 * np.array([0, 6, 12, 18, *range(24)]):
        parts = _cut(area, angle, first / count)
        if all(part.geom_type == "Polygon" for part in parts):
            one, other = (Zone(part) for part in parts)
            return split(one, first) + split(other, count - first)
    raise InputError("no straight cut divides this area into connected zones; list the zones")


def _cut(area: Zone, angle: float, share: float) -> tuple[Any, Any]:
    normal = np.array([np.cos(angle), np.sin(angle)]).round(12)
    along, reach = np.array([-normal[1], normal[0]]), 4 * area.extent

    def half_plane(offset: float) -> Any:
        point = area.corners[0] + offset * normal
        frame = np.array([along, -along, -along - 2 * normal, along - 2 * normal])
        return shapely.Polygon(point + reach * frame)

    def excess(offset: float) -> float:
        return area.shape.intersection(half_plane(offset)).area - share * area.area

    side = half_plane(round(scipy.optimize.brentq(excess, -reach / 2, reach / 2), 9))
    return area.shape.intersection(side), area.shape.difference(side)
