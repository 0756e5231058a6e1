"""`gp-sensing check` with no robots. test/nodes/test_check.py has them."""

import re
import sys

import pytest
from helpers import ROOT, assert_refused, gp_sensing_here, mission_file
from matplotlib.image import imread

from gp_sensing.deploy.checking.wiring import ARGUMENTS
from gp_sensing.io import load_mission
from gp_sensing.report.scenes.zones import zones_scene


@pytest.fixture
def no_ros(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.delitem(sys.modules, "gp_sensing.nodes.listener", raising=False)


@pytest.mark.usefixtures("no_ros")
def test_with_no_ros_it_draws_the_file_warns_of_it_and_says_that_no_robot_was_checked(tmp_path):
    path = mission_file(tmp_path, budget=9, autopilot={"margin": 7}, simulation={"field": "a.csv"})
    result = gp_sensing_here("check", path, "--out", tmp_path / "out")
    assert result.returncode == 0
    assert "No robot was checked: ROS 2 is not available" in result.stdout
    for words in "`plan` would refuse it: a margin", "`simulate` would", "once across its zone":
        assert words in result.stderr
    assert imread(tmp_path / "out/zones.png")[..., :3].std() > 0.05
    assert "once across its zone" in (tmp_path / "out/report.html").read_text()


def test_each_robot_s_zone_and_start_are_drawn_in_one_colour():
    mission = load_mission(ROOT / "config/polygons.yaml")
    marks = zones_scene(mission, {}).marks
    zones, starts = ([m for m in marks if m.style == style] for style in ("area", "star"))
    for robot, zone, start in zip(mission.robots, zones[-2:], starts, strict=True):
        assert zone.colour == start.colour
        assert zone.points[:4] == pytest.approx(robot.zone.corners[:4])
        assert start.points[0] == pytest.approx(robot.start[:2])


@pytest.mark.usefixtures("no_ros")
@pytest.mark.parametrize(
    ("words", "keys", "message"),
    [
        ([], {"budgte": 1}, "did you mean 'budget'"),
        ([], {"map": "gone.npz"}, "map: "),
        (["vehicle=nav2"], {}, "as NAME:=VALUE"),
        (["reading_topic:=/a"], {}, "did you mean 'readings_topic'"),
        (["odom_topic:=/a b"], {}, "is not a ROS name"),
        (["robot:=robot9"], {}, "it has robot1, robot2"),
        (["driver:=maybe"], {}, "driver: 'maybe'"),
        (["--no-ros", "vehicle:=nav2"], {}, "leave out --no-ros"),
        (["--listen", "0"], {}, "--listen: must be between"),
        (["--listen", "1"], {}, "listening needs ROS 2"),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_written(tmp_path, words, keys, message):
    result = gp_sensing_here("check", mission_file(tmp_path, **keys), *words, cwd=tmp_path)
    assert_refused(result, message)
    assert not (tmp_path / "results").exists()


def test_it_takes_every_argument_of_the_robot_s_launch_file():
    names = re.findall(r"^ +(\w+)=\(", (ROOT / "launch/robot.launch.py").read_text(), re.M)
    assert {*names, "params_file", "log_level"} == set(ARGUMENTS)
