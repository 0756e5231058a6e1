"""Readings that a sensor made up: spikes, dropouts to a fixed value, and frozen runs.

No model is used, since a model fitted to dirty data would learn to expect the dirt. Every rule
leaves alone what its neighbours bear out, such as a plume or an edge.
"""

import numpy as np
from scipy.ndimage import percentile_filter
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Sides
from gp_sensing.mapping.frozen import frozen_runs

SPIKE, DROPOUT, FROZEN = 1, 2, 3
KINDS = "sound", "spike", "dropout", "frozen"
NEIGHBOURS, NEAREST = 16, 6
MIN_COUNT = 30  # with fewer samples, no outliers are sought
MAX_INPUTS = 3  # in more dimensions, neighbours are too far apart to judge by
# A spike's least distance from its neighbours' median: as a multiple of their interquartile range,
# and of the usual such distance over all samples.
LOCAL, USUAL = 5.0, 10.0
CLEAR = 2.0  # or how far outside the range of its nearest neighbours, in that range
LEAP = 6.0  # on a skewed field: its least rise, in the largest leaps between other neighbours
LONGEST_BURST = 30  # rows; longer ones are found only if they are dropouts
MAX_DROPPED = 0.3  # if a greater share of the values is zero, zeros are not dropouts
AT_ONCE = 100_000


def find_outliers(X: Array, y: Array, sides: Sides | None = None) -> Array:
    """For each sample: 0, SPIKE, DROPOUT or FROZEN. Distances in X say which are neighbours.

    With the samples' `sides`, none across land is.
    """
    verdicts = np.zeros(len(y), dtype=np.int8)
    if len(y) < MIN_COUNT or X.shape[1] > MAX_INPUTS:
        return verdicts
    verdicts[frozen_runs(X, y)] = FROZEN
    verdicts[_dropouts(X, y)] = DROPOUT
    suspects = np.flatnonzero(verdicts == 0)
    if len(suspects) > MIN_COUNT:
        verdicts[suspects[_bursts(X[suspects], y[suspects])]] = SPIKE
        suspects = np.flatnonzero(verdicts == 0)
    usual = None
    for _ in range(4):  # spikes that bore each other out fall one after another
        sound = np.flatnonzero(verdicts == 0)
        if len(sound) <= NEIGHBOURS or not len(suspects):
            break
        tree = KDTree(X[sound], balanced_tree=False)
        parts = np.array_split(suspects, len(suspects) // AT_ONCE + 1)
        near = (
            sides[p].nearest(tree, X[p], NEIGHBOURS + 1, sides[sound])
            if sides
            else tree.query(X[p], NEIGHBOURS + 1, workers=-1)[1]
            for p in parts
        )
        values = y[sound]
        gap, spread, close, far, beyond = np.hstack(
            [_compare(values[rows], y[p]) for rows, p in zip(near, parts, strict=True)]
        )
        if usual is None:
            steps = np.diff(np.unique(y[sound]))  # a coarse sensor's least step is no spike
            usual = max(np.quantile(gap, 0.68), np.median(steps) if len(steps) else 0)
        odd = (gap > LOCAL * spread) & (gap > USUAL * usual)
        absurd = gap > 3 * np.ptp(np.quantile(y[sound], [0.05, 0.95]))
        alone = np.where(absurd & (gap > 6 * LOCAL * spread), far < 4, close < 2)
        spikes = (odd & alone) | (beyond > USUAL * usual)
        verdicts[suspects[spikes]] = SPIKE
        if not spikes.any():
            break
        suspects = suspects[(gap > USUAL * usual) & ~spikes]
    return verdicts


def spikes_along_track(y: Array) -> Array:
    """A quick test for live maps: whether each value is far from the median of the five around."""
    if len(y) < MIN_COUNT or not (usual := np.quantile(np.abs(np.diff(y)), 0.68)):
        return np.zeros(len(y), dtype=bool)
    return np.abs(y - percentile_filter(y, 50, 5, mode="mirror")) > USUAL * usual


def spare_peaks(X: Array, z: Array, verdicts: Array) -> Array:
    """The verdicts on a skewed field's values, judged again on their logarithms z.

    Its true peaks tower over their neighbours. So a high spike must stand out in the logarithms
    too, and by far more than the field leaps from one sample to the next anywhere else.
    """
    result, kept = verdicts * (verdicts > SPIKE), np.flatnonzero(verdicts <= SPIKE)
    result[kept] = SPIKE * (find_outliers(X[kept], z[kept]) > 0)
    sound, suspects = np.flatnonzero(result == 0), np.flatnonzero(result == SPIKE)
    if len(suspects):
        tree, some = KDTree(X[sound], balanced_tree=False), sound[:: len(sound) // AT_ONCE + 1]
        leaps = np.abs(z[sound[tree.query(X[some], [2, 3])[1]]] - z[some, None])
        rise = z[suspects] - z[sound[tree.query(X[suspects])[1]]]
        result[suspects[(rise > 0) & (rise < LEAP * np.quantile(leaps, 0.995))]] = 0
    return result


def with_outliers_filled(X: Array, y: Array, verdicts: Array) -> Array:
    """The values with each spike put among its neighbours, and NaN for other outliers.

    A kernel is fitted on random subsets. Dropping the spikes would draw other subsets, and so let a
    few of them change the map.
    """
    values, sound, spikes = np.where(verdicts, np.nan, y), verdicts == 0, verdicts == SPIKE
    if spikes.any():
        nearest = KDTree(X[sound], balanced_tree=False).query(X[spikes], 2)[1]
        values[spikes] = y[sound][nearest].mean(axis=1)
    return values


def _compare(around: Array, y: Array) -> Array:
    """Compare each sample with the values `around` it, nearest first, as (5, n).

    The rows are its distance from their median; their interquartile range; how many of the nearest,
    and of all, lean its way; and how far it stands clear of the nearest.
    """
    # The sample is among its own neighbours, though not first where several share a place.
    itself = np.argmax(around == y[:, None], axis=1)
    around = around[np.arange(NEIGHBOURS + 1) != itself[:, None]].reshape(-1, NEIGHBOURS)
    ordered = np.sort(around, axis=1)
    low, centre, high = (
        ordered[:, k * NEIGHBOURS // 4 - 1 : k * NEIGHBOURS // 4 + 1].mean(axis=1)
        for k in (1, 2, 3)
    )
    gap = y - centre
    leaning = (around - centre[:, None]) * np.sign(gap)[:, None] > 0.2 * np.abs(gap)[:, None]
    # On a steep slope the range is wide, but a true sample lies between its nearest neighbours.
    least, most = around[:, :NEAREST].min(axis=1), around[:, :NEAREST].max(axis=1)
    beyond = np.maximum(y - most, least - y) - CLEAR * (most - least)
    counts = leaning[:, :NEAREST].sum(axis=1), leaning.sum(axis=1)
    return np.array([np.abs(gap), high - low, *counts, beyond])


def _bursts(X: Array, y: Array) -> Array:
    """Runs of rows along a track that jump away and back, and that no other pass bears out."""
    found, tree = np.zeros(len(y), dtype=bool), KDTree(X, balanced_tree=False)
    some = slice(None, None, len(y) // 2000 + 1)
    step = np.median(np.linalg.norm(np.diff(X, axis=0), axis=1))
    if step > 3 * np.median(tree.query(X[some], [3])[0]):  # the rows are in no order
        return found
    low, centre, high = (
        percentile_filter(y, q, 2 * LONGEST_BURST + 1, mode="mirror") for q in (30, 50, 70)
    )
    gap, changes = y - centre, np.abs(np.diff(y))
    usual = max(
        np.quantile(changes, 0.68), np.median(np.diff(np.unique(y))) if changes.any() else 0
    )
    for first, end in _runs(np.abs(gap) > np.maximum(LOCAL * (high - low), 2 * USUAL * usual)):
        size = np.abs(gap[first:end])
        if first and end < len(y) and min(size[0], size[-1]) > 0.2 * np.median(size):
            abrupt = max(abs(gap[first - 1]) / size[0], abs(gap[end]) / size[-1]) < 0.2
            middle = first + np.argsort(size)[len(size) // 2]
            others = y[_other_passes(tree, middle, first, end)]
            found[first:end] = (
                abrupt
                and np.sum((others - centre[middle]) / gap[middle] > 0.3) < 2 + len(size) // 2
            )
    return found


def _runs(mask: Array) -> Array:
    """The runs of True in the mask, as (runs, 2): the first index, and the one after the last."""
    return np.flatnonzero(np.diff(mask.astype(int), prepend=0, append=0)).reshape(-1, 2)


def _other_passes(tree: KDTree, row: int, first: int, end: int) -> Array:
    """The rows nearest to `row` that are outside the run from `first` to `end`."""
    near = tree.query(tree.data[row], min(end - first + NEIGHBOURS, tree.n, 2000))[1]
    return near[(near < first) | (near >= end)][:NEIGHBOURS]


def _dropouts(X: Array, y: Array) -> Array:
    """Zeros, or repeated extremes such as -9999, that the other values stay well clear of."""
    levels, counts = np.unique(y, return_counts=True)
    repeated = levels[counts >= 3]
    fills = repeated[np.argsort(-np.abs(repeated - np.median(y)))][:4]
    rest = y[~np.isin(y, fills)] if len(levels) > 8 else y[np.abs(y - np.median(y)) <= np.std(y)]
    if len(rest) < MIN_COUNT:
        return np.zeros(len(y), dtype=bool)
    low, high = np.quantile(rest, [0.02, 0.98])
    # Even beside a field that hardly varies, a fill value is far out for the field's size.
    reach = 3 * max(high - low, abs(low), abs(high))
    alone = [
        v
        for v in fills
        if max(low - v, v - high) > reach and not np.any((y != v) & (np.abs(y - v) < reach / 3))
    ]
    found = np.isin(y, [v for v in alone if abs(v) >= 99 and np.mean(y == v) < 0.5])
    zero, rest = y == 0, y[~found & (y != 0)]
    if zero.sum() < 3 or zero.mean() > MAX_DROPPED or len(levels) <= 10:
        return found
    low, high = np.quantile(rest, [0.02, 0.98])
    if max(low, -high) < max(0.03 * (high - low), 2.5 * np.median(np.diff(levels))):
        return found
    # Where the field is truly zero, other passes read zero too: not just the ends of this one.
    tree, runs, beside = KDTree(X, balanced_tree=False), _runs(zero), []
    for first, end in runs[:: len(runs) // 200 + 1]:
        length = end - first
        beside += y[
            _other_passes(tree, (first + end) // 2, first - 2 * length, end + 2 * length)
        ].tolist()
    return found | (zero & (np.mean(np.equal(beside or [1], 0)) < 0.15 + zero.mean()))
