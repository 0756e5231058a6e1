import signal
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, Vector3
from gp_sensing.msg import ExpertReport, FieldMap, RobotReport
from helpers import ROOT, mission_file
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, ListParameters
from ros import Health, odometry
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Trigger

from gp_sensing.geometry.grid import GridMap
from gp_sensing.io import load_map, load_mission
from gp_sensing.nodes import convert
from gp_sensing.nodes.links.expert_reports import report_message
from gp_sensing.nodes.links.team_messages import BULLETINS_TOPIC
from gp_sensing.nodes.node import latched
from gp_sensing.simulation import simulate

NODES = ["base_station", "driver", "expert", "field_sensor", "localizer", "simulator"]
BUILT_IN = {"use_sim_time", "start_type_description_service"}


@pytest.mark.parametrize("name", NODES)
def test_every_parameter_is_described_and_documented(rig, tmp_path, name):
    child = rig.start(name, "robot1", mission=str(mission_file(tmp_path)), out=str(tmp_path))
    names = set(rig.call(ListParameters, f"robot1/{name}/list_parameters").result.names) - BUILT_IN
    described = rig.call(
        DescribeParameters, f"robot1/{name}/describe_parameters", names=list(names)
    )
    assert "mission" in names
    assert all(descriptor.description for descriptor in described.descriptors)
    manual = (ROOT / "docs/nodes.md").read_text() + (ROOT / "docs/mission.md").read_text()
    assert [name for name in names if f"`{name}`" not in manual] == []
    child.send_signal(signal.SIGINT)
    assert child.wait(30) == 0


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [("expert", {}, "mission is required"), ("localizer", {"tau": "x"}, "tau: expected a number")],
)
def test_a_bad_parameter_ends_the_node_with_one_message(rig, name, parameters, message):
    assert rig.start(name, **parameters).wait(60) == 2
    assert message in rig.log


def test_a_node_says_what_it_waits_for(rig):
    rig.start("driver", use_sim_time=True)
    rig.until(lambda: "waiting for" in rig.log)
    assert "/odom, /pose, /clock" in rig.log


def test_an_expert_takes_a_field_of_any_type_of_message(rig, tmp_path):
    mission = mission_file(tmp_path, robots=1, channel="linear.y", sampling="continuous")
    rig.start("expert", "robot1", {"pose": "odom"}, mission=str(mission), out=str(tmp_path))
    wheels, readings = (
        rig.publisher(Odometry, "robot1/odom"),
        rig.publisher(Twist, "robot1/readings"),
    )
    reports, clock = rig.listen(RobotReport, BULLETINS_TOPIC, latched()), count(1, 0.1)

    def feed():
        wheels.publish(convert.odometry_message(next(clock), "map", np.array([12.0, 6, 0])))
        readings.publish(Twist(linear=Vector3(x=1.0, y=7.5)))

    rig.until(lambda: any(report.samples for report in reports), feed)
    assert {value for report in reports for value in report.samples[3::5]} == {7.5}


def test_an_expert_says_that_a_long_array_is_left_out(rig, tmp_path):
    mission = mission_file(tmp_path, robots=1, channel="range_max")
    rig.start("expert", "robot1", mission=str(mission), out=str(tmp_path))
    readings, health = rig.publisher(LaserScan, "robot1/readings"), Health(rig)
    words = "on /robot1/readings, arrays of over 64 numbers are left out: ranges"
    rig.until(lambda: health("robot1/expert"))
    rig.until(
        lambda: words in rig.log and health.says("robot1/expert", words),
        lambda: readings.publish(LaserScan(ranges=[1.0] * 65)),
    )


def test_the_driver_stops_the_robot_when_blind_and_when_it_is_ended(rig):
    child, commands = rig.start("driver"), rig.listen(Twist, "cmd_vel")
    wheels, pose = rig.publisher(Odometry, "odom"), rig.publisher(Odometry, "pose")
    goals = rig.publisher(PoseStamped, "goal_pose")

    def feed():
        pose.publish(convert.odometry_message(1, "map", np.zeros(3)))
        wheels.publish(odometry(1, np.zeros(3)))
        goals.publish(convert.stamped_pose(convert.header(0, "map"), np.array([5.0, 0, 0])))

    for interrupt in lambda: None, child.terminate:
        rig.until(lambda: commands and commands[-1].linear.x == 1, feed)
        interrupt()
        rig.until(lambda: commands[-1] == Twist())
    assert child.wait(30) == 0


def test_a_command_moves_only_its_own_robot(rig, tmp_path):
    rig.start("simulator", mission=str(mission_file(tmp_path)))
    one, two = (rig.listen(Odometry, f"robot{k}/ground_truth") for k in (1, 2))
    commands, forward = rig.publisher(Twist, "robot1/cmd_vel"), Twist()
    forward.linear.x = 1.0
    rig.until(
        lambda: one and two and one[-1].pose.pose.position.x > 8, lambda: commands.publish(forward)
    )
    assert {message.pose.pose.position.x for message in two} == {18}


def test_the_base_station_shows_an_earlier_survey_before_any_report(rig, tmp_path):
    rows = [[x, y, x / 10, 1] for x in range(0, 25, 6) for y in range(0, 13, 6)]
    path = mission_file(tmp_path, start_from={"value": rows})
    rig.start("base_station", mission=str(path), out=str(tmp_path / "out"), fuse_period=0.1)
    maps = rig.listen(FieldMap, "field_map", latched())
    rig.until(lambda: maps)
    assert np.array(maps[0].mean)[:49] == pytest.approx(np.linspace(0, 2.4, 49), abs=0.1)
    assert rig.call(Trigger, "save").success
    assert not (tmp_path / "out/map.npz").exists()


def test_the_base_station_ignores_bad_and_late_reports_and_saves_the_map(rig, tmp_path):
    path = mission_file(tmp_path, budget=12)
    survey = simulate(load_mission(path))
    rig.start("base_station", mission=str(path), out=str(tmp_path / "out"), fuse_period=0.1)
    maps = rig.listen(FieldMap, "field_map", latched())
    reports, head = (
        rig.publisher(ExpertReport, "/expert_reports", latched(20)),
        convert.header(0, "map"),
    )
    one, two = survey.reports
    broken = [report_message(head, replace(one, sequence=999)) for _ in range(4)]
    broken[0].value[0], broken[1].x, broken[2].kernel, broken[3].robot = (
        np.nan,
        [],
        "no",
        "stranger",
    )
    late = replace(one, sequence=1, finished=False, samples=one.samples[:1])
    for message in broken + [report_message(head, r) for r in (one, late, one, two)]:
        reports.publish(message)
    rig.until(lambda: maps and maps[-1].finished)
    assert np.array(maps[-1].mean) == pytest.approx(survey.map.mean.ravel())
    assert load_map(tmp_path / "out/map.npz").std == pytest.approx(survey.map.std)
    assert (tmp_path / "out/report.html").exists()
    assert "dropped a message on /expert_reports" in rig.log


def test_a_large_map_keeps_its_layout_in_messages():
    axis = np.arange(1000.0)
    mean = np.add.outer(1000 * axis, axis)[None]
    mean[0, 0, 1] = np.nan
    grid = GridMap(axis, axis, ("value",), mean, mean)
    field = convert.field_message(convert.header(0, "map"), grid, 1.0, finished=False)
    shown = convert.occupancy_message(field, mean[0])
    assert field.mean[2 * 1000 + 3] == 2003
    assert (shown.data[0], shown.data[1], shown.data[-1]) == (0, -1, 100)
    assert shown.info.origin.position.x == -0.5
