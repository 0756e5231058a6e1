"""`gp-sensing map` on the lake, with some of its depths replaced."""

import json
import tempfile
from pathlib import Path

from common import data_folder, measure, print_table

# isort: split
import numpy as np
import pandas as pd

DEPTH = "DPTH.Depth"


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


def main(data: Path, folder: Path) -> None:
    """Every sixth stretch of 30 s is held out, and scored against the depths as they were."""
    log = pd.read_csv(data / "lake/lake_gt.csv").dropna()
    hidden = np.arange(len(log)) // 300 % 6 == 2
    log[hidden].to_csv(at := folder / "at.csv", index=False)
    rows = []
    for name, depths in faults(log[DEPTH].to_numpy()[~hidden]).items():
        log[~hidden].assign(**{DEPTH: depths}).to_csv(folder / "log.csv", index=False)
        measure("gp-sensing", "map", folder / "log.csv", "--at", at, "--out", out := folder / name)
        table, truth = pd.read_csv(out / "predictions.csv"), log[DEPTH][hidden].to_numpy()
        errors = table[f"{DEPTH}_mean"] - truth
        coverage = np.mean((table[f"{DEPTH}_lower"] <= truth) & (truth <= table[f"{DEPTH}_upper"]))
        found = json.loads((out / "summary.json").read_text())["channels"][DEPTH]["outliers"]
        changed, rmse = np.sum(depths != log[DEPTH][~hidden]), float(np.sqrt(np.mean(errors**2)))
        ratio = rmse / (rows[0][3] if rows else rmse)
        rows.append([name, changed, sum(found.values()), rmse, ratio, float(coverage)])
    print_table(
        ["Fault", "Depths changed", "Left out", "Held-out RMSE (m)", "Ratio", "Coverage"], rows
    )


if __name__ == "__main__" and (shared := data_folder()):
    with tempfile.TemporaryDirectory() as scratch:
        main(shared, Path(scratch))
