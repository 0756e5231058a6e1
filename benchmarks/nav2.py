"""Our nodes send a wheeled robot through real Nav2, localized by real AMCL.

The robot, its laser and its room are simulated here. It is paused on the way, and returns home.
The argument is a command that starts Nav2 and AMCL, with the keepout filter of docs/robots.md. It
gets the room's map in $MAP.

    python benchmarks/nav2.py 'ros2 launch nav2_bringup bringup_launch.py map:=$MAP ...'
"""

import argparse
import math
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from outing import outing, print_runs

# isort: split
import numpy as np
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from hulls import Hull
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, Temperature
from tf2_msgs.msg import TFMessage

from gp_sensing.deploy.supervisor import own_domain
from gp_sensing.geometry.poses import between, compose
from gp_sensing.nodes import convert

MISSION = {
    "area": [0, 0, 14, 10],
    "no_go": [[6, 4, 8, 6]],  # which the laser does not see
    "clearance": 0.5,
    "robots": [{"start": [2, 2, 0]}],
    "budget": 70,
    "sampling": "continuous",
    "positioning": "external",
    "return_home": True,
    "drive": {"speed": 0.5},
    "simulation": {"field": "jacksboro"},
}
CELL, CORNER, STEP, REACH = 0.05, -1.5, 0.04, 12.0  # of the map; seconds; the laser's metres
WATCHDOG = 0.5  # seconds


def write_room(folder: Path) -> np.ndarray:
    """Walls a metre outside the area, with some pillars along them. True where a cell is taken."""
    y, x = np.mgrid[CORNER:11.5:CELL, CORNER:15.5:CELL]
    walls = np.isclose(np.maximum(np.abs(x - 7) - 8, np.abs(y - 5) - 6), 0, atol=1.5 * CELL)
    for east, north in (3, -1), (9, 11), (15, 3), (-1, 8), (11, -1), (4, 11):
        walls |= np.maximum(np.abs(x - east), np.abs(y - north)) < 0.3
    pixels = np.where(walls[::-1], 0, 254).astype(np.uint8)
    (folder / "room.pgm").write_bytes(b"P5 %d %d 255\n" % walls.shape[::-1] + pixels.tobytes())
    about = {"image": "room.pgm", "resolution": CELL, "origin": [CORNER, CORNER, 0], "negate": 0}
    limits = {"occupied_thresh": 0.65, "free_thresh": 0.25}
    (folder / "room.yaml").write_text(yaml.safe_dump(about | limits))
    return walls


class LaserRobot:
    """It runs in real time. Its wheels read 2% long, and turn 3% too far."""

    def __init__(self, trip: Any, walls: np.ndarray) -> None:
        self._trip, self._walls, node = trip, walls, trip.rig.node
        self._hull, self._odometry = Hull(2, 2), np.zeros(3)
        self._due, self._heard_at, self._steps = time.monotonic(), 0.0, 0
        kinds = {"odom": Odometry, "tf": TFMessage, "scan": LaserScan, "heat": Temperature}
        kinds["initialpose"] = PoseWithCovarianceStamped
        self._out = {name: node.create_publisher(kind, name, 10) for name, kind in kinds.items()}
        self._located = trip.rig.listen(PoseWithCovarianceStamped, "amcl_pose")
        node.create_subscription(Twist, "cmd_vel", self._obey, 1)
        trip.track = self._hull.track

    def _obey(self, message: Twist) -> None:
        self._hull.asked, self._heard_at = (message.linear.x, message.angular.z), time.monotonic()

    def step(self) -> float:
        hull, out, rig = self._hull, self._out, self._trip.rig
        self._due, self._steps = self._due + STEP, self._steps + 1
        while (left := self._due - time.monotonic()) > 0:
            rig.spin(left)
        rig.spin(0)
        if time.monotonic() > self._heard_at + WATCHDOG:
            hull.asked = 0.0, 0.0
        before = np.array([hull.x, hull.y, hull.yaw])
        hull.advance(STEP)
        moved = between(before, np.array([hull.x, hull.y, hull.yaw]))
        self._odometry = compose(self._odometry, moved * [1.02, 1.02, 1.03])
        wheels = convert.odometry_message(t := time.time(), "odom", self._odometry)
        wheels.twist.twist.linear.x, wheels.twist.twist.angular.z = hull.speed, hull.turn
        out["odom"].publish(wheels)
        out["tf"].publish(convert.tf_message(wheels.header, "base_link", self._odometry))
        if not self._steps % 4:
            head = convert.header(t, "base_link")
            out["scan"].publish(self._scan(head))
            out["heat"].publish(Temperature(header=head, temperature=self._trip.read(t)))
        if not (self._located or self._steps % 25):
            start = PoseWithCovarianceStamped(header=convert.header(0, "map"))
            start.pose.pose = convert.pose_message(np.array([2.0, 2, 0]))
            start.pose.covariance[[0, 7, 35]] = 0.01
            out["initialpose"].publish(start)
        return self._steps * STEP

    def _scan(self, head: Any) -> LaserScan:
        hull, along = self._hull, np.arange(0.1, REACH, CELL)
        angles = np.radians(np.arange(-180, 180, 3))
        points = complex(hull.x, hull.y) + np.exp(1j * (hull.yaw + angles))[:, None] * along
        cells = ((np.array([points.imag, points.real]) - CORNER) / CELL).astype(int)
        hits = self._walls.take(np.ravel_multi_index(cells, self._walls.shape, mode="clip"))
        ranges = np.where(hits.any(axis=1), along[hits.argmax(axis=1)], math.inf)
        spread = {
            "angle_min": angles[0],
            "angle_max": angles[-1],
            "angle_increment": math.radians(3),
        }
        return LaserScan(
            header=head, range_min=0.1, range_max=REACH, ranges=ranges.tolist(), **spread
        )


def run(command: str, folder: Path, seed: int, domain: int) -> dict[str, Any]:
    (folder / "mission.yaml").write_text(yaml.safe_dump(MISSION | {"seed": seed}))
    walls = write_room(folder)
    with outing(folder, domain) as trip:
        environment = os.environ | {"MAP": str(folder / "room.yaml")}
        with (folder / "nav2.log").open("w") as log:
            options = {"stdout": log, "stderr": log, "env": environment, "start_new_session": True}
            nav2 = subprocess.Popen(command, shell=True, **options)
        try:
            trip.step = LaserRobot(trip, walls).step
            trip.rig.start_robot(folder / "mission.yaml", "nav2", readings_topic="/heat")
            trip.until_spent(0.3)
            trip.pause_and_resume()
            return trip.finish()
        finally:
            os.killpg(nav2.pid, signal.SIGKILL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command")
    parser.add_argument("--runs", type=int, default=3)
    arguments, top, runs = parser.parse_args(), Path(tempfile.mkdtemp(prefix="nav2-")), []
    print(f"The runs are kept in {top}.\n", flush=True)
    for seed in range(arguments.runs):
        (folder := top / str(seed)).mkdir()
        with own_domain() as domain:
            runs.append(run(arguments.command, folder, seed, domain))
    print_runs(runs)


if __name__ == "__main__":
    main()
