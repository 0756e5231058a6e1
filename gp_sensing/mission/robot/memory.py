"""What a robot must remember to resume its survey. It changes by entries, which a journal keeps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.serialisation import build_prior
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.events import Event, merged, read_events
from gp_sensing.mission.expert import plain_prior
from gp_sensing.mission.protocol import ExpertState, Report
from gp_sensing.mission.samples import PooledSamples, Samples
from gp_sensing.mission.track import Track

# The fields that have changed, as JSON's types. "samples", "track" and "events" hold only news.
Entry = dict[str, Any]
TYPES: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("sequence", "stops", "obeyed", "count", "origin", "epoch"), int),
    **dict.fromkeys(("distance", "spent"), float),
    **dict.fromkeys(("returning", "paused", "finished", "standing_by", "gave_up"), bool),
    "zone": str,
    "planners": lambda names: tuple(map(str, names)),
}


@dataclass
class Memory:
    """The state of one robot's survey that outlives a restart."""

    samples: Samples = field(default_factory=Samples)
    sequence: int = 0
    stops: int = 0  # the samples that cost a stop
    distance: float = 0.0
    spent: float = 0.0
    position: Array | None = None  # where it had driven that distance
    route: Array | None = None  # the stops still intended
    avoided: Array = field(default_factory=lambda: np.empty((0, 2)))  # goals that it did not reach
    returning: bool = False
    paused: bool = False
    finished: bool = False
    obeyed: int = 0  # the id of the base station's last command
    prior: dict[str, Any] | None = None
    expert: dict[str, Any] | None = None  # its expert's prior in full, once it has finished
    planners: tuple[str, ...] = ()  # whose routes it has driven
    # Only the base station uses these, which come from the robot's last bulletin. It keeps the
    # summary while some samples have yet to arrive.
    count: int = 0
    origin: int = 0
    summary: PooledSamples | None = None
    track: Track = field(default_factory=Track)
    # With `reassign`: the last assignment that it took, and the last zone in one, as WKT.
    epoch: int = 0
    zone: str = ""  # empty while it has the mission's
    standing_by: bool = False  # whether that assignment gave it no ground
    gave_up: bool = False  # whether it ended its survey with budget to spare, and not by choice
    events: tuple[Event, ...] = ()

    def __post_init__(self) -> None:
        self.samples = Samples(self.samples)

    def apply(self, entry: Entry) -> None:
        """Apply an entry.

        A malformed one raises KeyError, TypeError or ValueError, and changes nothing.
        """
        changes: dict[str, Any] = {}
        for key, value in entry.items():
            if key == "reached":  # the route's first stop is behind it
                key, value = "route", None if self.route is None else self.route[1:]
            elif key == "samples":
                value = self.samples.extended(value)
            elif key == "track":
                value = self.track.extended(value)
            elif key == "events":
                value = merged(self.events, read_events(value))
            elif key == "summary" and value is not None:
                value = PooledSamples(value)
            elif key in ("route", "avoided") and value is not None:
                value = np.array(value, dtype=float).reshape(-1, 2)
            elif key == "position":
                value = np.array(value, dtype=float).reshape(2)
            elif key not in ("prior", "expert", "summary", "route"):
                value = TYPES[key](value)
            changes[key] = value
        vars(self).update(changes)

    def is_far_from(self, position: Array, spec: RobotSpec, margin: float) -> bool:
        """Whether `position` is further from the remembered one than the last goal can explain.

        If so, the robot was carried, or its frame has moved.
        """
        if (before := self.position) is None:
            return False
        goals = [
            before,
            *(() if self.route is None else self.route[:1]),
            *[spec.start[:2]] * self.returning,
        ]
        reach = spec.zone.distances(before[None], np.array(goals)).max() + 0.1 * spec.zone.extent
        return bool(np.linalg.norm(position - before) > reach + margin)

    def state(self, mission: Mission) -> ExpertState:
        return ExpertState.built(vars(self), mission.dimensions)

    def report(self, mission: Mission, name: str) -> Report:
        """The remembered survey as a report. Unless a final prior is saved, one is fitted."""
        prior = build_prior(self.prior, mission.dimensions) if self.prior else None
        if prior is None or not self.finished:
            prior = plain_prior(mission, mission.robot(name).zone, self.samples)
        progress = self.sequence, self.finished, self.spent, self.distance
        rest = self.summary, self.track, self.state(mission), self.events
        return Report(name, *progress, self.samples, prior, *rest)
