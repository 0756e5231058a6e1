"""Which of a robot's readings become samples."""

from collections import deque
from collections.abc import Iterable, Iterator
from statistics import fmean
from typing import NamedTuple

import numpy as np

from gp_sensing.geometry.poses import compose
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.logbook import Logbook
from gp_sensing.mission.robot.memory import Entry
from gp_sensing.mission.robot.position import ZonePoseTracker
from gp_sensing.mission.track import NO_SAMPLE

# Readings on the way are averaged over at most this share of a survey spacing, and so many seconds.
AVERAGED, LONGEST_AVERAGE = 0.05, 2.0
FEWEST_AVERAGED = 3  # fewer are kept as they are, since a spike among them could not be outvoted
MAX_WAITING = 10_000  # readings that are ahead of the odometry: 10 s at 1 kHz


class Reading(NamedTuple):
    """A value of the mission's first channel, and those of the others: None if not read."""

    t: float
    value: float
    others: tuple[float | None, ...] = ()


def averaging_length(mission: Mission) -> float:
    """The metres of track whose readings make one sample, with continuous sampling."""
    return min(AVERAGED * mission.spacing, mission.stride if mission.moves_samples else np.inf)


def midmean(values: Iterable[float | None]) -> float | None:
    """The mean of the middle half of the values, which a spike does not move."""
    ordered = sorted(value for value in values if value is not None)
    cut = (len(ordered) + 1) // 4
    return fmean(ordered[cut : len(ordered) - cut]) if ordered else None


class Sampler:
    """Keeps the readings that are due and inside the zone as samples, and charges for stops."""

    def __init__(
        self,
        mission: Mission,
        spec: RobotSpec,
        tracker: ZonePoseTracker,
        account: BudgetAccount,
        log: Logbook,
    ) -> None:
        self._mission, self.spec, self._tracker = mission, spec, tracker
        self._account, self._log = account, log
        self.waiting: deque[Reading] = deque(maxlen=MAX_WAITING)
        self._last, self._length = account.distance, averaging_length(mission)
        self._run: list[tuple[Reading, float]] = []  # to be averaged, each with the metres driven
        self.mount = mission.localizer.mount  # the sensor's pose on the robot
        self._stop_gap = np.inf  # metres between the stops that it passes without stopping

    @property
    def slack(self) -> float:
        """How far from its goal a sample may land."""
        drive = self._mission.drive
        stray = drive.turning.clearance if drive.turning else 0.0
        return drive.goal_tolerance + stray + float(np.linalg.norm(self.mount))

    @property
    def stop_margin(self) -> float:
        """How far inside its zone a stop is planned."""
        return self._tracker.margin + self.slack

    @property
    def _driven(self) -> float:
        return self._account.distance + self._tracker.uncounted

    def placed(self) -> Iterator[Reading]:
        """Yield the waiting readings that odometry has reached, and so can locate."""
        while self._tracker.odometry and self.waiting and self.waiting[0][0] <= self._tracker.now:
            yield self.waiting.popleft()

    def spread_stops(self, length: float, passes: int) -> None:
        """Space samples along the next curve, which passes `passes` stops before its end."""
        passes *= self._mission.sampling == "stop"
        self._stop_gap = 1.01 * length / (passes + 1) if passes else np.inf

    def forget(self) -> None:
        """Drop the readings whose places were lost when time went back."""
        self.waiting.clear()
        self._run.clear()

    def take_at_stop(self, reading: Reading) -> None:
        self.flush()
        if taken := self._take(reading, self._driven, stop=True):
            self._log.note(**taken, stops=self._account.stops, reached=True)

    def take_in_passing(self, reading: Reading, *, surveying: bool) -> None:
        """Take a reading on the move. Stops are passed only while `surveying`."""
        account, mission, driven = self._account, self._mission, self._driven
        due = surveying and driven >= self._last + self._stop_gap
        if due and account.left > account.reserve + mission.sensing_cost:
            if taken := self._take(reading, driven, stop=True):
                self._log.note(**taken, stops=account.stops)
        elif mission.sampling == "continuous":
            first, start = self._run[0] if self._run else (reading, driven)
            if driven - start >= self._length or reading.t - first.t >= LONGEST_AVERAGE:
                self.flush()
            return self._run.append((reading, driven))
        return self._follow(reading, driven)

    def flush(self) -> None:
        """Make samples of the readings that wait to be averaged."""
        run, self._run = self._run, []
        if len(run) >= FEWEST_AVERAGED:
            times, values, others = zip(*(reading for reading, _ in run), strict=True)
            value, rest = midmean(values), tuple(map(midmean, zip(*others, strict=True)))
            assert value is not None
            run = [(Reading(fmean(times), value, rest), fmean(driven for _, driven in run))]
        for reading, driven in run:
            if taken := self._take(reading, driven, stop=False):
                self._log.note(**taken)
            self._follow(reading, driven)

    def _follow(self, reading: Reading, driven: float) -> None:
        """A track that is to be corrected needs a row for each stride, sample or not."""
        mission, track = self._mission, self._log.memory.track
        if mission.moves_samples and (
            not len(track) or driven >= track.distance[-1] + mission.stride
        ):
            self._log.note(track=[self._track_row(reading, driven, NO_SAMPLE)])

    def _track_row(self, reading: Reading, driven: float, sample: int) -> list[float | None]:
        tracker, t = self._tracker, reading.t
        odometry, pose = compose(np.array([tracker.odometry.at(t), tracker.pose(t)]), self.mount)
        numbers = [t, driven, sample, *odometry, *pose, *tracker.stds, reading.value]
        return [*map(float, numbers), *reading.others]

    def _take(self, reading: Reading, driven: float, *, stop: bool) -> Entry | None:
        """Return the sample's entry, and charge for a stop; None if outside or unaffordable."""
        account, zone, (t, value, _) = self._account, self.spec.zone, reading
        position = compose(self._tracker.pose(t), self.mount)[:2]
        # The start is known to be inside. Goals had their full margin, which has grown since.
        margin = self._tracker.margin * (0.7 if stop else 1) if account.distance else 0.0
        inside = (
            zone.may_sample(position, margin, 2 * self.slack)
            if stop
            else zone.contains(position, margin)
        )
        if not inside or account.unspent < stop * self._mission.sensing_cost:
            return None
        account.stops += stop
        self._last = driven
        entry: Entry = {"samples": [[t, *position.tolist(), float(value), account.spent]]}
        if self._mission.keeps_track:
            entry["track"] = [self._track_row(reading, driven, len(self._log.memory.samples))]
        return entry
