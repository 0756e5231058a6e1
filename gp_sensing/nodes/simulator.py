"""`simulator`: the mission's vehicles, and the clock."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.io.results.survey import save_tracks
from gp_sensing.mission import Mission
from gp_sensing.msg import FieldMap
from gp_sensing.nodes import convert
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos
from gp_sensing.simulation.tracks import TrackLog
from gp_sensing.simulation.vehicle import STEP, make_vehicle

RECORDER_WAIT = 30.0  # seconds of wall time that the start waits for a recorder
PATIENCE = 2.0  # seconds of wall time that a moving robot has for its next command


class SimulatedRobot:
    """One vehicle, and its topics."""

    def __init__(self, node: "SimulatorNode", mission: Mission, name: str) -> None:
        self.name, self.vehicle = name, make_vehicle(mission, name)
        self.log, self.awaited, self._node = TrackLog(mission.robot(name).start), False, node
        self._odometry = node.create_publisher(Odometry, f"{name}/odom", 10)
        self._truth = node.create_publisher(Odometry, f"{name}/ground_truth", 10)
        self._tf = node.create_publisher(TFMessage, f"{name}/tf", 100)
        self._message = Odometry(child_frame_id="base_link")
        node.subscribe(Twist, f"{name}/cmd_vel", self._on_command, sensor_qos(1))
        if mission.positioning == "gp_localize":  # only to score it
            node.subscribe(PoseWithCovarianceStamped, f"{name}/pose", self._on_pose, latched())

    def _on_command(self, message: Twist) -> None:
        if not math.isfinite(message.linear.x + message.angular.z):
            raise InputError("the velocity is not finite")
        self.vehicle.command(message.linear.x, message.angular.z)
        self.awaited = False
        self._node.step_if_due()

    def _on_pose(self, message: Any) -> None:
        self.log.belief.add_fix(messages.read_estimate(message))

    def step(self, t: float) -> None:
        vehicle = self.vehicle
        vehicle.step()
        self.awaited = vehicle.powered
        self.log.belief.add_odometry(t, vehicle.odometry)
        self.log.add(t, vehicle.distance, vehicle.pose)
        twist = self._message.twist.twist
        twist.linear.x, twist.angular.z = vehicle.velocity.tolist()
        self._send(self._truth, t, "map", vehicle.pose)
        self._send(self._odometry, t, "odom", vehicle.odometry)
        if self._tf.get_subscription_count():
            self._tf.publish(
                convert.tf_message(self._message.header, "base_link", vehicle.odometry)
            )

    def _send(self, publisher: Any, t: float, frame: str, pose: Array) -> None:
        self._message.header = convert.header(t, frame)
        self._message.pose.pose = convert.pose_message(pose)
        publisher.publish(self._message)


class SimulatorNode(BaseNode):
    """Steps the simulated vehicles and the clock.

    Time waits for each moving robot's next command, so a busy machine only slows a mission.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        mission = self.required_mission()
        speed = self.number(
            "real_time_factor",
            mission.simulated.real_time_factor,
            "The most simulated seconds a second.",
            0.01,
            1000,
            self._change_speed,
        )
        self._out = self.parameter("out", "", "Folder for tracks.csv; none is written if empty.")
        self._period = STEP / speed
        self._start_by = time.monotonic() + RECORDER_WAIT * mission.record
        self._steps = 0
        self._stepped_at = self._clock_sent_at = 0.0
        names = self.parameter(
            "robots", [r.name for r in mission.robots], "The robots to simulate."
        )
        self._robots = [SimulatedRobot(self, mission, name) for name in names]
        self._time = self.create_publisher(Clock, "/clock", 10)
        self.subscribe(FieldMap, "field_map", self._on_map, latched())
        self._timer = self.every(self._period, self.step_if_due)

    def close(self) -> None:
        if self._out and self._steps:
            save_tracks(Path(self._out), {r.name: np.array(r.log.rows) for r in self._robots})

    def _change_speed(self, speed: float) -> None:
        self._period = STEP / speed
        self._timer.timer_period_ns = round(self._period * 1e9)

    def _on_map(self, message: FieldMap) -> None:
        self.done = message.finished

    def _recorded(self) -> bool:
        return all(
            any(
                info.node_name == "recorder" for info in self.get_subscriptions_info_by_topic(topic)
            )
            for robot in self._robots
            for topic in map(
                self.resolve_topic_name, (f"{robot.name}/odom", f"{robot.name}/readings")
            )
        )

    def step_if_due(self) -> None:
        now = time.monotonic()
        if not self._steps and now < self._start_by and not self._recorded():
            return
        waited, late = now - self._stepped_at, [robot for robot in self._robots if robot.awaited]
        if waited < (PATIENCE if late else 0.95 * self._period):
            return
        for robot in late:
            self.warn(robot.name, f"{robot.name} sent no cmd_vel for {PATIENCE:g} s: stopping it")
            robot.vehicle.command(0, 0)
        self._timer.reset()
        self._stepped_at, self._steps = now, self._steps + 1
        t = self._steps * STEP
        if now - self._clock_sent_at >= convert.CLOCK_PERIOD:
            self._clock_sent_at = now
            self._time.publish(Clock(clock=convert.time_message(t)))
        for robot in self._robots:
            robot.step(t)


def create_nodes() -> list[BaseNode]:
    return [SimulatorNode()]
