"""From the robots' reports to the team's map, with a layer for each channel."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from gp_sensing.geometry.grid import GridMap, Latent, grid_points
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.placement import Placement
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.samples import PooledSamples, Samples
from gp_sensing.mission.station.fusion import Fitting, make_fusion, map_time
from gp_sensing.mission.station.position_error import widened
from gp_sensing.mission.station.treatment import Treated, treat
from gp_sensing.mission.station.trust import screen_reports


class Fused(NamedTuple):
    """A map, and the reports behind it, with their samples and tracks at the best positions."""

    reports: list[Report]
    map: GridMap | None  # None until there is a sample
    treated: Sequence[Treated] = ()  # for each channel


class TeamMap:
    """Places the samples, fuses each channel, and allows for the position error that is left."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._placement = mission, Placement(mission)
        points = grid_points(*mission.axes())
        self._inside = mission.area.mapped(points, mission.resolution)
        self._fusions = [make_fusion(mission, points[self._inside]) for _ in mission.channel_names]

    def fuse(self, reports: Sequence[Report], *, quick: bool) -> Fused:
        mission, (x, y) = self._mission, self._mission.axes()
        tracks = {r.robot: r.track for r in reports if len(r.track.rows_of(r.samples)[0])}
        tracks = self._placement.correct(tracks, together=not quick)
        reports = [self._placed(replace(r, track=tracks.get(r.robot, r.track))) for r in reports]
        layers = np.full((3, len(self._fusions), len(self._inside)), np.nan)
        treated = self.treat(reports, quick=quick)
        for k, (fusion, channel) in enumerate(zip(self._fusions, treated, strict=True)):
            if channel.sampled or len(channel.earlier):
                fitting = Fitting.QUICK if quick else Fitting.FULL
                fused = fusion.predict(channel, map_time(mission, channel.sampled), fitting)
                layers[:, k, self._inside] = fused.mean, fused.std, fused.noise
                treated[k] = replace(channel, priors=fusion.priors)
            elif not k:
                return Fused(reports, None)
        mean, std, noise = layers.reshape(3, -1, len(y), len(x))
        grid = GridMap(x, y, mission.channel_names, mean, std)
        if mission.positioning == "gp_localize":
            grid = widened(grid, mission.resolution, list(tracks.values()))
        field_std = np.sqrt(np.maximum(grid.std[0] ** 2 - noise[0], 0))
        grid = replace(grid, latent=Latent(grid.mean[0], field_std, astuple(treated[0].warp)))
        unwarped = [c.warp.marginals(grid.mean[k], grid.std[k] ** 2) for k, c in enumerate(treated)]
        mean, std, lower, upper = np.stack(unwarped, axis=1)
        return Fused(reports, replace(grid, mean=mean, std=std, lower=lower, upper=upper), treated)

    def treat(self, reports: list[Report], *, quick: bool) -> list[Treated]:
        """Each channel of reports whose samples have been placed, as it is to be fused."""
        screened = (self._screened(reports, k) for k in range(len(self._fusions)))
        return [treat(self._mission, each, quick=quick) for each in screened]

    def _placed(self, report: Report) -> Report:
        """A summary that stands for samples still to come is kept, though it cannot be moved."""
        if not (self._mission.moves_samples and len(report.track)):
            return report
        samples = report.track.place(report.samples)
        return replace(report, samples=samples, summary=report.summary_ahead)

    def _screened(self, reports: list[Report], channel: int) -> Treated:
        mission = self._mission
        earlier = mission.start_from[channel] if mission.start_from else PooledSamples()
        if channel:  # `value_range` and the robots' priors are the first channel's
            mission = replace(mission, value_range=Mission.value_range)
            reports = [_of_channel(report, channel) for report in reports]
        altered = frozenset(report.robot for report in reports if channel)
        return Treated(screen_reports(mission, reports)[0], earlier, altered=altered)


def _of_channel(report: Report, channel: int) -> Report:
    """The report with the samples of a channel other than the first."""
    rows = np.array(report.samples)
    rows[:, 3] = report.track.channel(report.samples, channel)
    return replace(report, samples=Samples(rows[np.isfinite(rows[:, 3])]), summary=None)
