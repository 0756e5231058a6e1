"""A robot's whole route, planned before any reading, for a vehicle that only follows waypoints.

A Gaussian process's variance does not depend on the values read. So once a prior is assumed, a
planner can be played out to the end of its budget with every reading taken as expected.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.curves import Curve
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.mission import Mission, RobotSpec
from gp_sensing.mission.expert import MIN_FITTED, earlier_near
from gp_sensing.objective import Objective
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.planners.informative import Informative
from gp_sensing.planning.planners.lawnmower import Lawnmower
from gp_sensing.planning.route.turning import LOOKAHEAD, Turning, TurningRouter

MARGIN = 2.0  # metres: a turn cut short by an autopilot's usual waypoint radius stays inside
RESERVE = 0.01  # the share of the budget kept back, since a vehicle wanders about its track
MAX_STOPS = 1000
ATTEMPTS = 3  # at choosing stops whose route is within the budget, before the last ones are cut
USEFUL_GAP = 1 / 3  # of the survey's spacing: samples that are closer add next to nothing
MAX_CUT_OFF = 0.02  # the share of a zone that the margin may cut off from the rest
SAG = 0.03  # turning radii by which the waypoints of a curve may cut it short
WIDE = 0.15  # turning radii by which a vehicle that steers may run outside its bends
WHOLE_ROUTE_PLANNERS = Informative, Lawnmower  # the routes that they answer with are kept whole


@dataclass(frozen=True)
class Route:
    """The vehicle drives straight from each point to the next. The first point is its start."""

    points: Array  # (n, 2)
    stops: Array  # (n,): whether it stops there to take a sample, or only passes through
    left_out: int = 0  # stops that were dropped so that the autopilot can hold the route

    @property
    def distances(self) -> Array:
        """Metres driven on reaching each point."""
        return np.append(0.0, np.linalg.norm(np.diff(self.points, axis=0), axis=1).cumsum())

    @property
    def turning(self) -> float:
        """The total angle of the route's bends, in radians."""
        legs = np.diff(self.points @ [1, 1j])
        return float(np.abs(np.angle(legs[1:] / legs[:-1])).sum())

    def spent(self, sensing_cost: float) -> Array:
        """Metres of budget used on leaving each point."""
        return self.distances + sensing_cost * self.stops.cumsum()

    def along(self, gap: float) -> Array:
        """Places on the way, about `gap` apart, with both ends."""
        distances = self.distances
        marks = np.linspace(0, distances[-1], int(distances[-1] / gap) + 2)
        return np.column_stack([np.interp(marks, distances, axis) for axis in self.points.T])


def plan_route(
    mission: Mission, robot: RobotSpec, prior: Prior, *, margin: float, most_points: int
) -> Route:
    """The route of one robot, within its budget and with at most `most_points` points.

    It keeps `margin` inside the robot's zone, except to reach a start or a station that is nearer
    to the edge. The budget and the count of points are checked on the finished route,
    so they hold whatever way that takes between the stops.
    """
    inner = inner_zone(mission, robot, margin)
    allowed = max((1 - RESERVE) * robot.budget, mission.sensing_cost)
    turning = mission.drive.turning
    curved = _CurvedWays(mission, robot, turning, margin) if turning else None

    def through(stops: Array) -> Route:
        if curved:
            return curved.through(stops)
        return _route_through(mission, robot, inner, stops)

    def excess(stops: Array) -> float:
        route = through(stops)
        wide = WIDE * turning.radius * route.turning if turning else 0.0
        return float(route.spent(mission.sensing_cost)[-1]) + wide - allowed

    # Planners count the shortest way between stops. Where the route is longer, they get less.
    offered, tried = allowed, []
    for _ in range(ATTEMPTS):
        stops = _choose_stops(mission, robot, inner, prior, offered)
        tried.append((over := excess(stops), stops))
        if over <= 1e-9 * allowed and (offered == allowed or over > -0.1 * allowed):
            break
        offered *= allowed / (allowed + (1.2 if over > 0 else 0.6) * over)
    # A route that is a little too long loses only its last stops, below.
    stops = min(tried, key=lambda pair: max(-pair[0], 1.5 * pair[0]))[1]

    # Too many points: spread the stops out or, where most points are bends, end the route sooner.
    chosen, count, gap = stops, len(stops), 0.05 * mission.spacing
    while len(stops) and len((route := through(stops)).points) > most_points:
        if route.stops.mean() > 0.25 and gap < robot.budget:
            gap *= 1.1
        else:
            count -= 1
        stops = _thinned(robot.start[:2], chosen[:count], gap)
    left_out = len(chosen) - len(stops)
    while len(stops) and excess(stops) > 1e-9 * allowed:
        stops = stops[:-1]
    if not len(stops) and left_out:
        raise InputError(f"--max-items leaves {robot.name} no room for the way to its first stop")
    if not len(stops):
        raise InputError(f"budget: {robot.budget:g} m takes {robot.name} to no stop")
    return replace(through(stops), left_out=left_out)


def _route_through(mission: Mission, robot: RobotSpec, inner: Zone, stops: Array) -> Route:
    """The route from the start through the stops, and home if the mission says so."""
    start = robot.start[:2]
    places = [start, *stops, *[start] * mission.return_home]
    points, is_stop = [start], [_samples_at_start(mission, robot)]
    for k, (a, b) in enumerate(pairwise(places)):
        if mission.roads:
            *bends, end = robot.zone.route(a, b)
        elif (
            robot.zone.surroundings and inner.surroundings and not robot.zone.contains([a, b]).all()
        ):
            *bends, end = _way(robot.zone.surroundings, inner.surroundings, a, b)
        else:
            *bends, end = _way(robot.zone, inner, a, b)
        points += [*bends, end]
        is_stop += [False] * len(bends) + [k < len(stops)]
    return _without_repeats(mission, points, is_stop)


class _CurvedWays:
    """Makes routes for a vehicle with a turning radius. Curves become waypoints to pass through."""

    def __init__(self, mission: Mission, robot: RobotSpec, turning: Turning, margin: float) -> None:
        self._mission, self._robot, self._radius = mission, robot, turning.radius
        # An autopilot does not pause between legs, and the margin is its room to stray.
        self._router = TurningRouter(robot.zone, Turning(turning.radius, margin, 0.0))
        # A cache, since the routes tried share most legs.
        self._legs: dict[bytes, Curve | None] = {}

    def through(self, stops: Array) -> Route:
        mission, robot, pose = self._mission, self._robot, self._robot.start
        chosen = self._router.turning_points(pose, stops, mission.spacing) if len(stops) else []
        targets = np.vstack([stops[chosen], *[robot.start[:2]] * mission.return_home])
        counts = [*np.diff([-1, *chosen]), *[0] * mission.return_home]  # of stops, on each leg
        points, is_stop = [pose[:2]], [_samples_at_start(mission, robot)]
        for k, count in enumerate(counts):
            curve = self._leg(pose, targets[k : k + LOOKAHEAD + 1])
            ends = np.linspace(0, curve.length, max(count, 1) + 1)
            for low, high in pairwise(ends):
                part = curve.at(np.linspace(low, high, len(curve.poses) + 1))[:, :2]
                part = shapely.get_coordinates(
                    shapely.linestrings(part).simplify(SAG * self._radius)
                )
                points += [*part[1:]]
                is_stop += [False] * (len(part) - 2) + [count > 0]
            pose = curve.end
        return _without_repeats(mission, points, is_stop)

    def _leg(self, pose: Array, targets: Array) -> Curve:
        if (key := pose.tobytes() + targets.tobytes()) not in self._legs:
            self._legs[key] = self._router.leg(pose, 0, targets, 0)
        curve, robot = self._legs[key], self._robot
        # From a dock, the way may begin within the clearance of a no-go polygon.
        ground = self._mission.area if robot.zone.surroundings else robot.zone
        if not (curve and ground.contains(curve.poses[:, :2]).all()):
            raise InputError(
                f"drive.turn_radius: {robot.name} has no room to turn at "
                f"{pose[:2].round(1).tolist()}; give a smaller --margin, or a `start` that faces "
                "open ground"
            )
        return curve


def _without_repeats(mission: Mission, points: list[Array], is_stop: list[bool]) -> Route:
    # A stop may lie on a corner that the route bends at. An autopilot wants it only once.
    apart = np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-6 * mission.area.extent
    firsts = np.flatnonzero(np.append(True, apart))
    return Route(np.array(points)[firsts], np.logical_or.reduceat(is_stop, firsts))


def _way(zone: Zone, inner: Zone, start: Array, end: Array) -> list[Array]:
    """The waypoints after `start`, within `inner`. An end outside joins it by the shortest way."""
    ends = np.array([start, end])
    if inner.contains(ends).all():
        return inner.route(start, end)
    entry, exit_ = (_nearest_inside(inner, point) for point in ends)
    # The straight line will do if it is in the margin only at its ends, and not for long.
    across = np.linalg.norm(ends - [entry, exit_], axis=1).sum()
    in_margin = shapely.LineString(ends).difference(inner.shape)
    at_ends = shapely.distance(shapely.get_parts(in_margin), shapely.MultiPoint(ends)) < 1e-6
    if at_ends.all() and in_margin.length <= 3 * across and zone.clear(start, end):
        return [end]
    return [*zone.route(start, entry), *inner.route(entry, exit_), *zone.route(exit_, end)]


def _nearest_inside(zone: Zone, point: Array) -> Array:
    return shapely.get_coordinates(shapely.shortest_line(zone.shape, shapely.Point(point)))[0]


def usual_margin(shape: shapely.Polygon) -> float:
    """MARGIN, or less on narrow ground.

    Its width is judged by area over perimeter: a quarter of a square's side, or half a strip's
    width.
    """
    return min(MARGIN, float(f"{shape.area / shape.length / 3:.1g}"))


def margin_of(mission: Mission) -> float:
    """The mission's own margin, or else the usual one for its narrowest zone."""
    if mission.roads:
        return 0.0
    return mission.autopilot.margin or min(usual_margin(r.zone.shape) for r in mission.robots)


def inner_zone(mission: Mission, robot: RobotSpec, margin: float) -> Zone:
    """The part of the robot's zone that is at least `margin` from its edge."""
    if mission.roads or not margin:
        return robot.zone
    core = robot.zone.shape.buffer(-margin, join_style="mitre")
    largest = max(shapely.get_parts(core), key=lambda part: part.area, default=core)
    if core.is_empty or largest.area < (1 - MAX_CUT_OFF) * core.area:
        problem = "leaves nothing of" if core.is_empty else "closes a passage in"
        raise InputError(
            f"a margin of {margin:g} m {problem} the zone of {robot.name}; give a smaller --margin"
        )
    if around := robot.zone.surroundings:  # the way from a dock keeps the margin too
        cores = shapely.get_parts(around.shape.buffer(-margin, join_style="mitre"))
        core = min(cores, key=largest.representative_point().distance)
        if core.distance(shapely.Point(robot.start[:2])) > 3 * margin + mission.clearance:
            raise InputError(
                f"a margin of {margin:g} m closes the way from the dock to the zone of "
                f"{robot.name}; give a smaller --margin"
            )
        return Zone(largest).within(Zone(core))
    return Zone(largest)


def _samples_at_start(mission: Mission, robot: RobotSpec) -> bool:
    return robot.zone.may_sample(robot.start[:2], 0, 2 * mission.drive.goal_tolerance)


def _choose_stops(
    mission: Mission, robot: RobotSpec, inner: Zone, prior: Prior, allowed: float
) -> Array:
    """The stops after the start, as the mission's planner chooses them for that much budget."""
    zone = inner if robot.zone.stations is None else robot.zone
    seed = mission.seed_for(robot.name, "planner")
    planner = make_planner(mission.planner, zone, seed=seed, **mission.options_of_planner)
    start = position = robot.start[:2]
    continuous, cost = mission.sampling == "continuous", mission.sensing_cost
    sampled = start[None][: int(_samples_at_start(mission, robot))]
    budget = Budget(allowed - cost * len(sampled), cost, start if mission.return_home else None)
    gap = USEFUL_GAP * Budget(robot.budget, cost).spacing(zone)
    heading, radius = robot.start[2], mission.drive.turning.radius if mission.drive.turning else 0
    # With nothing read yet, no place is known to matter more than another.
    earlier = earlier_near(mission, zone)
    objective = mission.objective if len(mission.earlier) >= MIN_FITTED else Objective()
    before = ExactGP(prior).condition(zone.embed(earlier.points), earlier.values)
    stops: list[Array] = []
    while len(stops) < MAX_STOPS:
        values = before.predict(zone.embed(sampled)).mean
        if not planner.committed:
            X = zone.embed(np.vstack([sampled, earlier.points]))
            model = ExactGP(prior).condition(X, np.append(values, earlier.values))
        intended = planner.plan(
            Situation(
                position,
                budget,
                PositionView(model, zone.embed) if mission.roads else model,
                sampled,
                continuous=continuous,
                values=values,
                heading=heading,
                turn_radius=radius,
                objective=objective,
                shared=np.column_stack([earlier.points, earlier.values]),
            )
        )
        whole = isinstance(planner, WHOLE_ROUTE_PLANNERS)
        if not len(intended) or budget.cost(zone, position, intended[:1]) > budget.left:
            break
        for stop in intended[: None if whole else 1]:
            leg = Route(np.array([position, *zone.route(position, stop)]), np.empty(0))
            position, heading = stop, np.arctan2(*(stop - leg.points[-2])[::-1])
            sampled = np.vstack([sampled, leg.along(3 * gap)[1:] if continuous else position])
            budget = replace(budget, left=budget.left - leg.distances[-1] - cost)
            stops.append(position)
        if whole and (objective.kind == "map" or not planner.takes_objective):
            break
        if whole:  # for an objective, a long route is planned a part at a time
            planner.divert(intended[:0])
    chosen = np.reshape(stops, (-1, 2))
    # Where stops are free, these planners make hundreds, and the vehicle would wait at each.
    free = not (cost or continuous) and zone.stations is None
    return (
        _thinned(start, chosen, gap)
        if free and isinstance(planner, WHOLE_ROUTE_PLANNERS)
        else chosen
    )


def _thinned(start: Array, stops: Array, gap: float) -> Array:
    """Stops about `gap` apart along the route. Those at which it turns stay, as does the last."""
    kept, driven = [start], 0.0
    for k, stop in enumerate(stops[:-1]):
        driven += np.linalg.norm(stop - (stops[k - 1] if k else start))
        shortcut = shapely.LineString([kept[-1], stops[k + 1]])
        step = np.linalg.norm(stops[k + 1] - stop)
        if driven + step / 2 >= gap or shortcut.distance(shapely.Point(stop)) > 0.03 * gap:
            kept.append(stop)
            driven = 0.0
    return np.vstack([*kept, stops[-1:]])[1:]
