"""The robots' reports and an earlier survey, as the samples that the estimator takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import Domain, SampleSet
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.station.trust import screens

EARLIER = "the earlier survey"  # its name among the sources of samples


@dataclass(frozen=True)
class TeamSamples:
    """The rows of `table` are each report's samples in turn, and then all that lie on no track."""

    table: SampleSet
    sources: list[str]
    left_out: dict[str, str]  # what was absurd in the first channel, by robot

    @staticmethod
    def of(mission: Mission, reports: Sequence[Report]) -> "TeamSamples":
        count = len(mission.channel_names)
        values = [
            np.column_stack([r.track.channel(r.samples, k) for k in range(count)]) for r in reports
        ]
        pooled = [(k, 0, report.unsent) for k, report in enumerate(reports)]
        pooled += [(len(reports), k, rows) for k, rows in enumerate(mission.start_from)]
        values += [
            np.where(np.arange(count) == k, rows.values[:, None], np.nan) for _, k, rows in pooled
        ]
        parts = [report.samples for report in reports] + [rows for *_, rows in pooled]
        sizes, y = list(map(len, parts)), np.vstack([np.empty((0, count)), *values])
        sources = np.repeat([*range(len(reports)), *(k for k, *_ in pooled)], sizes).astype(int)
        rows, left_out = PooledSamples.joined(parts), dict[str, str]()
        tracked = np.arange(len(rows)) < sum(sizes[: len(reports)])
        owns = {report.robot: sources == k for k, report in enumerate(reports)}
        for k, column in enumerate(y.T):
            read = {name: column[own & np.isfinite(column)] for name, own in owns.items()}
            for name, screen in screens(mission, read, k).items():
                column[owns[name] & ~screen.passes(column)] = np.nan
                left_out |= {} if k else {name: screen.left_out}
        counts = np.broadcast_to(np.where(tracked, 1, rows.counts)[:, None], y.shape)
        X, times = coordinates(mission, rows.points, rows.t), np.where(tracked, rows.t, np.nan)
        table = SampleSet(X, y, domain_of(mission), None, times, sources, counts)
        return TeamSamples(table, [*owns, *[EARLIER] * bool(mission.start_from)], left_out)

    def steps(self, mission: Mission, *, unasked: bool) -> Preprocessing:
        """The mission's preprocessing: all of it, or without `unasked`, only what it names."""
        warp = mission.warp if unasked or mission.warp == "log" else "none"
        lag = mission.lag if np.isfinite(np.asarray(self.table.times)).any() else None
        robust = unasked and not mission.keep_outliers
        steps = Preprocessing(robust=robust, warp=warp, lag=lag, level=mission.level, watch=unasked)
        return (
            replace(steps, subtract=mission.subtract, drift=bool(mission.drift))
            if unasked
            else steps
        )


def coordinates(mission: Mission, points: Array, t: Array | float) -> Array:
    """x and y, and for a field that changes, the time."""
    return np.column_stack([points, np.broadcast_to(t, len(points))]) if mission.timed else points


def domain_of(mission: Mission) -> Domain:
    return Domain(
        mission.dimensions - mission.timed,
        lambda X: mission.inputs(X[:, :2], X[:, -1]),
        mission.shore,
    )


def map_time(mission: Mission, reports: Sequence[Report]) -> float:
    """The time that the map is for, on the robots' clock; 0 if the field does not change."""
    if not mission.timed or not len(
        times := np.concatenate([[], *(rows.t for r in reports for rows in (r.samples, r.unsent))])
    ):
        return 0.0
    return float(times.max() if mission.map_time is None else times.min() + mission.map_time)


def series_times(mission: Mission, reports: Sequence[Report]) -> Array:
    """The times of a watch's maps: the last sample's, and each round before it that has samples."""
    times = np.concatenate([[], *(report.samples.t for report in reports)])
    if not (mission.watch and len(times)):
        return np.empty(0)
    return times.max() - mission.watch * np.unique((times.max() - times) // mission.watch)[::-1]
