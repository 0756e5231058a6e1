"""`gp-sensing refine` on the problem of Moore and Russell's section 4.1."""

import argparse
import tempfile
from pathlib import Path

from common import measure, print_table

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.arrays import Array

OUTPUTS, LENGTH, NOISE, POSITION_STD = 50, 6.0, 0.1, 2.0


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    rows = [run(arguments.samples, seed) for seed in range(100, 100 + arguments.seeds)]
    print_table(["Seed", "Mean error before", "After", "Seconds", "Peak MB"], rows)
