"""Seeded schedules of faults, on the ROS-free robots and base station. The tests run some tens.

A schedule kills and restarts robots and the base station, jams a robot, cuts links, and loses,
delays and repeats messages. A restart has only what was recorded, through JSON, as in a journal.
Sensors go blind or freeze, fixes jump, clocks step, and autopilots hold. Each robot has two
batteries, and the default planner and expert.
"""

import json
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from gp_sensing.geometry.poses import Estimate
from gp_sensing.localization.positioning.course import CourseFilter
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment
from gp_sensing.localization.positioning.sources import Positioning
from gp_sensing.mission import BaseStation, Mission, Robot, parse_mission
from gp_sensing.mission.events import ending
from gp_sensing.mission.protocol import Briefing, Bulletin, Duty, Guidance
from gp_sensing.mission.robot.memory import Memory

MISSION = {
    "area": [0, 0, 30, 20],
    "budget": 60,
    "sensing_cost": 0.5,
    "positioning": "external",
    "resolution": 10,
    "reassign": True,
    "reassign_after": 6,
    "drive": {"goal_timeout": 5},
}
STORM = 60  # seconds in which faults begin
LONGEST = 600  # seconds, after which a mission counts as hung
LATEST = 8  # seconds by which a message may be late
# Seconds of sound radio after which two robots must agree: for late messages to have arrived, and
# for a restarted station to have heard from all, or given them up.
SETTLING = LATEST + 2 * MISSION["reassign_after"]
# The faults of a vehicle, and the mean number of spells of each in a schedule.
AILMENTS = dict.fromkeys(("blind", "frozen", "GPS jumps", "clock steps", "held"), 0.4)
EXACT = np.zeros((3, 3))


@dataclass
class Outcome:
    """What one schedule came to. `faults` counts the breaches of each promise."""

    faults: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)
    most_spent: float = 0.0  # as a share of the budget, by the vehicle's true distance
    longest_overlap: int = 0  # seconds for which two robots with sound radio shared ground


class Vehicle:
    """A point that drives to its robot's goal, a second at a time. It outlives the robot."""

    def __init__(self, mission: Mission, name: str, kind: type[Robot]) -> None:
        self.mission, self.name, self._kind = mission, name, kind
        self.pose, self.driven = mission.robot(name).start.copy(), 0.0
        self._clock_error = self._reading = 0.0
        self._ailing: set[str] = set()
        self.journal: list[str] = []
        self.robot: Robot | None = None
        self.boot()

    def memory(self) -> Memory:
        memory = Memory()
        for line in self.journal:
            memory.apply(json.loads(line))
        return memory

    def boot(self) -> None:
        memory = self.memory() if self.journal else None
        self.robot = self._kind(self.mission, self.name, memory=memory, record=self._record)
        filters = GpsAlignment(0.0, east_north=True), CourseFilter(0.0, 1.0, 0.2)
        self._positioning = Positioning(self.robot.tracker, self.robot.add_odometry, *filters)

    def _record(self, entry: dict[str, Any]) -> None:
        self.journal.append(json.dumps(entry))

    def step(self, t: int, ailing: set[str]) -> None:
        self._clock_error += 3600 * ("clock steps" in ailing - self._ailing)
        self._ailing, now = ailing, t + self._clock_error
        if not (robot := self.robot) or robot.finished:
            return
        robot.goals.unheard = "held" in ailing
        stands = robot.goals.halting or not ailing.isdisjoint(("jammed", "held"))
        if robot.goal is not None and not stands:
            way = robot.goal[:2] - robot.tracker.position()
            if length := float(np.hypot(*way)):
                self.pose = self.pose + np.append(way * min(1, 1 / length), 0)
                self.driven += min(length, 1)
        fix = self.pose + np.array([30.0, 0, 0]) * ("GPS jumps" in ailing)
        self._positioning.add_pose(Estimate(now, fix, EXACT))
        self._positioning.add_odometry(now, self.pose)
        if "frozen" not in ailing:
            self._reading = float(np.sin(self.pose[:2] / 5).sum() + 0.02 * np.sin(t * t))
        robot.add_reading(now, np.nan if "blind" in ailing else self._reading)
        for name, charge in ("id0", 0.95), ("id1", 0.6):
            robot.add_charge(charge, name)


def _mission(rng: np.random.Generator) -> Mission:
    count, changes = int(rng.integers(2, 5)), dict[str, Any]()
    robots: Any = count
    if rng.random() < 0.3:
        robots, changes = [{"start": [0, 9]}] * count, {"return_home": True, "budget": 80}
    if rng.random() < 0.2:
        changes["no_go"] = [[4, 13, 6, 15]]
    return parse_mission(MISSION | changes | {"robots": robots, "seed": int(rng.integers(2**31))})


def _spells(rng: np.random.Generator, mean: float, *, for_good: float = 0.0) -> set[int]:
    """The seconds of some random spells. With the chance `for_good`, the last one never ends."""
    starts = rng.integers(1, STORM, rng.poisson(mean))
    seconds = {t for start in starts for t in range(start, start + rng.integers(1, 25))}
    return seconds | set(range(rng.integers(1, STORM), LONGEST) if rng.random() < for_good else ())


def run_schedule(
    seed: int, robot_kind: type[Robot] = Robot, station_kind: type[BaseStation] = BaseStation
) -> Outcome:
    """The kinds let a test put in a faulty part, to see that the checks notice."""
    rng, outcome = np.random.default_rng(seed), Outcome()
    mission = _mission(rng)
    team = {spec.name: Vehicle(mission, spec.name, robot_kind) for spec in mission.robots}
    dead = {name: _spells(rng, 0.7, for_good=0.15) for name in team}
    cut = {name: _spells(rng, 0.7) for name in team}
    jammed = {name: _spells(rng, 0.2, for_good=0.05) for name in team}
    spells = {
        name: {kind: _spells(rng, mean) for kind, mean in AILMENTS.items()}
        | {"jammed": jammed[name]}
        for name in team
    }
    down, loss = _spells(rng, 0.8), rng.uniform(0, 0.4)
    stormy_until = int(rng.integers(0, STORM))  # then no more messages are lost or late
    saved: dict[str, Any] = {"divisions": (), "heard": []}  # the station's disk
    post: dict[int, list[tuple[str, Any]]] = {}
    sound = dict.fromkeys(team, 0)  # seconds for which its link has been sound
    overlaps: Counter[tuple[str, str]] = Counter()

    def record(divisions: Any) -> None:
        saved["divisions"] = divisions
        outcome.events["divisions"] += 1

    def boot_station() -> BaseStation:
        station = station_kind(mission, divisions=saved["divisions"], record=record)
        for bulletin in saved["heard"]:
            station.receive(bulletin)
        return station

    def send(t: int, name: str, message: Any) -> None:
        stormy = t < stormy_until
        if t in cut[name] or (stormy and rng.random() < loss):
            outcome.events["messages lost"] += 1
            return
        for copy in range(1 + (stormy and rng.random() < 0.15)):
            late = int(rng.integers(1, LATEST)) if stormy and rng.random() < 0.25 else 0
            post.setdefault(t + late, []).append((name, message))
            outcome.events.update({"messages late": late > 0, "messages repeated": copy})

    def deliver(t: int, name: str, message: Any) -> None:
        robot = team[name].robot
        if isinstance(message, Briefing | Guidance):
            if robot and isinstance(message, Briefing):
                robot.brief(message)
            elif robot:
                robot.guide(message)
        elif station and isinstance(message, Bulletin):
            station.receive(message)
            send(t, name, station.briefing(name))
        elif station and (guidance := station.guide(message, t)):
            send(t, name, guidance)

    station: BaseStation | None = boot_station()
    for t in range(LONGEST):
        if station and t in down:
            outcome.events["kills"] += 1
            saved["heard"] = [heard for name in team if (heard := station.heard(name))]
            if rng.random() < 0.3:  # it comes back on another machine, and knows nothing
                saved["divisions"], saved["heard"] = (), []
            station = None
        elif not station and t not in down:
            station = boot_station()
        for name, vehicle in team.items():
            if t in dead[name]:
                outcome.events["kills"] += vehicle.robot is not None
                vehicle.robot = None
            elif not vehicle.robot:
                vehicle.boot()
            vehicle.step(t, {kind for kind, seconds in spells[name].items() if t in seconds})
            outcome.events.update(
                k for k in AILMENTS if t in spells[name][k] and t - 1 not in spells[name][k]
            )
            outcome.events["partitions"] += t in cut[name] and t - 1 not in cut[name]
            linked = station and vehicle.robot and t not in cut[name] and t >= stormy_until
            sound[name] = sound[name] + 1 if linked else 0
            if robot := vehicle.robot:
                if robot.memory.paused:  # as its operator would
                    robot.obey("resume")
                if not t % 4:
                    send(t, name, robot.bulletin())
                send(t, name, robot.standing())
        while post.get(t):
            deliver(t, *post[t].pop(int(rng.integers(len(post[t])))))
        _check_ground(team, sound, overlaps, outcome)
        alive = [name for name in team if LONGEST - 1 not in dead[name]]
        awaited = [
            name for name in alive if LONGEST - 1 not in jammed[name]
        ]  # or it waits for help
        if station and t > STORM + 25 and all(map(station.has_all_of, awaited)):
            break
    else:
        outcome.faults["hung"] += 1
    assert station
    _check_samples(team, awaited, station, outcome)
    return outcome


def _check_ground(
    team: dict[str, Vehicle], sound: dict[str, int], overlaps: Counter, outcome: Outcome
) -> None:
    zones = {
        name: robot.spec.zone.shape
        for name, vehicle in team.items()
        if (robot := vehicle.robot)
        and sound[name]
        and robot.duty is Duty.WORKING
        and not robot.memory.standing_by
    }
    for pair in combinations(team, 2):
        one, other = (zones.get(name) for name in pair)
        shared = one and other and one.intersection(other).area > 1e-3
        overlaps[pair] = overlaps[pair] + 1 if shared else 0
        outcome.longest_overlap = max(outcome.longest_overlap, overlaps[pair])
        outcome.faults["ground shared"] += overlaps[pair] == SETTLING


def _check_samples(
    team: dict[str, Vehicle], awaited: list[str], station: BaseStation, outcome: Outcome
) -> None:
    """All that was recorded has arrived, once. Of a robot that is gone, a first part has."""
    for name, vehicle in team.items():
        entries = map(json.loads, vehicle.journal)
        taken = [tuple(row) for entry in entries for row in entry.get("samples", ())]
        heard = station.heard(name)
        kept = list(map(tuple, heard.report.samples.tolist())) if heard else []
        due = taken if name in awaited else taken[: len(kept)]
        outcome.events["samples"] += len(taken)
        outcome.faults["samples lost"] += len(set(due) - set(kept))
        outcome.faults["counted twice"] += len(kept) - len({row[0] for row in kept})
        mission = vehicle.mission
        share = (vehicle.driven + mission.sensing_cost * len(taken)) / mission.robot(name).budget
        outcome.most_spent = max(outcome.most_spent, share)
        outcome.faults["budgets exceeded"] += share > 1
        if (end := ending((memory := vehicle.memory()).events)) and name in awaited:
            spent = end.cause == "budget" and memory.spent > 0.5 * mission.robot(name).budget
            outcome.faults["cut short"] += not (spent or end.cause == "ground")
