"""What the team's samples show together that no robot's do alone: lags, offsets, skew and shape."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.models.pooled import DECISIVE_LEAD, Pool, left_out_density
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.gp.prior import Prior, inflate_variances
from gp_sensing.mapping.model_choice import shaped_prior
from gp_sensing.mapping.preparation import Prepared, Readings, Treatment, prepare
from gp_sensing.mapping.sensors import SensorFaults
from gp_sensing.mapping.warps import Warp
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import THINNING, Expert
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.samples import Measurements, PooledSamples, Samples

MAX_SHAPED = 400  # samples in which anisotropy and a trend are sought


@dataclass(frozen=True)
class Treated:
    """One channel's reports as they are fused, with their values warped, and what was found."""

    reports: list[Report]
    warp: Warp = field(default_factory=Warp)
    removed: SensorFaults = field(default_factory=SensorFaults)
    suspected: SensorFaults = field(default_factory=SensorFaults)
    common: Prior | None = None  # for all, where the field has a grain or a trend
    refusal: str = ""  # why the mission's settings could not be applied

    @property
    def robots(self) -> list[str]:
        return [report.robot for report in self.reports]

    @property
    def sampled(self) -> list[Report]:
        """The reports that still have something to fuse."""
        return [report for report in self.reports if len(_rows(report))]

    def warnings(self, name: str) -> list[str]:
        texts = self.suspected.warnings(name, self.robots, "`lag: auto`", "`level: true`")
        return texts + [f"{name} is mapped as it was read: {self.refusal}"] * bool(self.refusal)


def treat(mission: Mission, reports: Sequence[Report], *, quick: bool) -> Treated:
    """A `quick` treatment does only what the mission asks for by name."""
    if not reports or (quick and not (mission.lag or mission.level or mission.warp == "log")):
        return Treated(list(reports))
    parts = [_rows(report) for report in reports]
    rows, sizes = Measurements.joined(parts), [len(part) for part in parts]
    X = np.column_stack([rows.points, rows.t]) if mission.timed else rows.points
    # A summary's rows are in no order along the track, so no lag can move them.
    moving = np.repeat([part is r.samples for part, r in zip(parts, reports, strict=True)], sizes)
    times, sources = np.where(moving, rows.t, np.nan), np.repeat(np.arange(len(parts)), sizes)
    treatment = Treatment(warp=mission.warp, lag=mission.lag, level=mission.level, watch=not quick)
    try:
        prepared = prepare(Readings(X, rows.values, 2, None, times, sources), treatment)
    except InputError as error:  # a survey's map is never lost for that
        return Treated(list(reports), refusal=str(error))
    treated = [
        _replaced(mission, report, prepared.X[sources == k], prepared.z[sources == k])
        for k, report in enumerate(reports)
    ]
    common = None if quick else _common_prior(mission, prepared, treated, sources)
    return Treated(treated, prepared.warp, prepared.removed, prepared.suspected, common)


def _rows(report: Report) -> Measurements:
    """The samples; or the summary, while that stands for samples that have not arrived."""
    return report.samples if (summary := report.summary_ahead) is None else summary


def _replaced(mission: Mission, report: Report, X: Array, z: Array) -> Report:
    """The report that the robot would have made of these places and values."""
    old = _rows(report)
    rows = np.array(old)
    rows[:, 1:3], rows[:, 3] = X[:, :2], z
    if np.array_equal(rows, old):
        return report
    rows = rows[np.isfinite(z)]
    if old is not report.samples:
        return replace(report, samples=report.samples[:0], summary=PooledSamples(rows))
    report = replace(report, samples=Samples(rows), summary=None)
    expert = Expert(mission, mission.robot(report.robot).zone)
    if mission.fusion != "pooled":
        expert.fit(report.samples)
    return replace(report, prior=expert.prior)


def _common_prior(
    mission: Mission, prepared: Prepared, reports: Sequence[Report], sources: Array
) -> Prior | None:
    """A prior with a grain or a trend. For a committee it must clearly beat the robots' own."""
    if mission.roads or not is_stationary(mission.kernel):
        return None
    used = np.flatnonzero(np.isfinite(prepared.z))
    order, gaps = farthest_point_order(prepared.X[used], MAX_SHAPED)
    rows = used[order[gaps >= THINNING * mission.spacing]]
    pool = Pool(prepared.X[rows], prepared.z[rows], np.ones(len(rows)))
    if not (prior := shaped_prior(pool.points, pool.means, kernel=mission.kernel, spatial=2)):
        return None
    prior = inflate_variances(prior, len(rows), 8)
    if mission.fusion == "pooled":  # which compares it with its own
        return prior
    lead = sum(
        len(own) * (left_out_density(prior, own) - left_out_density(report.prior, own))
        for k, report in enumerate(reports)
        if len(own := pool[sources[rows] == k]) > 1
    )
    return prior if lead > DECISIVE_LEAD * len(pool) else None
