"""A back-and-forth survey that spends its whole budget: the baseline to beat."""

from collections.abc import Iterable, Iterator
from itertools import chain, product

import numpy as np
import shapely
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.base import Planner, Situation
from gp_sensing.planning.route.tours import shortened

MAX_LANES = 1000
# Where stops cost nothing, it makes this many, or so many to a gap between lanes if that is more.
FREE_STOPS, STOPS_A_GAP = 400, 3
WINDING, WINDING_TRIES = "winding", 5
END_INSETS = (0.15, 0.3, 0.45, 0.6, 0.9)  # how far a lane's ends keep from the edge, in lane gaps


class Lawnmower(Planner):
    """Of the affordable lane patterns, drives the one that leaves the smallest gaps.

    It tries both directions of the zone, several numbers of lanes and lengths of lane, and each
    corner to start from. What the driving leaves of the budget goes into stops.
    Stations allow no lanes: there it tours as many as it can, evenly spread.
    """

    takes_objective = False
    wants_roughness = True  # for the live map

    def __init__(self, zone: Zone, rng: np.random.Generator) -> None:
        super().__init__(zone, rng)
        self._stops: Array | None = None

    @property
    def committed(self) -> bool:
        return self._stops is not None

    def divert(self, route: Array) -> None:
        self._stops = route

    def plan(self, situation: Situation) -> Array:
        start, budget, stops = situation.position, situation.budget, self._stops
        if stops is None:
            designs = self.designs(
                start, budget, continuous=situation.continuous, known=situation.known, winding=True
            )
            stops = designs[0] if designs else np.empty((0, 2))
        self._stops = stops[1:]
        return budget.trim(self.zone, start, stops)

    def designs(
        self,
        start: Array,
        budget: Budget,
        *,
        continuous: bool,
        known: Array | None = None,
        winding: bool = False,
    ) -> list[Array]:
        """The stops of each layout and corner at its best lane length, the smallest gaps first.

        The `known` places count as sampled. With `winding`, a zone whose bays and islands make
        every usual pattern too long also gets lanes in an order of their own, which is slower.
        """
        zone = self.zone
        if zone.stations is not None:
            return [_tour(zone, zone.stations, start, budget)]
        found: dict[tuple, tuple[float, Array]] = {}
        targets = zone.grid(np.sqrt(zone.area / 1500))
        before = KDTree(known).query(targets)[0] if known is not None and len(known) else np.inf
        patterns: Iterable[tuple[tuple, Array]] = list(self._patterns(budget))
        costs = (budget.cost(zone, start, lanes.reshape(-1, 2)) for _, lanes in patterns)
        concave = zone.area < 0.999 * zone.shape.convex_hull.area
        if winding and concave and all(cost > budget.left for cost in costs):
            patterns = chain(patterns, self._winding_patterns(start, budget))
        if part := self._unsampled_part(targets, before):
            patterns = chain(patterns, Lawnmower(part, self.rng)._patterns(budget))
        for layout, lanes in patterns:
            stops = lanes.reshape(-1, 2)
            if not continuous:
                spare = budget.left - budget.cost(zone, start, stops)
                most = max(FREE_STOPS, STOPS_A_GAP * zone.length(stops) ** 2 / zone.area)
                extra = min(max(spare, 0) / max(budget.sensing_cost, 1e-12), most)
                stops = _spread(lanes, len(stops) + int(extra))
            elif layout[0] != WINDING and budget.cost(zone, start, stops) > 1.3 * budget.left:
                continue
            stops = budget.trim(zone, start, stops)
            seen = np.vstack([start, stops])
            if continuous and len(stops):
                line = shapely.segmentize(shapely.linestrings(seen), np.sqrt(zone.area / 3000))
                seen = shapely.get_coordinates(line)
            gaps = np.mean(np.minimum(KDTree(seen).query(targets)[0], before) ** 2)
            if layout not in found or gaps < found[layout][0]:
                found[layout] = gaps, stops
        return [stops for _, stops in sorted(found.values(), key=lambda pair: pair[0])]

    def _unsampled_part(self, targets: Array, gaps: Array | float) -> Zone | None:
        """The ground far from any sample, if it lies together in part of the zone."""
        far = shapely.MultiPoint(targets[np.broadcast_to(gaps >= 0.5 * np.max(gaps), len(targets))])
        part = far.convex_hull & self.zone.shape
        whole = part.geom_type == "Polygon" and 0.05 < part.area / self.zone.area < 0.75
        return Zone(part) if whole else None

    def _directions(self) -> list[tuple[Array, Array, float]]:
        """For each side of the tightest rectangle: along the lanes, across them, and the width."""
        rectangle = shapely.get_coordinates(self.zone.shape.convex_hull)
        edges = np.diff(rectangle, axis=0)
        edges /= np.linalg.norm(edges, axis=1, keepdims=True)
        normals = edges @ [[0, 1], [-1, 0]]
        tightest = (
            np.ptp(rectangle @ edges.T, axis=0) * np.ptp(rectangle @ normals.T, axis=0)
        ).argmin()
        sides = edges[tightest], normals[tightest]
        return [(a, b, float(np.ptp(rectangle @ b))) for a, b in (sides, sides[::-1])]

    def _winding_patterns(self, start: Array, budget: Budget) -> Iterator[tuple[tuple, Array]]:
        """Like `_patterns`, but one bay is finished before the next, and lanes are dropped until
        the budget covers the rest."""
        for along, across, width in self._directions():
            count = int(np.clip(0.7 * width / budget.spacing(self.zone), 1, MAX_LANES))
            for _ in range(WINDING_TRIES):
                if not (rows := self._lanes(along, across, count, END_INSETS[1])):
                    break
                lanes = _nearest_first(self.zone, start, np.concatenate(rows))
                yield (WINDING, *along, count), lanes
                cost = budget.cost(self.zone, start, lanes.reshape(-1, 2))
                if cost <= budget.left or count == 1:
                    break
                count = max(1, min(count - 1, round(count * budget.left / cost)))

    def _patterns(self, budget: Budget) -> Iterator[tuple[tuple, Array]]:
        """Yield a key for each pattern's layout, and its lanes in order, as (k, 2 ends, 2)."""
        for along, across, width in self._directions():
            guess = width / budget.spacing(self.zone)
            most = width * budget.left / self.zone.area + 1
            counts = np.unique(np.linspace(0.7 * guess, most, 7).clip(1, MAX_LANES).round())
            for count, inset in product(counts, END_INSETS):
                rows = self._lanes(along, across, int(count), inset)
                for way, flip in product((1, -1) if rows else (), (0, 1)):
                    lanes = [
                        row[::-1, ::-1] if (i + flip) % 2 else row
                        for i, row in enumerate(rows[::way])
                    ]
                    yield (self.zone.area, *along, count, way, flip), np.concatenate(lanes)

    def _lanes(self, along: Array, across: Array, count: int, inset: float) -> list[Array]:
        """For each line across the zone, its pieces inside, as (pieces, 2 ends, 2)."""
        u, v = self.zone.corners @ along, self.zone.corners @ across
        gap, rows = np.ptp(v) / count, []
        for offset in v.min() + gap * (np.arange(count) + 0.5):
            line = shapely.LineString(np.outer([u.min() - 1, u.max() + 1], along) + offset * across)
            pieces = []
            for piece in shapely.get_parts(self.zone.shape.intersection(line)):
                if piece.length > 0:
                    ends = shapely.get_coordinates(piece) @ along
                    cut = min(inset * gap, 0.4 * piece.length)
                    pieces.append([ends.min() + cut, ends.max() - cut])
            if pieces:
                rows.append(np.array(sorted(pieces))[..., None] * along + offset * across)
        return rows


def _tour(zone: Zone, stations: Array, start: Array, budget: Budget) -> Array:
    """A short tour of stations. They are inserted in farthest-point order, where affordable."""
    stations = np.vstack([start, stations])
    rows, gaps = farthest_point_order(stations, len(stations))
    stations = stations[rows[gaps > 0]][1:]
    D, tour = budget.distances(zone, start, stations), np.array([0, len(stations) + 1])
    for k in range(1, len(stations) + 1):
        legs = D[tour[:-1], tour[1:]]
        detours = D[k, tour[:-1]] + D[k, tour[1:]] - legs
        if legs.sum() + detours.min() + budget.sensing_cost * len(legs) <= budget.left:
            tour = np.insert(tour, detours.argmin() + 1, k)
            tour = tour[shortened(D[np.ix_(tour, tour)])]
    return stations[tour[1:-1] - 1]


def _nearest_first(zone: Zone, start: Array, lanes: Array) -> Array:
    """The (k, 2 ends, 2) lanes, each entered at the end that is then the nearest to drive to."""
    ends = lanes.reshape(-1, 2)
    distances, order = zone.distances(np.vstack([ends, start]), ends), [len(ends)]
    left = np.ones(len(ends), dtype=bool)
    while left.any():
        entry = int(np.flatnonzero(left)[distances[order[-1], left].argmin()])
        order += [entry, entry ^ 1]
        left[order[-2:]] = False
    return ends[order[1:]].reshape(-1, 2, 2)


def _spread(lanes: Array, total: int) -> Array:
    """`total` stops, spread evenly along the lanes, ends included."""
    lengths = np.linalg.norm(lanes[:, 1] - lanes[:, 0], axis=1)
    inner = np.diff(
        np.round((total - 2 * len(lanes)) * lengths.cumsum() / lengths.sum()), prepend=0
    )
    return np.vstack(
        [np.linspace(a, b, int(n) + 2) for (a, b), n in zip(lanes, inner, strict=True)]
    )
