"""Tells a sensor's own depth or height from a depth that was measured, as by an echo sounder."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import label

from gp_sensing.arrays import Array
from gp_sensing.io.coordinates import Geographic
from gp_sensing.io.sample_table import SampleTable
from gp_sensing.io.tables.vertical_names import Vertical

CELLS = 100  # along the survey; samples in cells that touch are of one cast, or one track
SHALLOW = 0.2  # the share of the range of depths in which a sonde may travel between casts
STEEP = 0.5  # the least metres that a cast descends for each that it drifts
MOST = 0.7  # the share of the rows that must be in casts, or at steady heights
LEVEL_BINS, LEVEL_SHARE = 40, 0.04  # a steady height has that share of the rows in one such bin
LEAST_GAP = 1.5  # metres between heights; a receiver that reports whole metres has gaps of 1


def vertical_of(samples: SampleTable) -> Vertical | None:
    """The meaning of the third input, if the samples fill a volume."""
    if not (samples.spatial and len(samples.inputs) == 3) or samples.clocked:
        return None
    found = Vertical.named(samples.inputs[2])
    negative = found and found.kind == "depth" and np.nanmedian(samples.X[:, 2]) < 0
    return found._replace(down=False) if found and negative else found


def with_vertical(samples: SampleTable) -> SampleTable:
    """The samples with one of their `heights` as a third input, if they are casts or flights."""
    if samples.spatial != len(samples.inputs):
        return samples
    for name, z in samples.heights.items():
        others = [k for k, channel in enumerate(samples.channels) if channel != name]
        rows = np.isfinite(samples.X.sum(axis=1) + z) & np.isfinite(samples.Y[:, others]).any(1)
        rows &= samples.X.any(axis=1) | (not samples.scale)  # or it is a false fix
        meaning = Vertical.named(name)
        if not meaning or rows.sum() < 3 or not np.ptp(z[rows]):
            continue
        X, own = samples.X[rows], z[rows] * meaning.metres
        X = Geographic.of(X, samples.scale).metres(X) if samples.scale else X * samples.frame.unit
        if _are_casts(X, own, wet=meaning.wet) or _are_flights(X, own):
            return replace(
                samples,
                inputs=[*samples.inputs, name],
                given=[*samples.given, name],
                X=np.column_stack([samples.X, z]),
                channels=[samples.channels[k] for k in others],
                Y=samples.Y[:, others],
                censored=None if samples.censored is None else samples.censored[:, others],
                unused=tuple(each for each in samples.unused if each != name),
            )
    return samples


def _cells(xy: Array, count: int) -> Array:
    low, high = np.quantile(xy, [0.005, 0.995], axis=0)
    return ((xy - low) / (np.max(high - low) or 1) * count).clip(0, count).astype(int)


def _are_casts(xy: Array, z: Array, *, wet: bool) -> bool:
    """Whether the rows go steeply up or down at separate places.

    The scatter of a sounder or a receiver at rest does too. But that is small beside the depth, or
    has no order.
    """
    z = np.abs(z) if wet else z
    whole, deep = np.ptp(z), z > z.min() + SHALLOW * np.ptp(z)
    cells, taken = tuple(_cells(xy, CELLS).T), np.zeros((CELLS + 1,) * 2, dtype=bool)
    taken[tuple(each[deep] for each in cells)] = True
    places = label(taken, np.ones((3, 3)))[0][cells]
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z, "deep": deep})[places > 0]
    table["step"] = table.groupby(places[places > 0]).z.diff().abs()
    groups = table.groupby(places[places > 0])
    x, y, span = (groups[axis].max() - groups[axis].min() for axis in "xyz")
    casts = (span > STEEP * np.hypot(x, y)) & (span > SHALLOW * whole) & (groups.size() >= 3)
    if wet:
        casts &= span > 2 * SHALLOW * groups.z.max()
    else:  # each goes straight up or down, or there and back
        casts &= (groups.step.sum() <= 2.5 * span) & (groups.size() >= 5)
    return bool(groups.deep.sum()[casts].sum() >= MOST * deep.sum())


def _are_flights(xy: Array, z: Array) -> bool:
    """Whether the rows keep to a few separate heights, over the same ground."""
    bins = (LEVEL_BINS * (z - z.min()) / np.ptp(z)).astype(int).clip(max=LEVEL_BINS - 1)
    bands, count = label(np.bincount(bins) > LEVEL_SHARE * len(z))
    if count < 2:
        return False
    rough = np.array([np.median(z[bands[bins] == k + 1]) for k in range(count)])
    gap, level = np.diff(rough).min(), np.abs(z[:, None] - rough).argmin(axis=1)
    steady = np.abs(z - rough[level]) < gap / 6
    if gap < LEAST_GAP or steady.mean() < MOST:
        return False
    # On terraced ground, or over a bed with a step, each place has one level.
    cells, level = _cells(xy, 8)[steady] @ [1, 9], level[steady]
    shares = pd.crosstab(cells, level, normalize="index").max(axis=1).loc[cells]
    return bool(np.mean(shares < 0.9) > 0.5 and np.count_nonzero(np.diff(level)) < len(level) / 10)
