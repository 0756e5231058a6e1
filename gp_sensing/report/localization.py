"""The report of a localized drive."""

from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.results.trajectory import Trajectory
from gp_sensing.report.metrics import ELLIPSE_95, distances, mahalanobis, track_scores
from gp_sensing.report.page import Headlines, Page, write_page
from gp_sensing.report.scenes.drive import drive_figures
from gp_sensing.report.wording import coverage_of


def summarise(
    run: Trajectory, seconds: float, smoothed: Trajectory | None = None
) -> dict[str, Any]:
    """The contents of a drive's summary.json. `seconds` is how long the replay took."""
    summary: dict[str, Any] = {
        "duration": float(np.ptp(run.t)),
        "distance": float(distances(run.odometry[1:], run.odometry[:-1]).sum()),
        "updates": len(run.seconds),
        "seconds_a_step": float(run.seconds.mean()) if len(run.seconds) else 0.0,
        "real_time_factor": float(np.ptp(run.t) / seconds),
        "share_lost": float(run.lost.mean()),
    }
    if run.scored.any():
        for key, track in ("position_error", run.poses), ("odometry_error", run.dead_reckoning()):
            summary[key] = track_scores(distances(track, run.reference)[run.scored])
        summary["coverage_95"] = float(np.mean(mahalanobis(run) <= ELLIPSE_95))
        if smoothed:
            errors = distances(smoothed.poses, run.reference)[run.scored]
            summary["smoothed_error"] = track_scores(errors)
            summary["smoothed_coverage_95"] = float(np.mean(mahalanobis(smoothed) <= ELLIPSE_95))
    return summary


def report_localization(
    folder: Path,
    run: Trajectory,
    seconds: float,
    grid: GridMap | None,
    settings: dict[str, Any],
    warnings: list[str],
    smoothed: Trajectory | None = None,
) -> Headlines:
    summary: dict[str, Any] = summarise(run, seconds, smoothed) | {"warnings": warnings}
    write_summary(folder, summary)
    lines = [("Drive", f"{summary['distance']:.1f} m in {summary['duration']:.0f} s")]
    if run.scored.any():
        for label, key in (
            ("Position error", "position_error"),
            *[("Smoothed", "smoothed_error")] * bool(smoothed),
            ("Odometry alone", "odometry_error"),
        ):
            text = "mean {mean:.3g} m, RMSE {rmse:.3g} m, worst {worst:.3g} m"
            lines.append((label, text.format(**summary[key])))
        inside = f"{summary['coverage_95']:.1%}"
        if smoothed:
            inside += f", smoothed {summary['smoothed_coverage_95']:.1%}"
        lines.append(("Reference within the 95% ellipse", inside))
    else:
        lines.append(("Position error", "not known: the log has no reference"))
    if run.lost.any():
        lines.append(("Searching or in doubt", f"{summary['share_lost']:.1%} of the time"))
    speed = (
        f"{1e3 * summary['seconds_a_step']:.3g} ms, {summary['real_time_factor']:.0f} x real time"
    )
    lines.append(("Time a step", speed))
    page = Page(
        title=f"Localization report: {Path(settings['log']).name}",
        found=_found(summary, given_map=bool(settings["map"])),
        trust=_trust(run, summary),
        warnings=warnings,
        figures=drive_figures(run, grid, smoothed),
        headlines=lines,
        settings=settings,
    )
    write_page(folder, page)
    return lines


def _found(summary: dict[str, Any], *, given_map: bool) -> list[str]:
    how = "in the given map" if given_map else "by its own readings, with no map to start from"
    drive = f"{summary['distance']:.0f} m in {summary['duration']:.0f} s"
    said = [f"A drive of {drive} was localized {how}."]
    if "position_error" in summary:
        ours, odometry = (summary[f"{key}_error"]["mean"] for key in ("position", "odometry"))
        said.append(
            f"On average the estimate was {ours:.2g} m from the log's reference, and odometry "
            f"alone was {odometry:.2g} m from it."
        )
    if "smoothed_error" in summary:
        said.append(f"Smoothing made that {summary['smoothed_error']['mean']:.2g} m.")
    return said


def _trust(run: Trajectory, summary: dict[str, Any]) -> list[str]:
    reach = np.sqrt(ELLIPSE_95 * np.median(np.linalg.eigvalsh(run.covariances[:, :2, :2])[:, -1]))
    said = [f"The filter typically claimed to be within {reach:.2g} m, 19 times in 20."]
    if "coverage_95" in summary:
        said.append(coverage_of(summary["coverage_95"], "the reference's positions"))
    else:
        said.append("The log has no reference by which to check that.")
    if summary["share_lost"] >= 0.005:
        said.append(f"It was searching or in doubt for {summary['share_lost']:.0%} of the time.")
    return said
