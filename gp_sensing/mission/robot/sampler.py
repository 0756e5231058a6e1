"""Which of a robot's readings become samples."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gp_sensing.geometry.poses import compose
from gp_sensing.mission.config.mission import Mission, RobotSpec
from gp_sensing.mission.protocol import MAX_SAMPLES
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.logbook import Logbook
from gp_sensing.mission.robot.memory import Entry
from gp_sensing.mission.robot.position import ZonePoseTracker
from gp_sensing.mission.track import MAX_ROWS, NO_SAMPLE

MAX_ON_THE_WAY = 400  # continuous readings are thinned to at most this many over a whole budget
MAX_WAITING = 10_000  # readings that are ahead of the odometry: 10 s at 1 kHz


class Reading(NamedTuple):
    """A value of the mission's first channel, and those of the others: None if not read."""

    t: float
    value: float
    others: tuple[float | None, ...] = ()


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
        self._last = account.distance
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

    def in_range(self, value: float) -> bool:
        return self._mission.value_range[0] <= value <= self._mission.value_range[1]

    def spread_stops(self, length: float, passes: int) -> None:
        """Space samples along the next curve, which passes `passes` stops before its end."""
        passes *= self._mission.sampling == "stop"
        self._stop_gap = 1.01 * length / (passes + 1) if passes else np.inf

    def take_at_stop(self, reading: Reading) -> None:
        if taken := self._take(reading, stop=True):
            self._log.note(**taken, stops=self._account.stops, reached=True)

    def take_in_passing(self, reading: Reading, *, surveying: bool) -> None:
        """Keep a reading taken on the move, if a sample is due.

        Stops are passed only while `surveying`, and not on the way home.
        """
        account, mission, driven = self._account, self._mission, self._driven
        affordable = account.left > account.reserve + mission.sensing_cost
        if surveying and affordable and driven >= self._last + self._stop_gap:
            if taken := self._take(reading, stop=True):
                self._log.note(**taken, stops=account.stops)
        elif mission.sampling == "continuous":
            due = driven >= self._last + account.total / MAX_ON_THE_WAY
            if due and (taken := self._take(reading, stop=False)):
                self._log.note(**taken)
        track = self._log.memory.track
        room = len(track) < MAX_ROWS - MAX_SAMPLES
        due = not len(track) or driven >= track.distance[-1] + mission.stride
        if mission.moves_samples and due and room:
            self._log.note(track=[self._track_row(reading, NO_SAMPLE)])

    def _track_row(self, reading: Reading, sample: int) -> list[float | None]:
        tracker, t = self._tracker, reading.t
        odometry, pose = compose(np.array([tracker.odometry.at(t), tracker.pose(t)]), self.mount)
        numbers = [t, self._driven, sample, *odometry, *pose, *tracker.stds, reading.value]
        return [*map(float, numbers), *reading.others]

    def _take(self, reading: Reading, *, stop: bool) -> Entry | None:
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
        self._last = self._driven
        entry: Entry = {"samples": [[t, *position.tolist(), float(value), account.spent]]}
        if self._mission.keeps_track:
            entry["track"] = [self._track_row(reading, len(self._log.memory.samples))]
        return entry
