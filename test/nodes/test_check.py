"""`gp-sensing check`, against real publishers and subscribers."""

import re
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from helpers import gp_sensing_here, mission_file
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros import Rig
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, MagneticField, NavSatFix, Temperature
from std_msgs.msg import Float64, String
from std_srvs.srv import Empty

from gp_sensing.nodes import convert
from gp_sensing.nodes.node import latched, sensor_qos

PERIOD = 0.1
ORIGIN = {"lat": 47.37, "lon": 8.55}


def odom(x=5.0, y=5.0, lead=0.0):
    return lambda t: convert.odometry_message(t + lead, "odom", np.array([x, y, 0.0]))


def pose(x=5.0, y=5.0, frame="map", std=0.0):
    def make(t):
        message = PoseWithCovarianceStamped(header=convert.header(t, frame))
        message.pose.pose = convert.pose_message(np.array([x, y, 0.0]))
        message.pose.covariance[0] = message.pose.covariance[7] = std**2
        return message

    return make


def heat(value=20.0, lead=0.0, frame=""):
    return lambda t: Temperature(header=convert.header(t + lead, frame), temperature=value)


def fix(lat=ORIGIN["lat"], lon=ORIGIN["lon"]):
    return lambda t: NavSatFix(header=convert.header(t, "gps"), latitude=lat, longitude=lon)


def link(parent, child, x):
    return lambda t: convert.tf_message(convert.header(t, parent), child, np.array([x, 0.0, 0.0]))


class System:
    """Robots' own drivers, and the check of them."""

    def __init__(self, rig, folder):
        self.rig, self._folder, self._streams, self.commands = rig, folder, [], []

    def publish(self, topic, make, qos=10, silent=False):
        publisher = self.rig.node.create_publisher(type(make(time.time())), topic, qos)
        self._streams += [(publisher, make)] * (not silent)

    def take(self, topic, kind=Twist, qos=10):
        self.rig.node.create_subscription(kind, topic, self.commands.append, qos)

    def robot(self, name, **changes):
        """A sound robot, but for the topics that are changed, or left out with None."""
        usual = {"readings": heat(), "odom": odom(), "pose": pose(), "cmd_vel": Twist}
        for topic, what in (usual | changes).items():
            if what is not None:
                (self.take if topic == "cmd_vel" else self.publish)(f"/{name}/{topic}", what)

    @contextmanager
    def _running(self):
        def run():
            while not done.wait(PERIOD - time.time() % PERIOD):
                for publisher, make in self._streams:
                    publisher.publish(make(time.time()))

        done, thread = threading.Event(), threading.Thread(target=run)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def check(self, *words, names=("rover",), **keys):
        """The exit status, and what is said of each robot."""
        robots = [{"name": name, "start": [5, 5]} for name in names]
        keys = {"area": [0, 0, 60, 60], "budget": 400, "robots": robots, "simulation": None} | keys
        path, out = mission_file(self._folder, **keys), self._folder / "out"
        with self._running():
            result = gp_sensing_here("check", path, "--listen", 2, *words, "--out", out)
        return result.returncode, {part.split()[0]: part for part in result.stdout.split("\n\n")}


@pytest.fixture
def system(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(rig.domain))
    return System(rig, tmp_path)


def test_a_sound_robot_is_listed_and_is_sent_nothing(system):
    system.robot("rover", readings=None, pose=pose(frame="site"), odom=odom(lead=-30))
    system.publish("/rover/readings", heat(lead=-30, frame="probe"), sensor_qos())
    system.publish("/rover/battery_state", lambda t: BatteryState(percentage=0.8))
    system.publish("/rover/tf_static", link("base_link", "probe", 0.4), latched())
    system.publish("/tf", link("map", "site", 1.0))
    node, published = system.rig.node, set()

    def spy(t):  # at each turn of the publishers
        if ("gp_sensing_check", "/") in node.get_node_names_and_namespaces():
            published.update(
                dict(node.get_publisher_names_and_types_by_node("gp_sensing_check", "/"))
            )
            published.update(dict(node.get_client_names_and_types_by_node("gp_sensing_check", "/")))
        return Float64()

    system.publish("/spy", lambda t: Float64() if len(published) else spy(t))
    status, said = system.check()
    assert status == 0, said
    rate, lead = re.search(
        r"/rover/odom +Odometry +(\S+) Hz +odom +(\S+) s", said["rover"]
    ).groups()
    assert (float(rate), float(lead)) == pytest.approx((1 / PERIOD, -30), rel=0.3)
    for words in "at [6.0, 5.0], 1.0 m from", "0.40 m ahead", "reads 20", "80%", "behind this comp":
        assert words in said["rover"]
    assert "ros2 launch gp_sensing robot.launch.py mission:=" in said["rover"]
    assert published == {"/parameter_events"}  # which every node has
    system.rig.spin(0.05)
    assert system.commands == []


def test_each_fault_is_found_in_its_own_robot_with_what_to_change(system):
    def field(t):
        return MagneticField(header=convert.header(t, ""))

    faults = {
        "renamed": ({"readings": None, "heat": heat()}, "Add readings_topic:=/renamed/heat"),
        "untyped": ({"readings": lambda t: String()}, "String has no field with a number"),
        "silent": ({"readings": None}, "has a publisher, which sent nothing in 2 s"),
        "broken": ({"readings": heat(np.nan)}, "every message on /broken/readings would be drop"),
        "two": ({"readings": field}, 'write `channel: "b_horizontal"` or `channel: "b_vertical"`'),
        "hot": ({"readings": heat(900.0)}, "reads 900, outside `value_range: [0, 50]`"),
        "framed": ({"pose": pose(frame="world")}, "Add frame:=world"),
        "lost": ({"pose": None, "amcl_pose": pose()}, "Add pose_topic:=/lost/amcl_pose\n"),
        "vague": ({"pose": pose(std=20.0)}, "the stated error of its position is 60 m"),
        "away": ({"pose": pose(x=-7.0)}, "it is 7.0 m outside the area"),
        "nowhere": ({"pose": fix()}, "`origin: {lat: 47.3700000, lon: 8.5500000}`"),
        "indoors": ({"pose": fix(0.0, 0.0)}, "the receiver has no fix"),
        "stuck": ({"odom": lambda t: odom()(7.0)}, "has the same stamp"),
        "stamped": ({"cmd_vel": TwistStamped}, "Add stamped_cmd_vel:=true"),
        "picky": ({"cmd_vel": None}, "takes /picky/cmd_vel does not suit ours"),
        "deaf": ({"cmd_vel": None}, "Add cmd_vel_topic:=/deaf/motors stamped_cmd_vel:=true"),
        "flat": ({"battery_state": lambda t: BatteryState(percentage=0.1)}, "keeps 15%"),
    }
    doubts = {
        "fast": ({"readings": heat(lead=3.0)}, "s ahead, which is taken off"),
        "booted": ({"readings": heat(lead=-9000.0)}, "-9000 s from the odometry's"),
        "loose": ({"readings": heat(frame="probe")}, "does not latch tf_static"),
        "moved": ({"pose": pose(x=20.0)}, "write `start: [20.0, 5.0]`"),
        "parked": ({"pose": None}, "as a parked AMCL is"),
    }
    sound = {"slam": ({"pose": None, "tf": link("map", "odom", 0.5)}, "at [5.5, 5.0]")}
    sound["bare"] = {"odom": None}, "Launch it with"
    for name, (changes, _) in (cases := faults | doubts | sound).items():
        system.robot(name, **changes)
    system.publish("/silent/readings", heat(), silent=True)
    system.publish("/parked/pose", pose(), silent=True)
    system.publish("/loose/tf_static", link("base_link", "probe", 0.4))
    system.publish("/lost/goal_pose", lambda t: PoseStamped())
    system.take(
        "/picky/cmd_vel", qos=QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    )
    system.take("/deaf/motors", TwistStamped)
    amcl = system.rig.node.create_service(Empty, "/request_nomotion_update", lambda *call: 1 / 0)
    status, said = system.check(names=cases, value_range=[0, 50])
    amcl.destroy()
    assert status == 1
    for name, (_, words) in cases.items():
        assert words in said[name], said[name]
        assert said[name].count("PROBLEM") == (name in faults), said[name]
        assert name in faults or ("Warning" in said[name]) == (name in doubts), said[name]
    assert said["Not"].startswith(f"Not ready: {len(faults)} problems")


def test_following_the_advice_leads_to_a_launch_that_fits_an_autopilot(system):
    system.publish("/temperature", heat())
    system.publish(
        "/uav/local_position/pose", lambda t: PoseStamped(header=convert.header(t, "map"))
    )
    system.publish("/uav/global_position/global", fix(lat=ORIGIN["lat"] + 0.0002), sensor_qos())
    system.take("/uav/setpoint_position/local", PoseStamped)
    system.take("/uav/setpoint_velocity/cmd_vel", TwistStamped)
    keys = {"coordinates": "lat_lon", "area": [47.3698, 8.5498, 47.3704, 8.5504]}
    keys["robots"] = [{"name": "rover", "start": [47.37, 8.55]}]
    status, said = system.check(**keys)
    advice = re.findall(r"\S+:=\S+", said["rover"].partition("Try:")[2])
    assert (status, advice) == (
        1,
        ["readings_topic:=/temperature", "vehicle:=mavros", "vehicle_namespace:=/uav"],
    )
    status, said = system.check(*advice, **keys)
    assert status == 0, said
    assert "22.2 m from its start. If it" in said["rover"]
    assert "`start: [47.3702, 8.55]`" in said["rover"]
    assert said["rover"].endswith(" ".join(advice))


def test_a_robot_with_no_gps_needs_odometry_and_nav2_and_simulated_time_are_looked_for(system):
    system.robot("rover", odom=None, wheels=odom(), pose=None)
    status, said = system.check("vehicle:=nav2", positioning="gp_localize")
    assert status == 1
    assert "needs odometry. Add odom_topic:=/rover/wheels" in said["rover"]
    assert "no Nav2 offers the action /navigate_to_pose" in said["rover"]

    began = time.time() - 100
    ActionServer(system.rig.node, NavigateToPose, "/navigate_to_pose", lambda goal: 1 / 0)
    system.publish("/odom", odom(lead=-began))
    system.publish("/clock", lambda t: Clock(clock=convert.time_message(abs(t - began))))
    status, said = system.check("vehicle:=nav2", positioning="gp_localize")
    assert status == 0, said
    assert "stamped in the time of /clock. Add use_sim_time:=true" in said["rover"]


def test_an_earlier_rig_leaves_no_nav2_in_its_domain(system, tmp_path):
    earlier = Rig(system.rig.domain, tmp_path)
    ActionServer(earlier.node, NavigateToPose, "/navigate_to_pose", lambda goal: 1 / 0)
    system.rig.until(lambda: system.rig.node.get_node_names() == ["rig", "rig"])
    earlier.close()
    system.robot("rover")
    assert "no Nav2 offers the action" in system.check("vehicle:=nav2")[1]["rover"]


def test_a_silent_network_is_a_fault_only_for_whoever_expects_robots(system, tmp_path, monkeypatch):
    assert system.check()[0] == 1
    monkeypatch.setattr("gp_sensing.cli.check.LISTEN", 0.3)
    result = gp_sensing_here("check", tmp_path / "mission.yaml", "--out", tmp_path / "out")
    assert result.returncode == 0
    assert f"published in ROS_DOMAIN_ID={system.rig.domain}" in result.stdout
