"""`gazebo_monitor`: what our simulator gives, and Gazebo does not.

Those are odometry that drifts, tracks.csv and a slow clock.
"""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from gp_sensing.arrays import Array
from gp_sensing.deploy.processes import SLOW_CLOCK
from gp_sensing.geometry.poses import Estimate, between
from gp_sensing.io import messages
from gp_sensing.io.results.survey import save_tracks
from gp_sensing.mission import Mission
from gp_sensing.msg import FieldMap
from gp_sensing.nodes import convert
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos
from gp_sensing.simulation.tracks import TrackLog, track_row
from gp_sensing.simulation.vehicle import DriftingOdometry

QUEUE = 200  # messages
TREMBLE = 1e-4  # metres; a physics engine's bodies are never quite at rest


class WatchedRobot:
    """Adds drift to one robot's exact odometry, and logs its true and believed track."""

    def __init__(self, node: BaseNode, mission: Mission, name: str) -> None:
        self._start = mission.robot(name).start
        self.log = TrackLog(self._start)
        self._waiting: deque[tuple[float, Array]] = deque(maxlen=QUEUE)  # for their odometry
        self._fixes: deque[Estimate] = deque(maxlen=QUEUE)  # likewise
        self._distance, self._counted = 0.0, self._start[:2]
        self._drift, self._odometry = DriftingOdometry(mission, name), np.zeros(3)
        self._wheels = np.zeros(3)  # Gazebo's last odometry
        self._odometry_out = node.create_publisher(Odometry, f"{name}/odom", 10)
        self._tf_out = node.create_publisher(TFMessage, f"{name}/tf", 100)
        for topic, take in ("wheel_odom", self._on_odometry), ("ground_truth", self._on_truth):
            node.subscribe(Odometry, f"{name}/{topic}", take, sensor_qos(QUEUE), "the bridge")
        if mission.positioning == "gp_localize":
            node.subscribe(PoseWithCovarianceStamped, f"{name}/pose", self._on_pose, latched(QUEUE))

    def _on_pose(self, message: Any) -> None:
        self._fixes.append(messages.read_estimate(message))

    def _on_truth(self, message: Odometry) -> None:
        self._waiting.append((messages.read_stamp(message), messages.read_pose(message)))

    def _on_odometry(self, message: Odometry) -> None:
        now, wheels = messages.read_stamp(message), messages.read_pose(message)
        moved, self._wheels = between(self._wheels, wheels), wheels
        self._odometry = self._drift.after(self._odometry, moved, float(np.hypot(*moved[:2])))
        message.pose.pose = convert.pose_message(self._odometry)
        self._odometry_out.publish(message)
        self._tf_out.publish(convert.tf_message(message.header, "base_link", self._odometry))
        self.log.belief.add_odometry(now, self._odometry)
        while self._fixes and self._fixes[0].t <= now:
            self.log.belief.add_fix(self._fixes.popleft())
        while self._waiting and self._waiting[0][0] <= now:
            t, true = self._waiting.popleft()
            if not self.log.rows:  # Gazebo waits for no one, so the rover may have set off unheard
                self.log.rows.append(track_row(0.0, 0.0, self._start, self._start, self._start))
            if (step := float(np.hypot(*(true[:2] - self._counted)))) > TREMBLE:
                self._distance, self._counted = self._distance + step, true[:2]
            self.log.add(t, self._distance, true)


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
        tracks = {name: np.array(robot.log.rows) for name, robot in self._robots.items()}
        if all(map(len, tracks.values())):
            save_tracks(self._out, tracks)

    def _tick(self) -> None:
        histories = (robot.log.belief.odometry for robot in self._robots.values())
        if t := max((history.times[-1] for history in histories if history), default=0):
            self._clock_out.publish(Clock(clock=convert.time_message(t)))

    def _on_map(self, message: FieldMap) -> None:
        self.done = message.finished


def create_nodes() -> list[BaseNode]:
    return [GazeboMonitorNode()]
