"""LMA at its paper's size: its rate beside a matrix product's, MPI's speed-up, and SARCOS."""

import json
import subprocess
import sys
import time

from common import data_folder, print_table
from mpi_bytes import Metered

# isort: split
import numpy as np
import pandas as pd

from gp_sensing import gp
from gp_sensing.gp.parallel.mpi import MpiCluster
from gp_sensing.mapping.methods import Method
from gp_sensing.report.metrics import rms

N, D, SUPPORT, BLOCKS, POINTS = 32_000, 21, 2048, 64, 3000


def needed_flops() -> float:
    """With every triangle and symmetry used. Kernel evaluations count for nothing, though their
    time does."""
    b = N / BLOCKS
    projections, summary = N * SUPPORT**2, N * SUPPORT**2
    residuals, innovations, factors = (
        3 * N * b * SUPPORT,
        3 * N * b * SUPPORT,
        BLOCKS * 7 * b**3 / 3,
    )
    prediction = POINTS * (4 * SUPPORT**2 + 12 * b * SUPPORT + 14 * b**2)
    return (
        prediction + projections + residuals + factors + innovations + summary + 2 * SUPPORT**3 / 3
    )


def product_rate() -> float:
    A, seconds = np.random.default_rng(0).normal(size=(3000, 3000)), []
    for _ in range(3):
        began = time.perf_counter()
        A @ A
        seconds.append(time.perf_counter() - began)
    return 2 * len(A) ** 3 / min(seconds)


def on_ranks() -> None:
    from mpi4py import MPI

    def program() -> int:
        rng = np.random.default_rng(0)
        X, rate = rng.normal(size=(N + POINTS, D)), product_rate()
        y, prior = np.sin(X[:N]).sum(axis=1), gp.Prior(gp.SquaredExponential([6] * D, 3), 0.3)
        began = time.perf_counter()
        gp.LMA(prior, support=SUPPORT, blocks=BLOCKS, order=1).condition(X[:N], y).predict(X[N:])
        result.update(seconds=time.perf_counter() - began, rate=rate)
        return 0

    result, world = {}, Metered(MPI.COMM_WORLD)
    MpiCluster(world).run(program)
    result["bytes"] = MPI.COMM_WORLD.reduce(int(world.totals[:2].sum()) if world.rank else 0)
    if world.rank == 0:
        print(json.dumps(result))


def speed() -> None:
    command = [sys.executable, __file__, "--on-ranks"]
    runs = [json.loads(subprocess.check_output(["mpiexec", "-n", n, *command])) for n in "12"]
    rows = []
    for ranks, run in enumerate(runs, start=1):
        rate, peak = needed_flops() / run["seconds"] / ranks, runs[0]["rate"]
        speed_up = runs[0]["seconds"] / run["seconds"]
        rows.append(
            [
                ranks,
                run["seconds"],
                speed_up,
                rate / 1e9,
                peak / 1e9,
                rate / peak,
                run["bytes"] // 10**6,
            ]
        )
    headings = ["Ranks", "Seconds", "Speed-up", "GFLOP/s a rank", "Matrix product", "Share"]
    print_table([*headings, "MB to and from a worker"], rows)


def sarcos(path: object) -> None:
    table, rows = pd.read_csv(path).to_numpy(), []
    random, stretches = (
        np.random.default_rng(0).permutation(len(table)) % 10,
        np.arange(len(table)) // 50 % 10,
    )
    for split, folds in ("random tenth", random), ("a tenth in runs of 50", stretches):
        (X, y), (T, truth) = ((table[k, :21], table[k, 21]) for k in (folds > 0, folds == 0))
        prior = gp.choose_prior(X, y)
        models = [Method(name).settled(*X.shape).model(prior) for name in ("exact", "lma")]
        models.append(gp.LMA(prior, support=SUPPORT, blocks=BLOCKS))
        exact, *others = (rms(model.condition(X, y).predict(T).mean - truth) for model in models)
        rows.append(
            [split, exact, *(f"{error:.3g} ({error / exact - 1:+.1%})" for error in others)]
        )
    print_table(
        ["SARCOS test rows", "Exact RMSE", "LMA, default sizes", "LMA, the paper's sizes"], rows
    )


if __name__ == "__main__":
    if "--on-ranks" in sys.argv:
        on_ranks()
    else:
        speed()
        if data := data_folder():
            sarcos(data / "sarcos/sarcos_test.csv")
