"""A robot's whole route, for a vehicle that only follows waypoints, in trips of one battery."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.waypoints.legs import CurvedWays, straight_route
from gp_sensing.mission.waypoints.margins import inner_zone
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.mission.waypoints.stops import choose_stops, planner_for
from gp_sensing.planning import Budget
from gp_sensing.planning.coverage.ordered import Lines
from gp_sensing.planning.planners.lawnmower import Lawnmower

RESERVE = 0.01  # the share of the budget kept back, since a vehicle wanders about its track
ATTEMPTS = 3  # at choosing stops whose route is within the budget, before the last ones are cut
WIDE = 0.15  # turning radii by which a vehicle that steers may run outside its bends


def plan_route(
    mission: Mission,
    robot: RobotSpec,
    prior: Prior,
    *,
    margin: float,
    most_points: float = np.inf,
    progress: Callable[[float], object] = lambda share: None,
) -> Route:
    """The route of one robot. Each of its trips is within the budget, and has at most
    `most_points` points. Only lines to order and that limit make more trips than one.

    It keeps `margin` inside the robot's zone, except to reach a start or a station that is nearer
    to the edge. The limits are checked on the finished route, whatever way it takes between stops.
    """
    trips = _Trips(mission, robot, margin, most_points)
    planner, start = planner_for(mission, robot, trips.inner), robot.start[:2]
    if isinstance(planner, Lawnmower) and planner.order:
        home, continuous = start if mission.return_home else None, mission.sampling == "continuous"
        lines = planner.order.lines(planner.zone, start, home, continuous=continuous)
    else:
        stops = trips.stops(prior, progress)
        lines = Lines(stops, np.full(len(stops), mission.sampling == "continuous"))
    return trips.through(lines, progress)


def route_through(mission: Mission, robot: RobotSpec, stops: Array, margin: float) -> Route:
    """A route that stops at those places in order, and nowhere else, in as few trips as it can.

    Its legs are straight, since a vehicle that has stopped can set off in any direction.
    """
    drive = replace(mission.drive, turn_radius=0)
    trips = _Trips(replace(mission, sampling="stop", drive=drive), robot, margin, np.inf)
    route = trips.through(Lines(stops, np.zeros(len(stops), dtype=bool)), lambda share: None)
    at_start = np.all(stops == route.points[0], axis=1).any()
    return replace(route, stops=np.append(at_start, route.stops[1:]))


class _Trips:
    """Makes routes through stops, and holds them to the limits of one trip."""

    def __init__(
        self, mission: Mission, robot: RobotSpec, margin: float, most_points: float
    ) -> None:
        self._mission, self._robot, self._most_points = mission, robot, most_points
        self._margin = margin
        self.inner, turning = inner_zone(mission, robot, margin), mission.drive.turning
        self._allowed = max((1 - RESERVE) * robot.budget, mission.sensing_cost)
        self._curved = CurvedWays(mission, robot, turning, margin) if turning else None

    def route(self, stops: Array) -> Route:
        if self._curved:
            return self._curved.through(stops)
        return straight_route(self._mission, self._robot, self.inner, stops)

    def through(self, lines: Lines, progress: Callable[[float], object]) -> Route:
        if self.fits(lines.stops):
            return self.route(lines.stops)
        mission = replace(self._mission, return_home=True)
        trips = _Trips(mission, self._robot, self._margin, self._most_points)
        return Route.of_trips(trips.split(lines, progress))

    def fits(self, stops: Array) -> bool:
        route = self.route(stops)
        return self._excess(route) <= 0 and len(route.points) <= self._most_points

    def _excess(self, route: Route) -> float:
        turning = self._mission.drive.turning
        wide = WIDE * turning.radius * route.turning if turning else 0.0
        spent = float(route.spent(self._mission.sensing_cost)[-1])
        return spent + wide - (1 + 1e-9) * self._allowed

    def stops(self, prior: Prior, progress: Callable[[float], object]) -> Array:
        """The planner's stops for one trip."""
        mission, robot, allowed = self._mission, self._robot, self._allowed
        # Planners count the shortest way between stops. Where the route is longer, they get less.
        offered, tried = allowed, []
        for _ in range(ATTEMPTS):
            planner = planner_for(mission, robot, self.inner)
            stops = choose_stops(mission, robot, planner, prior, offered, progress)
            tried.append((over := self._excess(self.route(stops)), stops))
            if over <= RESERVE * allowed and (offered == allowed or over > -0.05 * allowed):
                break
            offered *= allowed / (allowed + (1.2 if over > 0 else 0.6) * over)
        # A route that is a little too long ends a little sooner.
        over, stops = min(tried, key=lambda pair: max(-pair[0], 1.5 * pair[0]))
        start, zone = robot.start[:2], planner.zone
        budget = Budget(0, mission.sensing_cost, start if mission.return_home else None)
        while len(stops) and over > 0:
            left = budget.cost(zone, start, stops) - over - 1e-4 * allowed
            stops = replace(budget, left=left).trim(zone, start, stops)
            over = self._excess(self.route(stops))
        if not len(stops):
            raise InputError(f"budget: {robot.budget:g} m takes {robot.name} to no stop")
        return stops

    def split(self, lines: Lines, progress: Callable[[float], object]) -> list[Route]:
        """Trips that each drive as many whole lines as they can."""
        (stops, on_line), trips, total = lines, [], len(lines.stops)
        continuous = self._mission.sampling == "continuous"
        while len(stops):
            along = np.append(0, np.hypot(*np.diff(stops, axis=0).T).cumsum())
            ends = np.flatnonzero((on_line | (not continuous)) & (along <= self._allowed))
            count = bisect_left(ends, True, key=lambda end: not self.fits(stops[: end + 1]))
            last = ends[count - 1] if count else -1
            if last < continuous:  # not even one line fits, so it is driven in halves
                k = int(on_line[1:].argmax()) + 1 if continuous and len(stops) > 1 else 0
                if not (k and along[k] - along[k - 1] > self._mission.spacing):
                    raise InputError(self._beyond_reach(stops[k]))
                stops = np.insert(stops, k, stops[k - 1 : k + 1].mean(axis=0), axis=0)
                on_line = np.insert(on_line, k, True)
                continue
            trips.append(self.route(stops[: last + 1]))
            later = np.flatnonzero((on_line | (not continuous))[last + 1 :])
            first = last + 1 + later[0] - continuous if len(later) else len(stops)
            stops, on_line = stops[first:], np.append(False, on_line[first + 1 :])
            progress(first / total)
        return trips

    def _beyond_reach(self, stop: Array) -> str:
        robot, route = self._robot, self.route(stop[None])
        if len(route.points) >= self._most_points:
            return f"--max-items leaves {robot.name} no room for the way to a stop and back"
        return (
            f"budget: {robot.budget:g} m does not take {robot.name} along the line at "
            f"{stop.round().tolist()}, which is {route.distances[-1]:,.0f} m there and back; "
            "give more budget, a nearer start, or a smaller area"
        )
