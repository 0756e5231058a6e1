"""One robot with a 20 Hz sensor for four hours, one of them with no radio.

The hours are simulated in this process. Then a real `expert` node resumes from their journal, and
goes on in real time beside a new `base_station`, which has to catch up over DDS.
"""

import math
import os
import tempfile
import time
from pathlib import Path

from common import print_table

# isort: split
import numpy as np
from full_size import settings
from geometry_msgs.msg import PoseStamped
from gp_sensing.msg import Briefing, Readings, RobotReport
from load import cpu_seconds, megabytes, running, write
from nav_msgs.msg import Odometry
from trials import journal, wait

from gp_sensing.deploy.processes import Process, stay_local
from gp_sensing.io import load_mission
from gp_sensing.io.journals.journal import Journal
from gp_sensing.localization import Estimate
from gp_sensing.mission import BaseStation, Mission, Robot
from gp_sensing.nodes import convert
from gp_sensing.nodes.links import team_messages
from gp_sensing.nodes.links.to_station import CALLING, CATCHING_UP
from gp_sensing.nodes.node import latched
from gp_sensing.simulation.fields import Sensor, true_fields

RATE, HOURS, SILENT_HOUR = 20, 4, 2  # readings a second; and hours, counted from 0
TIMED, MAP_PERIOD = 1200, 5  # seconds at either end, and between the live maps in them
LIVE = 60  # seconds for which the node is measured
NAME = "robot1"


def towards(pose: np.ndarray, goal: np.ndarray | None, step: float) -> np.ndarray:
    if goal is None or not (distance := math.dist(goal[:2], pose[:2])):
        return pose
    dx, dy = (goal[:2] - pose[:2]) * min(step / distance, 1)
    return np.array([pose[0] + dx, pose[1] + dy, math.atan2(dy, dx)])


def simulated(mission: Mission, sensor: Sensor, folder: Path) -> np.ndarray:
    """Returns the pose that the robot has reached."""
    saved, station = Journal(folder, mission, NAME, print), BaseStation(mission)
    robot, exact = Robot(mission, NAME, record=saved.record), np.zeros((3, 3))
    pose, end, caught_up = robot.spec.start, 3600 * HOURS, 0
    readings, maps = np.zeros(end), np.full(end, np.nan)
    for second in range(end):
        for t in second + np.arange(RATE) / RATE:
            pose = towards(pose, robot.goal, mission.drive.speed / RATE)
            value, began = sensor.read(pose, t)[mission.channel_name], time.process_time()
            robot.add_pose(Estimate(t, pose, exact))
            robot.add_odometry(t, pose)
            robot.add_reading(t, value)
            readings[second] += (time.process_time() - began) / RATE
        silent, began = second // 3600 == SILENT_HOUR, time.process_time()
        bulletin = robot.bulletin(CALLING if silent else CATCHING_UP)
        if not silent:
            station.receive(bulletin)
            robot.brief(briefing := station.briefing(NAME))
            caught_up += briefing.received < bulletin.count
        # One map before each timed stretch takes in what came while none was made.
        if not second % MAP_PERIOD and not TIMED < second < end - TIMED - MAP_PERIOD:
            station.fuse(quick=True)
            maps[second] = time.process_time() - began
    saved.close()
    rows = []
    for what, times in ("A reading", readings), ("A live update", maps):
        for how, average in ("median", np.nanmedian), ("mean", np.nanmean):
            first, last = (1e3 * average(part) for part in (times[:TIMED], times[-TIMED:]))
            rows.append([f"{what}, {how}", first, last, last / first])
    print_table(["", "First 20 minutes (ms)", "Last (ms)", "Ratio"], rows)
    whole = np.array_equal(station.reports[0].samples, robot.memory.samples)
    print(
        f"{end * RATE:,} readings made {len(robot.memory.samples):,} samples; all arrived: {whole}."
    )
    print(f"It took {caught_up + 1} reports to catch up after the hour with no radio.")
    return pose


def live(path: Path, mission: Mission, sensor: Sensor, pose: np.ndarray) -> None:
    folder, given = path.parent, {"mission": str(path), "out": str(path.parent)}
    station = Process("base_station", given | {"out": str(folder / "base"), "live_port": -1})
    goals, sent, received = [None], [], [0]
    with running([Process("expert", given, NAME), station], folder) as ((pid, _), node, spin):
        odometry, fixes = (
            node.create_publisher(Odometry, f"/{NAME}/{t}", 10) for t in ("odom", "pose")
        )
        readings = node.create_publisher(Readings, f"/{NAME}/readings", 10)
        node.create_subscription(
            PoseStamped,
            f"/{NAME}/goal_pose",
            lambda m: goals.append(np.array([m.pose.position.x, m.pose.position.y])),
            10,
        )
        topic = team_messages.BULLETINS_TOPIC
        node.create_subscription(
            RobotReport, topic, lambda m: sent.append(len(m)), latched(50), raw=True
        )
        topic = team_messages.briefing_topic(NAME)
        node.create_subscription(Briefing, topic, lambda m: received.append(m.received), latched())
        wait(
            lambda: fixes.get_subscription_count() and readings.get_subscription_count(),
            "the expert",
        )
        began = time.monotonic()
        for step in range(2 * LIVE * RATE):
            if step == LIVE * RATE:
                cpu, sent[:], memory = cpu_seconds(pid), [], journal(folder, NAME)
            pose, t = (
                towards(pose, goals[-1], mission.drive.speed / RATE),
                3600 * HOURS + step / RATE,
            )
            odometry.publish(convert.odometry_message(t, "odom", pose))
            fixes.publish(convert.odometry_message(t, "map", pose))
            ((name, value),) = sensor.read(pose, t).items()
            readings.publish(
                Readings(header=convert.header(t, "base_link"), names=[name], values=[value])
            )
            spin(max(began + (step + 1) / RATE - time.monotonic(), 1e-4))
        share, size, now = (cpu_seconds(pid) - cpu) / LIVE, megabytes(pid), journal(folder, NAME)
    print_table(
        [
            "Of a core",
            "MB",
            "Bytes a second sent",
            "Metres driven",
            "Samples",
            "Of which not yet received",
        ],
        [
            [
                f"{share:.1%}",
                round(size),
                sum(sent) // LIVE,
                now.distance - memory.distance,
                len(now.samples),
                len(now.samples) - received[-1],
            ]
        ],
    )


def main() -> None:
    os.environ.update(stay_local())
    with tempfile.TemporaryDirectory() as name:
        mission = load_mission(path := write(Path(name), name="long", **settings("jacksboro", 1)))
        sensor = Sensor(mission, NAME, true_fields(mission))
        live(path, mission, sensor, simulated(mission, sensor, Path(name)))


if __name__ == "__main__":
    main()
