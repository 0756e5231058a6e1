"""A back-and-forth survey: lanes that spend the whole budget, or lines to order."""

from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.gp.prior import Prior
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.coverage.need import Need
from gp_sensing.planning.coverage.ordered import Order
from gp_sensing.planning.coverage.patterns import Patterns
from gp_sensing.planning.planners.base import Planner, Situation
from gp_sensing.planning.route.tours import shortened
from gp_sensing.planning.uncertainty import isotropic

METRES = 1e-3, 1e6


class Lawnmower(Planner):
    """Lays its lanes once, and drives them.

    Stations allow no lanes: there it tours as many as it can, evenly spread.
    """

    options: ClassVar = {
        "spacing": METRES,
        "bearing": (-360, 360),
        "tie_spacing": METRES,
        "shore_lap": METRES,
    }
    takes_objective = False
    wants_roughness = True  # for the live map
    in_lanes = True

    def __init__(
        self,
        zone: Zone,
        rng: np.random.Generator,
        spacing: float = 0.0,
        bearing: float | None = None,
        tie_spacing: float = 0.0,
        shore_lap: float = 0.0,
    ) -> None:
        if (tie_spacing or shore_lap) and not spacing:
            raise InputError("tie_spacing and shore_lap go with lines to order; give a `spacing`")
        if zone.stations is not None and (spacing or bearing is not None):
            raise InputError("stations and roads allow no lines; leave out `spacing` and `bearing`")
        super().__init__(zone, rng)
        self._angle = None if bearing is None else np.radians((90 - bearing) % 180)
        self.order = Order(spacing, self._angle, tie_spacing, shore_lap) if spacing else None
        self._stops: Array | None = None

    @property
    def committed(self) -> bool:
        return self._stops is not None

    def divert(self, route: Array) -> None:
        self._stops = route

    def plan(self, situation: Situation) -> Array:
        stops = self._laid(situation) if self._stops is None else self._stops
        self._stops = stops[1:]
        return situation.budget.trim(self.zone, situation.position, stops)

    def _laid(self, situation: Situation) -> Array:
        start, budget = situation.position, situation.budget
        if not self.order:
            return next(iter(lane_routes(self.zone, situation, self._angle)), np.empty((0, 2)))
        stops, _ = self.order.lines(
            self.zone,
            start,
            budget.home,
            continuous=situation.continuous,
            margin=situation.margin,
            sampled=situation.sampled,
        )
        if (cost := budget.cost(self.zone, start, stops)) > budget.left:
            self.shortfall = f"its lines take {cost:,.0f} m, and it has {budget.left:,.0f} m"
        return stops


def lane_routes(zone: Zone, situation: Situation, angle: float | None = None) -> list[Array]:
    """The stops of some routes in lanes over the ground that needs them, the best first."""
    start, budget = situation.position, situation.budget
    if zone.stations is not None:
        return [_tour(zone, zone.stations, start, budget)]
    if budget.left <= budget.cost(zone, start, start[None]):
        return []
    gap = zone.area / budget.left
    if not situation.continuous:
        gap *= 1 + budget.sensing_cost / budget.stop_gap(zone)
    every = [situation, *situation.for_others()]

    def stakes(points: Array) -> Array:
        return np.sum([(own := each.stakes(points)) / own.sum() for each in every], axis=0)

    if situation.objective.kind == "map":
        stretch = np.mean([isotropic(each, zone, gap / 2) for each in every], axis=0)
        need = Need(zone, gap, situation.known, stretch / np.sqrt(np.linalg.det(stretch)))
    else:  # here the lanes are longest if they follow the ground that matters
        need = Need(zone, gap, situation.known, stakes=stakes)
    angle = situation.angle if angle is None else angle
    patterns = Patterns(need, start, budget, situation.margin, angle)
    return patterns.driven() if situation.continuous else patterns.stopped_at()


def even_lanes(
    zone: Zone, start: Array, budget: Budget, *, continuous: bool, known: Array | None = None
) -> list[Array]:
    """As `lane_routes`, with nothing known of the field but where it has been sampled."""
    model, known = ExactGP(Prior(Matern32(zone.extent), 1)), start[None] if known is None else known
    return lane_routes(zone, Situation(start, budget, model, known, continuous=continuous))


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
