"""Whole missions on wheel odometry, and with several channels."""

import numpy as np
import pandas as pd
import pytest
import yaml
from drives import field
from helpers import ROOT, assert_refused, gp_sensing_here, mission_file, small_mission, succeed

from gp_sensing.geometry.grid import grid_points
from gp_sensing.io import load_map
from gp_sensing.io.results.survey import load_survey
from gp_sensing.mission import parse_mission
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

WHEELS = {"positioning": "gp_localize", "sampling": "continuous"}
WHEELS |= {"odometry": {"heading_std": 0.02, "heading_bias_std": 0.002}}


def scores(mission):
    return summarise(simulate(mission), true_field(mission))


def test_a_survey_on_wheel_odometry_finds_its_samples_and_spends_its_budget():
    survey = {"area": [0, 0, 40, 24], "budget": 220, "fusion": "pooled", "drive": {"speed": 2}}
    survey |= {"planner": {"name": "informative", "rounds": 0}, "channels": ["a", "b"]}
    survey |= {"odometry": {"heading_std": 0.02, "heading_bias_std": 0.008}}
    summary = scores(
        small_mission(**WHEELS | survey, simulation={"field": ["topobathy", "smooth"]})
    )
    assert summary["sample_position_error"]["mean"] < 0.4 * summary["sample_odometry_error"]["mean"]
    assert len(summary["uncorrected"]) < 2
    assert all(robot["spent"] > 0.9 * 220 for robot in summary["robots"].values())
    assert summary["coverage_95"] > 0.85


def test_a_robot_that_never_returns_is_said_to_be_no_better_than_odometry():
    strip = {"area": [0, 0, 80, 2], "robots": [{"start": [1, 1]}], "planner": "lawnmower"}
    mission = small_mission(**strip, positioning="gp_localize", budget=40, sampling="continuous")
    assert scores(mission)["uncorrected"] == ["robot1"]


@pytest.mark.parametrize("planner", ["rc_das", "lawnmower", "informative"])
def test_uncertainty_that_outgrows_the_zone_does_not_end_the_survey(planner):
    poor = {"odometry": {"heading_std": 0.06, "heading_bias_std": 0.01}, "robots": 1}
    mission = small_mission(**WHEELS | poor, planner=planner, budget=100, area=[0, 0, 14, 12])
    assert scores(mission)["robots"]["robot1"]["spent"] > 90


def test_the_room_s_map_is_honest():
    room = yaml.safe_load((ROOT / "config/room.yaml").read_text())
    runs = [scores(parse_mission(room | {"seed": seed})) for seed in range(3)]
    assert np.mean([run["coverage_95"] for run in runs]) > 0.9
    assert min(run["robots"]["rover"]["spent"] for run in runs) > 0.9 * room["budget"]


@pytest.fixture
def table(tmp_path):
    points = grid_points(np.arange(0, 24.1, 0.5), np.arange(0, 12.1, 0.5))
    salt, heat = field(points / 10).T
    columns = {"x": points[:, 0], "y": points[:, 1], "heat": 20 + heat, "salt": 1e4 * salt}
    pd.DataFrame(columns).to_csv(tmp_path / "field.csv", index=False)
    return pd.DataFrame(columns), {"field": "field.csv"}


@pytest.mark.parametrize("changes", [{"sampling": "continuous"}, WHEELS | {"fusion": "pooled"}])
def test_every_channel_is_mapped_under_its_own_name(tmp_path, table, changes):
    path = mission_file(tmp_path, channels=["salt", "heat"], simulation=table[1], **changes)
    summary = succeed("simulate", path, "--no-ros", out=(out := tmp_path / "out"))
    grid, samples = (pd.read_csv(out / f"{name}.csv") for name in ("predictions", "samples"))
    assert list(grid)[:6] == ["x", "y", "salt_mean", "salt_std", "heat_mean", "heat_std"]
    assert list(grid)[6:] == ["salt_lower", "salt_upper", "heat_lower", "heat_upper"]
    assert list(samples) == ["robot", "t", "x", "y", "salt", "heat"]
    assert load_map(out / "map.npz").channels == ("salt", "heat")
    for name in "salt", "heat":
        rmse = np.sqrt(np.mean((grid[f"{name}_mean"] - table[0][name]) ** 2))
        assert summary["channels"][name]["rmse"] == pytest.approx(rmse, rel=1e-3)
        assert rmse < 0.5 * table[0][name].std()
    reopened = load_survey(out).reports[0]
    first = samples[samples.robot == "robot1"]
    assert reopened.track.channel(reopened.samples, 1) == pytest.approx(first.heat)


@pytest.mark.parametrize("simulation", [{"field": "field.csv"}, {"field": "smooth"}])
def test_a_channel_with_no_simulated_field_is_refused(tmp_path, table, simulation):
    path = mission_file(tmp_path, channels=["salt", "depth"], simulation=simulation)
    result = gp_sensing_here("simulate", path, "--no-ros", "--out", tmp_path / "out")
    assert_refused(result, "simulation.field", "depth")
