"""Writes down each change of a robot's survey, so that it can resume."""

from collections.abc import Callable
from typing import Any

from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.memory import Entry, Memory
from gp_sensing.mission.robot.position import ZonePoseTracker

SEQUENCE_JUMP = 1_000_000  # at a restart, past any number that was sent but not saved
SAVES_PER_BUDGET = 500  # of its position and distance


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
        self.begun = False  # until then, the position that it remembers must not be replaced
        account.distance, account.stops = memory.distance, memory.stops
        if memory.sequence:
            self.sequence = memory.sequence + SEQUENCE_JUMP
            self.note()

    def note(self, **changes: Any) -> None:
        """The keywords are fields of Memory. The position and the spending go with them."""
        account = self._account
        self.sequence += bool(changes)
        entry: Entry = {
            "sequence": self.sequence,
            "distance": account.distance,
            "spent": account.spent,
        }
        if self.begun and self._tracker.ready:
            entry["position"] = self._tracker.position().tolist()
        self.memory.apply(entry | changes)
        self._record(entry | changes)

    def note_driving(self) -> None:
        """Now and then, so that a restart loses little of the distance."""
        if self._account.distance > self.memory.distance + self._account.total / SAVES_PER_BUDGET:
            self.note()
