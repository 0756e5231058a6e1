import os
import re
import shutil
import signal

import pytest
from browser import ADDRESS
from drives import as_bag, laps
from helpers import gp_sensing, map_difference, mission_file, succeed
from rcl_interfaces.srv import GetParameters
from ros import ENOUGH, assert_good_survey
from trials import spent, wait

from gp_sensing.io import load_map
from gp_sensing.io.bags.reader import open_bag

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="`ros2 launch` has no wheel")


def test_the_team_launch_file_runs_a_mission(rig, tmp_path):
    mission = mission_file(tmp_path, budget=ENOUGH)
    launch = rig.launch("team.launch.py", mission=mission, out=tmp_path / "out")
    assert launch.wait(200) == 0
    assert ADDRESS.search(rig.log)
    assert_good_survey(tmp_path / "out")


def test_a_robot_and_a_base_station_launched_apart_run_a_mission(rig, tmp_path):
    changes = {"positioning": "gp_localize", "localizer": {"max_particles": 30}}
    mission, out = (
        str(mission_file(tmp_path, robots=1, budget=2 * ENOUGH, **changes)),
        tmp_path / "out",
    )
    rig.launch("robot.launch.py", mission=mission, use_sim_time=True)
    rig.launch("base_station.launch.py", mission=mission, out=out)
    rig.start("field_sensor", "robot1", mission=mission)
    simulator = rig.start("simulator", mission=mission, out=str(out), real_time_factor=10)
    assert simulator.wait(200) == 0
    assert gp_sensing("report", out).returncode == 0
    assert_good_survey(out)


def test_a_mistake_stops_a_launch_before_any_process(rig, tmp_path):
    assert rig.launch("robot.launch.py", mission=mission_file(tmp_path, bugdet=1)).wait(60) != 0
    assert "bugdet: unknown key" in rig.log
    assert rig.launch("team.launch.py", mission=mission_file(tmp_path), seed="1.5").wait(60) != 0
    assert "seed: expected a whole number, got '1.5'" in rig.log
    assert rig.launch("replay.launch.py", bag=tmp_path, rate="fast").wait(60) != 0
    assert "rate: expected a number, got 'fast'" in rig.log
    assert "process started" not in rig.log


def test_the_replay_launch_file_plays_a_bag_into_the_localizer(rig, tmp_path):
    bag, out = as_bag(tmp_path / "bag", laps(1)), tmp_path / "out"
    launch = rig.launch(
        "replay.launch.py", bag=bag, rate=5, record=out, save_map=tmp_path / "m.npz"
    )
    assert launch.wait(200) == 0
    assert load_map(tmp_path / "m.npz").channels == ("a", "b")
    with open_bag(out) as recorded:
        assert recorded.topics["/replay/pose"].messages > 50


def test_the_replay_launch_file_plays_a_team_s_bag_into_its_mission(rig, tmp_path):
    mission = mission_file(tmp_path, positioning="gp_localize", record=True)
    before = succeed("simulate", mission, "--no-ros", out=tmp_path / "first")
    arguments = {"bag": tmp_path / "first/bag", "mission": mission, "out": tmp_path / "again"}
    assert rig.launch("replay.launch.py", rate=3, live_port=-1, **arguments).wait(200) == 0
    assert map_difference(tmp_path / "first", tmp_path / "again") < 0.05 * before["field_std"]
    assert (tmp_path / "again/report.html").exists()


def test_a_launch_starts_a_killed_robot_again(rig, tmp_path):
    simulation, out = {"field": "smooth", "real_time_factor": 15}, tmp_path / "out"
    mission = mission_file(tmp_path, budget=ENOUGH, simulation=simulation)
    launch = rig.launch("team.launch.py", mission=mission, out=out)
    wait(lambda: spent(out / "robots", "robot1") > 10, "progress")
    os.kill(
        int(re.search(r"robot-1\]: process started with pid \[(\d+)", rig.log)[1]), signal.SIGKILL
    )
    assert launch.wait(200) == 0
    assert "resuming" in rig.log
    assert_good_survey(out)


def test_a_robot_is_launched_in_a_namespace_with_a_parameter_file_and_a_log_level(rig, tmp_path):
    (file := tmp_path / "p.yaml").write_text(
        "/**/driver: {ros__parameters: {speed: 0.4, global_frame_id: a, use_sim_time: true}}"
    )
    given = {"namespace": "fleet/a", "params_file": file, "log_level": "warn", "frame": "b"}
    rig.launch("robot.launch.py", mission=mission_file(tmp_path), robot="robot2", **given)
    names = ["speed", "global_frame_id", "use_sim_time", "robot"]
    speed, frame, simulated, robot = rig.call(
        GetParameters, "fleet/a/driver/get_parameters", names=names
    ).values
    assert (speed.double_value, frame.string_value, simulated.bool_value) == (0.4, "b", True)
    assert robot.string_value == "robot2"
    rig.until(lambda: "[fleet.a.expert]: waiting for" in rig.log)
    assert "saving the survey" not in rig.log


def test_a_team_is_launched_in_a_namespace(rig, tmp_path):
    mission, out = mission_file(tmp_path, budget=ENOUGH, record=True), tmp_path / "out"
    assert rig.launch("team.launch.py", mission=mission, out=out, namespace="a").wait(200) == 0
    assert_good_survey(out)
    with open_bag(out / "bag") as recorded:
        assert recorded.topics["/a/robot1/readings"].messages > 50


def test_a_launch_whose_node_refuses_its_input_ends_with_an_error(rig, tmp_path):
    (file := tmp_path / "p.yaml").write_text("/**/driver: {ros__parameters: {speed: -1.0}}")
    launch = rig.launch("robot.launch.py", mission=mission_file(tmp_path), params_file=file)
    assert launch.wait(100) == 1
    assert "parameter speed: must be between" in rig.log
