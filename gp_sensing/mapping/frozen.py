"""Readings of a sensor that has frozen, and repeats its last value while it moves on."""

import numpy as np

from gp_sensing.arrays import Array

# A frozen run has at least this many repeats, and this many times as many as is otherwise seen.
FEWEST_REPEATS, LONGER = 10, 5
LEAP = 5.0  # it ends with a step this many times those around it
QUIET = 0.1  # a sensor that repeats this share of its readings may do so for long on flat ground
AROUND = 5  # steps to either side of a run


def frozen_runs(X: Array, y: Array) -> Array:
    """Whether each value repeats a frozen one. The rows are in the order of a track.

    A coarse sensor on flat ground repeats itself too. But it leaves that ground by its usual steps,
    where a sensor that thaws leaps to the truth. Runs of zeros are left to the rule for dropouts.
    """
    frozen = np.zeros(len(y), dtype=bool)
    firsts = np.append(0, np.flatnonzero(np.diff(y)) + 1)
    repeats, steps = np.diff(firsts, append=len(y)) - 1, np.abs(np.diff(y[firsts]))
    if len(steps) < 4 * AROUND or repeats.max() < FEWEST_REPEATS:
        return frozen
    usual = np.quantile(repeats, 0.95)
    strides = np.linalg.norm(np.diff(X, axis=0), axis=1)
    stride, quiet = np.median(strides), np.mean(repeats > 0) > QUIET
    long = (repeats >= FEWEST_REPEATS) & (repeats > LONGER * usual) & (y[firsts] != 0)
    for k in np.flatnonzero(long):
        first, end = firsts[k], firsts[k] + repeats[k] + 1
        moved = np.linalg.norm(X[first:end] - X[first], axis=1).max() > AROUND * stride
        around = np.append(steps[max(k - AROUND, 0) : k], steps[k + 1 : k + 1 + AROUND])
        leaps = k < len(steps) and steps[k] > LEAP * np.median(around)
        # With a noisy sensor, only ground that is exactly level gives equal readings. Where a
        # file has that, as a terrain model has lakes, the same value comes up in other runs.
        unique = not quiet and np.sum(long & (y[firsts] == y[first])) == 1
        frozen[first + 1 : end] = moved and (leaps or unique)
    return frozen
