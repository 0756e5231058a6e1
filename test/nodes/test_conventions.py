"""Parameters that change, frames from messages, and a driver with no expert."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from gp_sensing.msg import RobotReport
from helpers import documented_plugin, mission_file
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from ros import Health, odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import Empty
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from gp_sensing.io.messages import read_stamp
from gp_sensing.nodes import convert
from gp_sensing.nodes.node import latched


class Wheels:
    """Stands at `x`, with poses in `frame`, and asks the driver to go to x = `goal`."""

    def __init__(self, rig, frame="map"):
        self.x, self.goal, self._t, self._frame = 5.0, 20.0, 1.0, frame
        self._commands = rig.listen(Twist, "cmd_vel")
        self._odometry, self._poses = (rig.publisher(Odometry, each) for each in ("odom", "pose"))
        self._goals = rig.publisher(PoseStamped, "goal_pose")

    def __call__(self):
        self._t += 0.01
        self._odometry.publish(convert.odometry_message(self._t, "odom", np.zeros(3)))
        pose, head = np.array([self.x, 5, 0]), convert.header(0, "map")
        self._poses.publish(convert.odometry_message(self._t, self._frame, pose))
        self._goals.publish(convert.stamped_pose(head, np.array([self.goal, 5, 0])))

    @property
    def speed(self):
        return self._commands[-1].linear.x if self._commands else None


def test_the_speed_can_be_changed_while_it_drives_but_not_the_frame(rig):
    rig.start("driver")
    rig.until(lambda: wheels.speed == 1, wheels := Wheels(rig))

    def change(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return rig.call(SetParameters, "driver/set_parameters", parameters=parameters).results[0]

    assert change("speed", 2).successful
    rig.until(lambda: wheels.speed == 2, wheels)
    assert "expected a number" in change("speed", "fast").reason
    assert not change("speed", -1.0).successful
    assert not change("speed", -1).successful
    assert "read-only" in change("global_frame_id", "odom").reason


def test_a_pose_in_another_frame_is_brought_over_by_tf(rig):
    rig.start("driver")
    health, wheels = Health(rig), Wheels(rig, "/datum")
    rig.until(lambda: health.says("driver", "tf does not link them"), wheels)
    link = convert.tf_message(convert.header(0, "map"), "datum", np.array([14.82, 0, 0]))
    rig.publisher(TFMessage, "/tf_static", latched()).publish(link)
    rig.until(lambda: wheels.speed, wheels)
    assert wheels.speed == pytest.approx(0.6)  # it is 0.18 m from the goal, so it is slow


def test_a_driver_with_no_expert_stops_outside_the_area_and_offers_resume_itself(rig, tmp_path):
    rig.start("driver", mission=str(mission_file(tmp_path)))
    health, wheels = Health(rig), Wheels(rig)
    rig.until(lambda: wheels.speed == 1, wheels)
    wheels.x = -2.0
    rig.until(lambda: health.says("driver", "stopped for safety") and not wheels.speed, wheels)
    rig.until(lambda: health.says("driver", "the area") and "for safety" in rig.log, wheels)
    assert rig.call(Trigger, "resume").success
    rig.until(lambda: wheels.speed == 1, wheels)


def test_the_localizer_takes_the_odometry_s_frame_from_its_messages(rig):
    rig.start("localizer")
    wheels, transforms = rig.publisher(Odometry, "odom"), rig.listen(TFMessage, "/tf")
    message = convert.odometry_message(5, "robot1/odom", np.zeros(3))
    rig.until(lambda: transforms, lambda: wheels.publish(message))
    assert transforms[0].transforms[0].child_frame_id == "robot1/odom"


def test_the_transform_goes_on_while_a_parked_base_repeats_its_last_odometry(rig):
    rig.start("localizer", transform_tolerance=0.0)
    wheels, poses = (
        rig.publisher(Odometry, "odom"),
        rig.listen(PoseWithCovarianceStamped, "pose", latched()),
    )

    def repeat():
        wheels.publish(odometry(5, np.zeros(3)))

    rig.until(lambda: poses, repeat)
    transforms = rig.listen(TFMessage, "/tf")  # too late for the one that the odometry brought
    rig.until(lambda: len(transforms) > 3, repeat, timeout=20)
    stamps = [read_stamp(message.transforms[0]) for message in transforms]
    assert stamps[0] >= 5
    assert (np.diff(stamps) > 0).all()


def test_an_input_that_stops_is_missed(rig):
    rig.start("driver")
    health, wheels = Health(rig), Wheels(rig)
    rig.until(lambda: wheels.speed == 1, wheels)
    rig.until(lambda: health.says("driver", "nothing on /odom") and "nothing on /odom" in rig.log)


def test_the_driver_sends_stamped_commands_and_stops_for_a_stale_pose_or_goal(rig):
    rig.start("driver", enable_stamped_cmd_vel=True, heartbeat_timeout=0.5)
    commands, beats = rig.listen(TwistStamped, "cmd_vel"), rig.publisher(Empty, "heartbeat")
    wheels, poses = rig.publisher(Odometry, "odom"), rig.publisher(Odometry, "pose")
    goals, t = rig.publisher(PoseStamped, "goal_pose"), [0.0]

    def feed(*, pose=True, beat=True, goal=False):
        t[0] += 0.2
        wheels.publish(odometry(t[0], here := np.array([t[0], 0, 0])))
        if pose:
            poses.publish(convert.odometry_message(t[0], "map", here))
        if beat:
            beats.publish(Empty())
        if goal:
            goals.publish(convert.stamped_pose(convert.header(0, "map"), np.array([1e4, 0, 0])))

    def speed():
        return commands[-1].twist.linear.x if commands else None

    rig.until(lambda: speed() == 1, lambda: feed(goal=True))
    assert commands[-1].header.frame_id == "base_link"
    rig.until(lambda: speed() == 0, lambda: feed(pose=False))
    rig.until(lambda: speed() == 1, lambda: feed(goal=True))
    rig.until(lambda: speed() == 0, lambda: feed(beat=False))
    assert "the pose is stale" in rig.log
    assert "no heartbeat" in rig.log


def test_an_expert_takes_a_sensor_type_from_a_plugin(rig, tmp_path):
    path = mission_file(tmp_path, robots=[{"start": [5, 5]}], **documented_plugin(tmp_path))
    rig.start("expert", mission=str(path), robot="robot1", out=str(tmp_path))
    reports, shaken = rig.listen(RobotReport, "/robot_reports", latched()), Imu()
    topics = [rig.publisher(Odometry, each) for each in ("odom", "pose")]
    sensor, shaken.linear_acceleration.z = rig.publisher(Imu, "readings"), 7.81

    def send():
        for topic in topics:
            topic.publish(convert.odometry_message(1, "map", np.array([5.0, 5, 0])))
        sensor.publish(shaken)

    rig.until(lambda: reports and reports[-1].count, send)
    assert reports[-1].samples[3] == pytest.approx(2)


def test_a_mismatch_of_qos_is_still_told_though_events_are_seldom_looked_for(rig):
    told = []
    events = SubscriptionEventCallbacks(incompatible_qos=told.append)
    rig.node.create_subscription(Empty, "odd", print, 1, event_callbacks=events)
    rig.spin(0)
    rig.node.create_publisher(Empty, "odd", qos_profile_sensor_data)
    rig.until(lambda: told)
    assert told[0].total_count == 1
