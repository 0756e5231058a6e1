"""`gp-sensing map` on the lake, with some of its depths replaced."""

import json
import tempfile
from pathlib import Path

from common import data_folder, in_parallel, measure, print_table

# isort: split
import numpy as np
import pandas as pd

DEPTH, FOLDS = "DPTH.Depth", 6


def faults(depths: np.ndarray) -> dict[str, np.ndarray]:
    rng, count = np.random.default_rng(100), len(depths)
    run = np.arange(count) // 5
    heights = rng.uniform(0, 30, count)
    bursts = (rng.random(count) < 0.02)[run]
    return {
        "None": depths,
        "2% spikes of up to 30 m": np.where(rng.random(count) < 0.02, heights, depths),
        "The same in runs of 5": np.where(bursts, heights[run] + rng.normal(0, 0.2, count), depths),
        "2% zeros, in runs of 50": np.where((rng.random(count) < 0.02)[run // 10], 0, depths),
    }


def run(data: Path, fault: str, fold: int) -> list[float]:
    """Every sixth stretch of 30 s is held out, and scored against the depths as they were."""
    log = pd.read_csv(data / "lake/lake_gt.csv").dropna()
    hidden = np.arange(len(log)) // 300 % FOLDS == fold
    clean, truth = (log[DEPTH].to_numpy()[rows] for rows in (~hidden, hidden))
    depths = faults(clean)[fault]
    with tempfile.TemporaryDirectory() as folder:
        samples, at, out = (Path(folder, name) for name in ("log.csv", "at.csv", "out"))
        log[hidden].to_csv(at, index=False)
        log[~hidden].assign(**{DEPTH: depths}).to_csv(samples, index=False)
        measure("gp-sensing", "map", samples, "--at", at, "--out", out)
        table = pd.read_csv(out / "predictions.csv")
        found = json.loads((out / "summary.json").read_text())["channels"][DEPTH]["outliers"]
    mean, lower, upper = (table[f"{DEPTH}_{kind}"] for kind in ("mean", "lower", "upper"))
    error, covered = np.sqrt(np.mean((mean - truth) ** 2)), (lower <= truth) & (truth <= upper)
    return [np.sum(depths != clean), sum(found.values()), error, covered.mean()]


def main(data: Path) -> None:
    names = list(faults(np.zeros(1)))
    jobs = [(data, name, fold) for name in names for fold in range(FOLDS)]
    changed, left_out, errors, coverage = np.reshape(in_parallel(run, jobs), (len(names), -1, 4)).T
    ratios = errors / errors[:, :1]
    counts = (each.mean(axis=0).round().astype(int) for each in (changed, left_out))
    figures = errors.mean(axis=0), ratios.mean(axis=0), ratios.max(axis=0), coverage.mean(axis=0)
    print_table(
        ["Fault", "Depths changed", "Left out", "RMSE (m)", "Ratio", "Worst", "Coverage"],
        zip(names, *counts, *figures, strict=True),
    )


if __name__ == "__main__" and (shared := data_folder()):
    main(shared)
