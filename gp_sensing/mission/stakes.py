"""What is at stake for the objective across the whole area, by which a team shares its ground."""

from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.division import Claim, Work, divide
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.teamwork import given_zone, is_usable, open_area
from gp_sensing.mission.expert import PriorLearner, Summary, as_pool, new_expert, seen_at
from gp_sensing.mission.samples import Measurements
from gp_sensing.planning.interest import stakes

PLACES_A_ROBOT = 500  # at which the work that is left is judged


def work_places(mission: Mission) -> Array:
    area = mission.area
    return area.candidates(np.sqrt(area.area / (PLACES_A_ROBOT * len(mission.robots))))


def work_at_stake(mission: Mission, rows: Measurements) -> Work:
    """The work that the objective still needs, after those samples."""
    pool = as_pool(mission, Summary(mission).add(rows).rows())
    prior = PriorLearner(mission, mission.area, roughness=True).fit(pool)
    expert, places = new_expert(mission, mission.area, prior), work_places(mission)
    expert.add(pool)
    said = seen_at(mission, expert, rows.t.max()).predict(places)
    return Work(places, stakes(mission.objective, said, max(said.mean.max(), pool.means.max())))


def sharing_the_stakes(mission: Mission) -> Mission:
    """The mission with zones in which the earlier survey has left about as much at stake each.

    It stays as it is if the ground cannot be shared so.
    """
    claims = {
        robot.name: Claim(
            robot.start[:2], robot.budget, robot.start[:2] if mission.return_home else None
        )
        for robot in mission.robots
    }
    work = work_at_stake(mission, mission.earlier)
    parts = divide(open_area(mission).shape, work, claims, lambda shape: is_usable(mission, shape))
    if len(parts) < len(claims):
        return mission
    robots = (
        replace(robot, zone=given_zone(mission, parts[robot.name])) for robot in mission.robots
    )
    return replace(mission, robots=tuple(robots))
