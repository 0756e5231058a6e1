"""What the live page shows of the team at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission import BaseStation
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.protocol import Bulletin

QUIET = 5.0  # seconds, after which a robot's silence is worth a warning
STORY_SHOWN = 20  # the latest events of each robot
STATES = {
    "starting": "waiting for its position",
    "sensing": "taking a sample",
    "unsure": "waiting for a better position or battery",
    "asking": "waiting for an order",
    "standing_by": "waiting for ground",
    "waiting": "waiting for a fault to pass",
    "thinking": "planning",
    "returning": "returning home",
}


class Notice(NamedTuple):
    """A warning, which is `grave` if it needs the operator."""

    text: str
    grave: bool = False


@dataclass(frozen=True)
class RobotStatus:
    """What a robot says of itself, beside its reports."""

    state: str = ""  # that of `state_of`
    position: Array | None = None
    samples: int = 0  # that it had taken by then
    battery: float | None = None
    notices: Sequence[Notice] = ()
    spent: float = 0.0  # metres. On its way home it takes no samples, and so sends no reports


@dataclass(frozen=True)
class RobotView:
    spec: RobotSpec
    heard: Bulletin | None
    zone: Zone | None
    silence: float  # seconds since its last report
    complete: bool  # whether it has finished, and all its samples are here
    status: RobotStatus

    @property
    def position(self) -> Array | None:
        """Where it last said that it was, or its last sample if that is later."""
        points = self.heard.report.points if self.heard else np.empty((0, 2))
        if self.status.position is not None and self.status.samples >= len(points):
            return self.status.position
        return points[-1] if len(points) else None

    @property
    def state(self) -> str:
        if not self.heard:
            return "not heard yet"
        if self.heard.report.finished:
            return "finished"
        if self.silence > QUIET:
            return "out of touch"
        if self.status.state == "paused" and not self.heard.count:
            return "waiting to start"
        return STATES.get(self.status.state, self.status.state) or "in touch"

    def describe(self) -> dict[str, Any]:
        """The robot's entry in /state."""
        report = self.heard.report if self.heard else None
        return {
            "name": self.spec.name,
            "state": self.state,
            "samples": len(report.samples) if report else 0,
            "spent": round(max(report.spent, self.status.spent), 1) if report else 0,
            "budget": self.spec.budget,
            "battery": self.status.battery,
            "link_age": round(self.silence, 1) if report else None,
            "late": self.silence > QUIET and not self.complete,
            "notices": [notice._asdict() for notice in self.status.notices],
            "story": [
                f"At {event.spent:,.0f} m: {event.text}"
                for event in (report.events[: -STORY_SHOWN - 1 : -1] if report else ())
            ],
        }


@dataclass(frozen=True)
class TeamView:
    """It holds only values that never change, so another thread may draw it."""

    robots: Sequence[RobotView]
    notices: Sequence[Notice]  # the base station's own

    @staticmethod
    def of(
        station: BaseStation,
        silences: Mapping[str, float],
        statuses: Mapping[str, RobotStatus],
        notices: Sequence[Notice],
    ) -> "TeamView":
        robots = [
            RobotView(
                spec,
                station.heard(spec.name),
                station.assigner.zone(spec.name),
                silences[spec.name],
                station.has_all_of(spec.name),
                statuses.get(spec.name, RobotStatus()),
            )
            for spec in station.mission.robots
        ]
        return TeamView(robots, tuple(notices))
