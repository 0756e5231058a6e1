"""Positions that would bend a map: false fixes, and long stays at one spot."""

import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation, maximum_filter1d, minimum_filter1d, uniform_filter1d

from gp_sensing.arrays import Array

STRAY, MOST_STRAY = 20.0, 0.01  # times further out than most positions; and their greatest share
WINDOW = 61  # rows in which a robot that stays put gets nowhere
SPOT = 1 / 200  # of the survey's extent


def at_null_island(xy: Array, *, degrees: bool) -> Array:
    """Rows at (0, 0), unless that is a place like any other."""
    zero = np.asarray(~xy.any(axis=1))
    if degrees or not zero.any() or zero.all():
        return zero & ~zero.all()
    low, high = xy[~zero].min(axis=0), xy[~zero].max(axis=0)
    if np.maximum(low, -high).max() > 2 * np.max(high - low) > 0:
        return zero
    # A receiver that loses its fix jumps there again and again.
    visits = np.sum(np.diff(zero.astype(int), prepend=0) == 1)
    usual = np.quantile(
        np.unique(xy[~zero].astype(float).view(complex), return_counts=True)[1], 0.9
    )
    return zero & (visits >= 3 * usual)


def stray(xy: Array) -> Array:
    """The few rows that are very far from all the rest."""
    distance = np.linalg.norm(xy - np.median(xy, axis=0), axis=1)
    far = distance > STRAY * np.quantile(distance, 1 - MOST_STRAY, method="lower")
    return far & bool(np.ptp(xy[~far], axis=0).any())


def merge_stays(xy: Array, Y: Array) -> tuple[Array, Array, int]:
    """Makes each spot of a long stay one row, of median values.

    Returns the rows that are kept, the values with those medians in them, and how many rows went.
    """
    spot, everything = SPOT * np.ptp(xy, axis=0).max(), np.arange(len(xy))
    if len(xy) < 2 * WINDOW or not spot:
        return everything, Y, 0
    box = maximum_filter1d(xy, WINDOW, axis=0) - minimum_filter1d(xy, WINDOW, axis=0)
    reach = np.hypot(*box.T)
    path = WINDOW * uniform_filter1d(np.hypot(*np.diff(xy, axis=0, prepend=xy[:1]).T), WINDOW)
    middles = (reach == 0) | ((reach < 4 * spot) & (reach < 0.3 * path))
    rows = np.flatnonzero(binary_dilation(middles, np.ones(WINDOW)))
    if not len(rows):
        return everything, Y, 0
    stay = np.cumsum(np.diff(rows, prepend=-2) > 1)
    cells = np.column_stack([stay, np.floor((xy[rows] - xy.min(axis=0)) / spot)])
    _, first, group = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    medians = pd.DataFrame(Y[rows]).groupby(group.ravel()).median().to_numpy()
    merged = Y.copy()
    merged[rows[first]] = medians
    kept = np.setdiff1d(everything, np.delete(rows, first))
    return kept, merged, len(xy) - len(kept)
