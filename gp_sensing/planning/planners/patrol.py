"""Persistent monitoring of a field that changes, by a beam search over space and time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import wrap
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.outlook import Outlook, Planned
from gp_sensing.planning.planners.base import Planner, Situation
from gp_sensing.planning.planners.lawnmower import lane_routes

STEP, CANDIDATE_GAP = 0.8, 0.32  # the length of a move, and the gap between stops, in spacings
DEPTH, DRIVEN = 16, 3  # the moves that are planned, and those driven before planning again
BEAM, BEARINGS = 12, 12  # the routes kept at each depth, and the ways in which each may go on
NEAREST = 1500  # the candidates that one search considers
DATES = np.array([0.3, 0.7, 1.1, 1.6])  # of the maps that are judged, in lengths of a route
TURN = 0.12  # the steps that a radian of turning costs
STRAIGHT = 0.25  # radians; a robot that reads on the way needs no stop for a smaller bend


class Route(NamedTuple):
    """`rows` are of the candidates. `samples` has an entry for each channel."""

    rows: list[int]
    heading: float
    metres: float
    gain: float
    samples: list[Planned]


class Patrol(Planner):
    """Drives one round of lanes, and then wherever it will keep the map best for each metre.

    Samples are planned at the times when they would be taken. So it returns as knowledge fades,
    waits where new water comes in, and follows a contour or a peak that moves.
    """

    patrols = True

    def __init__(self, zone: Zone, rng: np.random.Generator) -> None:
        super().__init__(zone, rng)
        self._stops = self._candidates = np.empty((0, 2))

    @property
    def committed(self) -> bool:
        return bool(len(self._stops))

    def divert(self, route: Array) -> None:
        self._stops = route

    def plan(self, situation: Situation) -> Array:
        if not situation.changing:
            raise InputError("patrol is for a field that changes; give it a space-time model")
        budget = situation.budget
        stops = budget.trim(self.zone, situation.position, self._stops)
        if not len(stops) and len(situation.sampled) <= 1:
            first = budget if situation.lap >= budget.left else Budget(situation.lap)
            first = replace(first, sensing_cost=budget.sensing_cost)
            stops = next(iter(lane_routes(self.zone, replace(situation, budget=first))), stops)
        if not len(stops):
            stops = self._search(situation)
        self._stops = stops[1:]
        return stops

    def _search(self, situation: Situation) -> Array:
        zone, budget, here = self.zone, situation.budget, situation.position
        spacing = Budget(situation.lap, budget.sensing_cost).spacing(zone)
        if not len(self._candidates):
            self._candidates = zone.candidates(min(CANDIDATE_GAP * spacing, zone.area**0.5 / 10))
        near = self._candidates[zone.allows(self._candidates, situation.margin)]
        near = near[np.argsort(np.linalg.norm(near - here, axis=1))[:NEAREST]]
        if len(near) < 2:
            return near[:0]
        moves = _Moves(zone, situation, near, max(STEP * spacing, situation.turn_radius))
        dates = DATES * DEPTH * (moves.step + budget.sensing_cost)
        outlooks = [
            Outlook(each, near, dates, self.rng) for each in (situation, *situation.for_others())
        ]
        beam = [Route([-1], situation.heading, 0.0, 0.0, [each.start for each in outlooks])]
        for _ in range(DEPTH):
            if not (longer := _extended(beam, moves, outlooks)):
                break
            beam = longer
        path = moves.places[beam[0].rows[: DRIVEN + 1]]
        if situation.continuous and zone.all_in_sight and len(path) > 2:
            bends = np.abs(wrap(np.diff(np.arctan2(*np.diff(path, axis=0).T))))
            path = path[np.r_[True, bends > STRAIGHT, True]]
        return path[1:]


class _Moves:
    """The affordable moves between candidates. The last of the `places` is the robot's own."""

    def __init__(self, zone: Zone, situation: Situation, candidates: Array, step: float) -> None:
        self._zone, self._situation, self._tree = zone, situation, KDTree(candidates)
        self.places, self.step = np.vstack([candidates, situation.position]), step
        self._way_home = situation.budget.way_home(zone, candidates)

    def after(self, route: Route) -> tuple[Array, Array, Array]:
        """Their ends' rows, their bearings, and the metres that the route will then have cost."""
        situation, at = self._situation, self.places[route.rows[-1]]
        angles = route.heading + 2 * np.pi * np.arange(BEARINGS) / BEARINGS
        aims = at + self.step * np.column_stack([np.cos(angles), np.sin(angles)])
        first, second = self._tree.query(aims, 2)[1].T
        stays = np.linalg.norm(self.places[first] - at, axis=1) < self.step / 2
        rows = np.unique(np.where(stays, second, first))
        ends = self.places[rows]
        travel, bearings = self._zone.distances(at[None], ends)[0], np.arctan2(*(ends - at).T[::-1])
        turns = TURN * self.step * np.abs(wrap(bearings - route.heading))
        turns += situation.turn_costs(ends, np.append(at, route.heading))
        metres = route.metres + travel + turns + situation.budget.sensing_cost
        allowed = (travel > self.step / 2) & (
            metres + self._way_home[rows] <= situation.budget.left
        )
        return rows[allowed], bearings[allowed], metres[allowed]


def _extended(beam: list[Route], moves: _Moves, outlooks: list[Outlook]) -> list[Route]:
    """The best routes of one more move, by their gain for each metre. No two end close together."""
    options = [moves.after(route) for route in beam]
    tables = [np.column_stack([moves.places[rows], metres]) for rows, _, metres in options]
    if not sum(map(len, tables)):
        return []
    by_channel = [
        outlook.extensions([route.samples[c] for route in beam], tables)
        for c, outlook in enumerate(outlooks)
    ]
    ranked = []
    for k, route in enumerate(beam):
        gains = route.gain + np.sum([each[k].gains for each in by_channel], axis=0)
        ranked += [(gain / options[k][2][j], gain, k, j) for j, gain in enumerate(gains)]
    kept: dict[bytes, Route] = {}
    for _, gain, k, j in sorted(ranked, reverse=True):
        row, bearing, metres = (column[j] for column in options[k])
        if len(kept) < BEAM and (cell := (moves.places[row] // moves.step).tobytes()) not in kept:
            samples = [each[k].taken(j) for each in by_channel]
            kept[cell] = Route([*beam[k].rows, row], bearing, metres, gain, samples)
    return list(kept.values())
