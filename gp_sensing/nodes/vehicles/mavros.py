"""Sends an autopilot position setpoints, through MAVROS or through our `mavlink` node."""

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped

from gp_sensing.arrays import Array
from gp_sensing.deploy.vehicles import SETPOINTS, STATE, VELOCITIES
from gp_sensing.driving.autopilot import STATE_TYPES, Engagement
from gp_sensing.driving.pilot import Pilot
from gp_sensing.geometry.poses import between, compose
from gp_sensing.nodes import convert
from gp_sensing.nodes.inputs import why_unheard
from gp_sensing.nodes.node import BaseNode
from gp_sensing.nodes.positioning.pose_input import PoseInput
from gp_sensing.nodes.vehicles.output import Output

SETPOINT_PERIOD = 0.05  # seconds. PX4 leaves offboard mode when they come at under 2 Hz.
HOLD_WITHIN = 2.0  # metres; with no word of the mode, a vehicle that far off was moved by its pilot
ZEROS = 3  # zero velocities that stop a vehicle, since one may be lost


class Setpoints(Output):
    """Positions in the autopilot's own frame, which is the odometry's.

    A waiting ArduPilot is stopped by zero velocities and then sent nothing, so that it holds its
    place by itself: any further setpoint would cancel a boat's loiter, or a copter's take-off. PX4
    needs a stream that never pauses, and so gets the place where it stopped.
    """

    def __init__(self, node: BaseNode, pilot: Pilot, poses: PoseInput, namespace: str) -> None:
        super().__init__(node, pilot, poses)
        self._setpoints = node.create_publisher(PoseStamped, f"{namespace}/{SETPOINTS}", 1)
        self._velocities = node.create_publisher(TwistStamped, f"{namespace}/{VELOCITIES}", 1)
        self._state = node.subscribe_any(STATE_TYPES, f"{namespace}/{STATE}", self._on_state, "")
        self._autopilot, self._setpoint = Engagement(), np.empty(0)
        self._holding, self._zeros, self._sent_at = True, 0, 0.0
        node.every(SETPOINT_PERIOD, self._keep_streaming)

    def update(self) -> None:
        pilot, tracker, pose = self._pilot, self._pilot.tracker, self._poses.odometry.pose
        height = getattr(pose, "pose", pose).position.z
        self._autopilot.add_height(tracker.elapsed, height, under_way=pilot.has_moved)
        if self._autopilot.fault or (target := pilot.target()) is None:
            return self.stop()
        t = tracker.odometry.times[-1]
        self._setpoint = compose(self._local_pose(), between(tracker.pose(t), target))
        self._holding = False
        return self._send()

    def stop(self) -> None:
        if not self._pilot.tracker.odometry:
            return
        here, autopilot, stopping = self._local_pose(), self._autopilot, not self._holding
        if stopping or not len(self._setpoint):
            self._setpoint, self._holding = here, True
            self._zeros = ZEROS * (stopping and not autopilot.fault)
            self._send()
        elif autopilot.fault or (
            autopilot.state is None and np.hypot(*(here - self._setpoint)[:2]) > HOLD_WITHIN
        ):
            self._setpoint = here

    def unheard(self) -> str:
        return why_unheard(self._node, self._setpoints, "vehicle_namespace") or (
            self._autopilot.fault
        )

    def advice(self) -> str:
        if self._autopilot.state is None and self._setpoints.get_subscription_count():
            return (
                f"nothing comes on {self._state.topic}, so the autopilot's mode is unknown; is "
                "MAVROS's sys_status plugin on, and mavros_msgs installed?"
            )
        return ""

    def close(self) -> None:
        self.stop()
        self._send()
        self._node.flush(self._setpoints)
        self._node.flush(self._velocities)

    def _on_state(self, type_name: str, message: Any) -> None:
        self._autopilot.state = message
        if self._autopilot.fault:
            self._pilot.excused = True
            self.stop()

    def _local_pose(self) -> Array:
        return self._pilot.tracker.odometry.poses[-1] + self._poses.positioning.odometry_offset

    def _keep_streaming(self) -> None:
        if time.monotonic() > self._sent_at + SETPOINT_PERIOD / 2:
            self._send()

    def _send(self) -> None:
        if not len(self._setpoint):
            return
        autopilot, pilot = self._autopilot, self._pilot
        head = convert.header(self._node.now(), self._poses.odometry.header.frame_id)
        self._sent_at = time.monotonic()
        # An unknown autopilot gets a stream, unless it steers: ArduPilot would circle the point.
        unknown = autopilot.state is None and not (pilot.settings.turn_radius or pilot.halted)
        can_brake = self._velocities.get_subscription_count()
        if (
            not self._holding
            or autopilot.needs_stream
            or unknown
            or (self._zeros and not can_brake)
        ):
            message = convert.stamped_pose(head, self._setpoint)
            message.pose.position.z = autopilot.height
            self._setpoints.publish(message)
        elif self._zeros:
            self._velocities.publish(TwistStamped(header=head))
        self._zeros = max(self._zeros - 1, 0)
