"""The bytes that 1 to 8 real ranks hand to MPI, beside the cost model, and its forecast for 512."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from common import print_table
from mpi_cost import Cost, Problem, cost

# isort: split
import numpy as np

from gp_sensing import gp
from gp_sensing.gp.parallel.mpi import MpiCluster
from gp_sensing.gp.partition import median_blocks
from gp_sensing.mapping.methods import SIZES, Method

METHODS = "neighbours", "fitc", "pitc", "pic", "lma", "icf", "ssgp", "local", "rbcm"
MEASURED = Problem(samples=16_800, points=16_000, support=100, block=50)
FORECAST = Problem(samples=10_240_000, points=1_000_000, support=1024, block=500)


class Metered:
    """A real communicator that adds up the buffers which pass through it, as a `Cost`."""

    def __init__(self, world: Any) -> None:
        self._world, self.rank, self.size = world, world.rank, world.size
        self.totals = np.zeros(4, dtype=int)

    def __getattr__(self, name: str) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            getattr(self._world, name)(*arguments)
            buffers = [a[0] if isinstance(a, list) else a for a in arguments]
            size = max((b.nbytes for b in buffers if isinstance(b, np.ndarray)), default=0)
            dealt = name in ("Scatterv", "Gatherv")
            self.totals += (0, size, 0, 1) if dealt else (size, 0, 1, 0)

        return call


def condition_and_predict(name: str, problem: Problem) -> int:
    n, p, support, block, d = problem
    X = np.random.default_rng(0).random((n + p, d))
    sizes = {"support": support, "blocks": n // block, "order": 1}
    method = Method(name, **{key: sizes[key] for key in SIZES[name]})
    model = method.model(gp.Prior(gp.Matern32(0.05), 0.1))
    model.condition(X[:n], np.sin(9 * X[:n, 0])).predict(X[n:])
    return 0


def on_ranks(problem: Problem) -> None:
    """Print, for each method, the `Cost` that each rank had."""
    from mpi4py import MPI

    costs = {}
    for name in METHODS:
        world = Metered(MPI.COMM_WORLD)
        MpiCluster(world).run(partial(condition_and_predict, name, problem))
        world.totals[2] -= 2 * (world.size > 1)  # the command to stop
        costs[name] = MPI.COMM_WORLD.gather(world.totals.tolist())
    if world.rank == 0:
        print(json.dumps(costs))


def busiest(costs: list[list[int]]) -> Cost:
    """The most that any rank but rank 0 had. A single rank has only its own, which is nothing."""
    return Cost(*np.max(costs[1:] or costs, axis=0).tolist())


def measured() -> None:
    command = [sys.executable, __file__, *map(str, MEASURED)]
    runs = {
        ranks: json.loads(subprocess.check_output(["mpiexec", "-n", str(ranks), *command]))
        for ranks in range(1, 9)
    }

    def cell(name: str, ranks: int) -> str:
        real = sum(busiest(runs[ranks][name])[:2])
        if ranks == 1:
            return f"{real / 1e3:.0f}"
        return f"{real / 1e3:.0f} ({real / sum(cost(name, MEASURED, ranks)[:2]):.2f})"

    print("kB to and from the busiest worker, and (measured over modelled):\n")
    rows = ([f"`{name}`", *(cell(name, ranks) for ranks in runs)] for name in METHODS)
    print_table(["Ranks", *map(str, runs)], rows)


def forecast(ranks: int = 512) -> None:
    rows = []
    for name in METHODS:
        one = cost(name, FORECAST, ranks)
        megabytes = one.common / 1e6, one.own / 1e6, round((ranks - 1) * one.own / 1e6)
        rows.append([f"`{name}`", *megabytes, one.seconds(ranks)])
    print(f"Modelled, not run: {ranks} ranks, {FORECAST}.\n")
    print_table(["Method", "Common MB", "Own MB", "MB dealt by rank 0", "Seconds"], rows)


def left_to_rank_0() -> None:
    """The memory of `neighbours` at the forecast's size, and the work that no other rank shares."""
    rng, prior = np.random.default_rng(0), gp.Prior(gp.Matern32(9), 0.1)
    X, y = rng.uniform(0, 1000, (FORECAST.samples, 2)), rng.random(FORECAST.samples)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    model = gp.NeighbourGP(prior).condition(X, y)
    cells, began = np.mgrid[400:528, 400:528].reshape(2, -1).T, time.process_time()
    model.predict(cells)
    Z, predicted = model._metric(cells), time.process_time()
    for rows in median_blocks(Z, 1024):
        model._levels.excerpt(Z[rows])
    share = (time.process_time() - predicted) / (predicted - began)
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) // 1024
    print(f"`neighbours` on {len(X):,} samples takes {megabytes} MB of its own.")
    print(f"Choosing the samples to send takes {share:.2f} of the time to predict.")


if __name__ == "__main__":
    if sys.argv[1:]:
        on_ranks(Problem(*map(int, sys.argv[1:])))
    else:
        measured()
        forecast()
        left_to_rank_0()
