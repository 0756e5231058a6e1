"""Missions in the real Gazebo, where ros_gz is installed; and the part that needs none."""

import itertools
import json
import os
import re
import shutil
import signal
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
import yaml
from ament_index_python import get_packages_with_prefixes
from helpers import ROOT, mission_file, small_mission
from nav_msgs.msg import Odometry
from rclpy.expand_topic_name import expand_topic_name
from ros import ENOUGH, assert_good_survey, odometry
from rosgraph_msgs.msg import Clock
from rover import true_over_odometry
from scipy.spatial.transform import Rotation

from gp_sensing.deploy.gazebo import write_gazebo_files
from gp_sensing.deploy.processes import SLOW_CLOCK
from gp_sensing.io import load_mission

HAS_GAZEBO = shutil.which("ros2") and "ros_gz_sim" in get_packages_with_prefixes()
needs_gazebo = pytest.mark.skipif(not HAS_GAZEBO, reason="Gazebo and ros_gz have no wheels")


@needs_gazebo
@pytest.mark.parametrize("positioning", ["external", "gp_localize"])
def test_a_team_surveys_in_gazebo_and_moves_about_as_its_odometry_says(rig, tmp_path, positioning):
    changes = {"positioning": positioning, "localizer": {"max_particles": 100}}
    mission = mission_file(tmp_path, budget=ENOUGH, record=True, **changes)
    out = tmp_path / "out"
    assert rig.launch("gazebo.launch.py", mission=mission, out=out, gui=False).wait(400) == 0
    assert_good_survey(out)
    for name in "robot1", "robot2":
        assert true_over_odometry(out / "bag", name) == pytest.approx([1, 1], abs=0.02)


# A rover that is not put on top of this deck has nothing to stand on.
OWN_WORLD = """<sdf version="1.9"><world name="terrace">
<physics type="ignored"><max_step_size>0.01</max_step_size><real_time_factor>3</real_time_factor>
</physics><model name="deck"><static>true</static>
<pose>0 0 1.5 0 0 0</pose><link name="deck"><collision name="deck">
<geometry><box><size>80 80 1</size></box></geometry>
</collision></link></model></world></sdf>"""


@needs_gazebo
@pytest.mark.parametrize("own", [False, True])
def test_a_rover_goes_round_a_no_go_polygon_in_our_world_or_the_user_s(rig, tmp_path, own):
    (world := tmp_path / "terrace.sdf").write_text(OWN_WORLD)
    keys = {"area": [0, 0, 12, 8], "no_go": [[5, 2.5, 7, 5.5]], "robots": [{"start": [1, 1, 0]}]}
    mission, out = mission_file(tmp_path, budget=2 * ENOUGH, **keys), tmp_path / "out"
    given = {"world": world, "height": 2} if own else {"speed": 3}
    launch = rig.launch("gazebo.launch.py", mission=mission, out=out, gui=False, **given)
    assert launch.wait(400) == 0
    assert_good_survey(out)
    track = pd.read_csv(out / "tracks.csv")
    assert load_mission(mission).area.contains(track[["true_x", "true_y"]].to_numpy()).all()
    assert np.abs(track.odom_x - track.true_x).max() > 0.02  # the odometry has drifted


@needs_gazebo
def test_a_mission_outlives_the_window_but_fails_without_the_server(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.delenv("DISPLAY", raising=False)
    mission = mission_file(tmp_path, robots=1, budget=ENOUGH, positioning="external")
    truth = rig.listen(Odometry, "lab/robot1/ground_truth")
    launch = rig.launch("gazebo.launch.py", mission=mission, out=tmp_path / "out", namespace="lab")
    rig.until(lambda: "window has closed" in rig.log)
    truth.clear()
    rig.until(lambda: truth and truth[-1].twist.twist.linear.x > 0.1)
    server = int(re.search(r"\[gazebo-1\]: process started with pid \[(\d+)", rig.log)[1])
    os.kill(server, signal.SIGINT)  # it ends with status 0
    assert launch.wait(60) == 1
    assert "Gazebo has ended before the mission" in rig.log


@pytest.mark.parametrize(
    "area", [[0, 0, 20, 15], [-3, -400, 3, -100], [5000, 3000, 9000, 3040]], ids=str
)
def test_the_ground_bears_all_of_the_area_and_the_window_shows_it(tmp_path, area):
    write_gazebo_files(small_mission(area=area), ROOT / "worlds", tmp_path, 1)
    world = ET.parse(tmp_path / "world.sdf")
    ground, below, box, camera, (far,) = (
        np.array(world.findtext(f".//{path}").split(), float)
        for path in ("model/pose", "collision/pose", "collision//box/size", "camera_pose", "far")
    )
    corners = np.array([[x, y, 0] for x in area[::2] for y in area[1::2]])
    assert (np.abs(corners - ground[:3])[:, :2] < box[:2] / 2).all()
    assert ground[2] + below[2] + box[2] / 2 == 0
    ahead, left, up = Rotation.from_euler("xyz", camera[3:]).inv().apply(corners - camera[:3]).T
    assert ahead.max() < far
    # The view is 90 degrees wide, and at most 16:9. The area fills most of its width or height.
    assert 0.8 < np.max(np.abs([left, 16 / 9 * up]) / ahead) < 1
    assert ahead.min() > 0


def test_the_gazebo_monitor_sees_from_topics_what_our_simulator_knows(rig, tmp_path):
    changes = {"positioning": "gp_localize", "localizer": {"max_particles": 30}}
    mission = str(mission_file(tmp_path, robots=1, budget=25, **changes))
    for name in "seen", "known":
        (tmp_path / name).mkdir()
    # Our simulator's odometry has drifted already, so the monitor is told to add nothing.
    exact = dict.fromkeys(("translation_std", "heading_std", "heading_bias_std"), 0)
    changes |= {"simulation": {"field": "smooth", "odometry": exact}}
    own = str(mission_file(tmp_path / "seen", robots=1, budget=25, **changes))
    names = {
        f"robot1/{a}": f"robot1/{b}"
        for a, b in (("wheel_odom", "odom"), ("odom", "x"), ("tf", "y"))
    }
    recorder = rig.start("gazebo_monitor", "", names, mission=own, out=str(tmp_path / "seen"))
    simulator = rig.start("simulator", mission=mission, out=str(tmp_path / "known"))
    ticks = rig.listen(Clock, SLOW_CLOCK)
    rig.until(lambda: len(ticks) > 10)  # the monitor hears the robot before that sets off
    rig.start("robot", "robot1", mission=mission, out=str(tmp_path), use_sim_time=True)
    rig.start("base_station", mission=mission, out=str(tmp_path / "out"))
    assert recorder.wait(200) == simulator.wait(200) == 0
    seen, known = (pd.read_csv(tmp_path / name / "tracks.csv") for name in ("seen", "known"))
    spent = json.loads((tmp_path / "out/summary.json").read_text())["robots"]["robot1"]
    assert seen.distance.max() == pytest.approx(spent["distance"], rel=0.03)
    both = seen.merge(known, on="t")
    assert len(both) > 0.9 * len(known)
    for column, within in ("distance", 0.05), ("true_x", 1e-5), ("odom_y", 1e-5):
        assert np.abs(both[f"{column}_x"] - both[f"{column}_y"]).max() < within
    # A correction of the pose may reach one of the two a few steps after the other.
    assert np.quantile(np.abs(both.x_x - both.x_y), 0.9) < 0.1


def test_the_monitor_adds_drift_and_begins_a_track_at_the_start_though_it_hears_late(rig, tmp_path):
    mission = mission_file(tmp_path, robots=[{"name": "a", "start": [1, 2, 0]}])
    drifted = rig.listen(Odometry, "a/odom")
    monitor = rig.start("gazebo_monitor", mission=str(mission), out=str(tmp_path))
    truth, wheels = (
        rig.publisher(Odometry, f"a/{name}") for name in ("ground_truth", "wheel_odom")
    )
    ticks, times = rig.listen(Clock, SLOW_CLOCK), itertools.count(9)

    def stand_three_metres_on():
        truth.publish(odometry(t := next(times), np.array([4.0, 2, 0])))
        wheels.publish(odometry(t, np.array([3.0, 0, 0])))

    rig.until(lambda: len(ticks) > 5 and drifted, stand_three_metres_on)
    monitor.send_signal(signal.SIGINT)
    assert monitor.wait(30) == 0
    track = pd.read_csv(tmp_path / "tracks.csv")[["distance", "true_x", "odom_x"]].to_numpy()
    reckoned = drifted[-1].pose.pose.position.x
    assert 1e-4 < abs(reckoned - 3) < 0.2
    assert track[[0, -1]] == pytest.approx(np.array([[0, 1, 1], [3, 4, 1 + reckoned]]), abs=1e-5)


def test_the_simulator_has_the_topics_types_and_frames_of_gazebo_s_bridge(rig, tmp_path):
    from tf2_msgs.msg import TFMessage

    path = mission_file(tmp_path)
    write_gazebo_files(load_mission(path), ROOT / "worlds", tmp_path, 1)
    bridge = yaml.safe_load((tmp_path / "bridge.yaml").read_text())
    rig.start("simulator", "lab", mission=str(path))
    wheels, truth = (rig.listen(Odometry, f"lab/robot2/{n}") for n in ("odom", "ground_truth"))
    transforms = rig.listen(TFMessage, "lab/robot2/tf")
    rig.until(lambda: wheels and truth and transforms and "simulator" in rig.node.get_node_names())

    def ours(direction):
        find = rig.node.get_publisher_names_and_types_by_node
        if direction == "ROS_TO_GZ":
            find = rig.node.get_subscriber_names_and_types_by_node
        other = {"/rosout", "/parameter_events", "/diagnostics", "/lab/field_map"}
        return {(name, kind) for name, (kind,) in find("simulator", "/lab") if name not in other}

    for way in "GZ_TO_ROS", "ROS_TO_GZ":
        theirs = {
            (expand_topic_name(e["ros_topic_name"], "bridge", "/lab"), e["ros_type_name"])
            for e in bridge
            if e["direction"] == way
        }
        if way == "GZ_TO_ROS":  # gazebo_monitor makes these two of the wheels' odometry
            theirs = {(name.replace("wheel_odom", "odom"), kind) for name, kind in theirs}
            theirs |= {(f"/lab/robot{k}/tf", "tf2_msgs/msg/TFMessage") for k in (1, 2)}
        rig.until(lambda way=way, theirs=theirs: ours(way) == theirs, timeout=20)
    drive, true = ET.parse(tmp_path / "robots/robot2.sdf").findall(".//plugin")
    for message in wheels[0], transforms[0].transforms[0]:
        frames = drive.findtext("frame_id"), drive.findtext("child_frame_id")
        assert (message.header.frame_id, message.child_frame_id) == frames
    frames = true.findtext("odom_frame"), true.findtext("robot_base_frame")
    assert (truth[0].header.frame_id, truth[0].child_frame_id) == frames
