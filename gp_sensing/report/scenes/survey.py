"""The figures of a mission's report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.survey import Survey
from gp_sensing.mission import Report
from gp_sensing.report.drawing import Chart, Figure, Mark, Palette, Raster, Scene, colour_of, joined
from gp_sensing.report.metrics import rms
from gp_sensing.report.scenes.fields import add_answer, map_layers, palette_for
from gp_sensing.report.scenes.places import (
    blind_marks,
    likely_way,
    mission_scene,
    spread_rows,
    start_marks,
    zone_marks,
)
from gp_sensing.report.scenes.replay import ReplayClock, growing_map
from gp_sensing.report.survey_scores import Truth, position_errors, true_so_far, true_values

MAX_POINTS = 60_000  # of the team's tracks, and as many of its samples


def survey_figures(survey: Survey, truths: Sequence[Truth]) -> list[Figure]:
    """`truths` are the channels' fields, where they are known."""
    clock = ReplayClock(survey)
    frames = list(growing_map(survey, clock))
    figures: list[Figure] = [_scene(survey, truths, clock, frames)]
    if truths and frames:
        figures.append(_learning_chart(survey, truths[0], clock, frames))
    if survey.tracks and survey.mission.positioning == "gp_localize":
        figures.append(_position_chart(survey))
    return figures


def _scene(
    survey: Survey,
    truths: Sequence[Truth],
    clock: ReplayClock,
    frames: list[tuple[float, Raster, Raster]],
) -> Scene:
    mission, grid = survey.mission, survey.map
    assert grid
    caption = "Uncertainty is the standard deviation of a new measurement. " + (
        "Tracks are the true ones." if survey.tracks else "Tracks join the samples."
    )
    scene = mission_scene(mission, "The map", caption)
    known: list[Array | None] = []
    for k in np.flatnonzero(np.isfinite(grid.mean).any(axis=(1, 2))).tolist():
        true = _on_grid(survey, truths[k], grid.x, grid.y, grid.mean[k]) if truths[k:] else None
        warp, known = survey.treated[k].warp, [*known, true]
        palette = palette_for(warp, grid.mean[k] if true is None else true)
        mean, std, *bounds = map_layers(grid, k, warp, palette)
        scene.layers += [
            replace(mean, frames=[(t, each) for t, each, _ in frames if not k]),
            replace(std, frames=[(t, each) for t, _, each in frames if not k]),
            *bounds,
        ]
        if true is not None:
            error = replace(mean, name="Error", values=mean.values - true, palette=Palette("error"))
            scene.layers += [replace(mean, name="True field", values=true), error]
    scene.add(*zone_marks(mission))
    if survey.divisions:
        last = zone_marks(mission, survey.divisions[-1].zones, "Last zones")
        scene.add(*(replace(mark, style="line", size=2) for mark in last))
    for report in survey.reports:
        scene.add(*_robot_marks(survey, report, clock))
    scene.add(*(mark for report in survey.reports for mark in blind_marks(report)))
    scene.add(*start_marks(mission))
    if (answer := survey.answer) and answer.found:
        add_answer(scene, answer, known[0])
    return scene


def _on_grid(survey: Survey, truth: Truth, x: Array, y: Array, mean: Array) -> Array:
    true = true_values(survey, truth, grid_points(x, y)).reshape(mean.shape)
    return np.where(np.isnan(mean), np.nan, true)


def _colour(survey: Survey, name: str) -> str:
    return colour_of([robot.name for robot in survey.mission.robots].index(name))


def _robot_marks(survey: Survey, report: Report, clock: ReplayClock) -> list[Mark]:
    mission, name, track = survey.mission, report.robot, report.track

    def mark(group: str, points: Array, stamps: Array) -> Mark:
        rows = spread_rows(len(points), MAX_POINTS // len(survey.reports))
        times = clock(stamps[rows])
        return Mark(group, points[rows], colour=_colour(survey, name), label=name, times=times)

    stops, stamps = report.points, report.samples.t
    if (true := survey.tracks.get(name)) is not None:
        driven = mark("Tracks", true[:, 2:4], true[:, 0])
    elif mission.moves_samples and len(track):
        driven = mark("Tracks", track.poses[:, :2], track.t)
    elif len(stops) and mission.sampling == "stop":
        way, order = likely_way(mission.area, stops)
        driven = mark("Tracks", way, np.interp(order, np.arange(len(stops)), stamps))
    else:
        driven = mark("Tracks", stops, stamps)
    samples = replace(mark("Samples", stops, stamps), style="dot", size=6, hidden=len(stops) > 150)
    marks = [replace(driven, leads=True), samples]
    if not report.finished and len(driven.points):
        lost = any(event.kind == "lost" for event in report.events[-2:])
        end = replace(driven, points=driven.points[-1:], times=np.asarray(driven.times)[-1:])
        marks += [replace(end, group="Lost", style="x", size=16, label=f"{name} was lost")] * lost
    if mission.moves_samples and len(track):
        tracks = {"Odometry alone": track.reckoned}
        tracks |= {} if true is None else {"Corrected tracks": track.poses}
        for (group, poses), size in zip(tracks.items(), (1, 2), strict=False):
            line = mark(group, poses[:, :2], track.t)
            marks.append(replace(line, style="dashed", size=size, hidden=True))
    return marks


def _learning_chart(
    survey: Survey, truth: Truth, clock: ReplayClock, frames: list[tuple[float, Raster, Raster]]
) -> Chart:
    coarse, rows = frames[0][1], []
    points = grid_points(coarse.x, coarse.y)[mapped := np.isfinite(coarse.values).ravel()]
    for t, mean, _ in frames:
        spent = [r.samples.spent_at[clock(r.samples.t) <= t] for r in survey.reports]
        errors = mean.values.ravel()[mapped] - true_so_far(
            survey, truth, points, [*map(len, spent)]
        )
        rows.append([np.mean([each.max(initial=0) for each in spent]), rms(errors)])
    labels = "budget spent a robot (m)", f"RMSE of {survey.mission.channel_name}"
    caption = "The error of the live map from the samples so far, under the experts' final priors."
    return Chart(
        "Error against distance", labels, [Mark("", np.array(rows))], caption, from_zero=True
    )


def _position_chart(survey: Survey) -> Chart:
    marks = []
    for k, group in enumerate(("GP-Localize", "Odometry alone")):
        lines = (np.column_stack([t[:, 1], position_errors(t)[k]]) for t in survey.tracks.values())
        marks.append(Mark(group, joined(lines), colour=colour_of(1 - k), size=1))
    caption = "Each robot's distance from where it believed that it was, at the time."
    labels = "distance driven (m)", "position error (m)"
    return Chart("Position error", labels, marks, caption, from_zero=True)
