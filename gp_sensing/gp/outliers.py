"""Readings that a sensor made up: spikes, and dropouts to a fixed value.

No model is used, since a model fitted to dirty data would learn to expect the dirt. Every rule
leaves alone what its neighbours bear out, such as a plume or an edge.
"""

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array

SPIKE, DROPOUT = 1, 2
NEIGHBOURS, NEAREST = 16, 6
FEWEST = 30  # samples
MOST_INPUTS = 3  # in more, neighbours are too far apart to judge by
# How far from its neighbours' median a spike is: in their interquartile range, and in the usual
# distance of all samples from theirs.
LOCAL, USUAL = 5.0, 10.0
AT_ONCE = 100_000


def find_outliers(X: Array, y: Array) -> Array:
    """For each sample: 0, SPIKE or DROPOUT. Distances in X say which samples are neighbours."""
    verdicts = np.zeros(len(y), dtype=np.int8)
    if len(y) < FEWEST or X.shape[1] > MOST_INPUTS:
        return verdicts
    verdicts[_dropouts(X, y)] = DROPOUT
    suspects = np.flatnonzero(verdicts == 0)
    usual = None
    for _ in range(4):  # spikes that bore each other out fall one after another
        sound = np.flatnonzero(verdicts == 0)
        if len(sound) <= NEIGHBOURS or not len(suspects):
            break
        tree = KDTree(X[sound], balanced_tree=False)
        parts = np.array_split(suspects, len(suspects) // AT_ONCE + 1)
        gap, spread, near, far = np.hstack([_compare(tree, y[sound], X[p], y[p]) for p in parts])
        if usual is None:
            steps = np.diff(np.unique(y[sound]))  # a coarse sensor's least step is no spike
            usual = max(np.quantile(gap, 0.68), np.median(steps) if len(steps) else 0)
        odd = (gap > LOCAL * spread) & (gap > USUAL * usual)
        absurd = gap > 3 * np.ptp(np.quantile(y[sound], [0.05, 0.95]))
        alone = np.where(absurd & (gap > 6 * LOCAL * spread), far < 4, near < 2)
        verdicts[suspects[odd & alone]] = SPIKE
        if not np.any(odd & alone):
            break
        suspects = suspects[(gap > USUAL * usual) & ~(odd & alone)]
    return verdicts


def _compare(tree: KDTree, values: Array, X: Array, y: Array) -> Array:
    """Rows: each sample's distance from its neighbours' median; their interquartile range; and
    how many of the nearest, and of them all, lean its way."""
    around = values[tree.query(X, NEIGHBOURS + 1, workers=-1)[1]]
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
    return np.array(
        [np.abs(gap), high - low, leaning[:, :NEAREST].sum(axis=1), leaning.sum(axis=1)]
    )


def _dropouts(X: Array, y: Array) -> Array:
    """Zeros, or a repeated extreme such as -9999, that the other values stay well clear of."""
    found = np.zeros(len(y), dtype=bool)
    for value in dict.fromkeys((y.min(), y.max(), 0.0)):
        same = y == value
        levels = np.unique(rest := y[~same & ~found])
        if same.sum() < 3 or len(levels) <= 10 or len(rest) < FEWEST:
            continue
        low, high = np.quantile(rest, [0.02, 0.98])
        clear = max(low - value, value - high)
        if value:
            found |= same & (np.abs(levels - value).min() > 3 * (high - low))
        elif clear > max(0.03 * (high - low), 10 * np.median(np.diff(levels))):
            # A field that really falls to zero does so gently.
            others = X[~same & ~found]
            tree = KDTree(others, balanced_tree=False)
            some = slice(None, None, len(rest) // 2000 + 1)
            step = np.median(np.abs(rest[tree.query(others[some], [3])[1][:, 0]] - rest[some]))
            beside = rest[tree.query(X[same][:: same.sum() // 2000 + 1])[1]]
            floor = np.quantile(np.abs(rest), 0.1)
            found |= same & (
                np.median(np.abs(beside)) > min(max(10 * step, floor), floor + 3 * step)
            )
    return found
