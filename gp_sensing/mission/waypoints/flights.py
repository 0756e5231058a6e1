"""A copter's route at several altitudes. It climbs from one to the next above its launch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.waypoints.expected_uncertainty import Layers, error_stds, sampled_places
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.mission.waypoints.trips import plan_route

JUDGED = 200  # places of the zone, at which the routes that are tried are compared


def plan_flight(
    mission: Mission,
    robot: RobotSpec,
    prior: Prior,
    altitudes: Sequence[float],
    layers: Layers,
    *,
    margin: float,
    most_points: int,
    progress: Callable[[float], object],
) -> Route:
    """The altitudes share the budget evenly. Lines to order make each a flight of its own.

    Each altitude gets the lanes that leave the least variance, given those below: along theirs,
    between them, or across them.
    """
    count, ordered = len(altitudes), "spacing" in mission.planner_options
    if not ordered:
        robot = replace(robot, budget=(robot.budget - np.ptp(altitudes)) / count)
        if robot.budget <= 0:
            raise InputError(f"budget: it does not cover the climb to {max(altitudes):g} m")
    cells, flown = robot.zone.grid(np.sqrt(robot.zone.area / JUDGED)), list[Route]()

    def left(route: Route) -> float:
        X = sampled_places(mission, [*flown, route])
        return float(np.sum(error_stds(mission, prior, X, cells, layers) ** 2))

    for altitude in altitudes:
        tried = (
            plan_route(each, robot, prior, margin=margin, most_points=most_points).at(altitude)
            for each in ([mission] if ordered or not flown else _variants(mission, flown[-1]))
        )
        flown.append(min(tried, key=left))
        progress(1 / count)
    whole = Route.of_trips(flown, recharged=False)
    one_flight = not (ordered or whole.breaks) and len(whole.points) <= most_points
    return whole if one_flight else Route.of_trips(flown)


def _variants(mission: Mission, below: Route) -> list[Mission]:
    places: Array = sampled_places(mission, [below])[:, :2]
    rows = np.column_stack(
        [np.zeros(len(places)), places, np.zeros(len(places)), np.ones(len(places))]
    )
    found = [mission]
    if not mission.start_from:
        found.append(replace(mission, start_from=(PooledSamples(rows),)))
    if mission.planner == "lawnmower" and not mission.planner_options and mission.stations is None:
        legs = np.diff(below.points @ [1, 1j])
        lanes = np.degrees(np.angle(np.sum(legs**2))) / 2  # anticlockwise from east
        found.append(replace(mission, planner_options={"bearing": float(-lanes)}))
    return found
