"""Positions that would bend a map: false fixes, and long stays at one spot."""

import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation, maximum_filter1d, minimum_filter1d, uniform_filter1d

from gp_sensing.arrays import Array

# The greatest share of the rows that may be stray, and how many times further out than the rest.
STRAY = (0.01, 8.0), (0.2, 1000.0)
WINDOW = 61  # rows in which a robot that stays put gets nowhere
# The size of a spot, and of the widest stay, as shares of the survey's extent.
SPOT, WIDEST_STAY = 1 / 200, 1 / 10
MAX_GROUND = 0.3  # if stays cover more of the surveyed spots, the rows are just not a track


def at_null_island(xy: Array, *, degrees: bool) -> Array:
    """Which rows are false fixes at (0, 0); none if that is a place like any other."""
    zero = np.asarray(~xy.any(axis=1))
    if degrees or not zero.any() or zero.all():
        return zero & ~zero.all()
    low, high = xy[~zero].min(axis=0), xy[~zero].max(axis=0)
    if np.maximum(low, -high).max() > 2 * np.max(high - low) > 0:
        return zero
    # A receiver that loses its fix jumps there again and again.
    steps, arrives = np.hypot(*np.diff(xy, axis=0).T), np.diff(zero.astype(int)) == 1
    jumps = np.sum(steps[arrives] > 5 * np.median(steps[steps > 0]))
    visits = np.unique(xy[~zero], axis=0, return_counts=True)[1]
    return zero & (jumps >= 3 * np.quantile(visits, 0.9))


def stray(xy: Array) -> Array:
    """The few rows that are very far from all the rest."""
    far = np.zeros(len(xy), dtype=bool)
    for share, times in STRAY[::-1]:
        # Distinct places, so that a long stay is not taken for the whole survey.
        places = xy[~far][np.any(np.diff(xy[~far], axis=0, prepend=np.inf), axis=1)]
        centre = np.median(places, axis=0)
        reach = np.quantile(np.linalg.norm(places - centre, axis=1), 1 - share, method="lower")
        out = np.linalg.norm(xy - centre, axis=1) > times * reach
        if reach and np.mean(out & ~far) <= share:
            far |= out
    return far


def merge_stays(xy: Array, Y: Array) -> tuple[Array, Array, int]:
    """Makes each spot of a long stay one row, of median values.

    Returns the rows that are kept, the values with those medians in them, and how many rows went.
    """
    extent, everything = np.ptp(xy, axis=0).max(), np.arange(len(xy))
    if len(xy) < 2 * WINDOW or not extent:
        return everything, Y, 0
    box = maximum_filter1d(xy, WINDOW, axis=0) - minimum_filter1d(xy, WINDOW, axis=0)
    reach = np.hypot(*box.T)
    # Only the steps inside the box, and not a jump into it, as from one robot's rows to the next's.
    steps = np.hypot(*np.diff(xy, axis=0, prepend=xy[:1]).T)
    path = WINDOW * uniform_filter1d(steps, WINDOW - 2)
    middles = (reach == 0) | ((reach < WIDEST_STAY * extent) & (reach < 0.3 * path))
    rows = np.flatnonzero(binary_dilation(middles, np.ones(WINDOW)))
    spots = np.floor((xy - xy.min(axis=0)) / (SPOT * extent)) @ [1, 2 / SPOT]
    if not len(rows) or len(np.unique(spots[rows])) > MAX_GROUND * len(np.unique(spots)):
        return everything, Y, 0
    stay = np.cumsum(np.diff(rows, prepend=-2) > 1)
    _, first, group = np.unique(stay + 1j * spots[rows], return_index=True, return_inverse=True)
    merged = Y.copy()
    merged[rows[first]] = pd.DataFrame(Y[rows]).groupby(group).median().to_numpy()
    kept = np.setdiff1d(everything, np.delete(rows, first))
    return kept, merged, len(xy) - len(kept)
