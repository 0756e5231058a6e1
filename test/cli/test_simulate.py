import json
import signal
import subprocess

import pandas as pd
import pytest
from helpers import COMMAND, assert_refused, gp_sensing, gp_sensing_here, mission_file


def test_simulate_writes_its_results_and_its_settings_repeat_the_run(tmp_path):
    mission = mission_file(tmp_path, channel="<b>$\\depth$</b>")
    first = gp_sensing("simulate", mission, "--no-ros", "--seed", 4, "--out", tmp_path / "a")
    assert first.returncode == 0, first.stderr
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    assert f"Fused RMSE: {summary['rmse']:.4g}" in first.stdout
    assert str(tmp_path / "a/report.html") in first.stdout
    samples, grid = (pd.read_csv(tmp_path / f"a/{name}.csv") for name in ("samples", "predictions"))
    assert list(samples) == ["robot", "t", "x", "y", "value"]
    assert list(grid) == ["x", "y", "value_mean", "value_std", "value_lower", "value_upper"]
    assert (len(samples), len(grid)) == (summary["samples"], 49 * 25)
    page = (tmp_path / "a/report.html").read_text()
    assert "Error against distance" in page
    assert "<b>" not in page

    gp_sensing_here("simulate", tmp_path / "a/settings.yaml", "--no-ros", "--out", tmp_path / "b")
    assert (tmp_path / "b/samples.csv").read_text() == (tmp_path / "a/samples.csv").read_text()


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"robot": 2}, "robot: unknown key"),
        ({"simulation": {"field": "no.csv"}}, "simulation.field"),
    ],
)
def test_a_bad_mission_is_refused_before_anything_is_made(tmp_path, changes, word):
    mission = mission_file(tmp_path, **changes)
    assert_refused(
        gp_sensing_here("simulate", mission, "--no-ros", "--out", tmp_path / "out"), word
    )
    assert not (tmp_path / "out").exists()


def test_the_demo_runs_with_no_ros_and_reports_what_it_has_when_interrupted(tmp_path):
    command = [*COMMAND, "demo", "--no-ros", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        next(line for line in demo.stderr if "Surveying" in line and " 0/" not in line)
        demo.send_signal(signal.SIGINT)
        said = demo.communicate(timeout=120)[1]
    assert demo.returncode == 130, said
    assert "robot4" in json.loads((tmp_path / "summary.json").read_text())["unfinished"]
    assert "Survey report" in (tmp_path / "report.html").read_text()
