"""Rough guesses of a flow, by a vote among all pairs of samples.

Two samples are of the same water if the flow is their displacement over the time between them. So
they vote for that flow if they read alike, and against it if not.
"""

import numpy as np

from gp_sensing.arrays import Array

VOTERS = 700  # samples
BANDS = 6  # of the time between two samples, each half as long as the last
ALIKE = 0.25  # the difference between samples of the same water, over that between any two
RINGS = 30  # of the distance between two samples
NOMINATED = 30  # flows, by each band


def likeliest_flows(X: Array, y: Array, reach: float, count: int) -> list[Array]:
    """The best first, for samples at x, y and time. Those within `reach` read much the same."""
    some = np.random.default_rng(0).permutation(len(y))[:VOTERS]
    X, ranks = X[some], np.searchsorted(np.sort(y[some]), y[some])
    first, second = np.triu_indices(len(X), 1)
    steps, differences = X[first] - X[second], np.abs(ranks[first] - ranks[second])
    # Samples that are near each other read alike anyway, and so say little.
    distances = np.hypot(*steps[:, :2].T)
    rings = (RINGS * distances / max(distances.max(), reach)).astype(int)
    usual = (np.bincount(rings, differences) / np.bincount(rings).clip(1))[rings]
    alike = max(ALIKE * differences.mean(), 1e-9)
    usual = usual.clip(alike)
    votes = np.log(usual / alike) - differences * (
        1 / alike - 1 / usual
    )  # of exponential densities
    tallies, lags = [], np.abs(steps[:, 2])
    for longest in lags.max() / 2.0 ** np.arange(BANDS):
        if (own := (lags > longest / 2) & (lags <= longest)).any():
            flows = (steps[own, :2] @ [1, 1j]) / steps[own, 2]
            tallies.append(_Tally(flows, votes[own], reach / longest))
    flows = np.concatenate([[], *(tally.nominated() for tally in tallies)])
    totals, found = sum((tally.at(flows) for tally in tallies), np.zeros(len(flows))), list[Array]()
    while len(found) < count and totals.max(initial=0) > 0:
        found.append(np.array([(best := flows[totals.argmax()]).real, best.imag]))
        totals[np.abs(flows - best) < 4 * reach / lags.max()] = 0
    return found


class _Tally:
    """The votes for flows, which are complex numbers, summed in square cells of that `side`."""

    def __init__(self, flows: Array, votes: Array, side: float) -> None:
        self._side = side
        self._cells, members = np.unique(np.round(flows / side), return_inverse=True)
        self._sums = np.bincount(members, votes)

    def nominated(self) -> Array:
        return self._cells[np.argsort(-self._sums)[:NOMINATED]] * self._side

    def at(self, flows: Array) -> Array:
        cells = np.round(flows / self._side)
        rows = np.searchsorted(self._cells, cells).clip(max=len(self._cells) - 1)
        return self._sums[rows] * (self._cells[rows] == cells)
