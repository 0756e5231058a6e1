"""The base station under a large team; an idle robot's nodes; and memory over a long mission."""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from common import print_table

# isort: split
import numpy as np
import rclpy
import yaml
from gp_sensing.msg import Briefing, FieldMap, RobotReport
from nav_msgs.msg import Odometry
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from trials import journal, wait

from gp_sensing.deploy import supervisor
from gp_sensing.deploy.processes import Process, stay_local, team_processes
from gp_sensing.gp import Matern32, Prior
from gp_sensing.io import load_mission
from gp_sensing.mission import Mission, Report
from gp_sensing.mission.protocol import Intent
from gp_sensing.mission.robot.outbox import Outbox
from gp_sensing.nodes import convert
from gp_sensing.nodes.links import team_messages
from gp_sensing.nodes.node import latched
from gp_sensing.simulation.fields import Field, true_field
from gp_sensing.simulation.prepare import prepare_simulation

ALREADY, WARM_UP, SECONDS = 100, 8, 15  # samples that each robot starts with; and seconds


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def write(folder: Path, **values: Any) -> Path:
    (path := folder / "mission.yaml").write_text(yaml.safe_dump(values))
    return path


@contextmanager
def running(processes: list[Process], folder: Path) -> Iterator[tuple[list[int], Any, Any]]:
    """Gives their ids, a node of our own, and a function that spins it for some seconds."""
    with supervisor.own_domain() as domain, (folder / "nodes.log").open("wb") as log:
        children = [supervisor.start(p, {"ROS_DOMAIN_ID": str(domain)}, log) for p in processes]
        rclpy.init(args=[], context=(context := rclpy.Context()), domain_id=domain)
        node, executor = (
            rclpy.create_node("load", context=context),
            SingleThreadedExecutor(context=context),
        )
        executor.add_node(node)

        def spin(seconds: float) -> None:
            end = time.monotonic() + seconds
            while (left := end - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=left)

        try:
            yield [child.pid for child in children], node, spin
        finally:
            for child in children:
                child.kill()
                child.wait()
            context.try_shutdown()


def whole_survey(mission: Mission, name: str, field: Field) -> Report:
    zone, count = mission.robot(name).zone, ALREADY + WARM_UP + SECONDS
    points = np.random.default_rng(0).uniform(*zone.bounds.reshape(2, 2), (count, 2))
    values = field(points)
    samples = np.column_stack([np.arange(count), points, values, np.arange(count)])
    prior = Prior(Matern32(mission.extent(zone) / 4, values.std()), 0.1, values.mean())
    return Report(name, 0, False, 0.0, 0.0, samples, prior)


def team_mission(folder: Path, robots: int, fusion: str) -> Path:
    values = {"area": [0, 0, 199, 199], "resolution": 1, "robots": robots, "fusion": fusion}
    return write(folder, **values, budget=9000 / robots, simulation={"field": "topobathy"})


class Radios:
    """The reports of a whole team, from one node. `up` and `down` have each message's bytes."""

    def __init__(self, node: Any, mission: Mission) -> None:
        field, names = true_field(mission), [robot.name for robot in mission.robots]
        self.surveys = [(whole_survey(mission, name, field), Outbox(mission)) for name in names]
        self.up: list[int] = []
        self.down: list[int] = []
        self._radio = node.create_publisher(
            RobotReport, team_messages.BULLETINS_TOPIC, latched(4 * len(names))
        )
        unwatched = SubscriptionEventCallbacks(use_default_callbacks=False)
        for report, outbox in self.surveys:
            topic, hear = team_messages.briefing_topic(report.robot), partial(self._hear, outbox)
            node.create_subscription(Briefing, topic, hear, latched(), event_callbacks=unwatched)
        wait(self._radio.get_subscription_count, "the base station")

    def send(self, count: int, stops: int = 0) -> None:
        """Each robot reports that it has so many samples, and intends so many stops."""
        for report, outbox in self.surveys:
            now, ahead = replace(report, sequence=count, samples=report.samples[:count]), None
            if stops:
                ahead = Intent(now.points[-1], 100, 0, now.points[-stops:])
            message = team_messages.bulletin_message(
                convert.header(0, "map"), outbox.bulletin(now, ahead)
            )
            self.up.append(len(serialize_message(message)))
            self._radio.publish(message)

    def _hear(self, outbox: Outbox, message: Briefing) -> None:
        outbox.acknowledge(message.received)
        self.down.append(len(serialize_message(message)))


def keep_to_one_core(pid: int) -> None:
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(task.name), {0})


def team(folder: Path, robots: int, fusion: str, period: float) -> list[Any]:
    """Each robot reports a new sample every second. The base station has one core.

    Each of those seconds lasts `period` real ones, so that a busy machine can measure it too.
    """
    path, maps = team_mission(folder, robots, fusion), []
    settings = {"fuse_period": period, "save_period": 60 * period}
    out = str(folder / f"{fusion}{robots}")
    station = Process("base_station", {"mission": str(path), "out": out, **settings})
    with running([station], folder) as ((pid,), node, spin):
        node.create_subscription(FieldMap, "field_map", maps.append, latched(), raw=True)
        radios = Radios(node, load_mission(path))
        keep_to_one_core(pid)
        for second in range(WARM_UP + SECONDS):
            if second == WARM_UP:
                began, before = time.monotonic(), cpu_seconds(pid)
                for each in maps, radios.up, radios.down:
                    each.clear()
            due, count = time.monotonic() + period, ALREADY + second + 1
            radios.send(count)
            spin(due - time.monotonic())
        share = period * (cpu_seconds(pid) - before) / (time.monotonic() - began)
        late = sum(count - outbox.received for _, outbox in radios.surveys)
    bytes_each = (round(sum(sizes) / robots / SECONDS) for sizes in (radios.up, radios.down))
    return [fusion, robots, f"{share:.0%}", len(maps) / SECONDS, late, *bytes_each]


def idle(folder: Path) -> None:
    """A robot that waits to be started, with odometry at 20 Hz; and then with none."""
    path = write(folder, area=[0, 0, 20, 20], robots=1, budget=99, autostart=False)
    common = {"mission": str(path), "out": str(folder / "idle")}
    processes = [Process(name, common, "robot1") for name in ("expert", "driver", "localizer")]
    processes.append(Process("base_station", common | {"out": str(folder / "idle_base")}))
    rows = []
    with running(processes, folder) as (pids, node, spin):
        wheels = node.create_publisher(Odometry, "/robot1/odom", 10)
        wait(lambda: wheels.get_subscription_count() == 3, "the nodes")
        spin(3)
        for rate in 20, 0:
            before = np.array([cpu_seconds(pid) for pid in pids])
            for _ in range(SECONDS * 20):
                if rate:
                    wheels.publish(convert.odometry_message(time.time(), "odom", np.zeros(3)))
                spin(0.05)
            shares = ([cpu_seconds(pid) for pid in pids] - before) / SECONDS
            rows.append([f"{rate} Hz", *(f"{share:.1%}" for share in shares)])
    print_table(["Odometry", *(process.executable for process in processes)], rows)


def endurance(folder: Path, hours: float) -> None:
    """One slow robot that localizes by the field, with a base station and the simulator."""
    drive, budget = {"speed": 0.1}, 0.1 * 3600 * hours
    values = {"area": [0, 0, 60, 45], "robots": 1, "budget": budget, "sampling": "continuous"}
    values |= {"drive": drive, "localizer": {"max_particles": 30}, "fusion": "pooled"}
    path = write(folder, **values, simulation={"field": "topobathy", "real_time_factor": 1000})
    mission, out = prepare_simulation(path, None, str(folder / "long"), print)
    processes, rows = team_processes(mission, out), []
    with running(processes, folder) as (pids, _, spin):
        for hour in np.arange(1, 9) * hours / 8:
            while (
                not (m := journal(out / "robots", "robot1"))
                or not len(m.samples)
                or m.samples[-1, 0] < 3600 * hour
            ):
                spin(2)
            rows.append([hour, *(round(megabytes(pid)) for pid in pids)])
    print_table(["Simulated hours", *(f"{process.executable} (MB)" for process in processes)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["team", "idle", "endurance"])
    parser.add_argument("--robots", type=int, nargs="+", default=[8, 32, 100], help="team sizes")
    parser.add_argument("--period", type=float, default=1.0, help="real seconds to a team's second")
    arguments = parser.parse_args()
    parts, sizes = arguments.parts, arguments.robots
    os.environ.update(stay_local())
    with tempfile.TemporaryDirectory() as name:
        if "team" in parts:
            rows = [
                team(Path(name), n, fusion, arguments.period)
                for fusion in ("rbcm", "pooled")
                for n in sizes
            ]
            headings = ["Fusion", "Robots", "Of a core", "Maps a second", "Samples owed at the end"]
            print_table([*headings, "Bytes a second a robot: up", "Down"], rows)
        if "idle" in parts:
            idle(Path(name))
        if "endurance" in parts:
            endurance(Path(name), 8)


if __name__ == "__main__":
    main()
