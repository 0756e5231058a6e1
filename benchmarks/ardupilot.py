"""ArduPilot's own Rover firmware, in its simulator (SITL), on our routes and our setpoints.

First it drives what `gp-sensing plan` exports, in AUTO, inside the exported fence. Then our nodes
guide it with `vehicle:=mavros`. MAVROS itself is not run: `Relay` carries its topics.
SITL listens on every interface, so this needs a network namespace of its own:

    unshare -rn sh -c 'ip link set lo up && python benchmarks/ardupilot.py PATH/TO/ardupilot'
"""

import json
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

from common import print_table

# isort: split
os.environ |= {"MAVLINK20": "1", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
import numpy as np
import pandas as pd
import shapely
import yaml
from geometry_msgs.msg import PoseStamped, TwistStamped
from pymavlink import mavutil, mavwp
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix, Temperature

from gp_sensing.geometry.grid import grid_points
from gp_sensing.io import load_mission
from gp_sensing.io.journals.journal import read_journal
from gp_sensing.mission import BaseStation, Mission
from gp_sensing.nodes.convert import header

sys.path.append(str(Path(__file__).parents[1] / "test/support"))

from hulls import smooth_field
from ros import Rig
from vehicles import ORIGIN, place
from voyage import FIELD

MAV = mavutil.mavlink
SURVEY = FIELD | {"origin": ORIGIN, "no_go": [[35, 25, 45, 35]], "clearance": 2}
# SITL's frames, with the files of their default parameters, and the mission's `drive` for each.
FRAMES = {
    "rover-skid": (["rover", "rover-skid"], {"speed": 1.5}),
    "rover": (["rover"], {"speed": 1.5, "turn_radius": 2}),
    "motorboat": (["rover", "motorboat"], {"speed": 1.5, "turn_radius": 4}),
}


class Sitl:
    """A ground station's link to it. `track` is where it truly is, in the mission's metres."""

    def __init__(self, mission: Mission) -> None:
        self.link = mavutil.mavlink_connection("tcp:127.0.0.1:5760", retries=30)
        self.mission, self.track, self.t, self.said = mission, [], 0.0, []
        self.link.wait_heartbeat()
        self.stream(MAV.MAVLINK_MSG_ID_SIMSTATE, 10)
        self.stream(MAV.MAVLINK_MSG_ID_SYSTEM_TIME, 10)

    def stream(self, number: int, rate: float) -> None:
        command = MAV.MAV_CMD_SET_MESSAGE_INTERVAL
        self.link.mav.command_long_send(1, 1, command, 0, number, 1e6 / rate, 0, 0, 0, 0, 0)

    def next(self, *kinds: str) -> Any:
        """The next message, or the next of those kinds."""
        while message := self.link.recv_match(blocking=True, timeout=20):
            kind = message.get_type()
            if kind == "SIMSTATE":
                degrees = 1e-7 * np.array([message.lng, message.lat])
                self.track.append(self.mission.origin.metres(degrees))
            elif kind == "SYSTEM_TIME":
                self.t = message.time_boot_ms / 1e3
            elif kind == "STATUSTEXT":
                self.said.append(message.text)
            if kind in kinds or not kinds:
                assert self.t < 3000, self.said[-20:]
                return message
        raise TimeoutError(self.said[-20:])

    def upload(self, items: list, kind: int) -> None:
        """Rows of frame, command and seven parameters."""
        self.link.mav.mission_count_send(1, 1, len(items), kind)
        while (asked := self.next("MISSION_REQUEST", "MISSION_ACK")).get_type() != "MISSION_ACK":
            frame, command, *first, lat, lon, height = items[asked.seq]
            where = round(1e7 * lat), round(1e7 * lon), height
            self.link.mav.mission_item_int_send(
                1, 1, asked.seq, frame, command, 0, 1, *first, *where, kind
            )
        assert asked.type == MAV.MAV_MISSION_ACCEPTED, self.said[-5:]

    def arm(self, mode: str) -> None:
        while not (self.link.motors_armed() and self.link.flightmode == mode):
            if self.t > 45:  # its filter has settled
                self.link.arducopter_arm()
                self.link.set_mode(mode)
            self.next("HEARTBEAT")
        self.track = self.track[-1:]

    def figures(self) -> list:
        line = shapely.LineString(self.track).simplify(0.03)  # positions come in centimetres
        depth = self.mission.area.depth(np.array(self.track))[0].min()
        return [line.length / self.mission.robots[0].budget, float(depth)]


@contextmanager
def running(
    root: Path, frame: str, folder: Path, speed: int, **parameters: float
) -> Iterator[Sitl]:
    mission, own = load_mission(folder / "mission.yaml"), folder / "own.parm"
    own.write_text("".join(f"{name} {value}\n" for name, value in parameters.items()))
    files = [root / f"Tools/autotest/default_params/{name}.parm" for name in FRAMES[frame][0]]
    lon, lat = mission.origin.degrees(mission.robots[0].start[:2])
    command = [root / "build/sitl/bin/ardurover", "-w", "--model", frame, f"--speedup={speed}"]
    command += [f"--home={lat},{lon},400,90", "--defaults", ",".join(map(str, [*files, own]))]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=-2) as process:
        try:
            yield Sitl(mission)
        finally:
            process.kill()


def drive_route(root: Path, frame: str, folder: Path) -> list:
    out, vehicle = folder / "plan", "boat" if "boat" in frame else "rover"
    command = ["gp-sensing", "plan", folder / "mission.yaml", "--vehicle", vehicle, "--out", out]
    subprocess.run(command, check=True, capture_output=True)
    (loader := mavwp.MAVWPLoader()).load(str(out / "robot1.waypoints"))
    fields = "frame", "command", "param1", "param2", "param3", "param4", "x", "y", "z"
    items = [[getattr(item, name) for name in fields] for item in loader.wpoints]
    fence = [
        [0, 5001 if each["inclusion"] else 5002, len(each["polygon"]), 0, 0, 0, *corner, 0]
        for each in json.loads((out / "robot1.plan").read_text())["geoFence"]["polygons"]
        for corner in each["polygon"]
    ]
    with running(root, frame, folder, 20, FENCE_ENABLE=1, FENCE_TYPE=4, FENCE_ACTION=2) as sitl:
        while sitl.t < 20:
            sitl.next()
        sitl.upload(items, MAV.MAV_MISSION_TYPE_MISSION)
        sitl.upload(fence, MAV.MAV_MISSION_TYPE_FENCE)
        sitl.arm("AUTO")
        while "Mission Complete" not in sitl.said:
            assert sitl.link.flightmode == "AUTO", sitl.said[-5:]
            sitl.next()
    route = shapely.LineString(pd.read_csv(out / "robot1.csv")[["x", "y"]])
    np.save(folder / "auto.npy", sitl.track)
    speed = np.quantile(np.hypot(*np.diff(sitl.track[::10], axis=0).T), 0.9)
    return [len(items), *sitl.figures(), route.distance(shapely.points(sitl.track)).max(), speed]


class Relay:
    """Between MAVLink and ROS, as MAVROS converts them; with a clock, and a thermometer."""

    def __init__(self, node: Any, sitl: Sitl) -> None:
        self._sitl, self._yaw, qos = sitl, 0.0, qos_profile_sensor_data
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._readings = node.create_publisher(Temperature, "/temperature", qos)
        self._poses = node.create_publisher(PoseStamped, "/mavros/local_position/pose", qos)
        self._fixes = node.create_publisher(NavSatFix, "/mavros/global_position/global", qos)
        node.create_subscription(PoseStamped, "/mavros/setpoint_position/local", self._send, qos)
        node.create_subscription(TwistStamped, "/mavros/setpoint_velocity/cmd_vel", self._go, qos)

    def _go(self, message: TwistStamped) -> None:
        v, only_velocity_and_turn = message.twist.linear, 0b010111000111
        target = 0, 0, 0, v.y, v.x, -v.z, 0, 0, 0, 0, -message.twist.angular.z
        self._sitl.link.mav.set_position_target_local_ned_send(
            0, 1, 1, MAV.MAV_FRAME_LOCAL_NED, only_velocity_and_turn, *target
        )

    def _send(self, message: PoseStamped) -> None:
        p, q, only_position_and_yaw = (
            message.pose.position,
            message.pose.orientation,
            0b100111111000,
        )
        target = p.y, p.x, -p.z, *[0] * 6, math.pi / 2 - 2 * math.atan2(q.z, q.w), 0
        self._sitl.link.mav.set_position_target_local_ned_send(
            0, 1, 1, MAV.MAV_FRAME_LOCAL_NED, only_position_and_yaw, *target
        )

    def carry(self) -> None:
        sitl, message = self._sitl, self._sitl.next()
        kind, t = message.get_type(), getattr(message, "time_boot_ms", 1e3 * sitl.t) / 1e3
        if kind == "SYSTEM_TIME":
            self._clock.publish(Clock(clock=header(t, "").stamp))
            value = smooth_field(*sitl.track[-1]) + np.random.normal(0, 0.02)
            self._readings.publish(Temperature(header=header(t, "base_link"), temperature=value))
        elif kind == "ATTITUDE":
            self._yaw = math.pi / 2 - message.yaw
        elif kind == "LOCAL_POSITION_NED":
            pose = PoseStamped(header=header(t, "map"))
            place(pose.pose, message.y, message.x, self._yaw, -message.z)
            self._poses.publish(pose)
        elif kind == "GLOBAL_POSITION_INT":
            where = {"latitude": 1e-7 * message.lat, "longitude": 1e-7 * message.lon}
            self._fixes.publish(NavSatFix(header=header(t, "base_link"), **where))


def guide(root: Path, frame: str, folder: Path, rate: float, speed: int) -> list:
    """`rate` is that of the autopilot's positions, in Hz."""
    top = FRAMES[frame][1]["speed"]
    with running(root, frame, folder, speed, WP_SPEED=top) as sitl, closing(Rig(1, folder)) as rig:
        for name in "ATTITUDE", "LOCAL_POSITION_NED", "GLOBAL_POSITION_INT":
            sitl.stream(getattr(MAV, f"MAVLINK_MSG_ID_{name}"), rate)
        sitl.arm("GUIDED")
        relay, due = Relay(rig.node, sitl), 0.0
        given = {"parameters": {"use_sim_time": True}, "readings_topic": "/temperature"}
        rig.start_robot(folder / "mission.yaml", "mavros", **given)
        end = math.inf
        while sitl.t < end:
            relay.carry()
            rig.spin(0)
            if time.monotonic() > due:
                due = time.monotonic() + 1
                if "finished: spent" in rig.log or "for safety" in rig.log:
                    end = min(end, sitl.t + 10)
    mission, memory = sitl.mission, read_journal(folder / "robot1.jsonl").memory
    (station := BaseStation(mission)).receive(memory.report(mission, "robot1"))
    errors = station.fuse().mean.ravel()
    errors -= (truth := np.array([smooth_field(*p) for p in grid_points(*mission.axes())]))
    np.save(folder / "guided.npy", sitl.track)
    error = np.sqrt(np.nanmean(errors**2)) / truth.std()
    return [memory.finished, *sitl.figures(), error, len(memory.avoided)]


def main(root: str, *frames: str) -> None:
    if [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]:
        sys.exit("Run this in a network namespace of its own, as its first lines show.")
    top = Path(tempfile.mkdtemp(prefix="ardupilot-"))
    print(f"The runs are kept in {top}.\n")

    def folder(frame: str, run: str) -> Path:
        (path := top / f"{frame}-{run}").mkdir()
        (path / "mission.yaml").write_text(yaml.safe_dump(SURVEY | {"drive": FRAMES[frame][1]}))
        return path

    source, chosen = Path(root).resolve(), frames or FRAMES
    rows = [[frame, *drive_route(source, frame, folder(frame, "auto"))] for frame in chosen]
    print_table(["Frame", "Items", "Budget spent", "Nearest edge", "Off the route", "Speed"], rows)
    rows = (
        [frame, rate, *guide(source, frame, folder(frame, "guided"), rate, 3)]
        for frame, rate in zip(chosen, cycle([1, 4, 4]))
    )
    print_table(
        ["Frame", "Hz", "Finished", "Budget spent", "Nearest edge", "RMSE", "Failed goals"], rows
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
