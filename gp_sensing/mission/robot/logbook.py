"""Writes down each change of a robot's survey, so that it can resume."""

from collections.abc import Callable
from typing import Any

from gp_sensing.mission.events import MAX_TEXT, Event
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.memory import Entry, Memory
from gp_sensing.mission.robot.position import ZonePoseTracker

# Added to the sequence number at a restart, to pass any that was sent but not saved.
SEQUENCE_JUMP = 1_000_000
SAVES_PER_BUDGET = 500  # how often position and distance are saved, over a whole budget


class Logbook:
    """Applies each entry to `memory`, and gives it to `record` before others can hear of it."""

    def __init__(
        self,
        memory: Memory,
        record: Callable[[Entry], None],
        account: BudgetAccount,
        tracker: ZonePoseTracker,
    ) -> None:
        self.memory, self._record, self._account, self._tracker = memory, record, account, tracker
        self.sequence = 0  # grows whenever there is something new to report
        self.begun = False  # until the survey begins, the remembered position must not be replaced
        account.distance, account.stops = memory.distance, memory.stops
        if memory.sequence:
            self.sequence = memory.sequence + SEQUENCE_JUMP
            self.note()

    def note(self, **changes: Any) -> None:
        """Record changes to fields of `Memory`, along with the position and the spending."""
        account = self._account
        self.sequence += bool(changes.keys() - {"track"})  # the track travels apart from reports
        entry: Entry = {
            "sequence": self.sequence,
            "distance": account.distance,
            "spent": account.spent,
        }
        if self.begun and self._tracker.ready:
            entry["position"] = self._tracker.position().tolist()
        self.memory.apply(entry | changes)
        self._record(entry | changes)

    def tell(self, kind: str, text: str, cause: str = "", **more: Any) -> None:
        """Add an event to the robot's story. `more` are further fields of `Event`."""
        tracker, events = self._tracker, self.memory.events
        event = Event(
            number=events[-1].number + 1 if events else 0,
            t=tracker.now if tracker.odometry else 0.0,
            kind=kind,
            text=text[:MAX_TEXT],
            cause=cause,
            samples=len(self.memory.samples),
            spent=round(self._account.spent, 2),
            position=tuple(tracker.position().round(2).tolist()) if tracker.ready else (),
            **more,
        )
        self.note(events=[event.describe()])

    def note_driving(self) -> None:
        """Save the distance now and then, so that a restart loses little of it."""
        if self._account.distance > self.memory.distance + self._account.total / SAVES_PER_BUDGET:
            self.note()
