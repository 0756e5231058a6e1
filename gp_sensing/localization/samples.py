"""A drive's readings, averaged into one sample for each stride."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.drive import Drive

CHANGE = 0.35  # a stride is the distance over which a field changes by this many of its stds
NOISIEST = 0.7  # a channel is of no use if neighbouring readings leave this share of its variance


class Samples(NamedTuple):
    """Samples of several channels, in the order in which they were taken."""

    rows: Array  # of the drive
    places: Array  # by dead reckoning, x + iy
    along: Array  # the metres driven
    seconds: Array
    values: Array  # (samples, channels), with NaN for those that were not heard

    def part(self, which: slice | Array) -> "Samples":
        return Samples(*(column[which] for column in self))

    @staticmethod
    def joined(parts: Sequence["Samples"]) -> "Samples":
        return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def averaged(drive: Drive, readings: Array, columns: Array, width: int, stride: float) -> Samples:
    """The mean of each stride's readings. `columns` says where each reading's value belongs."""
    along = drive.travelled[readings["row"]]
    _, bins, sizes = np.unique(along // stride, return_inverse=True, return_counts=True)
    places = readings["place"]
    parts = readings["row"], places.real, places.imag, along, drive.seconds[readings["row"]]
    rows, x, y, along, seconds = (np.bincount(bins, part) / sizes for part in parts)
    sums, counts = (
        np.bincount(bins * width + columns, part, len(sizes) * width).reshape(-1, width)
        for part in (readings["value"], None)
    )
    values = np.where(counts > 0, sums / counts.clip(1), np.nan)
    return Samples(rows.round().astype(int), x + 1j * y, along, seconds, values)


def limits(values: Array) -> tuple[float, float]:
    """The values beyond which a channel's readings are spikes."""
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    reach = 4 * (high - low) or np.inf
    return low - reach, high + reach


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
    later = later.clip(max=len(values) - 1)
    gaps = (travelled[later] - travelled[rows]) / lags[:, None]
    known = (gaps > 0.79) & (gaps < 2)  # and not across a silence
    squares = (values[later] - values[rows]) ** 2
    variogram = (squares * known).sum(axis=1) / known.sum(axis=1).clip(1) / 2
    if variogram[0] > NOISIEST * variance:
        return 0.0
    wanted = variogram[0] + CHANGE**2 / 2 * (variance - variogram[0])
    return float(np.interp(wanted, np.maximum.accumulate(variogram), lags))
