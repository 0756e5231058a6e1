"""The figures of a mission's summary.json."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.committee import Committee
from gp_sensing.gp.grid import grid_points
from gp_sensing.io.survey import Survey
from gp_sensing.mission.reports import Report, describe_prior
from gp_sensing.report.metrics import distances, map_scores, rms, track_scores

Truth = Callable[[Array], Array]


def summarise(survey: Survey, truth: Truth | None) -> dict[str, Any]:
    mission, grid = survey.mission, survey.map
    finished = {report.robot for report in survey.reports if report.finished}
    summary: dict[str, Any] = {
        "planner": mission.planner,
        "fusion": mission.fusion,
        "seed": mission.seed,
        "samples": sum(len(report.samples) for report in survey.reports),
        "unfinished": [robot.name for robot in mission.robots if robot.name not in finished],
        "robots": {report.robot: _robot(survey, report) for report in survey.reports},
    }
    if truth and grid:
        values = truth(grid_points(grid.x, grid.y))
        summary |= map_scores(grid.mean.ravel(), grid.std.ravel(), values)
        summary["field_std"] = float(values[np.isfinite(grid.mean.ravel())].std())
    if survey.tracks and mission.positioning == "gp_localize":
        believed, reckoned = position_errors(np.vstack(list(survey.tracks.values())))
        summary["position_error"] = track_scores(believed)
        summary["odometry_error"] = track_scores(reckoned)
    return summary


def _robot(survey: Survey, report: Report) -> dict[str, Any]:
    spec = survey.mission.robot(report.robot)
    summary = {
        "samples": len(report.samples),
        "budget": spec.budget,
        "spent": report.spent,
        "distance": report.distance,
        "prior": describe_prior(report.prior),
    }
    if (track := survey.tracks.get(report.robot)) is not None:
        # What the robot counted on its odometry, beside what the simulator knows.
        summary["true_spent"] = report.spent - report.distance + float(track[-1, 1])
        true = [np.interp(report.samples[:, 0], track[:, 0], track[:, k]) for k in (2, 3)]
        summary["samples_outside_zone"] = int(np.sum(~spec.zone.contains(np.transpose(true))))
    return summary


def position_errors(track: Array) -> tuple[Array, Array]:
    """Of the pose that the robot used, and of odometry alone."""
    return distances(track[:, 4:6], track[:, 2:4]), distances(track[:, 6:8], track[:, 2:4])


def learning_curve(survey: Survey, truth: Truth) -> Array:
    """Rows of (budget spent a robot, RMSE of the fused map), under the final hyperparameters."""
    area, reports = survey.mission.area, [r for r in survey.reports if len(r.samples)]
    points = area.grid(np.sqrt(area.area / 2500))
    values, rows = truth(points), []
    first, last = min(r.samples[0, 4] for r in reports), max(r.spent for r in reports)
    for spent in np.linspace(first, last, 20):
        committee = Committee([report.expert(spent) for report in reports], survey.mission.fusion)
        rows.append([spent, rms(committee.predict(points).mean - values)])
    return np.array(rows)
