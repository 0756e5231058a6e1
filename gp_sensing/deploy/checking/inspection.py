"""The notes that are taken while one robot is checked, and the checks that its topics share."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.deploy.checking.traffic import Topic, Traffic
from gp_sensing.deploy.checking.wiring import Wiring
from gp_sensing.errors import InputError
from gp_sensing.mission import Mission

MAX_SUGGESTED = 4
# Topics of a pose's type that say where to go, and not where the robot is.
ORDERS = re.compile(r"goal|initialpose|setpoint|target")
T = TypeVar("T")


class Finding(NamedTuple):
    """Something to change, and whether it `stops` the mission. `fixes` are the launch arguments
    of which one would mend it."""

    stops: bool
    text: str
    fixes: Sequence[str] = ()

    def __str__(self) -> str:
        return self.text + (f". Add {' or '.join(self.fixes)}" if self.fixes else "")


class Row(NamedTuple):
    """One topic, as it is listed."""

    role: str
    topic: str
    type: str = ""
    rate: str = ""
    frame: str = ""
    clock: str = ""


@dataclass
class Inspection:
    """One robot of a mission, against what was heard."""

    mission: Mission
    wiring: Wiring
    traffic: Traffic
    coordinates: str  # as the mission file gives them, so that a place can be pasted into it
    rows: list[Row] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what is well, and worth knowing
    position: Array | None = None

    def stop(self, text: str, *fixes: str) -> None:
        self.findings.append(Finding(True, text, fixes))

    def warn(self, text: str, *fixes: str) -> None:
        self.findings.append(Finding(False, text, fixes))

    def topic(self, role: str) -> Topic:
        return self.traffic[self.wiring.resolved(role)]

    def others(self, fits: Callable[[Topic], bool]) -> list[str]:
        """The topics that fit and are no other robot's, with those of its own namespace first."""
        own, name = f"{self.wiring.namespace}/", self.wiring.robot.name
        theirs = tuple(f"/{r.name}/" for r in self.mission.robots if r.name != name)
        found = [n for n, t in self.traffic.topics.items() if fits(t) and not n.startswith(theirs)]
        return sorted([n for n in found if n.startswith(own)] or found)[:MAX_SUGGESTED]

    def alternatives(self, role: str, types: Collection[str]) -> list[str]:
        """Launch arguments for the topics that could take that role."""
        tried = self.wiring.resolved(role)
        names = self.others(
            lambda t: t.name != tried and t.offers(types) and not ORDERS.search(t.name)
        )
        return [f"{role}_topic:={name}" for name in names]

    def lead(self, topic: Topic) -> float | None:
        """The seconds by which a topic's stamps are ahead of the clock when they come."""
        simulated = self.wiring.flag("use_sim_time")
        leads = [t - self.traffic.time_at(at, simulated=simulated) for t, at in topic.stamps if t]
        return float(np.median(leads)) if leads else None

    def heard(self, role: str, types: Collection[str]) -> Topic | None:
        """Lists the role's topic, and gives it if messages of one of those types came."""
        topic = self.topic(role)
        if not topic.offers(types):
            offered = ", ".join(sorted({short(each.type) for each in topic.publishers}))
            self.rows.append(Row(role, topic.name, offered, "" if offered else "no publisher"))
            return None
        count, lead = len(topic.arrivals), self.lead(topic)
        rate = f"{topic.rate:.3g} Hz" if topic.rate else "once" if count else "silent"
        clock = "" if not count else "no stamps" if lead is None else f"{lead:+z,.2f} s"
        self.rows.append(Row(role, topic.name, short(topic.type), rate, topic.frame[:60], clock))
        if len(nodes := sorted({each.node for each in topic.publishers})) > 1:
            self.warn(f"{topic.name} is published by {', '.join(nodes):.200}, which would be mixed")
        return topic if topic.messages and topic.type in types else None

    def why_unheard(self, role: str, types: Collection[str]) -> str:
        topic = self.topic(role)
        if not topic.publishers:
            return f"nobody publishes {topic.name}"
        if not topic.offers(types):
            wanted = ", ".join(map(short, types))
            return f"{topic.name} has type {topic.publishers[0].type}, and not one of {wanted}"
        if misfit := next((each.misfit for each in topic.publishers if each.misfit), ""):
            return f"the QoS of the publisher of {topic.name} does not suit ours: {misfit}"
        return (
            f"{topic.name} has a publisher, which sent nothing in {self.traffic.seconds:g} s "
            "(if it is that slow, give a longer --listen)"
        )

    def read(self, topic: Topic, reader: Callable[[Any], T], *, needed: bool = True) -> list[T]:
        """What the reader makes of each message, less those that our nodes would drop."""
        values, problem = [], ""
        for message in topic.messages:
            try:
                values.append(reader(message))
            except InputError as error:
                problem = str(error)
        if problem:
            count = len(topic.messages)
            share = f"{count - len(values)} of {count} messages" if values else "every message"
            text = f"{share} on {topic.name} would be dropped: {problem}"
            self.findings.append(Finding(needed and not values, text))
        return values

    def transform(self, frame: str, within: str) -> Array | None:
        """The frame's pose within another, by the robot's own tf, or else by the global one."""
        tree = self.traffic.frames(self.wiring.resolved("tf"))
        if not (tree.has(frame) and tree.has(within)):
            tree = self.traffic.frames(self.wiring.resolved("/tf"))
        found = tree.find(frame, within)
        return found[0] if found else None


def short(type_name: str) -> str:
    return type_name.rpartition("/")[2]
