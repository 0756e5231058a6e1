"""Which of its samples a robot sends next."""

from dataclasses import replace

from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import MAX_SAMPLES, Bulletin, Intent, Report
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.summaries import summarised

POOLED_SAMPLES = 32  # samples in one bulletin with pooled fusion, which also carries the summary


class Outbox:
    """Sends what the base station has not acknowledged.

    With pooled fusion the map needs only the summary, so the samples go a few at a time, and round
    again until they are acknowledged.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._pooled = mission, mission.fusion == "pooled"
        self.received = self._next = self._summarised = 0
        self._summary: PooledSamples | None = None

    def bulletin(self, report: Report, intent: Intent | None) -> Bulletin:
        samples, count = report.samples, len(report.samples)
        if self._pooled and self._summarised != count:
            self._summary, self._summarised = summarised(self._mission, samples), count
        first, size = min(self.received, count), POOLED_SAMPLES if self._pooled else MAX_SAMPLES
        if count - first > size and first < self._next < count:
            first = self._next
        self._next = first + size
        part = replace(report, samples=samples[first : self._next], summary=self._summary)
        return Bulletin(self._mission.identity, part, report.origin, first, count, intent)

    def acknowledge(self, received: int) -> None:
        if received != self.received:
            self.received = self._next = received
