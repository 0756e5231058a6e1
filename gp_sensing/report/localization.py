"""The report of a localized drive."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import chdtri

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.results.trajectory import Trajectory
from gp_sensing.report.figures import panels, show_grid
from gp_sensing.report.metrics import distances, track_scores
from gp_sensing.report.page import Headlines, write_page

ELLIPSE_95 = chdtri(2, 0.05)


def mahalanobis(run: Trajectory) -> Array:
    """The squared position error in units of the stated covariance, at the scored rows."""
    error = (run.poses - run.reference)[run.scored, :2, None]
    return (error * np.linalg.solve(run.covariances[run.scored, :2, :2], error)).sum(axis=(1, 2))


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
    figures = [("The track over the field.", _track_figure(run, grid, smoothed))]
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
        caption = "Below the diagonal, the stated covariance is too small; above it, too large."
        figures.append((caption, _error_figure(run, smoothed)))
    else:
        lines.append(("Position error", "not known: the log has no reference"))
    if run.lost.any():
        lines.append(("Searching or in doubt", f"{summary['share_lost']:.1%} of the time"))
    speed = (
        f"{1e3 * summary['seconds_a_step']:.3g} ms, {summary['real_time_factor']:.0f} x real time"
    )
    lines.append(("Time a step", speed))
    figures.append(("The filter's cost, and its own view of its accuracy.", _health_figure(run)))
    notes = [("Warning", text) for text in warnings]
    write_page(folder, "Localization report", lines + notes, figures, [], settings)
    return lines


def _track_figure(run: Trajectory, grid: GridMap | None, smoothed: Trajectory | None) -> Figure:
    figure, (near, wide) = panels(1, 2, 4.8)
    if grid:
        k = int(
            np.nan_to_num(
                np.fmax.reduce(grid.mean, (1, 2)) - np.fmin.reduce(grid.mean, (1, 2))
            ).argmax()
        )
        show_grid(near, grid.x, grid.y, grid.mean[k], f"Track over {grid.channels[k]}", alpha=0.75)
    else:
        figure.colorbar(
            near.scatter(*run.poses[:, :2].T, c=run.readings, s=40), ax=near, shrink=0.85
        )
        near.set_title("Track over its readings")
    wide.plot(*run.dead_reckoning()[:, :2].T, color="C1", linewidth=1, label="odometry alone")
    for axes in near, wide:
        if run.scored.any():
            axes.plot(*run.reference[:, :2].T, color="black", linewidth=1, label="reference")
        axes.plot(*run.poses[:, :2].T, color="C3", linewidth=1, label="estimate")
        if smoothed:
            axes.plot(*smoothed.poses[:, :2].T, color="C0", linewidth=1, label="smoothed")
        axes.set(xlabel="x (m)", ylabel="y (m)")
    near.set_aspect("equal")
    wide.set_aspect("equal", "datalim")
    wide.set_title("Beside odometry")
    wide.legend(frameon=False)
    return figure


def _error_figure(run: Trajectory, smoothed: Trajectory | None) -> Figure:
    figure, (over_time, honesty) = panels(1, 2, 3.4)
    t = run.t - run.t[0]
    estimates = [("estimate", "C3", run), *([("smoothed", "C0", smoothed)] if smoothed else [])]
    for label, colour, track in (
        ("odometry alone", "C1", run.dead_reckoning()),
        *((label, colour, each.poses) for label, colour, each in estimates),
    ):
        over_time.plot(
            t, distances(track, run.reference).clip(1e-2), colour, linewidth=1, label=label
        )
    over_time.set(title="Error over time", xlabel="time (s)", ylabel="error (m)", yscale="log")
    over_time.legend(frameon=False)
    levels = np.linspace(0, 0.99, 100)
    honesty.plot([0, 100], [0, 100], ":", color="0.4")
    for _, colour, each in estimates:
        inside = np.searchsorted(np.sort(mahalanobis(each)), chdtri(2, 1 - levels))
        honesty.plot(100 * levels, 100 * inside / run.scored.sum(), colour)
    honesty.set(
        title="Is the covariance honest?", xlabel="ellipse (%)", ylabel="reference inside (%)"
    )
    return figure


def _health_figure(run: Trajectory) -> Figure:
    figure, (cost, spread) = panels(1, 2, 3.0)
    cost.plot(1e3 * run.seconds, ".", markersize=2)
    cost.set(
        title="Time a step",
        xlabel="update",
        ylabel="ms",
        yscale="log" if len(run.seconds) else "linear",
    )
    widest = np.linalg.eigvalsh(run.covariances[:, :2, :2])[:, -1]
    spread.plot(run.t - run.t[0], np.sqrt(ELLIPSE_95 * widest), "C3", linewidth=1)
    spread.set(
        title="Long semi-axis of the 95% ellipse", xlabel="time (s)", ylabel="m", ylim=(0, None)
    )
    return figure
