"""Routes that spend a budget, and leave the smallest gaps where gaps matter."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.outlines import polygons_of, smoothed
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.coverage import lanes as lines
from gp_sensing.planning.coverage.basins import Basin, Sweep
from gp_sensing.planning.coverage.gaps import along
from gp_sensing.planning.coverage.need import Need
from gp_sensing.planning.coverage.sequence import sequenced
from gp_sensing.planning.route.descent import RouteDescent
from gp_sensing.planning.route.transits import eased

MAX_LANES = 1000  # across a zone
FEW = 150  # squares of a gap's side. In a smaller zone, one lane more or less matters much
# In gaps: how far lanes end from the edge, and how far from all lanes water gets one of its own.
INSET, INSETS, STRAY = 0.45, (0.15, 0.3, 0.45, 0.6, 0.9), 0.75
# Where stops cost nothing, there are this many, or so many to a gap between lanes if that is more.
FREE_STOPS, STOPS_A_GAP = 400, 3
TURN = 8.0  # the gaps of even lanes that a turn is worth, on a part of the zone
BEND = 2.5  # gaps of even lanes between the places where a way between lanes may bend
SLID, STEPS = 3, 25  # the most promising patterns, whose turns are slid in so many steps


class Pattern(NamedTuple):
    """Paths in their order, about `gap` apart. Each is a whole lane, or a closed lap."""

    paths: list[Array]
    gap: float

    def inset(self, gaps: float = INSET) -> list[Array]:
        return [lines.shortened(path, gaps * self.gap) for path in self.paths]


class Patterns:
    """The ways to cover a zone's need, from `start` and within a budget.

    With an `angle`, all lanes lie at that.
    """

    def __init__(
        self, need: Need, start: Array, budget: Budget, margin: float, angle: float | None
    ) -> None:
        self._need, self._zone, self._start = need, need.zone, start
        self._budget, self._margin, self._angle = budget, margin, angle
        self._few = need.zone.area < FEW * need.gap**2

    def driven(self) -> list[Array]:
        """The turns of the best routes for a sensor that reads all the way, the best first."""
        budget, hopes = self._budget, []
        for pattern in self._patterns(budget, laps=self._angle is None):
            route, rails = self._turns(pattern)
            # Sliding the turns makes up for a route that is a little too long or too short.
            excess = np.log(budget.cost(self._zone, self._start, route) / budget.left)
            hope = np.log(self._error(route)) + self._need.value.power * excess + 8 * excess**2
            hopes.append((hope, route, rails, pattern.gap))
        best = sorted(hopes, key=lambda each: each[0])[:SLID]
        return sorted((self._slid(*each[1:]) for each in best), key=self._error)

    def stopped_at(self) -> list[Array]:
        """The stops of the best routes for a sensor that reads only at stops, the best first."""
        zone, budget, start, found = self._zone, self._budget, self._start, []
        driving = budget.left / (1 + budget.sensing_cost / budget.stop_gap(zone))
        for pattern in self._patterns(Budget(driving, 0, budget.home), laps=False):
            tried = []
            for inset in INSETS if self._few else [INSET]:
                ends = (lanes := np.array(pattern.inset(inset))).reshape(-1, 2)
                spare = budget.left - budget.cost(zone, start, ends)
                most = max(FREE_STOPS, STOPS_A_GAP * zone.length(ends) ** 2 / zone.area)
                extra = min(max(spare, 0) / max(budget.sensing_cost, 1e-12), most)
                stops = budget.trim(zone, start, lines.stops_on(lanes, int(extra)))
                error = self._need.value.after_stops(np.vstack([start, stops]))
                tried.append((error * self._turning(ends), stops))
            found.append(min(tried, key=lambda each: each[0]))
        return [stops for _, stops in sorted(found, key=lambda each: each[0])]

    def _error(self, route: Array) -> float:
        path = self._zone.through(self._path(route if len(route) else self._start[None]))[0]
        return self._need.value.after(path)[0] * self._turning(path)

    def _turning(self, path: Array) -> float:
        """The factor by which a route counts as worse for having too many sharp turns."""
        legs = np.diff(path @ [1, 1j])
        reversals = np.sum(np.cos(np.diff(np.angle(legs[legs != 0]))) < 0.5**0.5) / 2
        return float(max(reversals / self._need.most_turns, 1) ** 4)

    def _path(self, route: Array) -> Array:
        home = self._budget.home
        return np.vstack([self._start, route] if home is None else [self._start, route, home])

    def _patterns(self, budget: Budget, *, laps: bool) -> Iterator[Pattern]:
        """Patterns that cost about that budget."""
        zone, need = self._zone, self._need
        for ground in need.grounds():
            gap = float(np.clip(need.gap * ground.area / zone.area, *self._gaps))
            for parts in self._layouts(ground, gap):
                lay = partial(self._lanes, parts, whole=ground is zone.shape)
                yield from self._fitted(lay, gap, budget)
            if laps and ground is not zone.shape:
                yield from self._fitted(partial(lines.laps, self._rounded(ground)), gap, budget)

    def _rounded(self, ground: shapely.Geometry) -> shapely.Geometry:
        """Without the kinks of its cells, which every lap would repeat as sharp turns."""
        rings = ([part.exterior, *part.interiors] for part in polygons_of(ground))
        rounder = ([smoothed(ring, self._need.gap / 2) for ring in each] for each in rings)
        parts = shapely.make_valid([shapely.Polygon(outer, holes) for outer, *holes in rounder])
        rounded = shapely.union_all(parts) & self._zone.shape
        return shapely.MultiPolygon(polygons_of(rounded))

    @property
    def _gaps(self) -> tuple[float, float]:
        return self._zone.extent / MAX_LANES, self._zone.extent

    def _layouts(self, ground: shapely.Geometry, gap: float) -> Iterator[list[Basin]]:
        if self._angle is not None:
            yield [Basin(ground, self._angle)]
            return
        sweep = Sweep(gap, self._need.stretch)
        parts = [basin for piece in polygons_of(ground) for basin in sweep.basins(piece)]
        if len(parts) > 1:
            yield parts
        if self._few or len(parts) == 1:
            yield from ([Basin(ground, angle)] for angle in sweep.angles(ground)[: 1 + self._few])

    def _fitted(
        self, lay: Callable[[float], list[Array]], gap: float, budget: Budget
    ) -> Iterator[Pattern]:
        """The patterns on the way to the gap that fits the budget, and those near it."""
        zone, start, costs = self._zone, self._start, dict[bytes, float]()
        for factor in [1, 1, 1, *np.geomspace(0.7, 1.45, 8)] if self._few else [1] * 4:
            paths = lay(own := float(np.clip(gap * factor, *self._gaps)))
            if (key := b"".join(path.tobytes() for path in paths)) not in costs and paths:
                ends = np.array([path[[0, -1]] for path in Pattern(paths, own).inset()])
                yield (pattern := Pattern(sequenced(zone, paths, ends, start, budget.home), own))
                costs[key] = budget.cost(zone, start, np.vstack(pattern.inset()))
            if factor == 1:
                gap = own * float(np.clip(costs.get(key, 0) / budget.left, 0.5, 2))

    def _lanes(self, parts: list[Basin], gap: float, *, whole: bool) -> list[Array]:
        """On a part of the zone, lanes run on between its patches, and short ones are left out."""
        turn = gap if whole else TURN * self._need.gap
        cuts = (lines.cut(*part, lines.evenly(*part, gap), turn * (not whole)) for part in parts)
        lanes = np.vstack([*cuts])
        if not (whole or self._zone.all_in_sight):
            lanes = lines.clipped(lanes, self._zone.shape)
        lanes = lanes[lines.lengths(lanes) > min(turn, lines.lengths(lanes).max(initial=0)) / 2]
        return [*lanes, *self._in_arms(lanes, gap)] if whole else [*lanes]

    def _in_arms(self, lanes: Array, gap: float) -> Iterator[Array]:
        """Lanes of their own for the narrow arms that fall between these."""
        if self._zone.all_in_sight:
            return
        reached = shapely.buffer(shapely.linestrings(lanes), STRAY * gap, quad_segs=2)
        for arm in polygons_of(self._zone.shape - shapely.union_all(reached)):
            if arm.area > gap**2 / 4:
                angle = Sweep(gap / 2).angles(arm)[0] if self._angle is None else self._angle
                own = lines.cut(arm, angle, lines.evenly(arm, angle, gap))
                yield from own[lines.lengths(own) >= gap / 2]

    def _turns(self, pattern: Pattern) -> tuple[Array, Array]:
        """The turns, and for each the direction in which it may slide, or zeros for any."""
        rails, shortest = [], 1.5 * pattern.gap * (self._angle is None)
        for path in pattern.paths:
            ways = np.gradient(path, axis=0)  # along a lane, or along a lap at each of its corners
            lengths = np.hypot(*ways.T)[:, None].clip(1e-300)
            rails += [*ways / lengths * (len(path) > 2 or lengths > shortest)]
        path, rows = self._zone.through(self._path(np.vstack(pattern.inset())))
        directions = np.zeros_like(path)
        directions[rows[1 : len(rails) + 1]] = rails
        path, kept = eased(self._zone, path, rows, pattern.gap / 4)
        directions = directions[kept]
        if not self._few:  # the ways between lanes may bend towards what needs them
            free = ~(directions[:-1].any(axis=1) & (directions[:-1] == directions[1:]).all(axis=1))
            places, leg = along(path, BEND * self._need.gap)
            extra = free[leg] & (np.bincount(leg)[leg] > 1)
            path = np.insert(path, leg[extra] + 1, places[extra], axis=0)
            directions = np.insert(directions, leg[extra] + 1, 0, axis=0)
        turns = slice(1, None if self._budget.home is None else -1)
        return path[turns], directions[turns]

    def _slid(self, route: Array, rails: Array, gap: float) -> Array:
        def objective(route: Array) -> tuple[float, Array]:
            error, slope = self._need.value.after(self._path(route))
            return np.log(error), slope[1 : len(route) + 1] / error

        margin = max(self._margin, gap / 10)
        descent = RouteDescent(self._zone, self._budget, self._start, margin, gap, rails)
        route = descent.run(objective, route, STEPS, lambda: True)
        return self._budget.trim(self._zone, self._start, route)
