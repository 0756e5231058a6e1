"""A robot that lives through a recording. It samples, learns and reports, but plans nothing."""

from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.robot.member import Robot
from gp_sensing.mission.robot.state_machine import Phase

NO_BUDGET = 1e12  # metres. What was driven was driven, so no budget may refuse a sample.


class RecordedRobot(Robot):
    """Feed it as a `Robot`, and call `end` when the recording is over.

    A recording does not say where the stops were, so it takes one wherever it comes to rest.
    """

    steers = False

    def __init__(self, mission: Mission, name: str, **options: Any) -> None:
        super().__init__(mission, name, **options)
        self.memory.paused = False
        self._use_zone(mission.ground_of(name))
        self.account.total, self._sampled_at = NO_BUDGET, -NO_BUDGET
        self._outside = 0  # readings that were taken outside its zone
        if mission.drive.turn_radius:  # a boat takes its stops in passing, a spacing apart
            self.sampler.spread_stops(2 * mission.spacing, 1)

    @property
    def left_out(self) -> str:
        """A warning about the readings that made no samples, if there are any."""
        said = f"{self._outside:,} readings of {self.spec.name} lie outside its zone"
        return f"{said}, and are left out" if self._outside else ""

    def obey(self, command: str) -> None:
        raise InputError(f"{self.spec.name} follows a recording, and takes no commands")

    def end(self) -> None:
        if self.phase is Phase.DRIVING:
            self._note_end("recording")
            self._finish(self.tracker.now, halt=False)

    def collect(self) -> None:
        """Finish, if its expert has taken the last samples since `end`."""
        if self.tracker.odometry:
            self._collect_job(self.tracker.now)

    def _begin(self, t: float) -> None:
        self.phase, self._log.begun, self.goals.set_off = Phase.DRIVING, True, True
        self._learning.note(self._planner, "the recording")
        self.tell("started", "its recording began", "recording")

    def _wake(self, t: float) -> None:
        """It has no goal to take up again."""

    def _step(self, t: float) -> None:
        self.faults.response(measuring=self.phase is Phase.DRIVING, at_stop=False)
        self._collect_job(t)

    def _use_readings(self) -> None:
        tracker, sampler = self.tracker, self.sampler
        for reading in sampler.placed():
            if not (self.travelling and self._is_sound(reading)):
                continue
            self._outside += not self.spec.zone.contains(tracker.position())
            at_rest = tracker.still or not self.distance
            if at_rest and self.distance > self._sampled_at + sampler.slack:
                self._sampled_at = self.distance
                sampler.take_at_stop(reading)
            else:
                sampler.take_in_passing(reading, surveying=True)
            self._learning.keep_up(self._planner, reading.t, self._briefing)
