"""`driver`: from goals to cmd_vel, for robots without Nav2."""

import math
import time
from contextlib import suppress

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Empty

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.localization.tracker import PoseTracker
from gp_sensing.mission.config import DriveSettings
from gp_sensing.mission.leg import Leg, Progress
from gp_sensing.mission.steering import Steering
from gp_sensing.nodes import convert
from gp_sensing.nodes.base import BaseNode, sensor_qos
from gp_sensing.nodes.diagnostics import WARN, Health
from gp_sensing.nodes.pose_input import PoseInput


class DriverNode(BaseNode):
    """Answers each odometry message with a command, and is silent while it has no goal."""

    def __init__(self) -> None:
        super().__init__("driver")
        mission, name, yaw = self.optional_mission(), self.robot_name(), 0.0
        with suppress(InputError):  # it can drive a robot that the mission does not have
            yaw = mission.robot(name).start[2] if mission else 0.0
        self._settings = self.settings(mission.drive if mission else DriveSettings())
        self._steering, self._tracker = Steering(self._settings), PoseTracker()
        self._frame = self.global_frame()
        self._timeout = self.number(
            "odom_timeout", 1.0, "Stop after this long with no odometry.", 0.01
        )
        self._patience = self.number(
            "heartbeat_timeout",
            2.0,
            "Drop an expert's goal after this long with no sign of it.",
            0.1,
        )
        self._stamped = self.parameter(
            "enable_stamped_cmd_vel", False, "Whether commands are TwistStamped, and not Twist."
        )
        self._leg: Leg | None = None
        self._moving = self._watched = False
        self._heard_at, self._beat_at, self._body = 0.0, -math.inf, "base_link"
        self._commands = self.create_publisher(
            TwistStamped if self._stamped else Twist, "cmd_vel", 1
        )
        self.subscribe(Odometry, "odom", self._on_odometry, sensor_qos(1), needed=True)
        self.subscribe(PoseStamped, "goal_pose", self._on_goal, 10)
        self.subscribe(Empty, "heartbeat", self._on_heartbeat, sensor_qos(1))
        origin, tracker = mission.origin if mission else None, self._tracker
        PoseInput(self, self._frame, origin, yaw, tracker.odometry, tracker.add_fix)
        self.every(min(self._timeout, self._patience) / 4, self._watch)

    def close(self) -> None:
        self._send(0.0, 0.0)
        self.flush(self._commands)

    def health(self) -> Health:
        health = super().health()
        health.values["has a goal"] = self._steering.goal is not None
        if self._tracker.is_stale(self._settings.pose_timeout):
            health.problem(WARN, "the pose is stale")
        return health

    def _on_heartbeat(self, message: Empty) -> None:
        self._beat_at, self._watched = time.monotonic(), True

    def _on_goal(self, message: PoseStamped) -> None:
        messages.check_frame(message, self._frame)
        self._steering.go_to(messages.read_pose(message))
        # With no expert about, the goal is somebody else's.
        self._leg, self._watched = None, time.monotonic() - self._beat_at < self._patience

    def _on_odometry(self, message: Odometry) -> None:
        t, tracker, goal = messages.read_stamp(message), self._tracker, self._steering.goal
        tracker.add_odometry(t, messages.read_pose(message))
        self._heard_at, self._body = time.monotonic(), message.child_frame_id or self._body
        if not tracker.ready or goal is None:
            return
        pose, stale = tracker.pose(t), tracker.is_stale(self._settings.pose_timeout)
        self._leg = self._leg or Leg(self._settings, t, pose[:2], [goal])
        progress = self._leg.follow(t, pose[:2], still=False, excused=stale)
        if progress is Progress.ARRIVED:
            self._leg = None
        if progress is Progress.FAILED:
            self._drop_goal(f"no headway for {self._settings.goal_timeout:g} s")
        elif stale:
            self.warn("stale", "the pose is stale: stopping until there is a new one")
            self._send(0.0, 0.0)
        else:
            self._send(*self._steering.command(pose))

    def _watch(self) -> None:
        now = time.monotonic()
        if (
            self._steering.goal is not None
            and self._watched
            and now - self._beat_at > self._patience
        ):
            self._drop_goal(f"no heartbeat from the expert for {self._patience:g} s")
        elif self._moving and now - self._heard_at > self._timeout:
            self.warn("blind", f"no odometry for {self._timeout:g} s: stopping until it is back")
            self._send(0.0, 0.0)

    def _drop_goal(self, why: str) -> None:
        self.warn("goal", f"{why}: dropping the goal")
        self._steering.goal = self._leg = None
        self._send(0.0, 0.0)

    def _send(self, speed: float, turn_rate: float) -> None:
        message = Twist()
        message.linear.x, message.angular.z = float(speed), float(turn_rate)
        self._moving = bool(speed or turn_rate)
        if self._stamped:
            message = TwistStamped(header=convert.header(self.now(), self._body), twist=message)
        self._commands.publish(message)


def create_nodes() -> list[BaseNode]:
    return [DriverNode()]
