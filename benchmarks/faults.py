"""Missions in which processes are killed, and missions on a failing network."""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import print_table

# isort: split
import pandas as pd
import yaml
from trials import killed_run, partitioned_run

MISSION = {
    "area": [0, 0, 120, 45],
    "robots": 2,
    "budget": 250,
    "sensing_cost": 2,
    "positioning": "external",
    "resolution": 2,
}


def write(path: Path, speed: float, **changes: Any) -> Path:
    simulation = {"field": "topobathy", "real_time_factor": speed}
    path.write_text(yaml.safe_dump(MISSION | changes | {"simulation": simulation}))
    return path


def kills(folder: Path, count: int) -> None:
    path = write(folder / "killed.yaml", 60)
    calm = killed_run(path, folder / "calm", 0, calm=True)["rmse"]
    with ThreadPoolExecutor(2) as pool:
        runs = pd.DataFrame(
            pool.map(lambda k: killed_run(path, folder / f"run{k}", k), range(count))
        )
    ratio = runs.rmse / calm
    row = [
        count,
        runs.restarts.sum(),
        runs.lost.sum(),
        runs.twice.sum(),
        f"{runs.most_spent.max():.1%}",
    ]
    row.append(f"{ratio.mean():.3f} ({ratio.min():.3f}-{ratio.max():.3f})")
    headings = ["Runs", "Restarts", "Samples lost", "Counted twice", "Most of a budget spent"]
    print_table([*headings, "RMSE over the calm run's (range)"], [row])


def partitions(folder: Path) -> None:
    rows = []
    for fusion in "rbcm", "pooled":
        path = write(folder / f"{fusion}.yaml", 4, fusion=fusion, sampling="continuous", robots=3)
        run = partitioned_run(path, folder / fusion)
        keys = "partition_seconds", "samples", "behind", "missing", "difference"
        rows.append([fusion, *(run[key] for key in keys)])
    headings = ["Fusion", "Partition (s)", "Samples", "Owed at its end", "Missing at last"]
    print_table([*headings, "Greatest difference from offline fusion"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--no-network", action="store_true", help="it needs root, ip and nft")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.runs:
            kills(Path(folder), arguments.runs)
        if not arguments.no_network:
            partitions(Path(folder))


if __name__ == "__main__":
    main()
