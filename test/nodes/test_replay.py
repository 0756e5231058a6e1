import json
import signal
import time

import numpy as np
import pandas as pd
import pytest
from drives import as_bag, laps, true_map, wander
from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers import gp_sensing, gp_sensing_here, map_difference, mission_file, succeed
from std_srvs.srv import Empty, Trigger

from gp_sensing.deploy.processes import recorded_team_processes
from gp_sensing.deploy.replay import prepare_team_replay, replay_processes
from gp_sensing.io import load_map, messages, save_map
from gp_sensing.nodes.node import latched


def start(rig, processes):
    return [rig.start(p.executable, p.namespace, p.remappings, **p.parameters) for p in processes]


def test_the_node_and_the_command_agree(rig, tmp_path):
    bag, known = as_bag(tmp_path / "bag", wander(150)), tmp_path / "known.npz"
    save_map(known, true_map())
    succeed("localize", bag, "--map", known, out=tmp_path / "out")
    heard = rig.listen(PoseWithCovarianceStamped, "replay/pose", latched(200))
    *others, last = replay_processes(bag, rate=3, map=str(known))
    start(rig, others)
    rig.until(lambda: rig.node.count_publishers("replay/pose"))  # or the first poses go unheard
    (player,) = start(rig, [last])
    rig.until(lambda: player.poll() is not None)
    assert player.returncode == 0

    track = pd.read_csv(tmp_path / "out/trajectory.csv").set_index("t")
    live = {e.t: e.pose[:2] for e in map(messages.read_estimate, heard)}
    apart = np.linalg.norm(
        track.loc[list(live), ["x", "y"]].to_numpy() - list(live.values()), axis=1
    )
    # Not exactly: a reading and the next odometry can arrive in either order.
    assert len(live) > 100
    assert apart.mean() < 0.03

    rig.call(Empty, "replay/reinitialize_global_localization")
    rig.until(lambda: heard[-1].pose.covariance[0] > 1)


def test_a_map_learned_live_is_saved_on_request_and_at_the_end(rig, tmp_path):
    bag, path = as_bag(tmp_path / "bag", laps(1)), tmp_path / "learned.npz"
    localizer, player = start(rig, replay_processes(bag, rate=10, save_map=str(path)))
    assert player.wait(90) == 0
    assert rig.call(Trigger, "replay/save_map").success
    count = len(list(tmp_path.glob("learned*")))
    localizer.terminate()
    assert localizer.wait(30) == 0
    assert len(list(tmp_path.glob("learned*"))) > count
    assert load_map(path).channels == ("a", "b")


def test_a_team_s_bag_gives_its_map_again_through_the_nodes(rig, tmp_path):
    path = mission_file(tmp_path, sampling="continuous", budget=20, record=True, reassign=True)
    before = succeed("simulate", path, "--no-ros", out=tmp_path / "first")
    bag = tmp_path / "first/bag"
    mission, out = prepare_team_replay(bag, path, tmp_path / "again", print)
    expert, *_, player = start(rig, recorded_team_processes(mission, out, bag, 3))
    rig.until(lambda: "[robot1.expert]: its recording began" in rig.log)
    expert.send_signal(signal.SIGSTOP)  # as on a busy computer
    time.sleep(3)
    expert.send_signal(signal.SIGCONT)
    assert player.wait(120) == 0, rig.log
    assert gp_sensing_here("report", out).returncode == 0
    after = json.loads((out / "summary.json").read_text())
    assert map_difference(tmp_path / "first", out) < 0.001 * before["field_std"]
    assert after["samples"] == before["samples"]
    for name, robot in after["robots"].items():
        assert robot["true_spent"] == pytest.approx(before["robots"][name]["true_spent"], rel=0.03)


def test_a_mission_records_a_bag_that_localizes(tmp_path):
    simulation = {"field": "smooth", "real_time_factor": 10}
    mission = mission_file(tmp_path, robots=1, budget=40, record=True, simulation=simulation)
    robot = succeed("simulate", mission, out=tmp_path / "a", run=gp_sensing)["robots"]["robot1"]
    summary = succeed("localize", tmp_path / "a/bag", "--particles", 20, out=tmp_path / "b")
    assert summary["distance"] == pytest.approx(robot["distance"], rel=0.2)
    assert summary["odometry_error"]["mean"] < 0.5  # so the reference was recorded in step
    assert summary["updates"] > 100
