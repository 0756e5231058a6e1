"""Recognises a track that was driven before, by its signal, however far odometry has drifted."""

from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.graph.matching import INDEPENDENT, LAG
from gp_sensing.localization.graph.stretches import SAMPLES, Stretches

APART = 0.3  # the share of a field's std by which two passes differ, besides their noise
SLIP = 0.7  # the cost of a sample that one pass has more than the other
SHORTEST_LOOP = 4  # stretches beyond LAG; in a smooth field, a track resembles its own recent past
RECOGNISED = 4.0  # the score at which a run is worth trying
CEILING = 30.0  # a run's score, so that it falls soon after the tracks part


class Run(NamedTuple):
    """The latest samples, aligned with older ones."""

    score: float
    length: int  # in samples
    first: int  # the older sample at which it begins
    last: int  # the older sample that matches the latest


class Recogniser:
    """Aligns the latest samples with all older ones, both ways, by Smith-Waterman."""

    def __init__(self, stretches: Stretches) -> None:
        self._stretches, self._done = stretches, 0
        self.seen: list[tuple[int, int, float]] = []  # samples, their older twins, and the scores
        # For each direction and each older sample, the best run that ends there.
        self._runs = np.zeros((3, 2, 0))  # its score, its length, and its first older sample

    def advance(self) -> None:
        """Take in the samples that are new."""
        for sample in range(self._done, len(self._stretches.values)):
            if (count := sample - SAMPLES * LAG) > 0:
                self._step(self._log_ratios(sample, count))
        self._done = len(self._stretches.values)
        for run in self.best(np.ones(self._done, bool), 3):
            if run.score > RECOGNISED:
                self.seen.append((self._done - 1, run.last, run.score))

    def best(self, allowed: Array, count: int) -> list[Run]:
        """The best runs that end at different places, among the `allowed` older samples."""
        # Of runs at the ceiling, the longest is best: on a circuit, that is of the lap before.
        lead = 1e-3 * self._runs[1] * (self._runs[0] > 0)
        score = (self._runs[0] + lead) * allowed[: self._runs.shape[2]]
        found: list[Run] = []
        score[0, -SHORTEST_LOOP * SAMPLES :] = 0
        while len(found) < count and score.size and score.max() > 0:
            way, last = np.unravel_index(score.argmax(), score.shape)
            value, length, first = self._runs[:, way, last]
            found.append(Run(float(value), int(length), int(first), int(last)))
            score[way, max(0, last - 2 * SAMPLES) : last + 2 * SAMPLES] = 0
        return found

    def _log_ratios(self, sample: int, count: int) -> Array:
        """How much likelier the sample is at each older one's place than anywhere."""
        values = self._stretches.values
        columns = np.flatnonzero(np.isfinite(values[sample]))
        now, older = values[sample, columns], values[:count, columns]
        variance = APART**2 + 2 * np.array([self._stretches.fields[c].noise for c in columns]) ** 2
        ratios = -3 * np.log1p((now - older) ** 2 / (5 * variance)) - np.log(variance) / 2
        ratios += 3 * np.log1p(now**2 / 5)
        # A channel that is heard now, and was not then, counts a little against.
        total = np.where(np.isfinite(ratios), ratios, -0.3).sum(axis=1)
        return total * np.sqrt(INDEPENDENT / max(len(columns), INDEPENDENT)) / SAMPLES

    def _step(self, ratios: Array) -> None:
        count = len(ratios)
        before = np.zeros((3, 2, count + 4))
        before[..., 2 : 2 + self._runs.shape[2]] = self._runs
        runs = np.zeros((3, 2, count))
        runs[2] = np.arange(count)
        for advance, cost in (1, 0), (0, SLIP), (2, SLIP):
            forwards, backwards = (slice(2 + k, 2 + k + count) for k in (-advance, advance))
            option = np.stack([before[:, 0, forwards], before[:, 1, backwards]], axis=1)
            option[0] -= cost
            runs = np.where(option[0] > runs[0], option, runs)
        runs[0] = (runs[0] + ratios).clip(0, CEILING)
        runs[1] += 1
        self._runs = runs
