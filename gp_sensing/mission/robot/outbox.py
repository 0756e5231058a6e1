"""Which of its samples a robot sends next."""

from dataclasses import replace

from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import Summary, coarsened
from gp_sensing.mission.protocol import Bulletin, ExpertState, Intent, Report
from gp_sensing.mission.samples import PooledSamples

MAX_SENT = 5000  # samples in one bulletin, unless the link asks for fewer
# An expert's state is long, and seldom changes. It goes in the first few bulletins after a change,
# since some may be lost, and then in one of so many, for a base station that has started anew.
STATE_COPIES, STATE_EVERY = 3, 30


class Outbox:
    """Sends what the base station has not acknowledged.

    If that is more than one bulletin holds, it goes in parts, and round again until it is. An
    event travels with the sample that followed it, and so is acknowledged with that.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._pooled = mission, mission.fusion == "pooled"
        self.received = self._next = 0
        self._state, self._state_age = ExpertState(), 0  # in bulletins
        self._cells = Summary(mission)
        self._summary: PooledSamples | None = None

    def bulletin(self, report: Report, intent: Intent | None, most: int = MAX_SENT) -> Bulletin:
        samples, count = report.samples, len(report.samples)
        if self._pooled and self._cells.taken != count:
            self._summary = coarsened(
                self._mission, self._cells.add(samples[self._cells.taken :]).rows()
            )
        first = min(self.received, count)
        if count - first > most and first < self._next < count:
            first = self._next
        self._next = first + most
        self._state_age = (self._state_age + 1) * (report.state is self._state)
        self._state, age = report.state, self._state_age
        due = age < STATE_COPIES or not age % STATE_EVERY or report.finished
        events = (
            e for e in report.events if first <= e.samples <= self._next or e.samples == count
        )
        part = replace(
            report,
            events=tuple(events),
            samples=samples[first : self._next],
            summary=self._summary,
            state=report.state if due else ExpertState(),
        )
        return Bulletin(self._mission.identity, part, report.origin, first, count, intent)

    def acknowledge(self, received: int) -> None:
        if received != self.received:
            self.received = self._next = received
