"""Which samples to hide from a model, so that its errors there are like those of its map.

A hidden sample whose neighbours on the track stay is far easier to predict than the ground between
two tracks. So whole discs of ground are hidden, as wide as the gaps that the map has to bridge.
"""

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array

MAX_SCORED = 3000
TILTS = np.linspace(-1, 1, 41)  # the powers of a sample's variance by which it may be weighted
# As shares of the samples: the most discs, and the most that they hide. With more gone, the rest
# would map worse; with fewer, the score would hang on where they fell.
MAX_DISCS, MAX_HIDDEN = 0.1, 0.25


def hold_out(X: Array, half_widths: Array) -> tuple[Array, Array]:
    """The rows of X to score, and a mask of all that are hidden, for a map with such gaps."""
    rng, tree = np.random.default_rng(0), KDTree(X, balanced_tree=False, compact_nodes=False)
    hidden, most = np.zeros(len(X), dtype=bool), MAX_HIDDEN * len(X)
    rows = rng.choice(len(X), min(int(MAX_DISCS * len(X)), MAX_SCORED), replace=False)
    # The samples that are furthest from their neighbours already get the widest gaps.
    steps = tree.query(X[rows], [2])[0][:, 0]
    ranks = (np.argsort(np.argsort(steps, kind="stable")) + 0.5) / max(len(rows), 1)
    # A gap reaches as far as the nearest sample that stays, which is a step past the disc.
    radii = np.maximum(np.sort(half_widths)[(ranks * len(half_widths)).astype(int)] - steps, 0)
    discs = []
    for row, radius in zip(rows, radii, strict=True):
        disc = tree.query_ball_point(X[row], radius) if radius else [row]
        if len(disc) > MAX_HIDDEN * len(X) or hidden[disc].any():
            continue
        if (most := most - len(disc)) < 0:
            break
        discs.append(disc)
        hidden[disc] = True
    # Each disc counts alike, since wide gaps were drawn as often as they cover the map.
    each = int(min(MAX_SCORED, hidden.sum()) / max(len(discs), 1) + 0.5)
    picks = (np.arange(each) + rng.random((len(discs), 1))) / max(each, 1)
    scored = [
        np.sort(disc)[(own * len(disc)).astype(int)] for disc, own in zip(discs, picks, strict=True)
    ]
    return np.concatenate([rows[:0], *scored]), hidden


def as_hard_as(variances: Array, wanted: float) -> Array:
    """Rows, some repeated, whose predicted `variances` have a mean near the map's `wanted` one.

    A gap in a track is easier than one as wide between tracks, since the slope is known at its
    ends. And the discs may have fallen on calm ground. The hidden values play no part in this.
    """
    weights = (variances / variances.mean()).clip(1e-9) ** TILTS[:, None]
    weights /= weights.sum(axis=1, keepdims=True)
    best = weights[np.abs(weights @ variances - wanted).argmin()]
    return np.searchsorted(best.cumsum(), (np.arange(len(best)) + 0.5) / len(best))
