"""A compass or an IMU, for a vehicle that has no odometry."""

import math
from collections.abc import Callable
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.localization.positioning.course import CourseFilter
from gp_sensing.nodes.node import BaseNode

IMU, COMPASS = "sensor_msgs/msg/Imu", "std_msgs/msg/Float64"
# The topics on which drivers usually put headings. A number on any other topic might be in any
# unit.
USUAL = {
    "imu/data": IMU,
    "imu": IMU,
    "compass_hdg": COMPASS,
    "mavros/global_position/compass_hdg": COMPASS,
    "imu/data_raw": IMU,
}
LOOK_PERIOD = 1.0  # seconds between searches for a heading topic


class HeadingInput:
    """Feeds headings to a `CourseFilter`, from `heading` or the first usual topic that exists.

    Only a robot that is `alone` in its mission may take a topic from outside its namespace.
    `mount_yaw` gives how a frame is turned on the vehicle.
    """

    def __init__(
        self,
        node: BaseNode,
        course: CourseFilter,
        mount_yaw: Callable[[str], float],
        *,
        alone: bool,
    ) -> None:
        self._node, self._course, self._mount_yaw = node, course, mount_yaw
        self._places = {"heading": (IMU, COMPASS)} | {
            root + topic: (kind,)
            for root in ("", "/")[: 1 + alone]
            for topic, kind in USUAL.items()
        }
        # The last stamp, and the gyroscope's integrated angle by then.
        self._turned: tuple[float, float] | None = None
        self._timer = node.every(LOOK_PERIOD, self._look)
        self._look()

    def _look(self) -> None:
        node = self._node
        for topic, types in self._places.items():
            name = node.resolve_topic_name(topic)
            if any(each.topic_type in types for each in node.get_publishers_info_by_topic(name)):
                node.get_logger().info(f"the heading comes from {name}, and the course made good")
                node.subscribe_any(types, topic, self._on_message, "heading_topic")
                node.destroy_timer(self._timer)
                return

    def _on_message(self, type_name: str, message: Any) -> None:
        if type_name == COMPASS:
            if not abs(message.data) <= 360:
                raise InputError("expected degrees clockwise from north")
            return self._course.add_heading(math.radians(90 - message.data))
        q = message.orientation
        if message.orientation_covariance[0] != -1 and (q.x or q.y or q.z):
            yaw = messages.read_yaw(q) - self._mount_yaw(messages.read_frame(message))
            return self._course.add_heading(yaw)
        # With no orientation, the rate of turn is that about gravity, however the IMU is mounted.
        up, rates = message.linear_acceleration, message.angular_velocity
        gravity = math.hypot(up.x, up.y, up.z)
        rate = (up.x * rates.x + up.y * rates.y + up.z * rates.z) / gravity if gravity else rates.z
        if not abs(rate) < 100:
            raise InputError("the angular velocity is not finite")
        if rate or self._turned:  # one that has only ever said 0 may have no gyroscope
            t = messages.read_stamp(message) or self._node.now()
            then, angle = self._turned or (t, 0.0)
            self._turned = t, angle + rate * min(max(t - then, 0), 1)
            self._course.add_heading(self._turned[1], absolute=False)
        return None
