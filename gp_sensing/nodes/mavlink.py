"""`mavlink`: an autopilot's MAVLink as ROS topics, named as those of MAVROS are.

It sends heartbeats, requests for streams, and setpoints. It cannot arm, or change the mode.
"""

import math
import time
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus, Range

from gp_sensing.deploy import vehicles
from gp_sensing.io import messages
from gp_sensing.io.echoes import DOWNWARD, NO_SIGNAL, has_echo
from gp_sensing.io.mavlink_link import USUAL_CONNECTION, MavlinkLink
from gp_sensing.msg import AutopilotState
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import WARN, Health
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos

# The streams that are needed, and their rates in Hz. They fit a radio of 57,600 baud.
STREAMS = {
    "ATTITUDE": 10,
    "LOCAL_POSITION_NED": 10,
    "GLOBAL_POSITION_INT": 5,
    "GPS_RAW_INT": 1,
    "BATTERY_STATUS": 2,
    "DISTANCE_SENSOR": 10,
    "WATER_DEPTH": 10,
}
POLL, BEAT, ASK_AGAIN = 0.02, 1.0, 5  # seconds between reads and between beats; beats
CLOCK_WINDOW = 100  # the poses whose least delay relates the autopilot's clock to ours
# The fields of a setpoint that the autopilot is to ignore.
ONLY_POSITION_AND_YAW, ONLY_VELOCITY_AND_TURN = 0b1001_1111_1000, 0b0101_1100_0111
FIX_3D = 3  # a GPS_FIX_TYPE


class MavlinkNode(BaseNode):
    """Converts between MAVLink's north-east-down frame and ROS's east-north-up."""

    def __init__(self) -> None:
        super().__init__("mavlink")
        about = "A serial port and its baud rate, or udpin:, udpout: or tcp:ADDRESS:PORT."
        self._link = MavlinkLink(
            self.parameter("connection", USUAL_CONNECTION, about),
            self.number("system_id", 0, "The autopilot's; 0 takes the first heard.", 0, 255),
        )
        root = vehicles.NAMESPACES["mavlink"]
        kinds = {
            vehicles.LOCAL_POSE: PoseStamped,
            vehicles.GLOBAL_FIX: NavSatFix,
            vehicles.BATTERY: BatteryState,
            vehicles.RANGEFINDER: Range,
        }
        self._out = {
            kind: self.create_publisher(kind, f"{root}/{topic}", sensor_qos(20))
            for topic, kind in kinds.items()
        }
        self._states = self.create_publisher(AutopilotState, f"{root}/{vehicles.STATE}", latched())
        self.subscribe(PoseStamped, f"{root}/{vehicles.SETPOINTS}", self._go_to, sensor_qos(1))
        self.subscribe(TwistStamped, f"{root}/{vehicles.VELOCITIES}", self._move, sensor_qos(1))
        self._state, self._beats = AutopilotState(), 0
        self._latest: dict[str, Any] = {}
        self._heard_at: dict[str, float] = {}
        self._delays: deque[float] = deque(maxlen=CLOCK_WINDOW)
        self._rangefinder: tuple[str, int] | None = None  # its kind of message, and its id
        self.every(POLL, self._poll)
        self.every(BEAT, self._beat)

    def close(self) -> None:
        self._link.close()

    def health(self) -> Health:
        health, link = super().health(), self._link
        health.problem(WARN, link.fault)
        if link.others and not self.was_given("system_id"):
            health.problem(
                WARN,
                f"several autopilots are heard, and number {link.system} is used; set system_id",
            )
        if not (link.fault or self._rangefinder) and "DISTANCE_SENSOR" in self._latest:
            health.problem(WARN, "no rangefinder points down; if one does, set its RNGFNDn_ORIENT")
        health.values |= {"mode": self._state.mode, "armed": self._state.armed}
        return health

    def _poll(self) -> None:
        for message in self._link.receive():
            kind = message.get_type()
            self._latest[kind], self._heard_at[kind] = message, time.monotonic()
            if handle := getattr(self, f"_on_{kind.lower()}", None):
                handle(message)

    def _beat(self) -> None:
        link, dialect = self._link, self._link.dialect
        us = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
        link.send("heartbeat", *us, 0, 0, dialect.MAV_STATE_ACTIVE)
        if link.fault:
            self._state.connected, self._beats = False, 0
            return self._states.publish(self._state)
        # A reboot, or a ground station on the same port, may undo a request.
        for name, rate in STREAMS.items() if not self._beats % ASK_AGAIN else ():
            number = getattr(dialect, f"MAVLINK_MSG_ID_{name}", 0)
            # An autopilot tells its operator of each request that it cannot meet.
            if number and (not self._beats or name in self._latest or name == "DISTANCE_SENSOR"):
                command = link.system, link.component, dialect.MAV_CMD_SET_MESSAGE_INTERVAL, 0
                link.send("command_long", *command, number, 1e6 / rate, 0, 0, 0, 0, 0)
        self._beats = (self._beats + 1) * ("LOCAL_POSITION_NED" in self._latest)
        return None

    def _header(self, frame: str, message: Any = None) -> Any:
        """Stamped with when the autopilot measured it, if that is known, on our clock."""
        now, boot = self.now(), getattr(message, "time_boot_ms", 0) / 1e3
        if not (boot and self._delays):
            return convert.header(now, frame)
        return convert.header(min(max(boot + min(self._delays), 0.0), now), frame)

    def _on_heartbeat(self, message: Any) -> None:
        mavutil, mode = self._link.mavutil, self._link.mavutil.mode_string_v10(message)
        if message.autopilot == self._link.dialect.MAV_AUTOPILOT_PX4:
            mode = _px4_mode(message.custom_mode)
        self._state = AutopilotState(
            header=self._header(""),
            connected=True,
            armed=bool(message.base_mode & mavutil.mavlink.MAV_MODE_FLAG_SAFETY_ARMED),
            mode=mode,
            system_status=message.system_status,
        )
        self._states.publish(self._state)

    def _on_local_position_ned(self, message: Any) -> None:
        delay = self.now() - message.time_boot_ms / 1e3
        if self._delays and delay > self._delays[-1] + CLOCK_WINDOW * POLL:  # a reboot, or a step
            self._delays.clear()
        self._delays.append(delay)
        if attitude := self._latest.get("ATTITUDE"):
            place = np.array([message.y, message.x, math.pi / 2 - attitude.yaw])
            pose = convert.stamped_pose(self._header("map", message), place)
            pose.pose.position.z = -message.z
            self._out[PoseStamped].publish(pose)

    def _on_global_position_int(self, message: Any) -> None:
        receiver = self._latest.get("GPS_RAW_INT")
        fix = NavSatFix(header=self._header("base_link", message), altitude=message.alt / 1e3)
        fix.latitude, fix.longitude = message.lat / 1e7, message.lon / 1e7
        lost = receiver and receiver.fix_type < FIX_3D
        fix.status.status = NavSatStatus.STATUS_NO_FIX if lost else NavSatStatus.STATUS_FIX
        if error := getattr(receiver, "h_acc", 0) / 1e3:
            fix.position_covariance[[0, 4]] = error**2
            fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
        self._out[NavSatFix].publish(fix)

    def _on_battery_status(self, message: Any) -> None:
        if message.battery_remaining >= 0:
            battery = BatteryState(header=self._header(""), location=f"id{message.id}")
            battery.percentage, battery.present = message.battery_remaining / 100, True
            self._out[BatteryState].publish(battery)

    def _on_distance_sensor(self, message: Any) -> None:
        if message.orientation == DOWNWARD:
            values = message.current_distance, message.min_distance, message.max_distance
            sound = has_echo(*values) and message.signal_quality != NO_SIGNAL
            self._send_range(message, values[0] / 100, sound=bool(sound))

    def _on_water_depth(self, message: Any) -> None:
        self._send_range(message, message.distance, sound=bool(message.healthy))

    def _send_range(self, message: Any, metres: float, *, sound: bool) -> None:
        """Only the first rangefinder is used, until it falls silent."""
        source, known = (message.get_type(), message.id), self._rangefinder
        if not known or time.monotonic() > self._heard_at[known[0]] + ASK_AGAIN * BEAT:
            self._rangefinder = known = source
        if source == known:
            head = self._header("base_link", message)
            self._out[Range].publish(Range(header=head, range=metres if sound else math.nan))

    def _go_to(self, message: PoseStamped) -> None:
        east, north, yaw = messages.read_pose(message).tolist()
        heading = math.remainder(math.pi / 2 - yaw, math.tau)
        self._set(
            ONLY_POSITION_AND_YAW, north, east, -message.pose.position.z, *[0] * 6, heading, 0
        )

    def _move(self, message: TwistStamped) -> None:
        v, turn = message.twist.linear, message.twist.angular.z
        self._set(ONLY_VELOCITY_AND_TURN, 0, 0, 0, v.y, v.x, -v.z, 0, 0, 0, 0, -turn)

    def _set(self, ignored: int, *target: float) -> None:
        link = self._link
        if not link.fault and all(map(math.isfinite, target)):
            to = link.system, link.component, link.dialect.MAV_FRAME_LOCAL_NED
            link.send("set_position_target_local_ned", 0, *to, ignored, *target)


def _px4_mode(custom_mode: int) -> str:
    """As MAVROS names it. pymavlink's names depend on flags that PX4's releases set differently."""
    main, automatic = (custom_mode >> 16) & 255, (custom_mode >> 24) & 255
    mains = ["MANUAL", "ALTCTL", "POSCTL", "AUTO", "ACRO", "OFFBOARD", "STABILIZED", "RATTITUDE"]
    automatics = dict(enumerate(["READY", "TAKEOFF", "LOITER", "MISSION", "RTL", "LAND"], 1))
    name = dict(enumerate(mains, 1)).get(main, "AUTO")
    return f"AUTO.{automatics.get(automatic, automatic)}" if name == "AUTO" else name


def create_nodes() -> list[BaseNode]:
    return [MavlinkNode()]
