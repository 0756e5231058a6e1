"""Sends an autopilot position setpoints, through MAVROS."""

import time

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped

from gp_sensing.arrays import Array
from gp_sensing.driving.pilot import Pilot
from gp_sensing.geometry.poses import between, compose
from gp_sensing.nodes import convert
from gp_sensing.nodes.inputs import why_unheard
from gp_sensing.nodes.node import BaseNode
from gp_sensing.nodes.positioning.pose_input import PoseInput
from gp_sensing.nodes.vehicles.output import Output

SETPOINT_PERIOD = 0.05  # seconds. PX4 leaves offboard mode when they come at under 2 Hz.
HOLD_WITHIN, HEIGHT_WITHIN = 2.0, 0.5  # metres; a vehicle further from its setpoint was moved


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
