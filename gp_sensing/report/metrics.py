"""Scores of maps and tracks."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.special import chdtri

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import cell_area, median_field
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.io.results.trajectory import Trajectory
from gp_sensing.objective import Objective

ELLIPSE_95 = chdtri(2, 0.05)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def map_scores(mean: Array, lower: Array, upper: Array, truth: Array) -> dict[str, float]:
    """The RMSE, mean absolute error and the intervals' coverage, over the cells that are mapped."""
    mapped = np.isfinite(mean)
    error = (mean - truth)[mapped]
    return {
        "rmse": rms(error),
        "mae": float(np.abs(error).mean()),
        "coverage_95": float(np.mean(((lower <= truth) & (truth <= upper))[mapped])),
    }


def misplaced_area(grid: GridMap, truth: Array, objective: Objective) -> float:
    """The area that the map's first channel puts on the wrong side of the objective's limit.

    `truth` is the field at each cell of the grid. Cells that are not mapped do not count.
    """
    guess = median_field(grid).ravel()
    said, real = (objective.sign * (v - objective.limit) > 0 for v in (guess, np.ravel(truth)))
    return float(np.sum((said != real) & np.isfinite(guess))) * cell_area(grid)


def peak_distance(grid: GridMap, truth: Array) -> float:
    """From the first channel's highest cell to the mapped cell where `truth` is highest."""
    guess, points = median_field(grid).ravel(), grid_points(grid.x, grid.y)
    real = np.where(np.isfinite(guess), np.ravel(truth), np.nan)
    summits = points[real == np.nanmax(real)]
    return float(np.linalg.norm(summits - points[np.nanargmax(guess)], axis=1).min())


def distances(track: Array, reference: Array) -> Array:
    return np.linalg.norm(track[:, :2] - reference[:, :2], axis=1)


def track_scores(errors: Array) -> dict[str, float]:
    return {"mean": float(errors.mean()), "rmse": rms(errors), "worst": float(errors.max())}


def mahalanobis(run: Trajectory) -> Array:
    """The squared position error in units of the stated covariance, at the scored rows."""
    error = (run.poses - run.reference)[run.scored, :2, None]
    return (error * np.linalg.solve(run.covariances[run.scored, :2, :2], error)).sum(axis=(1, 2))


def least_separation(tracks: Mapping[str, Array], docked_within: float) -> float:
    """The least distance between two robots that were both out; infinite if no two ever were.

    A robot is out from its first move. It is back after its last, if that ends near its start.
    """
    out, least = [], np.inf
    for track in tracks.values():
        if len(track) and len(moves := np.flatnonzero(np.diff(track[:, 1]) > 0)):
            back = np.linalg.norm(track[-1, 2:4] - track[0, 2:4]) < docked_within
            out.append(track[moves[0] + 1 : moves[-1] + 2 if back else None])
    for one, other in combinations(out, 2):
        both = one[(one[:, 0] >= other[0, 0]) & (one[:, 0] <= other[-1, 0])]
        x, y = (np.interp(both[:, 0], other[:, 0], other[:, k]) for k in (2, 3))
        least = np.hypot(both[:, 2] - x, both[:, 3] - y).min(initial=least)
    return float(least)
