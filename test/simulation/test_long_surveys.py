"""Missions that are long enough to be laid in lanes."""

import numpy as np
from helpers import small_mission
from scipy.spatial import KDTree

from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission.robot.decisions import RobotPlanner
from gp_sensing.report.metrics import rms
from gp_sensing.report.stories import story_warnings
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

FIELD = {"area": [0, 0, 120, 90], "sampling": "continuous", "resolution": 2, "drive": {"speed": 4}}
FIELD |= {"simulation": {"field": "plumes"}, "sensing_cost": 0}


def test_a_team_shares_a_limit_s_ground_after_its_sweep_and_plans_while_it_drives(monkeypatch):
    ahead, prepared = RobotPlanner.plan_ahead, []

    def watched(planner, request):
        ahead(planner, request)
        prepared.append(planner._prepared)

    monkeypatch.setattr(RobotPlanner, "plan_ahead", watched)
    # On a smooth field the sweep settles the contour, and the rest rightly looks for surprises.
    rough = FIELD | {"simulation": {"field": "jacksboro"}}
    mission = small_mission(**rough, budget=2000, objective={"above": 800})
    survey = simulate(mission, warn=print)
    cells = mission.area.grid(1)
    contour = KDTree(cells[np.abs(true_field(mission)(cells) - 800) < 20])
    usual = np.median(contour.query(cells)[0])
    assert len(survey.divisions) == 1
    assert [planner.in_lanes for planner in prepared] == [True] * 2
    for report in survey.reports:
        late = report.samples.points[report.samples.spent_at > 900]
        assert np.median(contour.query(late)[0]) < usual / 3
        assert report.spent > 0.9 * 2000


def test_a_budget_that_does_not_cover_the_lines_is_warned_of():
    order = {"name": "lawnmower", "spacing": 10, "bearing": 90}
    survey = simulate(small_mission(**FIELD, robots=1, budget=300, planner=order))
    assert "its lines take" in story_warnings(survey)[0]


def test_a_mission_for_all_channels_samples_the_plumes_that_only_the_second_has():
    def error(plan_for):
        return sum(one_error(plan_for, seed) for seed in range(3))

    def one_error(plan_for, seed):
        fields = {
            "seed": seed,
            "channels": ["a", "b"],
            "simulation": {"field": ["smooth", "plumes"]},
        }
        mission = small_mission(**fields, robots=1, budget=110, plan_for=plan_for)
        cells = grid_points(*mission.axes())
        return rms(simulate(mission).map.mean[1].ravel() - true_field(mission, 1)(cells))

    # The ratio is about 0.82, since routes for the first channel also cross the plumes.
    assert error("all") < 0.9 * error("first")
