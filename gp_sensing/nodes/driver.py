"""`driver`: takes a vehicle to the expert's goals, and stops it when it goes astray."""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Bool, Empty, String, UInt64

from gp_sensing.arrays import Array
from gp_sensing.deploy.vehicles import AUTOPILOTS
from gp_sensing.driving.autopilot import SETTLING
from gp_sensing.driving.pilot import Control, Pilot
from gp_sensing.errors import InputError
from gp_sensing.geometry.curves import Curve
from gp_sensing.io import messages
from gp_sensing.localization.positioning.odometry_history import LEAP
from gp_sensing.mission import Mission
from gp_sensing.mission.config.vehicle import DriveSettings
from gp_sensing.msg import DriverStatus
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import ERROR, WARN, Health
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos
from gp_sensing.nodes.positioning.pose_input import PoseInput
from gp_sensing.nodes.vehicles.cmd_vel import Velocities
from gp_sensing.nodes.vehicles.mavros import Setpoints
from gp_sensing.nodes.vehicles.nav2 import Nav2
from gp_sensing.nodes.vehicles.output import Output

CONTROLS = {"cmd_vel": Control.VELOCITY, "nav2": Control.GOAL}
CONTROLS |= dict.fromkeys(AUTOPILOTS, Control.POSITION)
LIVE = "speed", "turn_rate", "goal_timeout", "pose_timeout"
WATCH_PERIOD, STATUS_PERIOD, RECKON_PERIOD = 0.25, 0.5, 0.1  # seconds


class DriverNode(BaseNode):
    """Connects a `Pilot` to the vehicle's odometry and commands, and to the expert's goals."""

    def __init__(self) -> None:
        super().__init__("driver")
        mission, name, yaw = self.optional_mission(), self.robot_name(), 0.0
        with suppress(InputError):  # it can drive a robot that the mission does not have
            yaw = mission.robot(name).start[2] if mission else 0.0
        drive = self.settings(
            mission.drive if mission else DriveSettings(), LIVE, self._on_settings
        )
        self._timeout = self.live_number(
            "odom_timeout", 1.0, "Stop after this long with no odometry.", 0.01
        )
        self._patience = self.live_number(
            "heartbeat_timeout",
            2.0,
            "Drop an expert's goal after this long with no sign of it.",
            0.1,
        )
        self._pilot = pilot = Pilot(drive, mission, CONTROLS[self.vehicle()])
        self._watched, self._beat_at, self._stamp = False, -math.inf, None
        self._halt_id, self._status_at, self._unheard = 0, 0.0, ""
        self._resume_service = self._reckoning = None
        self._status = self.create_publisher(DriverStatus, "driver_status", 20)
        self._faults = self.create_publisher(String, "vehicle_fault", latched())
        self._fault: str | None = None
        self.subscribe(Bool, "keep_station", self._on_keep_station, latched())
        self.subscribe(Path, "leg", self._on_leg, latched())
        self.subscribe(PoseStamped, "goal_pose", self._on_goal, 10)
        self.subscribe(Empty, "heartbeat", self._on_heartbeat, sensor_qos(1))
        self.subscribe(UInt64, "resumed", self._on_resumed, 10)
        self._poses = PoseInput(self, mission, drive, yaw, pilot.tracker, self._on_odometry, 1)
        self._output = self._make_output(mission)
        self.every(min(WATCH_PERIOD, self._timeout() / 4, self._patience() / 4), self._watch)

    def _make_output(self, mission: Mission | None) -> Output:
        vehicle, parts = self.vehicle(), (self, self._pilot, self._poses)
        stamped, namespace = self.stamped_commands(), self.vehicle_namespace()
        if vehicle == "nav2":
            return Nav2(*parts, namespace, mission)
        if vehicle in AUTOPILOTS:
            return Setpoints(*parts, namespace)
        return Velocities(*parts, stamped=stamped)

    def close(self) -> None:
        self._output.close()

    def health(self) -> Health:
        health, pilot = super().health(), self._pilot
        health.values["has a goal"] = pilot.goal is not None
        if pilot.halted:
            resume = self.resolve_service_name("resume")
            health.problem(ERROR, f"stopped for safety: {pilot.halted}. To go on, call {resume}")
        else:
            health.problem(
                WARN, self._unheard or self._output.setback() or pilot.stall or pilot.trespass
            )
        if pilot.stale:
            health.problem(
                WARN, "the pose is stale (drive.pose_timeout), so it waits for a new one"
            )
        health.problem(WARN, self._output.advice())
        return health

    def _on_settings(self, settings: DriveSettings) -> None:
        self._pilot.settings = settings

    def _on_keep_station(self, message: Bool) -> None:
        self._pilot.may_hold = message.data

    def _on_heartbeat(self, message: Empty) -> None:
        self._beat_at, self._watched = time.monotonic(), True

    def _on_leg(self, message: Path) -> None:
        """The expert's goal, with the curve to it if there is one. With no poses it means stop."""
        messages.check_frame(message, self._poses.frame)
        poses = np.reshape([messages.read_pose(each) for each in message.poses], (-1, 3))
        self._stamp, self._beat_at, self._watched = message.header.stamp, time.monotonic(), True
        if len(poses):
            self._pilot.go_to(poses[-1], Curve(poses) if len(poses) > 1 else None)
        else:
            self._pilot.stop()
            self._output.stop()

    def _on_goal(self, message: PoseStamped) -> None:
        if message.header.stamp == self._stamp:  # the expert's, which has come as a leg too
            return
        messages.check_frame(message, self._poses.frame)
        self._pilot.go_to(messages.read_pose(message))
        # With no expert about, the goal is somebody else's.
        self._watched = self._has_expert

    @property
    def _has_expert(self) -> bool:
        return time.monotonic() - self._beat_at < self._patience()

    def _on_odometry(self, t: float, pose: Array) -> None:
        pilot, positioning = self._pilot, self._poses.positioning
        pilot.tracker.add_odometry(t, pose)
        was_stale, before = pilot.stale, self._output.command
        pilot.step()
        self._output.update()
        if was_stale and pilot.goal is not None:
            self.warn("stale", "the pose is stale: stopping until there is a new one")
        if positioning.alone:
            positioning.course.command(*self._output.command)
            self._reckoning = self._reckoning or self.every(RECKON_PERIOD, self._reckon)
        self._report(urgent=positioning.alone and self._output.command != before)

    def _reckon(self) -> None:
        """Dead-reckon between fixes, which may come less often than vehicles want commands."""
        if RECKON_PERIOD / 2 < time.monotonic() - self._poses.heard_at < self._blind_after:
            self._poses.reckon()

    @property
    def _blind_after(self) -> float:
        """The seconds without odometry after which the vehicle is stopped.

        Slow odometry will do where something else steers, or where dead reckoning fills in.
        """
        may_be_slow = self._poses.positioning.alone or not isinstance(self._output, Velocities)
        return max(self._timeout(), 2.5 * self._poses.period * may_be_slow)

    def _watch(self) -> None:
        pilot, silence = self._pilot, time.monotonic() - self._poses.heard_at
        if pilot.goal is not None and self._watched and not self._has_expert:
            why = f"no heartbeat from the expert for {self._patience():g} s (heartbeat_timeout)"
            self.warn("heartbeat", f"{why}: dropping the goal")
            pilot.stop()
            self._output.stop()
        elif (pilot.driving or pilot.holding) and silence > self._blind_after:
            source = "fix" if self._poses.positioning.alone else "odometry"
            self.warn(
                "blind",
                f"no {source} for {silence:.1f} s (odom_timeout): stopping until it is back",
            )
            self._output.stop()
            self._poses.positioning.course.command(0, 0)
        self._offer_resume(bool(pilot.halted) and not self._has_expert)
        self._report(urgent=False)

    def _offer_resume(self, wanted: bool) -> None:
        """Offer `resume` while halted with no expert running; normally the expert offers it."""
        if wanted and not self._resume_service:
            self._resume_service = self.offer("resume", self._resume)
        elif self._resume_service and self._has_expert:
            self.destroy_service(self._resume_service)
            self._resume_service = None

    def _on_resumed(self, message: UInt64) -> None:
        if message.data == self._halt_id:
            self._resume()

    def _resume(self) -> str:
        if self._pilot.halted:
            self.get_logger().info("going on")
        self._pilot.resume()
        self._halt_id = 0
        return "resume"

    def _report(self, *, urgent: bool) -> None:
        pilot, now = self._pilot, time.monotonic()
        if pilot.halted and not self._halt_id:
            self._halt_id, urgent = time.time_ns(), True
        if due := now > self._status_at + STATUS_PERIOD:
            self._status_at, self._unheard = now, self._output.unheard()
            pilot.excused = bool(self._unheard)
            self._tell_fault()
        while pilot.outcomes:
            goal, reached, why = pilot.outcomes.pop(0)
            if not reached:
                self.warn("goal", f"{why}: dropping the goal {goal[:2].round(2).tolist()}")
            outcome = DriverStatus.REACHED if reached else DriverStatus.FAILED
            self._send_status(outcome=outcome, goal=goal[:2].tolist())
        if due or urgent:
            self._send_status()

    def _tell_fault(self) -> None:
        """For the robot's story, whenever it changes."""
        blind = self._pilot.tracker.ready and time.monotonic() > self._poses.heard_at + LEAP
        fault = self._unheard or self._output.setback() or "its odometry has stopped" * blind
        if fault not in (self._fault, SETTLING):
            self._fault = fault
            self._faults.publish(String(data=fault))

    def _send_status(self, **news: Any) -> None:
        speed, turn_rate = self._output.command
        status = DriverStatus(
            header=convert.header(self.now(), self._poses.frame),
            unheard=bool(self._unheard),
            halted=self._pilot.halted,
            halt_id=self._halt_id,
            speed=speed,
            turn_rate=turn_rate,
            **news,
        )
        self._status.publish(status)


def create_nodes() -> list[BaseNode]:
    return [DriverNode()]
