import numpy as np
import pytest
from helpers import small_mission

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

L = [[0, 0], [24, 0], [24, 6], [10, 6], [10, 14], [0, 14]]
DRIFTING = {"positioning": "gp_localize", "localizer": {"max_particles": 30}}


def mission_with(planner, **changes):
    watch = {"watch": 25} if PLANNERS[planner].patrols else {}  # a round is half of the budget
    return small_mission(planner=planner, **watch | changes)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    "changes", [{}, {"area": L, "return_home": True}, DRIFTING | {"sampling": "continuous"}]
)
def test_no_robot_overspends_or_samples_outside_its_zone(planner, changes):
    survey = simulate(mission_with(planner, **changes))
    summary = summarise(survey, None)
    assert summary["unfinished"] == []
    for spec in survey.mission.robots:
        robot = summary["robots"][spec.name]
        assert 0.7 * spec.budget < robot["true_spent"] <= spec.budget
        assert robot["samples_outside_zone"] == 0
        if survey.mission.return_home:
            assert np.linalg.norm(survey.tracks[spec.name][-1, 2:4] - spec.start[:2]) < 0.3


@pytest.mark.parametrize("fusion", ["rbcm", "bcm", "gpoe", "poe"])
def test_the_fused_map_is_close_to_the_truth(fusion):
    mission = small_mission(fusion=fusion)
    summary = summarise(simulate(mission), true_field(mission))
    assert summary["rmse"] < 0.5 * summary["field_std"]


def test_a_seed_decides_the_result():
    first, again, other = (
        simulate(small_mission(seed=s, budget=20, **DRIFTING)) for s in (1, 1, 2)
    )
    assert np.array_equal(first.map.mean, again.map.mean)
    assert not np.array_equal(first.map.mean, other.map.mean)


def test_experts_use_the_estimated_pose_and_not_the_true_one():
    survey = simulate(small_mission(budget=25, **DRIFTING))
    track, last = survey.tracks["robot1"], survey.reports[0].samples[-1]
    row = track[np.searchsorted(track[:, 0], last[0])]
    moved, error = (np.linalg.norm(last[1:3] - place) for place in (row[4:6], row[2:4]))
    assert moved < 0.5 * error  # no loop has closed since the last sample
    assert error > 0.01


def test_cells_outside_the_area_are_not_mapped():
    grid = simulate(small_mission(area=L, budget=10)).map
    assert np.isnan(grid.mean[0, -1, -1])
    assert np.isfinite(grid.mean[0, 0, -1])


def table_field(folder, points):
    path = folder / "field.csv"
    rows = np.column_stack([points, points @ [2, -3]])
    np.savetxt(path, rows, delimiter=",", header="x,y,value", comments="")
    return true_field(small_mission(simulation={"field": str(path)}))


@pytest.mark.parametrize("dropped", [0, 9])
def test_a_table_is_interpolated_whether_or_not_it_is_a_grid(tmp_path, dropped):
    points = np.delete(grid_points(np.arange(25), np.arange(13)), np.s_[30 : 30 + dropped], axis=0)
    field = table_field(tmp_path, np.random.default_rng(0).permutation(points))
    assert field(np.array([[7.5, 1.25]])) == pytest.approx([11.25])


def test_a_table_that_misses_the_area_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"simulation\.field: .* not the whole area"):
        table_field(tmp_path, grid_points(np.arange(5), np.arange(5)))


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_budget_too_small_to_move_gives_the_one_sample(planner):
    survey = simulate(mission_with(planner, budget=0.2, sensing_cost=0))
    assert [len(report.samples) for report in survey.reports] == [1, 1]


def test_an_offset_sensor_does_not_pin_the_robot_to_one_place():
    mission = small_mission(planner="nearest", localizer={"sensor_x": 0.9})
    points = simulate(mission).reports[0].points
    assert len(np.unique(points.round(1), axis=0)) > 0.9 * len(points)
