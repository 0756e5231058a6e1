"""What the team's samples show together that no robot's do alone: lags, offsets and skew."""

from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.models.pooled import Weighted
from gp_sensing.mapping.preparation import Readings, Treatment, prepare
from gp_sensing.mapping.sensors import SensorFaults
from gp_sensing.mapping.warps import Warp
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.samples import Measurements, PooledSamples, Samples

EARLIER = "the earlier survey"  # its name among the sources of samples


@dataclass(frozen=True)
class Treated:
    """One channel's reports as they are fused, with their values warped, and what was found."""

    reports: list[Report]
    earlier: PooledSamples = field(default_factory=PooledSamples)  # from `start_from`
    warp: Warp = field(default_factory=Warp)
    removed: SensorFaults = field(default_factory=SensorFaults)
    suspected: SensorFaults = field(default_factory=SensorFaults)
    altered: frozenset[str] = frozenset()  # robots whose own priors are of other samples than these
    priors: Weighted = ()  # the team's, once a map has been fused with them
    refusal: str = ""  # why the mission's settings could not be applied

    @property
    def robots(self) -> list[str]:
        """The names of the sources of samples, by which lags and offsets are listed."""
        return [report.robot for report in self.reports] + [EARLIER] * bool(len(self.earlier))

    @property
    def sampled(self) -> list[Report]:
        """The reports that still have something to fuse."""
        return [report for report in self.reports if len(_rows(report))]

    def warnings(self, name: str) -> list[str]:
        texts = self.suspected.warnings(name, self.robots, "`lag: auto`", "`level: true`")
        return texts + [f"{name} is mapped as it was read: {self.refusal}"] * bool(self.refusal)


def treat(mission: Mission, channel: Treated, *, quick: bool) -> Treated:
    """Treats a channel as it was read. `quick` does only what the mission asks for by name."""
    reports, parts = channel.reports, [_rows(report) for report in channel.reports]
    if quick and not (mission.lag or mission.level or mission.warp == "log"):
        return channel
    # The rows of a summary, or of an earlier survey, lie on no track, so no lag can move them.
    moving = [part is report.samples for part, report in zip(parts, reports, strict=True)]
    if len(channel.earlier):
        parts, moving = [*parts, channel.earlier], [*moving, False]
    if not parts:
        return channel
    rows, sizes = Measurements.joined(parts), [len(part) for part in parts]
    X = np.column_stack([rows.points, rows.t]) if mission.timed else rows.points
    times = np.where(np.repeat(moving, sizes), rows.t, np.nan)
    sources, lag = np.repeat(np.arange(len(parts)), sizes), mission.lag if any(moving) else 0
    treatment = Treatment(warp=mission.warp, lag=lag, level=mission.level, watch=not quick)
    try:
        prepared = prepare(Readings(X, rows.values, 2, None, times, sources), treatment)
    except InputError as error:  # a survey's map is never lost for that
        return replace(channel, refusal=str(error))
    table = np.array(rows)
    table[:, 1:3], table[:, 3] = prepared.X[:, :2], prepared.z
    blocks = [block[np.isfinite(block[:, 3])] for block in np.split(table, np.cumsum(sizes))]
    treated = list(map(_replaced, reports, blocks))
    changed = (new.robot for new, old in zip(treated, reports, strict=True) if new is not old)
    removed, suspected = (
        faults if faults.lags is None else replace(faults, lags=faults.lags[: len(reports)])
        for faults in (prepared.removed, prepared.suspected)
    )
    earlier, altered = PooledSamples(blocks[len(reports)]), channel.altered.union(changed)
    return Treated(treated, earlier, prepared.warp, removed, suspected, altered)


def _rows(report: Report) -> Measurements:
    """The samples; or the summary, while that stands for samples that have not arrived."""
    return report.samples if (summary := report.summary_ahead) is None else summary


def _replaced(report: Report, rows: Array) -> Report:
    """The report that the robot would have made of these rows."""
    if np.array_equal(rows, old := _rows(report)):
        return report
    if old is not report.samples:
        return replace(report, samples=report.samples[:0], summary=PooledSamples(rows))
    return replace(report, samples=Samples(rows), summary=None)
