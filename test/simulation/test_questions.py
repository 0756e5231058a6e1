import numpy as np
import pytest

from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission import parse_mission
from gp_sensing.mission.robot.decisions import RobotPlanner
from gp_sensing.report.metrics import misplaced_area, rms
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

PLOT = {
    "area": [0, 0, 40, 30],
    "robots": 1,
    "budget": 260,
    "sensing_cost": 1,
    "positioning": "external",
    "resolution": 0.5,
    "drive": {"speed": 4, "turn_rate": 6},
    "simulation": {"field": "plumes"},
}


def survey(**changes):
    mission = parse_mission(PLOT | changes)
    return simulate(mission), true_field(mission)(grid_points(*mission.axes()))


def test_the_defaults_outline_a_plume_far_better_than_a_lawnmower():
    def wrong(planner):
        result, truth = survey(objective={"above": 22}, planner=planner)
        assert result.reports[0].spent <= 260
        return misplaced_area(result.map, truth, result.mission.objective)

    assert wrong("rc_das") < 0.6 * wrong("lawnmower")


def test_a_continuous_survey_keeps_to_an_even_route_whatever_its_first_readings_suggest():
    keys = {"area": [0, 0, 20, 15], "robots": 2, "budget": 40, "sampling": "continuous"}
    keys |= {"sensing_cost": 0, "simulation": {"field": "topobathy"}}

    def error(**changes):
        result, truth = survey(**keys, **changes)
        return rms(result.map.mean.ravel() - truth)

    assert max(error(seed=seed) for seed in range(3)) < 1.1 * error(planner="lawnmower")


def test_a_survey_ends_once_it_is_good_enough():
    smooth = {"field": "smooth"}
    result, truth = survey(until={"std": 1.2}, budget=3000, robots=2, simulation=smooth)
    assert all(report.finished and report.spent < 300 for report in result.reports)
    assert 0.2 < rms(result.map.mean.ravel() - truth) < 1.2


@pytest.mark.parametrize("robots", [1, 4])
def test_a_survey_of_plumes_ends_only_when_the_final_map_is_as_good_as_was_asked(robots):
    wide = {"area": [0, 0, 120, 90], "resolution": 2, "sensing_cost": 2, "robots": robots}
    result, truth = survey(until={"std": 1.5}, budget=3200 / robots, **wide)
    assert sum(report.spent for report in result.reports) < 1600
    assert result.answer.reached()["std"]["met"]
    assert robots == 1 or rms(result.map.mean.ravel() - truth) < 1.5  # one may miss a plume


def test_the_next_survey_spends_its_budget_on_what_the_last_one_left():
    mission = parse_mission(PLOT | {"simulation": {"field": "smooth"}})
    west = grid_points(np.arange(1, 20, 2.5), np.arange(1, 30, 2.5))
    rows = np.column_stack([west, true_field(mission)(west), np.ones(len(west))]).tolist()
    result, truth = survey(simulation={"field": "smooth"}, budget=130, start_from={"value": rows})
    assert np.mean(result.reports[0].points[:, 0] > 19) > 0.85
    assert rms(result.map.mean.ravel() - truth) < 0.2 * truth.std()


@pytest.mark.parametrize("published", [False, True])
def test_the_paper_s_robots_work_alone_by_equation_10(published):
    mission = parse_mission(PLOT | {"as_published": published})
    assert mission.share is not published
    assert RobotPlanner(mission, "robot1").planner.alpha == (0.75 if published else None)
