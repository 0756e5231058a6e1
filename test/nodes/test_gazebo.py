"""Missions in the real Gazebo, where ros_gz is installed; and the part that needs none."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from ament_index_python import get_packages_with_prefixes
from helpers import mission_file
from ros import ENOUGH, assert_good_survey
from rover import true_over_odometry

HAS_GAZEBO = shutil.which("ros2") and "ros_gz_sim" in get_packages_with_prefixes()


@pytest.mark.skipif(not HAS_GAZEBO, reason="Gazebo and ros_gz have no wheels")
@pytest.mark.parametrize("positioning", ["external", "gp_localize"])
def test_a_team_surveys_in_gazebo_and_moves_as_its_odometry_says(rig, tmp_path, positioning):
    changes = {"positioning": positioning, "localizer": {"max_particles": 100}}
    mission = mission_file(tmp_path, budget=ENOUGH, record=True, **changes)
    out = tmp_path / "out"
    assert rig.launch("gazebo.launch.py", mission=mission, out=out, gui=False).wait(400) == 0
    assert_good_survey(out)
    for name in "robot1", "robot2":
        assert true_over_odometry(out / "bag", name) == pytest.approx([1, 1], abs=0.02)


def test_the_gazebo_monitor_sees_from_topics_what_our_simulator_knows(rig, tmp_path):
    changes = {"positioning": "gp_localize", "localizer": {"max_particles": 30}}
    mission = str(mission_file(tmp_path, robots=1, budget=25, **changes))
    for name in "seen", "known":
        (tmp_path / name).mkdir()
    recorder = rig.start("gazebo_monitor", mission=mission, out=str(tmp_path / "seen"))
    rig.until(lambda: rig.node.count_subscribers("/robot1/ground_truth"))
    rig.start("robot", "robot1", mission=mission, out=str(tmp_path), use_sim_time=True)
    rig.start("base_station", mission=mission, out=str(tmp_path / "out"))
    simulator = rig.start("simulator", mission=mission, out=str(tmp_path / "known"))
    assert recorder.wait(200) == simulator.wait(200) == 0
    seen, known = (pd.read_csv(tmp_path / name / "tracks.csv") for name in ("seen", "known"))
    spent = json.loads((tmp_path / "out/summary.json").read_text())["robots"]["robot1"]
    assert seen.distance.max() == pytest.approx(spent["distance"], rel=0.03)
    both = seen.merge(known, on="t")
    assert len(both) > 0.9 * len(known)
    for column, within in ("distance", 0.05), ("true_x", 1e-5), ("odom_y", 1e-5), ("x", 0.2):
        assert np.abs(both[f"{column}_x"] - both[f"{column}_y"]).max() < within
