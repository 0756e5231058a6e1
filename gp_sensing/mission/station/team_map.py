"""From the robots' reports to the team's map, with a layer for each channel."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap, Latent, grid_points
from gp_sensing.mapping.estimator import Channel, Estimator, Prepared
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.sensor_faults import SensorFaults
from gp_sensing.mapping.warps import Warp
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.placement import Placement
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.station.live_map import LiveMap
from gp_sensing.mission.station.position_error import widened
from gp_sensing.mission.station.team_samples import TeamSamples, coordinates, map_time, series_times


class Series(NamedTuple):
    """Maps at several times."""

    times: Array
    layers: Array  # (the rows of `Marginals`, times, the cells of the grid)


@dataclass(frozen=True)
class Treated:
    """How one channel was mapped."""

    latent: Array | None = None  # the rows of a `Prediction`, warped; None if nothing was read
    warp: Warp = field(default_factory=Warp)
    removed: SensorFaults = field(default_factory=SensorFaults)
    robots: Sequence[str] = ()  # the sources of samples, by which lags and offsets are listed
    estimate: Channel | None = None  # None in a map that the committee made
    refusal: str = ""  # why the mission's settings could not be applied
    noticed: bool = False  # whether it was found to change, though the mission does not say so
    series: Series | None = None  # of a watch

    def warnings(self, name: str) -> list[str]:
        texts = self.estimate.warnings(self.robots, "key") if self.estimate else []
        if self.noticed and self.estimate and self.estimate.dynamics:
            texts.append(self.estimate.dynamics.notice(name, "`steady: true`"))
        return texts + [f"{name} is mapped as it was read: {self.refusal}"] * bool(self.refusal)


class Fused(NamedTuple):
    """A map, and the reports behind it, with their samples and tracks at the best positions."""

    reports: list[Report]
    map: GridMap | None  # None until there is a sample
    treated: Sequence[Treated] = ()  # for each channel


class TeamMap:
    """Places the samples, maps each channel, and allows for the position error that is left.

    A quick map is the live one of the experts. The final one is the estimator's.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._placement = mission, Placement(mission)
        points = grid_points(*mission.axes())
        self._inside = mission.area.mapped(points, mission.resolution)
        self._points = points[self._inside]
        self._live = self._committees()

    def fuse(self, reports: Sequence[Report], *, quick: bool) -> Fused:
        mission, (x, y) = self._mission, self._mission.axes()
        reports = self._placed(reports, together=not quick)
        treated = _voted(self._live, reports) if quick else self.treat(reports)
        if treated[0].latent is None:
            return Fused(reports, None)
        layers = np.full((3, len(treated), len(self._inside)), np.nan)
        for k, channel in enumerate(treated):
            if channel.latent is not None:
                layers[:, k, self._inside] = channel.latent
        mean, variance, noise = layers.reshape(3, -1, len(y), len(x))
        grid = GridMap(x, y, mission.channel_names, mean, np.sqrt(variance + noise))
        if mission.positioning == "gp_localize":
            grid = widened(grid, mission.resolution, [report.track for report in reports])
        field_std = np.sqrt(np.maximum(grid.std[0] ** 2 - noise[0], 0))
        grid = replace(grid, latent=Latent(grid.mean[0], field_std, astuple(treated[0].warp)))
        unwarped = [
            (c.estimate or c.warp).marginals(grid.mean[k], grid.std[k] ** 2)
            for k, c in enumerate(treated)
        ]
        mean, std, lower, upper = np.stack(unwarped, axis=1)
        return Fused(reports, replace(grid, mean=mean, std=std, lower=lower, upper=upper), treated)

    def treat(self, reports: Sequence[Report]) -> list[Treated]:
        """The final map's channels, from reports whose samples have been placed."""
        mission = self._mission
        if mission.literal_committee:
            return _voted(self._committees(), reports)
        team = TeamSamples.of(mission, reports)
        if not len(read := np.flatnonzero(np.isfinite(team.table.y).any(axis=0))):
            return [Treated()]
        found = dict(zip(read.tolist(), self._estimated(team, read, reports), strict=True))
        return [found.get(k, Treated()) for k in range(len(mission.channel_names))]

    def _committees(self) -> list[LiveMap]:
        return [
            LiveMap(self._mission, self._points, k) for k in range(len(self._mission.channel_names))
        ]

    def _estimated(
        self, team: TeamSamples, read: Array, reports: Sequence[Report]
    ) -> list[Treated]:
        mission, refusal = self._mission, ""
        steps, edge = team.steps(mission, unasked=True), mission.edge
        if read[0]:  # these two are for the first channel
            steps, edge = replace(steps, subtract=None), None
        estimator = Estimator(
            kernel=mission.kernel,
            steps=steps,
            edge=edge,
            covariates=mission.covariates,
            flow=mission.flow,
            steady=mission.steady,
        )
        names, times = [mission.channel_names[k] for k in read], series_times(mission, reports)

        def mapped(estimator: Estimator) -> list[Channel]:
            own, table = mission, team.table.channel(read)
            prepared = estimator.prepare(table, names)
            done: Prepared = prepared
            if mission.may_notice_change and (still := estimator.still_ones(prepared)):
                own, estimator = replace(mission, flow="auto"), replace(estimator, flow="auto")
                table, done = TeamSamples.of(own, reports).table.channel(read), still
            places = [coordinates(own, self._points, t) for t in (map_time(own, reports), *times)]
            return estimator.map(table, names, None, np.vstack(places), done=done).channels

        try:
            channels = mapped(estimator)
        except InputError as error:  # a survey's map is never lost for a setting
            if len(read) > 1:
                return [self._estimated(team, k, reports)[0] for k in read[:, None]]
            plain = Preprocessing(robust=estimator.steps.robust, warp="none")
            channels = mapped(replace(estimator, steps=plain))
            refusal = str(error).removeprefix(f"{channels[0].name}: ")
        return [
            Treated(
                np.asarray(c.latent)[:, : len(self._points)],
                c.samples.warp,
                c.samples.removed,
                team.sources,
                c,
                refusal,
                noticed=bool(c.dynamics) and not mission.timed,
                series=self._series(c, times) if len(times) else None,
            )
            for c in channels
        ]

    def _series(self, channel: Channel, times: Array) -> Series:
        said = channel.at_points.reshape(len(channel.at_points), len(times) + 1, -1)[:, 1:]
        layers = np.full((*said.shape[:2], len(self._inside)), np.nan, np.float32)
        layers[..., self._inside] = said
        return Series(times, layers)

    def _placed(self, reports: Sequence[Report], *, together: bool) -> list[Report]:
        """A summary that stands for samples still to come is kept, though it cannot be moved."""
        if not self._mission.moves_samples:
            return list(reports)
        tracks = {r.robot: r.track for r in reports if len(r.track.rows_of(r.samples)[0])}
        tracks = self._placement.correct(tracks, together=together)
        return [
            replace(r, track=track, samples=track.place(r.samples), summary=r.summary_ahead)
            if (track := tracks.get(r.robot))
            else r
            for r in reports
        ]


def _voted(committees: list[LiveMap], reports: Sequence[Report]) -> list[Treated]:
    said = (committee.predict(reports) for committee in committees)
    return [
        Treated(None if each is None else np.array(each), live.warp, live.removed, live.sources)
        for each, live in zip(said, committees, strict=True)
    ]
