"""For a sparse survey, a prior whose amplitude follows the ground, beside the stationary one."""

from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.varying_amplitude import AmplitudeFitter
from gp_sensing.gp.models.pooled import CellMeans, Weighted, blend_with_stationary
from gp_sensing.gp.prior import Prior

MAX_POOLED = 700  # distinct places, up to which the exact evidence is affordable
SPACING = 3.5  # the distance between evenly spread samples, in mean gaps
CELL = 0.2  # the side of the cells in which samples are pooled, in spacings
WIDE_GAP = 0.75  # priors are judged across gaps as wide as this quantile of the map's


def with_uneven_prior(
    stationary: Prior, X: Array, y: Array, counts: Array | None, gaps: Array, kernel: str
) -> Weighted:
    """Priors with the weights that best predict across the `gaps`, the heaviest first.

    In a dense survey the nearest samples settle the mean, whatever the amplitude is taken to be.
    So that keeps the `stationary` prior alone.
    """
    spacing = SPACING * float(gaps.mean())
    if not (spacing and np.ptp(y)):
        return [(1.0, stationary)]
    cells = CellMeans(np.full(X.shape[1], CELL * spacing))
    for rows in np.array_split(np.arange(len(y)), len(y) // 10_000 + 1):
        cells.add(X[rows] - X[0], y[rows], None if counts is None else counts[rows])
        if len(cells) > MAX_POOLED:
            return [(1.0, stationary)]
    pool = replace(pool := cells.pool(), points=pool.points + X[0])
    likeliest, even = AmplitudeFitter(pool, spacing).likeliest(kernel)
    gap = float(np.quantile(gaps, WIDE_GAP))
    return blend_with_stationary(likeliest, [even, stationary], pool, gap)
