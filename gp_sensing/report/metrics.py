"""Scores of maps and tracks."""

import numpy as np

from gp_sensing.arrays import Array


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


def distances(track: Array, reference: Array) -> Array:
    return np.linalg.norm(track[:, :2] - reference[:, :2], axis=1)


def track_scores(errors: Array) -> dict[str, float]:
    return {"mean": float(errors.mean()), "rmse": rms(errors), "worst": float(errors.max())}
