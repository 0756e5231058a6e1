"""The error that a route would leave, judged by how far each place is from its nearest sample.

A GP's variance at a place is mostly set by that distance. Unlike the variance itself, this takes
time in proportion to the route's length, and so serves at any budget.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array


def along(path: Array, gap: float) -> tuple[Array, Array]:
    """Places at most `gap` apart on the path's legs, and the leg of each."""
    legs = np.diff(path, axis=0)
    counts = np.ceil(np.hypot(*legs.T) / gap).astype(int).clip(1)
    leg = np.repeat(np.arange(len(legs)), counts)
    shares = (np.arange(len(leg)) - np.searchsorted(leg, leg) + 0.5) / counts[leg]
    return path[leg] + shares[:, None] * legs[leg], leg


@dataclass(frozen=True)
class GapValue:
    """The error is the sum over the targets of `weights` times their distance to the `power`.

    `before` is each one's distance from the samples that there are. Distances are measured after
    `stretch`, which makes the field isotropic. `step` is the resolution along a route.
    """

    targets: Array
    weights: Array
    before: Array
    power: float
    stretch: Array
    step: float

    def after_stops(self, stops: Array) -> float:
        gaps = KDTree(stops @ self.stretch).query(self.targets @ self.stretch)[0]
        return float(self.weights @ np.minimum(gaps, self.before) ** self.power)

    def after(self, path: Array) -> tuple[float, Array]:
        """The error after sampling all along the path, and its gradient by the path's points."""
        path, targets = path @ self.stretch, self.targets @ self.stretch
        places, leg = along(path, self.step)
        leg = leg[KDTree(places, balanced_tree=False).query(targets)[1]]
        legs, away = path[leg + 1] - path[leg], targets - path[leg]
        shares = (np.sum(away * legs, axis=1) / np.sum(legs**2, axis=1).clip(1e-300)).clip(0, 1)
        away -= shares[:, None] * legs
        gaps = np.hypot(*away.T).clip(1e-9 * self.step)
        pulls = self.power * self.weights * gaps ** (self.power - 2) * (gaps < self.before)
        slope = np.zeros_like(path)
        np.add.at(slope, leg, -(pulls * (1 - shares))[:, None] * away)
        np.add.at(slope, leg + 1, -(pulls * shares)[:, None] * away)
        error = self.weights @ np.minimum(gaps, self.before) ** self.power
        return max(float(error), 1e-300), slope @ self.stretch.T
