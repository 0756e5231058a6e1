"""ArduPilot's own firmware in its simulator, SITL, and a ground station's link to it."""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

os.environ["MAVLINK20"] = "1"
import numpy as np
import shapely
from pymavlink import mavutil

from gp_sensing.io import load_mission
from gp_sensing.mission import Mission

MAV = mavutil.mavlink
# SITL's frames, with the files of their default parameters, and the mission's `drive` for each.
FRAMES = {
    "rover-skid": (["rover", "rover-skid"], {"speed": 1.5}),
    "rover": (["rover"], {"speed": 1.5, "turn_radius": 2}),
    "motorboat": (["rover", "motorboat"], {"speed": 1.5, "turn_radius": 4}),
    "quad": (["copter"], {"speed": 1.5}),
}


def require_own_network() -> None:
    if [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]:
        sys.exit("SITL listens on every interface. Run this as its first lines show.")


class Sitl:
    """A ground station's link to it. `track` is where it truly is, in the mission's metres."""

    def __init__(self, mission: Mission) -> None:
        self.link = mavutil.mavlink_connection("tcp:127.0.0.1:5760", retries=30)
        self.mission, self.track, self.t, self.said = mission, [], 0.0, []
        self.heights: list[float] = []
        self.link.wait_heartbeat()
        self.stream(MAV.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 1)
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
            elif kind == "GLOBAL_POSITION_INT":
                self.heights.append(message.relative_alt / 1e3)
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

    def tries_to_arm(self, mode: str) -> bool:
        """Whether it is armed and in that mode. If not, it is asked to be."""
        if self.link.motors_armed() and self.link.flightmode == mode:
            self.track = self.track[-1:]
            return True
        if self.t > 45:  # its filter has settled
            self.link.set_mode(mode)
            self.link.arducopter_arm()
        return False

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
    firmware = "arducopter" if frame == "quad" else "ardurover"
    command = [root / "build/sitl/bin" / firmware, "-w", "--model", frame, f"--speedup={speed}"]
    command += [f"--home={lat},{lon},400,90", "--defaults", ",".join(map(str, [*files, own]))]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=-2) as process:
        try:
            yield Sitl(mission)
        finally:
            process.kill()
