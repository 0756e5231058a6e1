"""The cost model of docs/parallel.md: what MPI moves to condition a model and to predict once."""

from math import ceil, log2, pi, sqrt
from typing import NamedTuple

LATENCY, BANDWIDTH = 25e-6, 10e9 / 8  # 10 Gbit/s Ethernet, in seconds and in bytes a second
NAMES = 1000  # bytes of a command that are not numbers: the names of functions and classes
PIVOT_NAMES = 620  # the same for one of ICF's pivots
RIM = 2.7  # blocks that voters add to the side of a run; fitted, and 2 if runs were squares


class Problem(NamedTuple):
    """Samples and points spread evenly over a square, and the sizes of the methods."""

    samples: int
    points: int
    support: int
    block: int  # samples in a block
    inputs: int = 2


class Cost(NamedTuple):
    """The traffic of one rank other than rank 0."""

    common: float  # bytes that are broadcast or reduced, along a tree
    own: float  # bytes that are scattered to it or gathered from it
    trees: int  # calls of the first kind
    deals: int  # calls of the second

    def seconds(self, ranks: int) -> float:
        """With plain binomial trees, and with all shares passing through rank 0's one link."""
        along_trees = ceil(log2(ranks)) * (self.trees * LATENCY + self.common / BANDWIDTH)
        return along_trees + (ranks - 1) * (self.deals * LATENCY + self.own / BANDWIDTH)


def cost(method: str, problem: Problem, ranks: int) -> Cost:
    """For 2 ranks or more. `lma` has order 1, and `rbcm` stands for all committees of nine."""
    n, p, m, b, d = problem
    share, answers = 8 * (d + 1) * n / ranks, 8 * (d + 2) * p / ranks
    if method == "neighbours":
        jobs = 2 ** max(0, ceil(log2(p / 1024)))
        rounds, sent = ceil(jobs / (16 * ranks)), _excerpt(n, p, jobs) * ceil(jobs / ranks)
        own = 8 * (2 * d + 1) * sent + 8 * (2 * d + 2) * p / jobs * ceil(jobs / ranks)
        return Cost(NAMES / 2 * rounds, own, 4 * rounds, 2 * rounds)
    if method in ("local", "rbcm"):
        rounds = ceil(n / b / (32 * ranks))
        run = n / b / ranks / rounds
        # Voters add a rim to a run of blocks, except at the survey's edge.
        rim = RIM * (1 - sqrt(run * b / n)) if method == "rbcm" else 0
        own = share * (sqrt(run) + rim) ** 2 / run + answers
        return Cost(NAMES / 2 * rounds, own, 4 * rounds, 2 * rounds)
    # The support set's factor goes out, the summary comes in, and its factor goes out.
    common = 8 * (3 * m**2 + m * d + 2 * m) + NAMES
    if method == "ssgp":
        common -= 8 * (m**2 + m * d / 2)
    if method == "icf":
        pivots = m * (8 * (m + 2 * d + ranks) + PIVOT_NAMES)
        return Cost(common + pivots, share + 8 * d * n / ranks + answers, 17 + 5 * m, 4)
    if method in ("pic", "lma"):
        halo = min(2, ranks - 1) * 8 * (d + 1) * b if method == "lma" else 0
        return Cost(common, share + halo + answers + 8 * p / ranks, 14, 3)
    return Cost(common, share + answers, 14, 3)


def _excerpt(n: int, p: int, jobs: int) -> float:
    """The samples sent with one block of points: on each level, those in a box around it."""
    side, total, size, count = 1 / sqrt(jobs), 0.0, float(n), 16
    while size >= 16:
        margin = side / 5 + sqrt(count / (pi * size))  # to an anchor, and on to its neighbours
        in_box = size * min(1, side + 2 * margin * (1 - side)) ** 2
        if in_box > 8 * p / jobs:  # each point's own neighbours are sent instead
            in_box = min(count * p / jobs, size / jobs)
        total += in_box * 3 / 4  # the rest are on the next level too
        size, count = size / 4, 9
    return total
