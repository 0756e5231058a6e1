"""Missions of real processes that are killed, or whose network fails. The tests run short ones."""

import json
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gp_sensing.deploy import supervisor
from gp_sensing.deploy.processes import Process
from gp_sensing.io import load_map, load_mission
from gp_sensing.io.journals.journal import read_journal
from gp_sensing.io.journals.received import fuse_journals


def wait(condition: Callable[[], Any], what: str, timeout: float = 400) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.05)


def journal(folder: Path, robot: str) -> Any:
    """What the journal says now, or None."""
    path = folder / f"{robot}.jsonl"
    return (saved := read_journal(path)) and saved.memory if path.exists() else None


def spent(folder: Path, robot: str) -> float:
    return memory.spent if (memory := journal(folder, robot)) else 0.0


def _journalled(folder: Path, mission: Any) -> set[tuple]:
    """The robot, time, position and value of each sample in the folder's journals."""
    memories = {robot.name: journal(folder, robot.name) for robot in mission.robots}
    return {(name, *row[:4]) for name, m in memories.items() if m for row in m.samples.tolist()}


def _child(parent: int, word: str) -> int | None:
    for child in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
        with suppress(OSError):
            if word in Path(f"/proc/{child}/cmdline").read_text():
                return int(child)
    return None


def killed_run(path: Path, out: Path, seed: int, *, calm: bool = False) -> dict[str, Any]:
    """`gp-sensing simulate`, in which one robot and the base station get SIGKILL at random."""
    mission, rng = load_mission(path), np.random.default_rng(seed)
    victim, recorded = mission.robots[rng.integers(len(mission.robots))], set()
    targets = [f"__ns:=/{victim.name}\0", "/base_station\0"]
    kills = [] if calm else sorted(zip(rng.uniform(0.05, 0.85, 2), targets, strict=True))
    command = [supervisor.executable_folder() / "gp-sensing", "simulate", path, "--out", out]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        try:
            for share, word in kills:
                due = share * victim.budget
                wait(lambda due=due: spent(out / "robots", victim.name) > due, "progress")
                time.sleep(rng.uniform(0, 0.05))
                if child := _child(run.pid, word):
                    os.kill(child, signal.SIGKILL)
                for folder in "robots", "received":
                    recorded |= _journalled(out / folder, mission)
            said = run.communicate(timeout=600)[1].decode()
        finally:
            run.terminate()
    if run.returncode:
        raise RuntimeError(said)
    summary = json.loads((out / "summary.json").read_text())
    samples = pd.read_csv(out / "samples.csv", converters=dict.fromkeys(range(1, 5), float))
    kept = set(samples.itertuples(index=False, name=None))
    if mission.moves_samples:  # only the journals keep the positions that were believed at the time
        timed = {(name, t, value) for name, t, _, _, value in kept}
        kept = {
            row for row in _journalled(out / "received", mission) if (*row[:2], row[4]) in timed
        }
    return {
        "restarts": said.count("starting it again"),
        "divisions": len(summary.get("divisions", ())),
        "lost": len(recorded - kept),
        "twice": int(samples.duplicated(["robot", "t"]).sum()),
        "unfinished": len(summary["unfinished"]),
        "most_spent": max(r["true_spent"] / r["budget"] for r in summary["robots"].values()),
        "rmse": summary["rmse"],
    }


class Network:
    """Hosts in namespaces of their own, on one bridge. It needs root, `ip` and `nft`."""

    def __init__(self, hosts: list[str]) -> None:
        self._spaces = {host: f"gps{os.getpid()}-{host}" for host in ["hub", *hosts]}

    @contextmanager
    def up(self) -> Iterator[None]:
        hub = self._spaces["hub"]
        try:
            for k, (host, space) in enumerate(self._spaces.items()):
                _run(f"ip netns add {space}")
                if host == "hub":
                    _run(f"ip -n {hub} link add name br0 up type bridge mcast_snooping 0")
                    continue
                _run(f"ip -n {hub} link add name v{k} type veth peer name eth0 netns {space}")
                _run(f"ip -n {hub} link set dev v{k} master br0 up")
                _run(f"ip -n {space} address add 10.77.0.{k}/24 dev eth0")
                for device in "lo", "eth0":
                    _run(f"ip -n {space} link set dev {device} up")
                _run(f"ip -n {space} route add default dev eth0")
            yield
        finally:
            for space in self._spaces.values():
                subprocess.run(["ip", "netns", "delete", space], capture_output=True)

    def inside(self, host: str) -> list[str]:
        return ["ip", "netns", "exec", self._spaces[host]]

    def lose(self, host: str, percent: int) -> None:
        """That share of the packets that reach the host, before fragments are joined."""
        share = f"numgen random mod 100 < {percent}" * (percent < 100)
        rule = f'iifname "eth0" ip protocol udp {share} drop'
        rules = "flush ruleset\ntable ip radio {\nchain loss {\n"
        rules += f"type filter hook prerouting priority -450;\n{rule}\n}}\n}}\n"
        subprocess.run([*self.inside(host), "nft", "-f", "-"], input=rules.encode(), check=True)


def _run(command: str) -> None:
    subprocess.run(command.split(), check=True)


def partitioned_run(path: Path, out: Path, loss: int = 30) -> dict[str, Any]:
    """Each robot has a host and a simulator of its own. From a quarter of the first robot's budget
    to three quarters, no packet passes."""
    mission = load_mission(path)
    names, first = [robot.name for robot in mission.robots], mission.robots[0]
    network, common = Network(["base", *names]), {"mission": str(path)}
    # Shared memory would bypass the network. The namespaces reach nothing but each other.
    dds = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    at_base = {"out": str(out / "base"), "exit_when_finished": True, "write_report": False}
    hosted = [("base", Process("base_station", common | at_base))]
    for name in names:
        own = common | {"out": str(out / "robots"), "report_period": 0.5}
        hosted.append((name, Process("robot", own, name, {"pose": "ground_truth"})))

    def set_loss(percent: int) -> None:
        for host in "base", *names:
            network.lose(host, percent)

    def counts(folder: Path) -> list[int]:
        return [len(m.samples) if (m := journal(folder, name)) else 0 for name in names]

    def start(host: str, process: Process) -> None:
        children.append(supervisor.start(process, dds, log, network.inside(host)))

    out.mkdir(parents=True)
    children: list[subprocess.Popen] = []
    received, robots = out / "base/received", out / "robots"
    with network.up(), (out / "nodes.log").open("wb") as log:
        try:
            set_loss(loss)
            for each in hosted:
                start(*each)
            wait(
                lambda: all(
                    journal(received, n) or (received / f"{n}.jsonl").exists() for n in names
                ),
                "contact",
            )
            for name in names:
                start(name, Process("simulator", common | {"robots": [name]}))
            wait(lambda: spent(robots, first.name) > first.budget / 4, "a quarter")
            set_loss(100)
            cut, taken = time.monotonic(), counts(robots)
            wait(lambda: spent(robots, first.name) > 3 * first.budget / 4, "three quarters")
            leaked = np.maximum(np.subtract(counts(received), taken), 0).sum()
            behind, mended = sum(counts(robots)) - sum(counts(received)), time.monotonic()
            set_loss(loss)
            wait(lambda: children[0].poll() is not None, "the base station")
        finally:
            supervisor.stop(children)
    live, offline = load_map(out / "base/map.npz"), fuse_journals([robots]).map
    return {
        "partition_seconds": mended - cut,
        "leaked": int(leaked),
        "behind": behind,
        "samples": sum(counts(robots)),
        "missing": sum(counts(robots)) - len(pd.read_csv(out / "base/samples.csv")),
        "difference": float(
            max(np.abs(live.mean - offline.mean).max(), np.abs(live.std - offline.std).max())
        ),
    }
