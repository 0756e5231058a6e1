"""A robot's stops, chosen before any reading.

A Gaussian process's variance does not depend on the values read. So once a prior is assumed, a
planner can be played out to the end of its budget with every reading taken as expected.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.gp.models.pooled import Pool
from gp_sensing.gp.models.tiled import TiledGOSGP
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import (
    MIN_FITTED,
    as_pool,
    earlier_near,
    new_expert,
    plain_prior,
    seen_at,
)
from gp_sensing.mission.guided import guided
from gp_sensing.mission.waypoints.legs import samples_at_start
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.objective import Objective
from gp_sensing.planning import Budget, Planner, Situation, Zone, make_planner
from gp_sensing.planning.planners.informative import Informative

USEFUL_GAP = 1 / 3  # of the survey's spacing: samples that are closer add next to nothing


def planner_for(mission: Mission, robot: RobotSpec, inner: Zone) -> Planner:
    zone, seed = (
        inner if robot.zone.stations is None else robot.zone,
        mission.seed_for(robot.name, "planner"),
    )
    return make_planner(mission.planner, zone, seed=seed, **mission.options_of_planner)


def choose_stops(
    mission: Mission,
    robot: RobotSpec,
    planner: Planner,
    prior: Prior,
    allowed: float,
    progress: Callable[[float], object],
) -> Array:
    """The stops after the start, as the planner chooses them for that much budget."""
    zone, mission = planner.zone, replace(mission, kernel="auto")  # the assumed field is steady
    start = position = robot.start[:2]
    continuous, cost = mission.sampling == "continuous", mission.sensing_cost
    sampled = start[None][: int(samples_at_start(mission, robot))]
    budget = Budget(allowed - cost * len(sampled), cost, start if mission.return_home else None)
    gap = USEFUL_GAP * Budget(robot.budget, cost).spacing(zone)
    heading, radius = robot.start[2], mission.drive.turning.radius if mission.drive.turning else 0
    # With nothing read yet, no place is known to matter more than another.
    objective = mission.objective if len(mission.earlier) >= MIN_FITTED else Objective()
    earlier, expert = earlier_near(mission, zone, None), new_expert(mission, zone, prior)
    expert.add(as_pool(mission, earlier))
    model, others = seen_at(mission, expert, 0), []
    if helped := guided(mission, zone, expert.pool(), 0):
        model, expert = helped, cast(TiledGOSGP, helped.model)
    for k in mission.further_planned:
        if len(rows := earlier_near(mission, zone, None, k)) >= MIN_FITTED:
            others.append(new_expert(mission, zone, plain_prior(mission, zone, rows)))
            others[-1].add(as_pool(mission, rows))
    stops, values, whole = list[Array](), np.empty(0), False
    while True:
        new = mission.inputs(sampled[len(values) :], 0)
        values = np.append(values, model.predict(sampled[len(values) :]).mean)
        for each in expert, *others:
            each.add(Pool(new, each.predict(new).mean, np.ones(len(new))))
        intended = planner.plan(
            Situation(
                position,
                budget,
                model,
                sampled,
                continuous=continuous,
                values=values,
                heading=heading,
                turn_radius=radius,
                objective=objective,
                shared=np.column_stack([earlier.points, earlier.values]),
                others=tuple(seen_at(mission, each, 0) for each in others),
            )
        )
        whole = planner.in_lanes or isinstance(planner, Informative)
        if not len(intended) or budget.cost(zone, position, intended[:1]) > budget.left:
            break
        if planner.in_lanes or (whole and objective.kind == "map"):
            stops += [*intended]
            break
        for stop in intended[: None if whole else 1]:
            leg = Route(np.array([position, *zone.route(position, stop)]), np.empty(0))
            position, heading = stop, np.arctan2(*(stop - leg.points[-2])[::-1])
            sampled = np.vstack([sampled, leg.along(3 * gap)[1:] if continuous else position])
            budget = replace(budget, left=budget.left - leg.distances[-1] - cost)
            stops.append(position)
            progress((leg.distances[-1] + cost) / allowed)
        if whole:  # for an objective, the route is planned a part at a time
            planner.divert(intended[:0])
    chosen = np.reshape(stops, (-1, 2))
    # Where stops are free, a whole route has hundreds, and the vehicle would wait at each.
    free = not (cost or continuous) and zone.stations is None
    return _thinned(start, chosen, gap) if free and whole else chosen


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
