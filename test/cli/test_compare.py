import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import COMMAND, assert_refused, gp_sensing_here, mission_file, succeed


def test_it_runs_each_planner_fusion_and_seed(tmp_path):
    flags = "--planners", "lawnmower,rc_das:alpha=0", "--fusions", "pooled,poe", "--seeds", 2
    summary = succeed("compare", mission_file(tmp_path), *flags, out=tmp_path / "out")
    runs, curves = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("runs", "curves"))
    assert (len(runs), runs.live_rmse.nunique(), len(summary["cases"])) == (8, 8, 4)
    assert summary["cases"][0]["planner"] == "lawnmower"
    means = runs.groupby(["planner", "fusion"]).rmse.mean()
    assert [case["rmse"] for case in summary["cases"]] == pytest.approx(sorted(means))
    errors = curves.groupby(["planner", "fusion", "seed"], sort=False).rmse
    assert errors.last().to_numpy() == pytest.approx(runs.live_rmse.to_numpy(), rel=0.01)


PLUGIN = """
import os, time
from pathlib import Path
from gp_sensing.planning.registry import PLANNERS

class Stuck(PLANNERS["lawnmower"]):
    def plan(self, situation):
        Path(__file__).with_name(f"{os.getpid()}.stuck").touch()
        time.sleep(200)

PLANNERS["stuck"] = Stuck
"""


@pytest.mark.parametrize(
    ("victim", "status", "words"),
    [("worker", 2, "a worker process died"), ("all", 130, "Interrupted")],
)
def test_a_killed_worker_or_ctrl_c_keeps_the_finished_runs_ranked_by_the_objective(
    tmp_path, victim, status, words
):
    (tmp_path / "stuck.py").write_text(PLUGIN)
    path = mission_file(
        tmp_path, plugins=["stuck.py"], robots=1, budget=25, objective={"above": 20}, resolution=1
    )
    flags = (
        "--planners",
        "lawnmower,random,stuck",
        "--fusions",
        "rbcm",
        "--seeds",
        "1",
        "--jobs",
        "1",
    )
    command = [*COMMAND, "compare", path, *flags, "--out", tmp_path / "out"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        while not (marks := list(tmp_path.glob("*.stuck"))):
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.1)
        worker = int(marks[0].stem)
        os.kill(worker, signal.SIGKILL) if victim == "worker" else os.killpg(run.pid, signal.SIGINT)
        said = run.communicate(timeout=100)[1]
    (message,) = [line for line in said.splitlines() if line and "Simulating" not in line]
    assert run.returncode == status
    assert words in message
    assert "2 of 3 runs" in message
    assert not Path(f"/proc/{worker}").exists()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["ranked_by"], summary["missing_runs"]) == ("misplaced_area", 1)
    areas = pd.read_csv(tmp_path / "out/runs.csv").misplaced_area
    assert [case["misplaced_area"] for case in summary["cases"]] == sorted(areas)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--planners", "informatve"], "did you mean 'informative'"),
        (["--planners", "rc_das:alpha"], "NAME:option=NUMBER"),
        (["--seeds", "0"], "--seeds"),
    ],
)
def test_mistakes_are_refused_before_any_run(tmp_path, flags, words):
    assert_refused(gp_sensing_here("compare", mission_file(tmp_path), *flags, cwd=tmp_path), words)
    assert not (tmp_path / "results").exists()
