"""`expert`: one robot's GP, planner and budget."""

import math
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Empty

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.io.journals.journal import Journal
from gp_sensing.mission import Robot
from gp_sensing.mission.config.teamwork import lost_for_good
from gp_sensing.mission.protocol import COMMANDS
from gp_sensing.mission.robot.channels import Channels
from gp_sensing.mission.robot.recorded import RecordedRobot
from gp_sensing.mission.status import hindrance, state_of
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import ERROR, WARN, Health
from gp_sensing.nodes.links.to_driver import DriverLink
from gp_sensing.nodes.links.to_station import StationLink
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos
from gp_sensing.nodes.positioning.pose_input import PoseInput

UPKEEP = 0.5  # seconds between asking again for a pose, or retrying the journal
WARNED = "blind", "waiting", "jump", "retreating", "goal_failed", "lost", "short"  # events


class ExpertNode(BaseNode):
    """Connects a `Robot` to its sensors, its driver, its journal and the base station."""

    def __init__(self) -> None:
        super().__init__("expert")
        self.mission = mission = self.required_mission()
        name = mission.robot(self.robot_name()).name
        self._journal = journal = self._open_journal(name)
        recorded = self.parameter(
            "recorded", False, "Whether it follows a recording, and plans nothing."
        )
        if recorded:
            self.follow_recording("odom", "pose", "readings", end="recording_ended")
        self._robot = robot = (RecordedRobot if recorded else Robot)(
            mission,
            name,
            run=self.worker.submit,
            memory=journal.memory if journal else None,
            record=journal.record if journal else lambda entry: None,
        )
        self._frame, self._time = self.global_frame(), 0.0
        about = "Whether somebody could resume it. If not, a fault that lasts ends its survey."
        robot.attended = self.parameter("attended", True, about)
        self._route_sent, self._told = robot.route, len(robot.memory.events)
        self._finished = self._paused = False
        self._channels = Channels(mission, partial(self.warn, "channels"))
        failures = mission.simulated.failures if self.simulates_failures() else {}
        self._lost_at = failures.get(name, math.inf) * robot.spec.budget
        self._epoch = robot.memory.epoch

        self._route = self.create_publisher(Path, "route", latched())
        self._station_link = StationLink(
            self,
            robot,
            self._header,
            self._publish_changes,
            journal.flush if journal else lambda: None,
        )
        yaw = robot.spec.start[2]
        self._poses = PoseInput(
            self, mission, mission.drive, yaw, robot.tracker, self._on_odometry, 5
        )
        self._poses.positioning.on_jump = lambda text: robot.tell("jump", text, "position")
        parts = self, robot, self._poses, self._header, self._publish_changes
        self._driver_link = DriverLink(*parts) if robot.steers else None
        self.subscribe(BatteryState, "battery_state", self._on_battery, sensor_qos())
        self.subscribe_readings("readings", self._on_reading, "readings_topic")
        for command in COMMANDS:
            self.offer(command, partial(self._obey, command))
        self.offer("save", self._save)
        if isinstance(robot, RecordedRobot):
            self.subscribe(Empty, "recording_ended", lambda message: robot.end(), latched())
        self.every(UPKEEP, self._upkeep)
        self._fail_if_due()

    def _fail_if_due(self) -> None:
        """A robot that a simulation loses stops where it is, and is never heard again."""
        robot, link = self._robot, self._station_link
        if robot.spent >= self._lost_at and not (robot.finished or robot.memory.paused):
            robot.pause("lost", "the simulation has lost it", "simulation")
        if robot.spent >= self._lost_at and not link.cut:
            link.cut = True
            self.complain("lost", lost_for_good(robot.spec.name, robot.spent))

    def _open_journal(self, name: str) -> Journal | None:
        folder, meant = self.state_folder(self.mission)
        try:
            journal = Journal(folder, self.mission, name, partial(self.complain, "journal"))
        except InputError as error:
            if meant:
                raise
            self.complain("journal", f"{error}; nothing will be saved")
            return None
        said = f"saving the survey in {journal.path}"
        if memory := journal.memory:
            said = f"resuming {journal.path}, with {len(memory.samples)} samples"
        self.get_logger().info(said)
        return journal

    def close(self) -> None:
        if self._driver_link:
            self._driver_link.close()
        self._station_link.close()
        if self._journal:
            self._journal.close()

    def health(self) -> Health:
        health, robot = super().health(), self._robot
        if self._driver_link:
            self._driver_link.add_health(health)
        if not robot.finished:
            health.problem(WARN, hindrance(robot))
        if isinstance(robot, RecordedRobot):
            health.problem(WARN, robot.left_out)
        if not self._journal or self._journal.behind:
            health.problem(ERROR, "cannot write its journal")
        health.values |= {
            "robot": robot.spec.name,
            "state": state_of(robot),
            "samples": len(robot.memory.samples),
            "samples not acknowledged": self._station_link.unacknowledged,
            "spent (m)": float(robot.spent),
            "budget left (m)": float(robot.account.left),
            "goals not reached": len(robot.memory.avoided),
        }
        if robot.tracker.ready:
            x, y = robot.tracker.position()
            health.values |= {"x (m)": f"{x:.2f}", "y (m)": f"{y:.2f}"}
        if (charge := robot.account.battery.charge) is not None:
            health.values["battery"] = float(charge)
        return health

    def _obey(self, command: str) -> str:
        self._robot.obey(command)
        self._publish_changes()
        return f"{self._robot.spec.name}: {command}"

    def _save(self) -> str:
        if self._journal:
            self._journal.flush()
        if not self._journal or self._journal.behind:
            raise InputError("the journal cannot be written; see the log")
        return str(self._journal.path)

    def _on_odometry(self, t: float, pose: Array) -> None:
        self._time = t
        self._robot.add_odometry(t, pose)
        self._publish_changes()

    def _on_battery(self, message: BatteryState) -> None:
        self._robot.add_charge(messages.read_charge(message), messages.read_battery_name(message))

    def _on_reading(self, type_name: str, message: Any) -> None:
        try:
            read = self._channels.add(self._time, messages.read_values(type_name, message))
        except InputError as error:
            if type_name in messages.SENSOR_TYPES:
                raise
            raise InputError(f"{error}. If this is no sensor, set readings_topic") from None
        if not read:
            return
        low, high = self.mission.value_range
        if not low <= (value := read[0]) <= high:
            said = f"the reading {value:g} is outside the mission's value_range"
            self.warn(
                "range", said if value == value else "a reading is not finite, or has no echo"
            )
        if self._poses.now is None:  # there is nothing yet to say where it was taken
            return
        if (
            not self.mission.localizer.mount.any()
            and (mount := self._poses.mount(message)) is not None
        ):
            self._robot.sampler.mount = mount
        self._robot.add_reading(self.stamp_of(message, self._poses.now, "readings"), *read)
        self._publish_changes()

    def _publish_changes(self) -> None:
        robot = self._robot
        self._fail_if_due()
        if self._driver_link:
            self._driver_link.send_news()
        if robot.route is not self._route_sent:
            self._route_sent, head = robot.route, self._header()
            poses = [convert.stamped_pose(head, np.append(point, 0)) for point in robot.route]
            self._route.publish(Path(header=head, poses=poses))
        self._station_link.send_news()
        for event in robot.memory.events[self._told :]:
            if event.kind in WARNED:
                self.warn(event.text, event.text)
            elif event.kind != "paused" or event.cause != "operator":
                self.get_logger().info(event.text)
        self._told = len(robot.memory.events)
        if robot.memory.epoch != self._epoch:
            self._epoch, area = robot.memory.epoch, robot.spec.zone.area
            said = (
                "no ground" if robot.memory.standing_by else f"a zone of {area:.0f} square metres"
            )
            self.get_logger().info(f"was given {said}")
        if robot.memory.paused != self._paused and not self._station_link.cut:
            self._paused = robot.memory.paused
            said = "paused: call `start` or `resume`" if self._paused else "going on"
            self.get_logger().info(said)
        if robot.finished and not self._finished:
            self._finished = True
            self.get_logger().info(f"finished: spent {robot.spent:.1f} of {robot.spec.budget:g} m")

    def _upkeep(self) -> None:
        robot = self._robot
        if isinstance(robot, RecordedRobot):  # whose odometry has stopped for good at the end
            robot.collect()
            self._publish_changes()
        if not robot.finished and (
            robot.unsure or robot.tracker.stale or robot.tracker.fix is None
        ):
            self._poses.ask_for_pose()
        if self._journal and self._journal.behind:
            self._journal.flush()

    def _header(self) -> Any:
        return convert.header(self._time, self._frame)


def create_nodes() -> list[BaseNode]:
    return [ExpertNode()]
