"""Where the robot is: from `odom` and `pose`, from either of them and tf, or from fixes alone."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from std_srvs.srv import Empty

from gp_sensing.arrays import Array
from gp_sensing.deploy.vehicles import AUTOPILOTS
from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import compose
from gp_sensing.io import messages
from gp_sensing.localization import Estimate
from gp_sensing.localization.positioning.course import CourseFilter
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.localization.positioning.sources import Positioning
from gp_sensing.mission import Mission
from gp_sensing.mission.config.vehicle import DriveSettings
from gp_sensing.nodes.inputs import Input
from gp_sensing.nodes.node import BaseNode, sensor_qos
from gp_sensing.nodes.positioning.heading_input import HeadingInput
from gp_sensing.nodes.positioning.transforms import Transforms

DISCOVERY = 2.5  # seconds for which a topic is awaited, before something stands in for it
TF_PERIOD = 0.1  # seconds between poses from tf
TF_LATEST = 2.0  # seconds; an older stamp of tf is on another clock than the odometry's
LONGEST_RECKONING = 5.0  # seconds after a fix for which dead reckoning goes on
ASK_PERIOD = 1.0  # seconds between requests for a pose


def subscribe_odometry(node: BaseNode, callback: Callable[[Any], None], depth: int) -> Input:
    """Subscribe to `odom`. An autopilot's may be any kind of pose."""
    if node.vehicle() not in AUTOPILOTS:
        return node.subscribe(Odometry, "odom", callback, sensor_qos(depth), "odom_topic")
    setting = "connection" if node.vehicle() == "mavlink" else "vehicle_namespace or odom_topic"
    return node.subscribe_any(
        messages.POSE_TYPES, "odom", lambda _, message: callback(message), setting, depth=depth
    )


class PoseInput:
    """Subscribes to the robot's odometry and poses, and finds stand-ins for missing ones.

    Poses go straight to `tracker`. Odometry goes to `on_odometry`, which must pass it to `tracker`.
    `depth` is how many odometry messages may queue.
    """

    def __init__(
        self,
        node: BaseNode,
        mission: Mission | None,
        drive: DriveSettings,
        yaw: float,
        tracker: PoseTracker,
        on_odometry: Callable[[float, Array], None],
        depth: int,
    ) -> None:
        self._node, self._mission, self._tracker = node, mission, tracker
        self.frame, self._autopilot = node.global_frame(), node.vehicle() in AUTOPILOTS
        self.body = node.parameter(
            "base_frame_id", "base_link", "The robot's frame, unless its odometry names one."
        )
        self.odometry: Any = None  # the last message
        # When odometry (or its stand-in) last came, and its period, in seconds of wall time.
        self.heard_at = self.period = 0.0
        self._external = not mission or mission.positioning == "external"
        self.positioning = Positioning(
            tracker,
            on_odometry,
            GpsAlignment(yaw, east_north=self._autopilot and self._external),
            CourseFilter(yaw, drive.speed, drive.lag),
        )
        self._transforms, self._began = Transforms(node), time.monotonic()
        self._odom_frame, self._unstamped, self._tf_stamp = "", 0, -1.0
        self._first_pose_at = self._ask_at = 0.0
        self._fix_time = 0.0, 0.0  # the last fix's stamp, and our own clock then
        self._asker: Any = None
        self._odom = subscribe_odometry(node, self._on_odometry, depth)
        types = *messages.POSE_TYPES, messages.FIX
        self._pose = node.subscribe_any(types, "pose", self._on_pose, "pose_topic")
        self._pose.steady = False
        self._tf_timer = node.every(TF_PERIOD, self._pose_from_tf) if self._external else None

    @property
    def now(self) -> float | None:
        """The time of the latest odometry, or None before there is any."""
        return self._tracker.odometry.times[-1] if self._tracker.odometry else None

    def mount(self, message: Any) -> Array | None:
        """The pose on the robot of the sensor that sent the message, if tf has it."""
        frame = messages.read_frame(message)
        return self._transforms.mount(frame, self.body, (self.frame, self._odom_frame))

    def reckon(self) -> None:
        """With fixes alone, bring the pose up to the present."""
        stamp, then = self._fix_time
        if (elapsed := self._node.now() - then) < LONGEST_RECKONING:
            self.positioning.reckon(stamp + elapsed)

    def ask_for_pose(self) -> None:
        """Request a pose update: a parked AMCL publishes nothing unless it is asked."""
        node, now = self._node, time.monotonic()
        if not self._external or now < self._ask_at:
            return
        self._ask_at = now + ASK_PERIOD
        for source in (
            [] if self._asker else node.get_publishers_info_by_topic(self._pose.topic)[:1]
        ):
            service = f"{source.node_namespace.rstrip('/')}/request_nomotion_update"
            if service in dict(node.get_service_names_and_types()):
                self._asker = node.create_client(Empty, service)
        if self._asker and self._asker.service_is_ready():
            self._asker.call_async(Empty.Request())

    def _beat(self) -> None:
        now = time.monotonic()
        self.period = max(0.8 * self.period, min(now - self.heard_at, 2.0)) if self.heard_at else 0
        self.heard_at = now

    def _on_odometry(self, message: Any) -> None:
        pose, t = messages.read_pose(message), messages.read_stamp(message)
        self._unstamped = 0 if t else self._unstamped + 1
        if self.positioning.alone:
            self._node.get_logger().info(f"{self._odom.topic} has begun, and is used from now on")
            self._odom.needed, self._pose.steady = True, False
        self.odometry, self._odom_frame = message, messages.read_frame(message)
        self.body = getattr(message, "child_frame_id", "").lstrip("/") or self.body
        self._beat()
        self.positioning.add_odometry(self._node.now() if self._unstamped > 1 else t, pose)

    def _on_pose(self, type_name: str, message: Any) -> None:
        if type_name != messages.FIX:
            estimate = self._in_our_frame(message)
            self.body = (
                self.body if self.odometry else getattr(message, "child_frame_id", "") or self.body
            )
            t = self._time_of(message)
            return self.positioning.add_pose(Estimate(t, estimate.pose, estimate.covariance))
        if not (self._mission and self._mission.origin):
            raise InputError("a NavSatFix needs a mission in degrees, or one with an `origin`")
        position = self._mission.origin.metres(messages.read_fix(message))
        covariance, t = messages.read_fix_covariance(message), self._time_of(message)
        antenna = self.mount(message) if self.odometry else None
        if self.positioning.alone:  # the antenna is all that is known of the vehicle
            self.body = messages.read_frame(message) or self.body
        return self.positioning.add_fix(
            t, position, covariance, np.zeros(3) if antenna is None else antenna
        )

    def _in_our_frame(self, message: Any) -> Estimate:
        estimate, frame = messages.read_estimate(message), messages.read_frame(message)
        if frame == self._odom_frame != "" and frame.rpartition("/")[2] != "map":
            # An EKF's odometry covariance grows for ever, but that is uncertainty in where the
            # frame is. Within the frame, the odometry is the position.
            estimate = Estimate(estimate.t, estimate.pose, np.zeros((3, 3)))
        if frame in ("", self.frame):
            return estimate
        if not (found := self._transforms.find(frame, self.frame)):
            raise InputError(
                f"it is in frame {frame!r:.80}, not {self.frame!r}, and tf does not link them; if "
                f"the mission's coordinates are in that frame, set frame:={frame:.80}"
            )
        cos, sin = np.cos(found[0][2]), np.sin(found[0][2])
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        pose = compose(found[0], estimate.pose)
        return Estimate(estimate.t, pose, turn @ estimate.covariance @ turn.T)

    def _time_of(self, message: Any) -> float:
        """The time of a pose message that is about to be used, on the odometry's clock if any."""
        if self.odometry:
            return self._node.stamp_of(message, self.now, "pose")
        return self._stand_in(messages.read_stamp(message) or self._node.now())

    def _stand_in(self, t: float) -> float:
        """Notes a pose that has come with no odometry. If that goes on, poses take its place."""
        node, now = self._node, time.monotonic()
        self._first_pose_at = self._first_pose_at or now
        due = self._external and not self._autopilot and now > self._first_pose_at + DISCOVERY
        if due and not self.positioning.alone and not node.count_publishers(self._odom.topic):
            self.positioning.alone, self._odom.needed, self._pose.steady = True, False, True
            node.get_logger().info(f"there is no {self._odom.topic}, so the poses are used alone")
            lone_robot = not self._mission or len(self._mission.robots) == 1
            HeadingInput(node, self.positioning.course, self._mount_yaw, alone=lone_robot)
        if self.positioning.alone:
            self._fix_time = t, node.now()
            self._beat()
        return t

    def _mount_yaw(self, frame: str) -> float:
        found = self._transforms.find(frame, self.body) if frame else None
        return float(found[0][2]) if found else 0.0

    def _pose_from_tf(self) -> None:
        """Take the pose from tf if none is published, as with slam_toolbox and Cartographer."""
        node, pose = self._node, self._pose
        if pose.heard_at:
            return node.destroy_timer(self._tf_timer)
        frame = self._odom_frame if self.odometry else self.body
        if time.monotonic() < self._began + DISCOVERY or frame == self.frame:
            return None
        if pose.needed and node.count_publishers(pose.topic):
            return None
        # tf's odom -> base_link may be an EKF's, and so differ from the odometry on the topic.
        whole = self._transforms.find(self.body, self.frame)
        if not (found := whole or self._transforms.find(frame, self.frame)):
            return None
        place, stamp = found
        if stamp and stamp == self._tf_stamp:  # its source has stopped, so the pose goes stale
            return None
        if pose.needed:
            node.get_logger().info(f"there is no {pose.topic}, so poses come from tf")
        pose.needed, self._tf_stamp = False, stamp
        if self.odometry and (t := self.now) is not None:
            if whole:
                t = stamp if 0 < t - stamp < TF_LATEST else t
            else:
                place = compose(place, self._tracker.odometry.at(t))
        else:
            t = self._stand_in(stamp or node.now())
        return self.positioning.add_pose(Estimate(t, place, np.zeros((3, 3))))
