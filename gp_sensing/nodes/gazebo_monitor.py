"""`gazebo_monitor`: what our simulator gives, and Gazebo does not.

Those are odometry that drifts, tracks.csv and a slow clock.
"""

from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from gp_sensing.deploy.processes import SLOW_CLOCK
from gp_sensing.geometry.poses import between
from gp_sensing.io import messages
from gp_sensing.mission import Mission
from gp_sensing.msg import FieldMap
from gp_sensing.nodes import convert
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos
from gp_sensing.nodes.watched_track import QUEUE, WatchedTrack, save_watched
from gp_sensing.simulation.vehicle import DriftingOdometry


class WatchedRobot:
    """Adds drift to one robot's exact odometry, and logs its true and believed track."""

    def __init__(self, node: BaseNode, mission: Mission, name: str) -> None:
        self.log = WatchedTrack(node, mission, name)
        self._drift, self._odometry = DriftingOdometry(mission, name), np.zeros(3)
        self._wheels = np.zeros(3)  # Gazebo's last odometry
        self._odometry_out = node.create_publisher(Odometry, f"{name}/odom", 10)
        self._tf_out = node.create_publisher(TFMessage, f"{name}/tf", 100)
        for topic, take in ("wheel_odom", self._on_odometry), ("ground_truth", self._on_truth):
            node.subscribe(Odometry, f"{name}/{topic}", take, sensor_qos(QUEUE), "the bridge")

    def _on_truth(self, message: Odometry) -> None:
        self.log.expect(messages.read_stamp(message), messages.read_pose(message))

    def _on_odometry(self, message: Odometry) -> None:
        now, wheels = messages.read_stamp(message), messages.read_pose(message)
        moved, self._wheels = between(self._wheels, wheels), wheels
        self._odometry = self._drift.after(self._odometry, moved, float(np.hypot(*moved[:2])))
        message.pose.pose = convert.pose_message(self._odometry)
        self._odometry_out.publish(message)
        self._tf_out.publish(convert.tf_message(message.header, "base_link", self._odometry))
        self.log.add_odometry(now, self._odometry)


class GazeboMonitorNode(BaseNode):
    """Records the robots' tracks and publishes the slow clock, until the mission ends."""

    def __init__(self) -> None:
        super().__init__("gazebo_monitor")
        mission = self.required_mission()
        self._out = Path(self.parameter("out", ".", "Folder for tracks.csv."))
        self._robots = {r.name: WatchedRobot(self, mission, r.name) for r in mission.robots}
        self._clock_out = self.create_publisher(Clock, SLOW_CLOCK, 1)
        self.every(convert.CLOCK_PERIOD, self._tick)
        self.subscribe(FieldMap, "field_map", self._on_map, latched())

    def close(self) -> None:
        save_watched(self._out, {name: robot.log for name, robot in self._robots.items()})

    def _tick(self) -> None:
        histories = (robot.log.belief.odometry for robot in self._robots.values())
        if t := max((history.times[-1] for history in histories if history), default=0):
            self._clock_out.publish(Clock(clock=convert.time_message(t)))

    def _on_map(self, message: FieldMap) -> None:
        self.done = message.finished


def create_nodes() -> list[BaseNode]:
    return [GazeboMonitorNode()]
