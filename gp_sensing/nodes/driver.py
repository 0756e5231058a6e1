"""`driver`: from goals to cmd_vel, for robots without Nav2."""

import time
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry

from gp_sensing.io import messages
from gp_sensing.localization.tracker import PoseTracker
from gp_sensing.mission.config import DriveSettings
from gp_sensing.mission.steering import Steering
from gp_sensing.nodes.base import BaseNode, sensor_qos


class DriverNode(BaseNode):
    """Answers each odometry message with a command, and is silent while it has no goal."""

    def __init__(self) -> None:
        super().__init__("driver")
        mission = self.optional_mission()
        self._steering = Steering(self.settings(mission.drive if mission else DriveSettings()))
        self._frame = self.global_frame()
        self._timeout = self.number(
            "odom_timeout", 1.0, "Stop after this long with no odometry.", 0.01
        )
        self._tracker = PoseTracker()
        self._moving = False
        self._heard_at = 0.0
        self._commands = self.create_publisher(Twist, "cmd_vel", 1)
        self.subscribe(Odometry, "odom", self._on_odometry, sensor_qos(1), needed=True)
        self.subscribe(PoseStamped, "goal_pose", self._on_goal, 10)
        self.subscribe_any(messages.POSE_TYPES, "pose", self._on_pose)
        self.every(self._timeout / 4, self._stop_if_blind)

    def close(self) -> None:
        self._send(0.0, 0.0)
        self.flush(self._commands)

    def _on_goal(self, message: PoseStamped) -> None:
        messages.check_frame(message, self._frame)
        self._steering.go_to(messages.read_pose(message))

    def _on_pose(self, type_name: str, message: Any) -> None:
        messages.check_frame(message, self._frame)
        self._tracker.add_fix(messages.read_estimate(message))

    def _on_odometry(self, message: Odometry) -> None:
        t = messages.read_stamp(message)
        self._tracker.add_odometry(t, messages.read_pose(message))
        self._heard_at = time.monotonic()
        if self._tracker.ready and self._steering.goal is not None:
            self._send(*self._steering.command(self._tracker.pose(t)))

    def _stop_if_blind(self) -> None:
        if self._moving and time.monotonic() - self._heard_at > self._timeout:
            self.warn("blind", f"no odometry for {self._timeout:g} s: stopping until it is back")
            self._send(0.0, 0.0)

    def _send(self, speed: float, turn_rate: float) -> None:
        message = Twist()
        message.linear.x, message.angular.z = float(speed), float(turn_rate)
        self._moving = bool(speed or turn_rate)
        self._commands.publish(message)


def create_nodes() -> list[BaseNode]:
    return [DriverNode()]
