"""A mission as it went: one clock for the team, and the map as it grew."""

from collections.abc import Iterator

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.survey import Survey
from gp_sensing.report.drawing import Raster
from gp_sensing.report.drawing.packing import within
from gp_sensing.report.survey_scores import maps_so_far

FRAMES = 12
FRAME_CELLS = 3000
LONGEST_WAIT = 120.0  # seconds, or ten usual gaps between samples if that is more


class ReplayClock:
    """Seconds into the survey, with long waits cut short: a night, or a clock that is far out."""

    def __init__(self, survey: Survey) -> None:
        sampled = [report.samples.t for report in survey.reports]
        self._stamps = np.unique(
            np.concatenate([*sampled, *(track[:, 0] for track in survey.tracks.values())])
        )
        usual = max((np.median(np.diff(t)) for t in sampled if len(t) > 1), default=0)
        gaps = np.diff(self._stamps).clip(max=max(LONGEST_WAIT, 10 * usual))
        self._seconds = np.r_[0, gaps.cumsum()]
        self.duration = float(self._seconds[-1])

    def __call__(self, stamps: Array) -> Array:
        """A robot's stamps as seconds of the replay. They never fall, though its clock may."""
        return np.maximum.accumulate(np.interp(stamps, self._stamps, self._seconds))


def growing_map(survey: Survey, clock: ReplayClock) -> Iterator[tuple[float, Raster, Raster]]:
    """Times, with the live map's mean and uncertainty then: the first channel, on a coarse grid."""
    assert survey.map
    grid = within(Raster("", "", survey.map.x, survey.map.y, survey.map.mean[0]), FRAME_CELLS)
    mapped, stamps = np.isfinite(grid.values), [clock(r.samples.t) for r in survey.reports]
    if not (mapped.any() and len(every := np.concatenate([[], *stamps]))):
        return
    times = np.linspace(every.min(), every.max(), FRAMES)
    counts = ([np.sum(own <= t) for own in stamps] for t in times)
    points = grid_points(grid.x, grid.y)[mapped.ravel()]
    for t, fused in zip(times, maps_so_far(survey, points, counts), strict=True):
        layers = np.full((2, *mapped.shape), np.nan)
        layers[:, mapped] = fused.mean, fused.std
        mean, std = (Raster("", "", grid.x, grid.y, values) for values in layers)
        yield float(t), mean, std
