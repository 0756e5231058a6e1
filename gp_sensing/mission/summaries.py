"""Conversions between a mission's samples, their summaries, and the pools that its GPs take."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.models.pooled import Pool
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import SUMMARY_ROWS, Report
from gp_sensing.mission.samples import Measurements, PooledSamples

# For a changing field, one second counts as this share of the distance driven in a second. It only
# decides which samples share a support point.
TIME_WEIGHT = 0.3
BIN = 0.2  # the side of the squares in which `binned` pools samples, in survey spacings


def distance_weights(mission: Mission) -> Array:
    """What t, x and y are multiplied by, to judge which samples are near each other."""
    return np.array([TIME_WEIGHT * mission.drive.speed * mission.timed, 1, 1])


def summarised(mission: Mission, samples: Measurements, size: int = SUMMARY_ROWS) -> PooledSamples:
    weights = distance_weights(mission)
    return _as_rows(Pool.of(samples.times_and_points, samples.values, size, weights))


def binned(mission: Mission, samples: Measurements) -> PooledSamples:
    """Many samples, pooled in the small squares of a fixed grid. A few stay as they are.

    Unlike a summary this grows with the survey, and a new sample changes only one row.
    """
    if len(samples) <= SUMMARY_ROWS:
        return summarised(mission, samples)
    places = samples.times_and_points
    squares = np.floor(places * distance_weights(mission) / (BIN * mission.spacing))
    order = np.lexsort(squares.T)
    labels = np.cumsum(np.diff(squares[order], axis=0, prepend=np.nan).any(axis=1))
    return _as_rows(Pool.by_label(places[order], samples.values[order], labels))


def _as_rows(pool: Pool) -> PooledSamples:
    return PooledSamples(np.column_stack([pool.points, pool.means, pool.counts]))


def summary_of(mission: Mission, report: Report) -> PooledSamples:
    return summarised(mission, report.samples) if report.summary is None else report.summary


def as_pool(mission: Mission, summary: PooledSamples) -> Pool:
    return Pool(mission.inputs(summary.points, summary.t), summary.values, summary.counts)
