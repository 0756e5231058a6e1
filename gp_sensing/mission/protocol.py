"""What a robot and the base station tell each other."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.prior import Prior
from gp_sensing.gp.serialisation import build_prior, describe_uneven
from gp_sensing.mission.events import Event
from gp_sensing.mission.samples import PooledSamples, Samples
from gp_sensing.mission.track import Track

COMMANDS = "start", "pause", "resume", "return_home"
MAX_SAMPLES = 2**32 - 1  # what a message can number
SUMMARY_ROWS = 128  # the most support points in one robot's summary
MAX_INTENDED = 48  # the most intended stops that a robot announces
MAX_WAY, MAX_TRAFFIC = 32, 16  # the most points of a robot's way, and robots that it is told of
STANDING_PERIOD = 1.0  # seconds between a robot's standings
STALE_TRAFFIC = 10.0  # seconds, after which a standing no longer says where a robot is going


def _check(what: str, rows: Array, width: int, most: int) -> None:
    if rows.shape[1:] != (width,) or len(rows) > most:
        raise InputError(f"{what}: expected up to {most} rows of {width} numbers")
    if not np.all(np.abs(rows) < 1e50):
        raise InputError(f"{what}: the numbers must be finite")


def _checked_summary(rows: Array, most: int) -> PooledSamples:
    _check("summary", rows, len(PooledSamples.COLUMNS), most)
    summary = PooledSamples(rows)
    if not np.all((summary.counts >= 1) & (summary.counts <= MAX_SAMPLES)):
        raise InputError(f"summary: counts must be from 1 to {MAX_SAMPLES}")
    return summary


def _no_stops() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True)
class ExpertState:
    """What the base station needs besides the samples to follow a robot's expert, and to say what
    made its route. A bulletin may leave it empty, which means that it has not changed."""

    prior: Prior | None = None  # None until one has been fitted
    planners: tuple[str, ...] = ()  # whose routes the robot has driven

    def describe(self) -> dict[str, Any]:
        """As plain values, for messages and files."""
        return {"expert": self.prior and describe_uneven(self.prior), "planners": [*self.planners]}

    @staticmethod
    def built(values: Mapping[str, Any], inputs: int) -> "ExpertState":
        """The inverse of `describe`, for a GP with that many inputs."""
        prior = build_prior(values["expert"], inputs) if values.get("expert") else None
        if not isinstance(names := values.get("planners", ()), list | tuple):
            raise InputError("planners: expected a list of names")
        return ExpertState(prior, tuple(str(name)[:200] for name in names))


@dataclass(frozen=True)
class Report:
    """A robot's survey so far. The report with the highest `sequence` replaces all others."""

    robot: str
    sequence: int
    finished: bool
    spent: float  # metres of budget
    distance: float  # metres driven
    samples: Samples  # or any (n, 5) array with those columns
    prior: Prior  # its expert's, or the nearest to that on one scale
    # With pooled fusion; it may stand for samples still to come.
    summary: PooledSamples | None = None
    track: Track = field(default_factory=Track)  # if the mission keeps one; it travels apart
    state: ExpertState = ExpertState()
    events: tuple[Event, ...] = ()  # its story; a bulletin has those that go with its samples

    def __post_init__(self) -> None:
        if self.samples.shape[1:] != (len(Samples.COLUMNS),):
            raise InputError(f"samples: expected rows of {len(Samples.COLUMNS)} numbers")
        object.__setattr__(self, "samples", Samples(self.samples).checked("samples"))
        numbers = [self.spent, self.distance, self.prior.mean, self.prior.noise_std]
        _check("report", np.array([numbers]), len(numbers), 1)
        if self.summary is not None:
            object.__setattr__(self, "summary", _checked_summary(self.summary, SUMMARY_ROWS))

    @property
    def points(self) -> Array:
        """The positions of the samples, as (n, 2)."""
        return self.samples.points

    @property
    def summary_ahead(self) -> PooledSamples | None:
        """The summary, while it stands for samples that have not arrived."""
        ahead = self.summary is not None and self.summary.counts.sum() > len(self.samples)
        return self.summary if ahead else None

    @property
    def unsent(self) -> PooledSamples:
        """The rows of its summary that stand for samples after the last that has arrived."""
        if (ahead := self.summary_ahead) is None:
            return PooledSamples()
        return ahead[ahead.t > self.samples.t.max(initial=-np.inf)]

    @property
    def origin(self) -> int:
        """A checksum of the first sample, which tells one survey by a robot from another."""
        return zlib.crc32(self.samples[:1].astype("<f8").tobytes())

    def as_lost(self) -> "Report":
        """The report with a last event, which its robot cannot tell itself."""
        lost = Event(
            number=self.events[-1].number + 1 if self.events else 0,
            t=max([0.0, *self.samples.t[-1:].tolist(), *(e.t for e in self.events[-1:])]),
            kind="lost",
            text="nothing more was heard from it",
            cause="silence",
            samples=len(self.samples),
            spent=round(self.spent, 2),
            position=tuple(self.points[-1:].round(2).ravel().tolist()),
        )
        return replace(self, events=(*self.events, lost))

    def expert(
        self, spent: float = np.inf, inputs: Callable[[Array, Array], Array] | None = None
    ) -> ExactGP:
        """The robot's GP, on the samples that it had after spending `spent` metres of budget.

        `inputs` is the mission's, where its model is of more than positions.
        """
        samples = self.samples[self.samples.spent_at <= spent]
        X = inputs(samples.points, samples.t) if inputs else samples.points
        return ExactGP(self.prior).condition(X, samples.values)


@dataclass(frozen=True)
class Intent:
    """What a robot means to do, for its neighbours and for centralized sensing."""

    position: Array  # from which it will next plan
    left: float  # metres that it may still plan with there
    margin: float
    stops: Array = field(default_factory=_no_stops)
    asking: bool = False  # whether it is waiting for an order

    def __post_init__(self) -> None:
        _check("intent", np.array([[*self.position, self.left, self.margin]]), 4, 1)
        _check("intended stops", self.stops, 2, MAX_INTENDED)


@dataclass(frozen=True)
class Bulletin:
    """A report as it travels: with only those samples that may not have arrived yet."""

    mission: str  # `Mission.identity`
    report: Report
    origin: int  # `Report.origin` of the whole report
    first: int  # the index of this part's first sample
    count: int  # how many samples the robot has in all
    intent: Intent | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.first <= self.count - len(self.report.samples) <= MAX_SAMPLES:
            raise InputError("its samples reach past their count")

    @staticmethod
    def whole(report: Report, mission: str) -> "Bulletin":
        return Bulletin(mission, report, report.origin, 0, len(report.samples))


@dataclass(frozen=True)
class Briefing:
    """The base station's answer to one robot."""

    mission: str
    received: int  # how many of its samples have arrived
    neighbours: PooledSamples  # the rows of the team's summary that are nearest to its zone
    intended: Array = field(default_factory=_no_stops)  # the other robots' next stops
    order: Array = field(default_factory=_no_stops)  # its walk, in centralized sensing
    answers: int = 0  # the sequence number of the report that asked for `order`
    command: str = ""  # the last given to the team: start, pause, resume or return_home
    command_id: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "neighbours", _checked_summary(self.neighbours, 4 * SUMMARY_ROWS))
        _check("intended stops", self.intended, 2, 4 * MAX_INTENDED)
        _check("order", self.order, 2, MAX_INTENDED)


class Duty(IntEnum):
    """What a robot is doing about its ground."""

    WORKING = 0
    UNABLE = 1  # paused, stuck, recalled, or without a pose, a sensor or a battery
    DONE = 2  # it has spent its budget as planned, or its survey is good enough


@dataclass(frozen=True)
class Assignment:
    """The ground that a robot is to survey. That of the highest `epoch` replaces all others."""

    epoch: int  # 0 stands for the mission's own zones
    zone: str  # a polygon as WKT; empty for no ground

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.zone.encode())


@dataclass(frozen=True, kw_only=True)
class Standing:
    """Where a robot is and what it can do, for dividing the ground and for keeping apart."""

    mission: str
    robot: str
    sequence: int  # of its report
    t: float  # by its own clock
    duty: Duty
    left: float  # metres that it may still plan with, the way home included
    epoch: int  # of the assignment that it works by
    checksum: int  # of that assignment
    way: Array  # its position, if it knows that; then the stretch that it means to drive next
    moving: bool
    docked: bool  # whether it has yet to set off, or is back

    def __post_init__(self) -> None:
        _check("standing", np.array([[self.t, self.left]]), 2, 1)
        _check("way", self.way, 2, MAX_WAY)
        if not 0 <= self.epoch < 2**62:
            raise InputError(f"standing: no assignment has the epoch {self.epoch}")

    def parked(self) -> "Standing":
        return replace(self, way=self.way[:1], moving=False)


@dataclass(frozen=True)
class Guidance:
    """The base station's answer to a standing."""

    mission: str
    assignment: Assignment | None  # None if the robot has the latest
    traffic: tuple[Standing, ...] = ()  # of the robots near it
