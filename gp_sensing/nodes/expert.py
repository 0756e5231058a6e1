"""`expert`: one robot's GP, planner and budget."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.mission import Robot
from gp_sensing.nodes import convert
from gp_sensing.nodes.base import BaseNode, latched, sensor_qos
from gp_sensing.nodes.radio import Radio


class ExpertNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("expert")
        self.mission = self.required_mission()
        self._robot = Robot(self.mission, self.robot_name(), run=self.worker.submit)
        self._frame = self.global_frame()
        self._time = 0.0
        self._goal_sent: Array | None = None
        self._route_sent = self._robot.route
        self._finished = False

        self._goal = self.create_publisher(PoseStamped, "goal_pose", 10)
        self._route = self.create_publisher(Path, "route", latched())
        self._radio = Radio(self, self._robot, self._header)
        self.subscribe(Odometry, "odom", self._on_odometry, sensor_qos(), needed=True)
        self.subscribe_any(messages.POSE_TYPES, "pose", self._on_pose)
        self.subscribe_any(messages.SENSOR_TYPES, "readings", self._on_reading)
        self.every(1.0, self._warn_if_unsure)

    def close(self) -> None:
        self._radio.close()

    def _on_odometry(self, message: Odometry) -> None:
        pose = messages.read_pose(message)
        self._time = messages.read_stamp(message)
        self._robot.add_odometry(self._time, pose)
        self._publish_changes()

    def _on_pose(self, type_name: str, message: Any) -> None:
        messages.check_frame(message, self._frame)
        self._robot.add_pose(messages.read_estimate(message))

    def _on_reading(self, type_name: str, message: Any) -> None:
        values, channel = messages.read_channels(type_name, message), self.mission.channel
        if not channel and len(values) == 1:
            (channel,) = values
        if channel not in values:
            raise InputError(
                f"it has {', '.join(values):.200}; name one as the mission's `channel`"
            )
        self._robot.add_reading(self.stamp_of(message, self._time or None), values[channel])
        self._publish_changes()

    def _publish_changes(self) -> None:
        robot = self._robot
        if robot.goal is not None and robot.goal is not self._goal_sent:
            self._goal_sent = robot.goal
            self._goal.publish(convert.stamped_pose(self._header(), robot.goal))
        if robot.route is not self._route_sent:
            self._route_sent, head = robot.route, self._header()
            poses = [convert.stamped_pose(head, np.append(point, 0)) for point in robot.route]
            self._route.publish(Path(header=head, poses=poses))
        self._radio.send_news()
        if robot.finished and not self._finished:
            self._finished = True
            self.get_logger().info(f"finished: spent {robot.spent:.1f} of {robot.spec.budget:g} m")

    def _warn_if_unsure(self) -> None:
        if not self._robot.finished and self._robot.unsure:
            self.warn(
                "unsure",
                f"too unsure of its place in the zone: 3 sigma is {self._robot.margin:.2g} m",
            )

    def _header(self) -> Any:
        return convert.header(self._time, self._frame)


def create_nodes() -> list[BaseNode]:
    return [ExpertNode()]
