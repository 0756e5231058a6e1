"""What the driver sends a vehicle: velocities, or an autopilot's position setpoints."""

import time
from abc import ABC, abstractmethod

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from gp_sensing.arrays import Array
from gp_sensing.driving.pilot import Pilot
from gp_sensing.localization.poses import between, compose
from gp_sensing.nodes import convert
from gp_sensing.nodes.base import BaseNode
from gp_sensing.nodes.inputs import why_unheard
from gp_sensing.nodes.pose_input import PoseInput

ZEROS_AFTER_HALT = 2.0  # seconds; after that it is silent, so that an operator can drive
SLOW_ODOMETRY = 0.3  # seconds between its messages, each of which gets one command
SETPOINT_PERIOD = 0.05  # seconds. PX4 leaves offboard mode when they come at under 2 Hz.
HOLD_WITHIN, HEIGHT_WITHIN = 2.0, 0.5  # metres; a vehicle further from its setpoint was moved


class Output(ABC):
    command = 0.0, 0.0  # the last speed and rate of turn, where those are what is sent

    def __init__(self, node: BaseNode, pilot: Pilot, poses: PoseInput) -> None:
        self._node, self._pilot, self._poses = node, pilot, poses

    @abstractmethod
    def update(self) -> None:
        """Do what the pilot now wants."""

    @abstractmethod
    def stop(self) -> None:
        """Stop the vehicle, until the next `update`."""

    @abstractmethod
    def unheard(self) -> str:
        """Why the vehicle takes no commands, if it does not."""

    def advice(self) -> str:
        """Anything else that its user should know of."""
        return ""

    @abstractmethod
    def close(self) -> None:
        """Stop the vehicle, and let that word arrive."""


class Velocities(Output):
    """`cmd_vel`. It is silent while the vehicle has no goal."""

    def __init__(self, node: BaseNode, pilot: Pilot, poses: PoseInput, *, stamped: bool) -> None:
        super().__init__(node, pilot, poses)
        self._stamped, self._driving_at = stamped, -np.inf
        self._commands = node.create_publisher(TwistStamped if stamped else Twist, "cmd_vel", 1)

    def update(self) -> None:
        pilot, now = self._pilot, time.monotonic()
        active = pilot.goal is not None and pilot.tracker.ready and not pilot.halted
        self._driving_at = now if active else self._driving_at
        command, insisting = pilot.twist(), now < self._driving_at + ZEROS_AFTER_HALT
        if active or any(self.command) or (pilot.halted and insisting):
            self._send(*command)

    def stop(self) -> None:
        self._pilot.let_go()
        if any(self.command):
            self._send(0.0, 0.0)

    def unheard(self) -> str:
        return why_unheard(self._node, self._commands, "cmd_vel_topic, stamped_cmd_vel or vehicle")

    def advice(self) -> str:
        gaps = np.diff(list(self._pilot.tracker.odometry.times)[-10:])
        if self._poses.positioning.alone or len(gaps) < 3 or np.median(gaps) < SLOW_ODOMETRY:
            return ""
        return (
            f"odometry comes at {1 / np.median(gaps):.1f} Hz, and steering needs 5 Hz; raise its "
            "rate, or lower drive.speed and drive.turn_rate"
        )

    def close(self) -> None:
        self._send(0.0, 0.0)
        self._node.flush(self._commands)

    def _send(self, speed: float, turn_rate: float) -> None:
        message, self.command = Twist(), (float(speed), float(turn_rate))
        message.linear.x, message.angular.z = self.command
        if self._stamped:
            head = convert.header(self._node.now(), self._poses.body)
            message = TwistStamped(header=head, twist=message)
        self._commands.publish(message)


class Setpoints(Output):
    """MAVROS's `setpoint_position/local`, in the autopilot's own frame, which is the odometry's.

    The stream never pauses: with no goal, the setpoint is where the vehicle stopped. It is never
    far below the vehicle, so an aircraft surveys at the height to which its pilot has taken it.

    A vehicle that steers cannot hold a point: ArduPilot takes each message for a new goal, and
    creeps on or circles. So that one is held by a stream of zero velocities instead, as is any
    vehicle after a safety stop.
    """

    def __init__(self, node: BaseNode, pilot: Pilot, poses: PoseInput, namespace: str) -> None:
        super().__init__(node, pilot, poses)
        topic = f"{namespace}/setpoint_position/local"
        self._setpoints = node.create_publisher(PoseStamped, topic, 1)
        topic = f"{namespace}/setpoint_velocity/cmd_vel"
        self._velocities = node.create_publisher(TwistStamped, topic, 1)
        self._setpoint: Array | None = None
        self._holding, self._height, self._sent_at = False, 0.0, 0.0
        node.every(SETPOINT_PERIOD, self._keep_streaming)

    def update(self) -> None:
        tracker = self._pilot.tracker
        if (target := self._pilot.target()) is None:
            return self.stop()
        t = tracker.odometry.times[-1]
        local = compose(tracker.odometry.at(t), between(tracker.pose(t), target))
        self._setpoint, self._holding = local, False
        return self._send()

    def stop(self) -> None:
        if odometry := self._pilot.tracker.odometry:
            here, held = odometry.poses[-1], self._setpoint if self._holding else None
            if held is None or np.hypot(*(here - held)[:2]) > HOLD_WITHIN:
                self._setpoint, self._holding = here, True
                self._send()

    def unheard(self) -> str:
        return why_unheard(self._node, self._setpoints, "vehicle_namespace")

    def close(self) -> None:
        self.stop()
        self._send()
        self._node.flush(self._setpoints)
        self._node.flush(self._velocities)

    def _keep_streaming(self) -> None:
        if time.monotonic() > self._sent_at + SETPOINT_PERIOD / 2:
            self._send()

    def _send(self) -> None:
        if self._setpoint is None:
            return
        odometry = self._poses.odometry
        height = getattr(odometry.pose, "pose", odometry.pose).position.z
        landed = self._holding and height < self._height - HEIGHT_WITHIN
        if not self._sent_at or height > self._height + HEIGHT_WITHIN or landed:
            self._height = height
        head = convert.header(self._node.now(), odometry.header.frame_id)
        message = convert.stamped_pose(head, self._setpoint)
        message.pose.position.z, self._sent_at = self._height, time.monotonic()
        needs_brakes = self._holding and (self._pilot.settings.turn_radius or self._pilot.halted)
        if needs_brakes and self._velocities.get_subscription_count():
            self._velocities.publish(TwistStamped(header=head))
        else:
            self._setpoints.publish(message)
