"""`gp-sensing refine` on the problem of Moore and Russell's section 4.1."""

import argparse
import tempfile
from pathlib import Path

from common import in_parallel, measure, print_table

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.gprf import local_evidence
from gp_sensing.gp.fitting.optimiser import Score, maximise
from gp_sensing.gp.fitting.positions import refine_positions
from gp_sensing.gp.kernels.stationary import SquaredExponential

OUTPUTS, LENGTH, NOISE, POSITION_STD = 50, 6.0, 0.1, 2.0
STEPS = 400  # of L-BFGS on the exact GP; `refine` takes 89


def problem(n: int, seed: int) -> tuple[Array, Array, Array]:
    """True positions, measured ones, and values with the kernel exp(-(r / LENGTH)^2).

    That kernel is what white noise gives when it is blurred by exp(-2 (r / LENGTH)^2).
    """
    rng, side, step = np.random.default_rng(seed), np.sqrt(n), LENGTH / 4
    X, knots = rng.uniform(0, side, (n, 2)), np.arange(-3 * LENGTH, side + 3 * LENGTH, step)
    blur = np.exp(-2 * ((X.T[..., None] - knots) / LENGTH) ** 2)
    u, v = blur / np.linalg.norm(blur, axis=-1, keepdims=True)
    fields = [(u @ rng.standard_normal((len(knots),) * 2) * v).sum(axis=1) for _ in range(OUTPUTS)]
    Y = np.transpose(fields) + NOISE * rng.standard_normal((n, OUTPUTS))
    return X, X + POSITION_STD * rng.standard_normal(X.shape), Y


def run(n: int, seed: int) -> list[float]:
    X, measured, Y = problem(n, seed)
    with tempfile.TemporaryDirectory() as folder:
        path, names = Path(folder, "input.csv"), ["x", "y", *(f"v{k}" for k in range(OUTPUTS))]
        pd.DataFrame(np.hstack([measured, Y]), columns=names).to_csv(path, index=False)
        cost = measure(
            "gp-sensing", "refine", path, "--position-std", POSITION_STD, "--out", folder
        )
        refined = pd.read_csv(Path(folder, "positions.csv")).to_numpy()
    return [
        seed,
        *(np.linalg.norm(points - X, axis=1).mean() for points in (measured, refined)),
        *cost,
    ]


def against_exact(n: int, seed: int) -> list[float]:
    """Mean errors on a problem that is small enough for the exact GP, which gets the true kernel.

    Started from the true positions, its search ends in the optimum that any method can hope for.
    """
    X, measured, Y = problem(n, seed)
    theta = np.log([*[LENGTH / np.sqrt(2)] * 2, 1, NOISE])

    def objective(z: Array) -> Score:
        value, _, by_position = local_evidence(SquaredExponential, theta, z.reshape(n, 2), Y)
        error = (z - measured.ravel()) / POSITION_STD
        return Score(value - error @ error / 2, by_position.ravel() - error / POSITION_STD)

    found = [maximise(objective, start.ravel(), steps=STEPS) for start in (measured, X)]
    positions = [refine_positions(measured, Y, POSITION_STD)[0], *(f.theta for f in found)]
    errors = [np.linalg.norm(points.reshape(n, 2) - X, axis=1).mean() for points in positions]
    return [seed, *errors, round(found[1].score.value - found[0].score.value)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--against-exact", action="store_true", help="with --samples 900, say")
    arguments = parser.parse_args()
    jobs = [(arguments.samples, seed) for seed in range(100, 100 + arguments.seeds)]
    if arguments.against_exact:
        headings = "Seed, GPRF, Exact, Exact from the truth, Its lead in log density"
        print_table(headings.split(", "), in_parallel(against_exact, jobs))
    else:
        rows = [run(*job) for job in jobs]
        print_table(["Seed", "Mean error before", "After", "Seconds", "Peak MB"], rows)
