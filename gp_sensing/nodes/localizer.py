"""`localizer`: GP-Localize, by AMCL's conventions."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from gp_sensing.deploy.vehicles import AUTOPILOTS
from gp_sensing.errors import InputError
from gp_sensing.io import load_map, messages, save_map
from gp_sensing.io.results.folder import unused_name
from gp_sensing.localization import Estimate, Localizer, LocalizerSettings
from gp_sensing.localization.positioning.odometry_history import TIME_JUMP
from gp_sensing.mission import Mission
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import WARN, Health
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos
from gp_sensing.nodes.positioning.pose_input import subscribe_odometry
from gp_sensing.nodes.positioning.pose_keeper import PoseKeeper
from gp_sensing.nodes.positioning.transforms import Transforms

TF_PERIOD = 0.04  # seconds of odometry time between map -> odom transforms
LONGEST_SILENCE = 1.0  # seconds with no update, after which the pose goes out anyway
PARTICLES_SHOWN = 200
ZEROS_TO_WARN = 50  # all-zero readings in a row that bring a warning
LIVE = "update_min_d", "update_min_a"
QUEUE = 50  # messages that may wait while the filter calibrates or searches


class LocalizerNode(BaseNode):
    """Runs a `Localizer` on odometry and readings, and publishes its pose and map -> odom."""

    def __init__(self) -> None:
        super().__init__("localizer")
        mission, robot = self.optional_mission(), self.robot_name()
        self._localizer = self._make_localizer(mission, robot)
        self._keeper = PoseKeeper(self, mission, robot, self._localizer) if mission else None
        self._trouble = ""
        self._zeros: Counter[str] = Counter()
        self._save_to = self.parameter("save_map", "", "Where to save the learned map at the end.")
        self._frame = self.global_frame()
        self._given_frame = self.parameter(
            "odom_frame_id", "", "The odometry's frame; by default as its messages name it."
        )
        if self.vehicle() in AUTOPILOTS:  # which call their own frame `map`
            self._given_frame = self._given_frame or "odom"
        self._odom_frame, self._body = self._given_frame or "odom", "base_link"
        self._transforms = Transforms(self)
        self._base_frame = self.parameter(
            "base_frame_id", "", "If set, odometry of any other child frame is dropped."
        )
        self._tolerance = self.live_number(
            "transform_tolerance", 1.0, "Seconds by which map -> odom is stamped ahead."
        )
        self._published_at = -np.inf
        self._odometry_time: float | None = None
        self._heard_at = self._tf_time = 0.0

        self._pose = self.create_publisher(PoseWithCovarianceStamped, "pose", latched())
        self._particles = self.create_publisher(PoseArray, "particles", sensor_qos())
        self._tf = None
        if self.parameter("tf_broadcast", True, "Whether to publish map -> odom."):
            self._tf = self.create_publisher(TFMessage, "/tf", 100)
            self.every(0.25, self._keep_tf_alive)
        subscribe_odometry(self, self._on_odometry, QUEUE)
        self.subscribe(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, 10)
        for topic in self.parameter("sensor_topics", ["readings"], "Topics of field readings."):
            take, setting = partial(self._on_reading, topic), "readings_topic or sensor_topics"
            self.subscribe_readings(topic, take, setting, QUEUE)
        self.create_service(Empty, "request_nomotion_update", self._on_nomotion_update)
        self.create_service(Empty, "reinitialize_global_localization", self._on_search)
        self.offer("save_map", lambda: str(self._save()))

    def _make_localizer(self, mission: Mission | None, robot: str) -> Localizer:
        path = self.parameter(
            "map",
            (mission and mission.map) or "",
            "A saved map to localize in; else one is learned.",
        )
        names = [f"initial_pose.{axis}" for axis in ("x", "y", "yaw")]
        usual = mission.robot(robot).start.tolist() if mission else [0.0, 0.0, 0.0]
        start = [
            self.number(n, v, "The pose at the start.", -1e9)
            for n, v in zip(names, usual, strict=True)
        ]
        placed = self.parameter(
            "set_initial_pose",
            not path or mission is not None or any(map(self.was_given, names)),
            "Whether to start at initial_pose. If not, the whole map is searched.",
        )
        seed = mission.seed_for(robot, "localizer") if mission else 0
        return Localizer(
            start if placed else None,
            self.settings(
                mission.localizer if mission else LocalizerSettings(), LIVE, self._on_settings
            ),
            known_map=load_map(path) if path else None,
            seed=self.number("seed", seed, "Seed of the filter's random numbers.", high=2**53),
        )

    def _on_settings(self, settings: LocalizerSettings) -> None:
        self._localizer.settings = settings

    def close(self) -> None:
        if self._keeper:
            self._keeper.close()
        if self._save_to:
            self.get_logger().info(f"saved the map as {self._save()}")

    def health(self) -> Health:
        health, estimate = super().health(), self._localizer.estimate()
        health.values |= {
            "particles": len(self._localizer.particles),
            "effective particles": self._localizer.effective_particles,
            "position std (m)": float(np.sqrt(estimate.covariance[:2, :2].trace())),
            "heading std (rad)": float(np.sqrt(estimate.covariance[2, 2])),
        }
        health.problem(WARN, self._localizer.trouble)
        if stuck := [topic for topic, zeros in self._zeros.items() if zeros >= ZEROS_TO_WARN]:
            health.problem(WARN, f"{', '.join(stuck)} reads all zero")
        return health

    def _save(self) -> Path:
        if (learned := self._localizer.learned_map()) is None:
            raise InputError("no map has been learned, so none is saved")
        path = unused_name(Path(self._save_to or "map.npz").expanduser().resolve())
        save_map(path, learned)
        return path

    def _on_search(self, request: Any, response: Any) -> Any:
        try:
            self._localizer.reset(None)
        except InputError as error:
            self.warn("search", str(error))
        self._publish(self._localizer.estimate())
        return response

    def _on_odometry(self, message: Any) -> None:
        child = getattr(message, "child_frame_id", "")
        if self._base_frame and child not in ("", self._base_frame):
            raise InputError(f"it is of {child!r}, not of base_frame_id, {self._base_frame!r}")
        self._odom_frame = self._given_frame or messages.read_frame(message) or self._odom_frame
        self._body = child.lstrip("/") or self._body
        t = messages.read_stamp(message)
        if t < (self._odometry_time or t) - TIME_JUMP:
            self.warn("time", "the odometry's time has jumped back")
        odometry = messages.read_pose(message)
        if self._keeper:
            self._keeper.restore(t, odometry)
        estimate = self._localizer.add_odometry(t, odometry)
        if self._keeper:
            self._keeper.keep(odometry)
        advanced = t != self._odometry_time
        if advanced:
            self._odometry_time, self._heard_at = t, self.now()
        if not estimate and abs(t - self._published_at) > LONGEST_SILENCE:
            estimate = self._localizer.estimate()
        self._publish(estimate)
        if advanced and abs(t - self._tf_time) >= TF_PERIOD:
            self._send_tf(t)

    def _on_reading(self, topic: str, type_name: str, message: Any) -> None:
        values = messages.read_channels(type_name, message)
        if values and not self._localizer.knows(values):
            raise InputError(f"the map has none of its channels, {', '.join(values):.200}")
        self._zeros[topic] = 0 if any(values.values()) else self._zeros[topic] + 1
        if self._zeros[topic] == ZEROS_TO_WARN:
            self.warn(
                f"{topic} stuck", f"{topic} reads all zero, so it says nothing about the field"
            )
        t, mount = self.stamp_of(message, self._odometry_time, topic), None
        if self._odometry_time is not None and not self._localizer.settings.mount.any():
            fixed = self._frame, self._odom_frame
            mount = self._transforms.mount(messages.read_frame(message), self._body, fixed)
        self._publish(self._localizer.add_reading(t, values, sensor=topic, mount=mount))

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        """Reset to the pose now, whatever its stamp: tools send zero, or the wall clock's time."""
        messages.check_frame(message, self._frame)
        given = messages.read_estimate(message)
        if self._keeper:
            self._keeper.forget()
        self._localizer.reset(given.pose, given.covariance)
        self._publish(self._localizer.estimate())

    def _on_nomotion_update(self, request: Any, response: Any) -> Any:
        self._localizer.force_update()
        self._publish(self._localizer.estimate())
        return response

    def _publish(self, estimate: Estimate | None) -> None:
        if estimate is None:
            return
        self._published_at = estimate.t
        if (trouble := self._localizer.trouble) and trouble != self._trouble:
            self.warn(trouble, trouble)
        self._trouble = trouble
        message = PoseWithCovarianceStamped(header=convert.header(estimate.t, self._frame))
        covariance = np.zeros((6, 6))
        covariance[messages.PLANAR] = estimate.covariance
        message.pose.pose = convert.pose_message(estimate.pose)
        message.pose.covariance = covariance.ravel()
        self._pose.publish(message)
        if self._particles.get_subscription_count():
            particles = self._localizer.particles
            shown = particles[:: -(-len(particles) // PARTICLES_SHOWN)]
            poses = [convert.pose_message(pose) for pose in shown]
            self._particles.publish(PoseArray(header=message.header, poses=poses))

    def _keep_tf_alive(self) -> None:
        """Keep sending map -> odom, since a parked base may fall silent or repeat itself."""
        if self._odometry_time is not None and (silence := self.now() - self._heard_at) > 0.25:
            self._send_tf(self._odometry_time + silence)

    def _send_tf(self, t: float) -> None:
        self._tf_time = t
        if self._tf and self._odom_frame == self._frame:
            why = f"the odometry is in {self._frame!r} too, so no transform is sent"
            self.warn("tf", f"{why}; set frame or odom_frame_id")
        elif self._tf and self._tf.get_subscription_count():
            head = convert.header(t + self._tolerance(), self._frame)
            self._tf.publish(
                convert.tf_message(head, self._odom_frame, self._localizer.map_to_odom)
            )


def create_nodes() -> list[BaseNode]:
    return [LocalizerNode()]
