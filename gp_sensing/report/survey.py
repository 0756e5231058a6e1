"""The report of a mission."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.results.survey import Survey
from gp_sensing.report.answers import answer_figure, answer_lines
from gp_sensing.report.figures import draw_places, panels, show_grid
from gp_sensing.report.mapping import treatment_lines
from gp_sensing.report.page import Headlines, write_page
from gp_sensing.report.survey_scores import (
    Truth,
    learning_curve,
    position_errors,
    sample_errors,
    summarise,
    true_values,
)

MAX_DIVISIONS = 5  # the latest that are named among the headlines


def report_survey(
    folder: Path, survey: Survey, truth: Truth | None, others: Sequence[Truth] = ()
) -> Headlines:
    """Writes summary.json and report.html.

    `truth` is the field, where it is known, and `others` are those of any further channels.
    """
    summary = summarise(survey, truth, others)
    write_summary(folder, summary)
    figures = [
        ("Uncertainty is the standard deviation of a new measurement.", map_figure(survey, truth)),
        (
            "Dots are samples, at their best known positions. Stars are the starts."
            + " Grey dots are from earlier surveys." * bool(len(survey.mission.earlier))
            + " Lines are the true routes." * bool(survey.tracks)
            + " Outlines are the first zones, and tints are the last." * bool(survey.divisions),
            _route_figure(survey, truth),
        ),
    ]
    if (answer := survey.answer) and answer.found:
        true = true_values(survey, truth, answer.ground.points) if truth else None
        figures.insert(0, answer_figure(answer, true))
    if survey.mission.moves_samples and "position_std" in summary:
        caption = "The corrected track is the best estimate at the end, by which the map is made."
        figures.append((caption, _track_figure(survey)))
    for k, name in enumerate(survey.mission.channels[1:], 1):
        if name not in summary.get("unread_channels", ()):
            figures.append((name, map_figure(survey, others[k - 1] if others else None, k)))
    if "position_error" in summary:
        caption = "Each robot's distance from where it believed that it was, at the time."
        figures.append((caption, _localization_figure(survey)))
    rows = [_robot_row(name, robot) for name, robot in summary["robots"].items()]
    headlines = _headlines(summary)
    for name, each in zip(survey.mission.channel_names, survey.treated, strict=False):
        headlines += treatment_lines(name, each.warp, each.removed, each.robots)
    headlines += [("Warning", text) for text in summary["warnings"]]
    write_page(folder, "Survey report", headlines, figures, rows, survey.mission.settings())
    return headlines


def _headlines(summary: dict[str, Any]) -> Headlines:
    robots = summary["robots"].values()
    spent, budget = (sum(robot[key] for robot in robots) for key in ("spent", "budget"))
    lines = [
        ("Method", f"{summary['planner']} planner, {summary['fusion']} fusion"),
        ("Samples", f"{summary['samples']}, for {spent:.0f} of {budget:.0f} m of budget"),
    ]
    if "earlier_samples" in summary:
        lines.append(("Samples from earlier surveys", str(summary["earlier_samples"])))
    lines += answer_lines(summary)
    if "map_time" in summary:
        lines.append(("Map for the time", f"{summary['map_time']:.1f} s"))
    if summary["unfinished"]:
        lines.append(("Did not finish", ", ".join(summary["unfinished"])))
    if "least_separation" in summary:
        lines.append(("Least distance between robots", f"{summary['least_separation']:.2f} m"))
    if summary.get("lost"):
        lines.append(("Lost, with what it had not sent", ", ".join(summary["lost"])))
    for each in summary.get("divisions", ())[-MAX_DIVISIONS:]:
        away = f"without {', '.join(each['absent'])}" if each["absent"] else "with every robot"
        lines.append((f"Divided anew after {each['samples']} samples", away))
    lines += [
        (f"Left out of the map, from {name}", what) for name, what in summary["left_out"].items()
    ]
    if origin := summary.get("origin"):
        lines.append(("x and y are 0 at", f"latitude {origin['lat']}, longitude {origin['lon']}"))
    if "rmse" in summary:
        error = (
            f"{summary['rmse']:.4g} (the field's standard deviation is {summary['field_std']:.4g})"
        )
        lines += [
            ("Fused RMSE", error),
            ("Truth within 95% intervals", f"{summary['coverage_95']:.1%}"),
        ]
    for name, scores in list(summary.get("channels", {}).items())[1:]:
        lines.append((f"RMSE of {name}", f"{scores['rmse']:.4g} of {scores['field_std']:.4g}"))
    if unread := summary.get("unread_channels"):
        lines.append(("Never read, so not mapped", ", ".join(unread)))
    for label, key in ("Mean position error", ""), ("Samples' final position error", "sample_"):
        if f"{key}position_error" in summary:
            ours, odometry = (summary[f"{key}{k}_error"]["mean"] for k in ("position", "odometry"))
            lines.append((label, f"{ours:.2f} m (odometry alone: {odometry:.2f} m)"))
    if "position_std" in summary and "position_error" not in summary:
        lines.append(("Likely error of the positions", f"{summary['position_std']:.2f} m"))
    if uncorrected := summary.get("uncorrected"):
        lines.append(("No better than odometry", ", ".join(uncorrected)))
    return lines


def _robot_row(name: str, robot: dict[str, Any]) -> dict[str, Any]:
    prior = robot["prior"]
    return {
        "Robot": name,
        "Samples": robot["samples"],
        "Driven (m)": f"{robot['distance']:.1f}",
        "Spent (m)": f"{robot['spent']:.1f}",
        "Budget (m)": f"{robot['budget']:g}",
        "Kernel": prior["kernel"],
        "Length scales (m)": ", ".join(f"{length:.3g}" for length in prior["lengthscales"]),
        "Signal std": f"{prior['signal_std']:.3g}",
        "Noise std": f"{prior['noise_std']:.3g}",
    }


def map_figure(survey: Survey, truth: Truth | None, channel: int = 0) -> Figure:
    grid = survey.map
    assert grid
    x, y, mean = grid.x, grid.y, grid.mean[channel]
    figure, axes = panels(2 if truth else 1, 2)
    scale = {}
    if truth:
        true = true_values(survey, truth, grid_points(x, y)).reshape(mean.shape)
        true = np.where(np.isnan(mean), np.nan, true)
        scale = {"vmin": np.nanmin(true), "vmax": np.nanmax(true)}
        worst = np.nanmax(np.abs(mean - true))
        show_grid(axes[0], x, y, true, "True field", **scale)
        show_grid(axes[3], x, y, mean - true, "Error", cmap="RdBu_r", vmin=-worst, vmax=worst)
        axes = axes[1:]
    show_grid(axes[0], x, y, mean, "Fused mean", **scale)
    show_grid(axes[1], x, y, grid.std[channel], "Uncertainty", cmap="magma")
    return figure


def draw_routes(axes: Any, survey: Survey) -> None:
    mission = survey.mission
    axes.fill(*mission.area.corners.T, color="0.95")
    draw_places(axes, mission)
    reports = {report.robot: report for report in survey.reports}
    for k, robot in enumerate(survey.mission.robots):
        colour = f"C{k % 10}"
        axes.fill(*robot.zone.corners.T, fill=False, edgecolor="0.4", linewidth=0.8)
        if survey.divisions and (zone := survey.divisions[-1].zones.get(robot.name)):
            axes.fill(*zone.corners.T, color=colour, alpha=0.15, linewidth=0, zorder=1)
        axes.plot(*robot.start[:2], "*", color=colour, markersize=13, label=robot.name)
        if robot.name in reports:
            points = reports[robot.name].points
            route = survey.tracks[robot.name][:, 2:4] if survey.tracks else points
            axes.plot(*route.T, color=colour, linewidth=0.9)
            axes.plot(*points.T, "o", color=colour, markersize=3.5 if len(points) < 100 else 1.5)
    axes.set(title="Zones and routes", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    if len(survey.mission.robots) <= 10:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0)


def _route_figure(survey: Survey, truth: Truth | None) -> Figure:
    figure, axes = panels(1, 2 if truth else 1)
    draw_routes(axes[0], survey)
    if truth:
        axes[1].plot(*learning_curve(survey, truth).T, color="0.2")
        axes[1].set(
            title="Error against distance", xlabel="budget spent a robot (m)", ylabel="RMSE"
        )
        axes[1].set_ylim(bottom=0)
        axes[1].grid(alpha=0.3)
    return figure


def _track_figure(survey: Survey) -> Figure:
    figure, axes = panels(1, 2, 4.6)
    draw_tracks(axes, survey)
    return figure


def draw_tracks(axes: Any, survey: Survey) -> None:
    """The tracks by odometry alone and as corrected, over the true ones where those are known."""
    axes[1].sharex(axes[0])
    axes[1].sharey(axes[0])
    errors: list[Array] = []
    for k, report in enumerate(survey.reports):
        track, colour = report.track, f"C{k % 10}"
        if not len(track):
            continue
        if report.robot in survey.tracks:
            errors.append(sample_errors(report, survey.tracks[report.robot]))
        for panel, poses in zip(axes, (track.reckoned, track.poses), strict=True):
            if (true := survey.tracks.get(report.robot)) is not None:
                panel.plot(*true[:, 2:4].T, color="0.7", linewidth=2.2, zorder=1)
            panel.plot(*poses[:, :2].T, color=colour, linewidth=0.9)
    titles = ["Odometry alone", "Corrected by the field"]
    if errors:
        means = np.hstack(errors).mean(axis=1)[::-1]
        titles = [
            f"{t}: {m:.2f} m from the truth (grey)" for t, m in zip(titles, means, strict=True)
        ]
    for panel, title in zip(axes, titles, strict=True):
        panel.fill(*survey.mission.area.corners.T, fill=False, edgecolor="0.4", linewidth=0.8)
        panel.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _localization_figure(survey: Survey) -> Figure:
    figure, axes = panels(1, 2, 3.0)
    axes[1].sharey(axes[0])
    for k, track in enumerate(survey.tracks.values()):
        for panel, errors in zip(axes, position_errors(track), strict=True):
            panel.plot(track[:, 1], errors, color=f"C{k % 10}", linewidth=1)
    for panel, title in zip(axes, ("GP-Localize", "Odometry alone"), strict=True):
        panel.set(title=title, xlabel="distance driven (m)", ylabel="position error (m)")
        panel.grid(alpha=0.3)
    return figure
