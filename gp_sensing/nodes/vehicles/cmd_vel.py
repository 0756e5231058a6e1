"""Sends a vehicle velocities, on `cmd_vel`."""

import time

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped

from gp_sensing.driving.pilot import Pilot
from gp_sensing.nodes import convert
from gp_sensing.nodes.inputs import why_unheard
from gp_sensing.nodes.node import BaseNode
from gp_sensing.nodes.positioning.pose_input import PoseInput
from gp_sensing.nodes.vehicles.output import Output

# Seconds of zero commands after a safety stop; then silence, so that an operator can drive.
ZEROS_AFTER_HALT = 2.0
# Seconds between odometry messages that bring a warning, since each gets only one command.
SLOW_ODOMETRY = 0.3


class Velocities(Output):
    """Publishes velocities on `cmd_vel`. It is silent while a waiting vehicle stays put."""

    def __init__(self, node: BaseNode, pilot: Pilot, poses: PoseInput, *, stamped: bool) -> None:
        super().__init__(node, pilot, poses)
        self._stamped, self._driving_at = stamped, -np.inf
        self._commands = node.create_publisher(TwistStamped if stamped else Twist, "cmd_vel", 1)

    def update(self) -> None:
        pilot, now = self._pilot, time.monotonic()
        active = pilot.goal is not None and pilot.tracker.ready and not pilot.halted
        self._driving_at = now if active else self._driving_at
        command, insisting = pilot.twist(), now < self._driving_at + ZEROS_AFTER_HALT
        if active or pilot.holding or any(self.command) or (pilot.halted and insisting):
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
