"""Where in a zone a vehicle with a turning radius can go, and the shortest ways there."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from gp_sensing.arrays import Array
from gp_sensing.geometry import dubins
from gp_sensing.geometry.curves import Curve

CHECKED_POSES, TRACED_POSES = 12, 64  # on each piece of a Dubins path
MAX_MARKS = 80  # places along the edge through which a way round an obstacle may lead
MAX_DETOURS = 24  # ends to which such a way is sought
# In turning radii; turning circles keep this far inside, so that there are ways onto them.
EDGE_GAP = 0.12
STEP = 0.1  # turning radii between the poses of a way


class DrivableRegion:
    """The part of a Shapely `shape` that is at least `clearance` from its edge.

    A way is one Dubins path that stays inside. Where none does, it is a chain of them, through
    poses that follow the edge: shortest ways bend only where they touch it.
    """

    def __init__(self, shape: Any, radius: float, clearance: float) -> None:
        self.radius, self._shape, self._clearance = radius, shape, clearance
        self._inside = shape.buffer(-clearance)
        self._centres = self._inside.buffer(-(1 + EDGE_GAP) * radius)  # of circles that fit
        self._with_room = self._centres.buffer(radius)
        shapely.prepare([self._inside, self._centres])

    @property
    def is_empty(self) -> bool:
        """Whether there is nowhere to turn round."""
        return bool(self._centres.is_empty)

    def nearest_with_room(self, point: Array) -> Array:
        """The nearest place that some turning circle passes through."""
        line = shapely.shortest_line(self._with_room, shapely.Point(point))
        return shapely.get_coordinates(line)[0]

    def circle_through(self, point: Array) -> Array:
        """Poses both ways round the turning circle that is nearest to a point."""
        line = shapely.shortest_line(self._centres, shapely.Point(point))
        angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        rim = self.radius * np.column_stack([np.cos(angles), np.sin(angles)])
        rim += shapely.get_coordinates(line)[0]
        return np.vstack([np.column_stack([rim, angles + way * np.pi / 2]) for way in (1, -1)])

    def can_circle(self, poses: Array) -> Array:
        """Whether a vehicle at each pose could go on for ever, by circling left or right."""
        centres = dubins.turn_centres(poses, self.radius)
        return shapely.intersects_xy(self._centres, centres.real, centres.imag).any(axis=-1)

    def way(self, start: Array, ends: Array, miss_costs: Array) -> Curve | None:
        """The way to the pose in `ends` with the least length plus miss cost; None if there is
        none.

        From a start too near the edge to turn, it gives up as little clearance as it must, and
        only there. From one that faces the edge or is beyond it, the way leaves the shape.
        """
        beyond = self._shape.distance(here := shapely.Point(start[:2]))
        insets = self._clearance * np.array([0.75, 0.5, 0.25, 0])
        outsets = beyond + self.radius * np.array([0.25, 0.5, 1, 2.1])
        nearby, region = here.buffer(beyond + 3.5 * self.radius), self._inside
        for grown in None, *-insets, *outsets:
            if grown is not None:
                region = self._inside | (self._shape.buffer(grown) & nearby)
                shapely.prepare(region)
            if region.intersects(here) and (
                way := self._way_within(region, start, ends, miss_costs)
            ):
                return way
        return None

    def _way_within(
        self, region: Any, start: Array, ends: Array, miss_costs: Array
    ) -> Curve | None:
        costs = self._lengths(region, start[None], ends)[0] + miss_costs
        poses, least = [start, ends[costs.argmin()]], costs.min()
        hopes = dubins.shortest_lengths(start, ends, self.radius) + miss_costs
        if least > hopes.min() + 2 * self.radius:
            rows = np.argsort(hopes)[:MAX_DETOURS]
            detour, cost = self._detour(region, start, ends[rows], miss_costs[rows])
            poses, least = (detour, cost) if cost < least else (poses, least)
        if not np.isfinite(least):
            return None
        traced = []
        for one, other in pairwise(poses):
            pieces = dubins.piece_lengths(one, other, self.radius)[None]
            word = self._clear_words(region, one[None], pieces)
            traced += [*dubins.trace(one[None], word, pieces[0, word], self.radius, TRACED_POSES)]
        return Curve(np.vstack(traced)).resampled(STEP * self.radius)

    def _detour(
        self, region: Any, start: Array, ends: Array, miss_costs: Array
    ) -> tuple[list[Array], float]:
        """The poses of the cheapest way through the marks, and its cost."""
        onto = self._lengths(region, start[None], self._marks)[0]
        if not np.isfinite(onto).any():
            return [], np.inf
        between, previous = self._between_marks
        to_marks = onto[:, None] + between
        costs = (
            to_marks.min(axis=0)[:, None] + self._lengths(region, self._marks, ends) + miss_costs
        )
        mark, end = np.unravel_index(costs.argmin(), costs.shape)
        first, poses = to_marks[:, mark].argmin(), [ends[end]]
        while mark >= 0:
            poses.append(self._marks[mark])
            mark = previous[first, mark]
        return [start, *poses[::-1]], float(costs.min())

    @cached_property
    def _marks(self) -> Array:
        """Poses facing both ways along the region's edge, and the edge of the room to turn."""
        gap = EDGE_GAP * self.radius
        edges = [self._inside.buffer(-gap).boundary, self._with_room.boundary]
        step = max(self.radius, shapely.length(edges).sum() / MAX_MARKS)
        marks = []
        for ring in shapely.get_parts(edges):
            along = np.linspace(0, ring.length, max(4, round(ring.length / step)), endpoint=False)
            # Bends may be far apart on a long shore, and a way round needs a mark at each.
            bends = shapely.points(shapely.get_coordinates(ring.simplify(step / 10))[:-1])
            along = np.append(along, shapely.line_locate_point(ring, bends[:MAX_MARKS]))
            here, ahead = (
                shapely.get_coordinates(shapely.line_interpolate_point(ring, along + shift))
                for shift in (0, gap / 10)
            )
            yaw = np.arctan2(*(ahead - here).T[::-1])
            marks += [np.column_stack([here, yaw]), np.column_stack([here, yaw + np.pi])]
        return np.vstack(marks)

    @cached_property
    def _between_marks(self) -> tuple[Array, Array]:
        lengths = self._lengths(self._inside, self._marks, self._marks)
        graph = csgraph_from_dense(lengths, null_value=np.inf)
        return shortest_path(graph, return_predecessors=True)

    def _lengths(self, region: Any, starts: Array, ends: Array) -> Array:
        """The (starts, ends) lengths of the shortest Dubins paths in the region; inf for none."""
        pieces = dubins.piece_lengths(starts[:, None], ends, self.radius).reshape(-1, 6, 3)
        words = self._clear_words(region, starts.repeat(len(ends), axis=0), pieces)
        lengths = pieces[np.arange(len(words)), words].sum(axis=1)
        return np.where(words < 0, np.inf, lengths).reshape(len(starts), len(ends))

    def _clear_words(self, region: Any, starts: Array, pieces: Array) -> Array:
        """For each start, the shortest of the six Dubins words (path types) inside, or -1."""
        lengths, chosen = pieces.sum(axis=2), np.full(len(starts), -1)
        for words in np.argsort(lengths, axis=1).T:
            rows = np.flatnonzero((chosen < 0) & (lengths[np.arange(len(words)), words] < np.inf))
            tried = starts[rows], words[rows], pieces[rows, words[rows]], self.radius
            # Most paths that leave are found by a few points, which is far quicker than by lines.
            x, y, _ = dubins.trace(*tried, 2).T
            rows = rows[shapely.intersects_xy(region, x, y).all(axis=0)]
            tried = starts[rows], words[rows], pieces[rows, words[rows]], self.radius
            # An arc lies between its chords and its tangents. By chords alone, a long arc would
            # pass where a short one does not, and so a needless loop would be chosen.
            poses = dubins.trace(*tried, CHECKED_POSES)
            clear = shapely.covers(region, shapely.linestrings(poses[..., :2]))
            tangents = shapely.linestrings(dubins.tangent_corners(poses[clear]))
            rows = rows[clear][shapely.covers(region, tangents)]
            chosen[rows] = words[rows]
        return chosen
