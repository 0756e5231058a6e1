import itertools
import signal

import numpy as np
import pandas as pd
import pytest
from drives import as_bag, as_table, laps, true_map, wander
from helpers import (
    FIXTURES,
    ONE_KERNEL,
    assert_refused,
    data,
    gp_sensing_here,
    mission_file,
    succeed,
)

from gp_sensing.io import load_map, save_map
from gp_sensing.localization import Localizer


@pytest.fixture
def known(tmp_path):
    save_map(tmp_path / "known.npz", true_map())
    return "--map", tmp_path / "known.npz"


def test_a_bag_is_mapped_and_another_drive_localized_in_it(tmp_path):
    succeed("map", as_bag(tmp_path / "bag", wander(900)), *ONE_KERNEL, out=tmp_path / "map")
    log = as_table(tmp_path / "drive.csv", laps(2))
    summary = succeed("localize", log, "--map", tmp_path / "map/map.npz", out=tmp_path / "run")
    assert summary["position_error"]["mean"] < 0.1 < summary["odometry_error"]["mean"]
    assert summary["smoothed_error"]["mean"] < summary["position_error"]["mean"]
    assert min(summary["coverage_95"], summary["smoothed_coverage_95"]) > 0.85
    track = pd.read_csv(tmp_path / "run/trajectory.csv")
    assert list(track) == ["t", "x", "y", "yaw", "var_x", "cov_xy", "var_y", "var_yaw"]
    assert track.t.tolist() == pd.read_csv(log).t.tolist()

    metrics = pytest.importorskip("evo.core.metrics")
    read = pytest.importorskip("evo.tools.file_interface").read_tum_trajectory_file
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data([read(tmp_path / f"run/{name}.tum") for name in ("reference", "trajectory")])
    theirs = [ape.get_all_statistics()[key] for key in ("mean", "rmse", "max")]
    assert theirs == pytest.approx(list(summary["position_error"].values()), abs=1e-6)


def test_the_filter_sees_neither_the_reference_nor_the_future(tmp_path):
    log = as_table(tmp_path / "drive.csv", laps(2))
    table = pd.read_csv(log)
    parts = {"ref_z": table.ref_x, "Odom Z (m)": table.ref_y, "ref_qw": np.cos(table.ref_yaw / 2)}
    table.assign(**parts).to_csv(log, index=False)  # no part of a pose is a channel
    succeed("localize", log, "--particles", 30, out=tmp_path / "whole")
    table = pd.read_csv(log, dtype=str)[:150]
    table.loc[1:, "ref_x"] = "99"
    table.to_csv(log, index=False)
    succeed("localize", log, "--particles", 30, out=tmp_path / "part")
    whole, part = ((tmp_path / name / "trajectory.csv").read_text() for name in ("whole", "part"))
    assert whole.startswith(part)
    assert load_map(tmp_path / "whole/map.npz").channels == ("a", "b")


@pytest.mark.parametrize("flags", [(), ("--method", "nngp", "--set", "rejuvenate=false")])
def test_the_smoothed_path_has_the_rows_of_the_live_one_and_is_better(tmp_path, flags):
    truth, out = laps(4), tmp_path / "run"
    summary = succeed("localize", log := as_table(tmp_path / "d.csv", truth), *flags, out=out)
    live, best = (pd.read_csv(out / f"{name}.csv") for name in ("trajectory", "smoothed"))
    assert (list(best), best.t.tolist()) == (list(live), live.t.tolist())
    error = np.hypot(best.x - truth[:, 0], best.y - truth[:, 1]).mean()
    assert error == pytest.approx(summary["smoothed_error"]["mean"])
    assert error < min(summary["position_error"]["mean"], 0.3 * summary["odometry_error"]["mean"])
    assert summary["warnings"] == []
    assert "smoothed_error" not in succeed("localize", log, "--no-smooth", out=out)
    assert not (out / "smoothed.csv").exists()


def test_a_path_that_only_crosses_itself_is_smoothed(tmp_path):
    log, out = as_table(tmp_path / "d.csv", wander(260)), tmp_path / "run"
    summary = succeed("localize", log, "--method", "nngp", "--particles", 100, out=out)
    assert summary["smoothed_error"]["mean"] < summary["position_error"]["mean"]
    assert summary["smoothed_error"]["mean"] < summary["odometry_error"]["mean"]


def test_an_interrupted_run_leaves_the_track_so_far(tmp_path, known, monkeypatch):
    log, add = as_table(tmp_path / "d.csv", wander(80)), Localizer.add_odometry
    succeed("localize", log, *known, out=tmp_path / "whole")
    calls = itertools.count()

    def add_until_ctrl_c(*arguments):
        if next(calls) == 50:
            signal.raise_signal(signal.SIGTERM)
        return add(*arguments)

    monkeypatch.setattr(Localizer, "add_odometry", add_until_ctrl_c)
    result = gp_sensing_here("localize", log, *known, "--out", tmp_path / "part")
    assert (result.returncode, "The track so far" in result.stderr) == (130, True)
    whole, part = (pd.read_csv(tmp_path / name / "trajectory.csv") for name in ("whole", "part"))
    assert part.equals(whole[:50])


def test_a_map_of_another_place_brings_a_warning(tmp_path, known):
    table = pd.read_csv(log := as_table(tmp_path / "d.csv", wander(200)))
    table[["a", "b"]] = pd.read_csv(as_table(tmp_path / "e.csv", wander(200, 3)))[["a", "b"]]
    table.to_csv(log, index=False)
    summary = succeed("localize", log, *known, "--particles", 3000, out=tmp_path / "out")
    assert "disagreed with the map" in summary["warnings"][0]


def test_with_a_map_and_no_reference_the_robot_is_searched_for(tmp_path, known):
    truth, log = wander(120), tmp_path / "drive.csv"
    pd.read_csv(as_table(log, truth)).filter(regex="^(?!ref)").to_csv(log, index=False)
    assert "position_error" not in succeed("localize", log, *known, out=tmp_path / "run")
    last = pd.read_csv(tmp_path / "run/trajectory.csv").iloc[-1]
    assert np.hypot(last.x - truth[-1, 0], last.y - truth[-1, 1]) < 0.15


def test_a_recorded_mission_is_localized_in_its_own_fused_map(tmp_path):
    drift = {"heading_std": 0.02, "heading_bias_std": 0.01}
    mission = mission_file(
        tmp_path, robots=1, budget=150, sampling="continuous", record=True, odometry=drift
    )
    succeed("simulate", mission, "--no-ros", out=tmp_path / "a")
    summary = succeed(
        "localize", tmp_path / "a/bag", "--map", tmp_path / "a/map.npz", out=tmp_path / "b"
    )
    assert summary["position_error"]["mean"] < 0.3 * summary["odometry_error"]["mean"]

    again = mission_file(
        tmp_path, robots=1, odometry=drift, positioning="gp_localize", map="a/map.npz"
    )
    summary = succeed("simulate", again, "--no-ros", out=tmp_path / "c")
    assert summary["position_error"]["mean"] < summary["odometry_error"]["mean"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--channels", "ap_*"], "no column like 'ap_*'"),
        (["--global"], "needs a map"),
        (["--set", "alpha9=1"], "alpha9: unknown key"),
        (["--map", FIXTURES / "survey_v1/samples.csv"], "not a saved map"),
        (["--map", FIXTURES / "survey_v1/map.npz"], "no reading has a channel"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, flags, message):
    log = as_table(tmp_path / "drive.csv", wander(20))
    assert_refused(gp_sensing_here("localize", log, *flags, "--out", tmp_path / "out"), message)
    assert not (tmp_path / "out").exists()


def test_a_dead_magnetometer_is_named_and_leaves_odometry(tmp_path):
    bag = next(data("bags/turtlebot3_ros2").glob("rosbag2*"))
    dead, uncorrected = succeed("localize", bag, out=tmp_path)["warnings"]
    assert "/magnetic_field reads all zero" in dead
    assert "no better than the odometry's" in uncorrected


def test_info_says_what_a_bag_lacks():
    result = gp_sensing_here("info", data("bags/magnetometers_ros1/phidgets_imu_upside_down.bag"))
    assert "13964" in result.stdout
    assert "has no Odometry" in result.stdout
    assert "dropped 6990" in result.stderr


def test_real_wifi_localizes_to_a_metre(tmp_path):
    succeed(
        "map", data("wifi/a1.csv"), "--values", "ap_*", "--resolution", 0.7, out=tmp_path / "map"
    )
    summary = succeed(
        "localize", data("wifi/a3.csv"), "--map", tmp_path / "map/map.npz", out=tmp_path
    )
    assert summary["position_error"]["mean"] < 1
