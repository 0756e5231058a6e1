"""How near simulated robots came to each other."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from gp_sensing.arrays import Array


def least_separation(tracks: Mapping[str, Array], docked_within: float) -> float:
    """The least distance between two robots that were both out; infinite if no two ever were.

    A robot is out from its first move. It is back after its last, if that ends near its start.
    """
    out, least = [], np.inf
    for track in tracks.values():
        if len(track) and len(moves := np.flatnonzero(np.diff(track[:, 1]) > 0)):
            back = np.linalg.norm(track[-1, 2:4] - track[0, 2:4]) < docked_within
            out.append(track[moves[0] : moves[-1] + 2 if back else None])
    for one, other in combinations(out, 2):
        both = one[(one[:, 0] >= other[0, 0]) & (one[:, 0] <= other[-1, 0])]
        x, y = (np.interp(both[:, 0], other[:, 0], other[:, k]) for k in (2, 3))
        least = np.hypot(both[:, 2] - x, both[:, 3] - y).min(initial=least)
    return float(least)
