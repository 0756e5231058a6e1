"""The expert's link to whatever drives: our driver, or Nav2 by `goal_pose`."""

import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Bool, Empty, String, UInt64

from gp_sensing.arrays import Array
from gp_sensing.mission import Robot
from gp_sensing.msg import DriverStatus
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import ERROR, WARN, Health
from gp_sensing.nodes.inputs import why_unheard
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos
from gp_sensing.nodes.positioning.pose_input import PoseInput
from gp_sensing.nodes.vehicles.brakes import Brakes

HEARTBEAT = 0.5  # seconds between heartbeats
DRIVER_SILENCE = 3.0  # seconds without a status, after which our driver counts as absent
# Our own heartbeats without a status, at which the vehicle is stopped. They count, and not seconds,
# so that a stall of the whole computer is not taken for the driver's death.
BRAKING = range(4, 8)


class DriverLink:
    """Sends the robot's goals and a heartbeat, and passes the driver's status to the robot.

    If the driver falls silent, it stops the vehicle. `changed` is called when a status may
    have changed the robot.
    """

    def __init__(
        self,
        node: BaseNode,
        robot: Robot,
        poses: PoseInput,
        header: Callable[[], Any],
        changed: Callable[[], None],
    ) -> None:
        self._node, self._robot, self._poses = node, robot, poses
        self._header, self._changed = header, changed
        self._sent: Array | None = None
        self._status, self._status_at, self._unheard = DriverStatus(), -DRIVER_SILENCE, ""
        robot.goals.unheard = True  # until somebody is known to listen
        self._legs = node.create_publisher(Path, "leg", latched())
        self._goals = node.create_publisher(PoseStamped, "goal_pose", 10)
        self._heartbeat = node.create_publisher(Empty, "heartbeat", sensor_qos(1))
        self._resumed = node.create_publisher(UInt64, "resumed", 10)
        self._station_keeping = node.create_publisher(Bool, "keep_station", latched())
        self._keeps_station, self._brakes = False, Brakes(node)
        self._beats_unanswered: int | None = None  # None until there is a driver
        self._fault = ""
        node.subscribe(String, "vehicle_fault", self._on_fault, latched())
        node.subscribe(DriverStatus, "driver_status", self._on_status, 20)
        self._status_topic = node.resolve_topic_name("driver_status")
        node.every(HEARTBEAT, self._beat)

    def send_news(self) -> None:
        robot = self._robot
        if self._status.halted and not robot.memory.paused and robot.goal is not self._sent:
            self._resumed.publish(UInt64(data=self._status.halt_id))
        if robot.keeps_station != self._keeps_station:
            self._keeps_station = robot.keeps_station
            self._station_keeping.publish(Bool(data=self._keeps_station))
        if robot.goal is not None and robot.goal is not self._sent:
            self._sent = robot.goal
            way = robot.goals.curve.poses if robot.goals.curve else [robot.goal]
            self._send(robot.goal, [] if robot.goals.halting else way)

    def close(self) -> None:
        if self._robot.travelling:  # Nav2 would drive on
            self._send(self._robot.tracker.pose(self._robot.tracker.now), [])
            self._node.flush(self._goals)

    def add_health(self, health: Health) -> None:
        robot, status = self._robot, self._status
        if robot.finished:
            return
        if status.halted and robot.memory.paused:
            resume = self._node.resolve_service_name("resume")
            health.problem(ERROR, f"stopped for safety: {status.halted}. To go on, call {resume}")
        elif status.unheard and self._has_driver and not robot.faults.vehicle:
            health.problem(WARN, "the vehicle takes no commands; the driver says why")
        elif self._unheard:
            health.problem(WARN, self._unheard)
        elif robot.goals.never_moved:
            health.problem(WARN, "the survey has not begun: the vehicle has followed no goal yet")
        elif (
            robot.travelling and robot.goals.stalled and not (self._has_driver or robot.giving_way)
        ):
            health.problem(
                WARN,
                f"the vehicle does not follow the goal on {self._goals.topic_name}; is Nav2 "
                "active there? With vehicle:=nav2 it would say why",
            )

    @property
    def _has_driver(self) -> bool:
        return time.monotonic() < self._status_at + DRIVER_SILENCE

    def _send(self, goal: Array, way: Any) -> None:
        head = self._header()
        self._legs.publish(Path(header=head, poses=[convert.stamped_pose(head, p) for p in way]))
        self._goals.publish(convert.stamped_pose(head, goal))

    def _on_fault(self, message: String) -> None:
        self._fault = message.data
        self._note_fault()

    def _note_fault(self) -> None:
        robot, silent = self._robot, (self._beats_unanswered or 0) >= BRAKING.start
        fault = "its driver has fallen silent, so the vehicle was stopped" * silent or self._fault
        # What a vehicle lacks before it sets off, such as arming, is no part of its story.
        if robot.goals.set_off and not robot.finished and fault != robot.faults.vehicle:
            robot.faults.note_vehicle(fault)
            self._changed()

    def _beat(self) -> None:
        self._heartbeat.publish(Empty())
        if self._beats_unanswered is not None:
            self._beats_unanswered += 1
            if self._beats_unanswered in BRAKING:
                self._brakes.apply()
        self._note_fault()
        setting = "vehicle:=nav2, or goal_pose_topic"
        self._unheard = "" if self._has_driver else why_unheard(self._node, self._goals, setting)
        if self._has_driver:
            return
        if self._node.count_publishers(self._status_topic):  # it is starting, or it hangs
            self._unheard = f"waiting for the driver, which sends nothing on {self._status_topic}"
        self._robot.goals.unheard = bool(self._unheard)

    def _on_status(self, status: DriverStatus) -> None:
        robot, known = self._robot, status.halt_id == self._status.halt_id
        self._status, self._status_at = status, time.monotonic()
        robot.goals.unheard, self._unheard, self._beats_unanswered = status.unheard, "", 0
        if self._poses.positioning.alone:
            self._poses.reckon()  # the old command held until now
            self._poses.positioning.course.command(status.speed, status.turn_rate)
        if status.outcome != DriverStatus.NONE:
            robot.goals.add_outcome(status.goal, reached=status.outcome == DriverStatus.REACHED)
        if status.halted and not (known or robot.finished):
            robot.pause("safety_stop", status.halted, "safety")
            self._changed()
        elif status.halted and not (robot.memory.paused or robot.finished):
            self._resumed.publish(UInt64(data=status.halt_id))
