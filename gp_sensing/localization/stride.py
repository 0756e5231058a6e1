"""How far a robot must go for a field to tell it something new."""

import numpy as np

from gp_sensing.arrays import Array

CHANGE = 0.35  # a stride is the distance over which a field changes by this many of its stds
NOISIEST = 0.7  # a channel is of no use if neighbouring readings leave this share of its variance


def stride_of(travelled: Array, values: Array) -> float:
    """The lag at which the variogram has risen by CHANGE above the noise; 0 if it is all noise."""
    gaps, variance = np.diff(travelled), values.var()
    if not (variance > 0 and np.any(gaps > 0)):
        return 0.0
    least, rows = (
        float(np.median(gaps[gaps > 0])),
        np.arange(0, len(values), len(values) // 1000 + 1),
    )
    lags = np.geomspace(least, max(least, np.ptp(travelled) / 4), 24)
    later = np.searchsorted(travelled, travelled[rows] + 0.8 * lags[:, None])
    known = later < len(values)
    squares = (values[later.clip(max=len(values) - 1)] - values[rows]) ** 2
    variogram = (squares * known).sum(axis=1) / known.sum(axis=1).clip(1) / 2
    if variogram[0] > NOISIEST * variance:
        return 0.0
    wanted = variogram[0] + CHANGE**2 / 2 * (variance - variogram[0])
    return float(np.interp(wanted, np.maximum.accumulate(variogram), lags))
