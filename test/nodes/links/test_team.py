"""Whole missions, as separate processes over DDS."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from gp_sensing.msg import Briefing, ExpertReport, FieldMap
from helpers import COMMAND, gp_sensing, mission_file, succeed
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as Route
from ros import ENOUGH, assert_good_survey

from gp_sensing.deploy.supervisor import executable_folder
from gp_sensing.io import load_map
from gp_sensing.io.journals.journal import read_journal
from gp_sensing.io.journals.received import fuse_journals
from gp_sensing.nodes.node import latched


@pytest.mark.parametrize(
    "changes",
    [
        {"planner": "informative", "fusion": "pooled", "return_home": True, "budget": ENOUGH},
        {"planner": "cas", "kernel": "pclsk", "budget": 110},
        {
            "positioning": "gp_localize",
            "sampling": "continuous",
            "localizer": {"max_particles": 50},
            "budget": ENOUGH,
        },
    ],
)
def test_a_team_maps_the_field_over_dds(tmp_path, changes):
    result = gp_sensing("simulate", mission_file(tmp_path, **changes), "--out", tmp_path / "o: ut")
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in (tmp_path / "o: ut/nodes.log").read_text()
    assert_good_survey(tmp_path / "o: ut")
    offline = fuse_journals([tmp_path / "o: ut/robots"]).map
    assert load_map(tmp_path / "o: ut/map.npz").mean == pytest.approx(offline.mean)
    if changes.get("return_home"):
        places = pd.read_csv(tmp_path / "o: ut/tracks.csv").groupby("robot")[["true_x", "true_y"]]
        assert (places.last() - places.first()).abs().max(axis=None) < 0.3


def test_tracks_bring_the_other_channels_and_move_the_samples(tmp_path):
    changes = {"positioning": "gp_localize", "sampling": "continuous", "channels": ["a", "b"]}
    changes |= {"simulation": {"field": ["plumes", "smooth"], "real_time_factor": 100}}
    # An adaptive route would follow the plumes of `a`, and map `b` well only by chance.
    changes["planner"] = "lawnmower"
    path, out = mission_file(tmp_path, budget=ENOUGH, **changes), tmp_path / "out"
    summary = succeed("simulate", path, out=out, run=gp_sensing)
    assert summary["channels"]["b"]["rmse"] < 0.5 * summary["channels"]["b"]["field_std"]
    for journals in "robots", "received":
        offline = fuse_journals([out / journals])
        assert load_map(out / "map.npz").mean == pytest.approx(offline.map.mean)
    placed = pd.read_csv(out / "samples.csv").query("robot == 'robot1'")[["x", "y"]].to_numpy()
    assert placed == pytest.approx(offline.reports[0].points)
    believed = read_journal(out / "robots/robot1.jsonl").memory.samples.points
    assert 1e-3 < abs(placed - believed).max() < 1.5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_results_and_leaves_no_process(rig, tmp_path, number):
    mission = mission_file(tmp_path, simulation={"field": "smooth", "real_time_factor": 3})
    reports = rig.listen(ExpertReport, "/expert_reports")
    live = [
        rig.listen(kind, topic, latched())
        for kind, topic in [
            (FieldMap, "field_map"),
            (OccupancyGrid, "field_std"),
            (Route, "robot1/route"),
        ]
    ]
    command = [*COMMAND, "simulate", mission, "--out", tmp_path / "out"]
    environment = os.environ | {"ROS_DOMAIN_ID": str(rig.domain)}
    parent = subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)
    rig.children.append(parent)
    rig.until(lambda: all(live) and any(len(report.t) > 1 for report in reports))
    briefings = rig.listen(Briefing, "/briefings/robot1", latched())
    rig.until(lambda: any(each.received > 1 for each in briefings))  # the base station has them too
    children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split()
    parent.send_signal(number)
    said = parent.communicate(timeout=60)[1] + (tmp_path / "out/nodes.log").read_text()
    assert (parent.returncode, len(children)) == (128 + number, 4)
    assert "Traceback" not in said
    assert not any(Path(f"/proc/{child}").exists() for child in children)
    assert len(pd.read_csv(tmp_path / "out/samples.csv")) >= 2
    assert json.loads((tmp_path / "out/summary.json").read_text())["unfinished"]


def test_the_command_that_colcon_installs_can_start_workers(tmp_path):
    command = [executable_folder() / "gp-sensing", "compare", mission_file(tmp_path, budget=5)]
    flags = "--planners", "lawnmower", "--fusions", "poe", "--seeds", "1", "--out", tmp_path / "out"
    subprocess.run([*command, *flags], check=True, timeout=90)
    assert len(pd.read_csv(tmp_path / "out/runs.csv")) == 1
