"""Missions in which processes are killed or the network fails, and seeded schedules of faults."""

import argparse
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import print_table

# isort: split
import pandas as pd
import yaml
from schedules import run_schedule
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


def kills(folder: Path, count: int, jobs: int) -> None:
    """Every other run has `reassign`, so that the robot loses its ground while it restarts."""
    path = write(folder / "killed.yaml", 60)
    paths = path, write(folder / "reassigned.yaml", 60, reassign=True)
    calm = killed_run(path, folder / "calm", 0, calm=True)["rmse"]
    with ThreadPoolExecutor(jobs) as pool:
        runs = pd.DataFrame(
            pool.map(lambda k: killed_run(paths[k % 2], folder / f"run{k}", k), range(count))
        )
    ratio = runs.rmse / calm
    row = [
        count,
        runs.restarts.sum(),
        runs.divisions.sum(),
        runs.lost.sum(),
        runs.twice.sum(),
        f"{runs.most_spent.max():.1%}",
    ]
    row.append(f"{ratio.mean():.3f} ({ratio.min():.3f}-{ratio.max():.3f})")
    headings = [
        "Runs",
        "Restarts",
        "Divisions",
        "Samples lost",
        "Counted twice",
        "Most of a budget spent",
    ]
    print_table([*headings, "RMSE over the calm run's (range)"], [row])


def schedules(count: int) -> None:
    outcomes = [run_schedule(seed) for seed in range(count)]
    events = sum((each.events for each in outcomes), Counter[str]())
    print_table(["Schedules", *sorted(events)], [[count, *(events[k] for k in sorted(events))]])
    faults = (
        "samples lost",
        "counted twice",
        "budgets exceeded",
        "ground shared",
        "cut short",
        "hung",
    )
    row: list[Any] = [sum(each.faults[fault] for each in outcomes) for fault in faults]
    row += [f"{max(each.most_spent for each in outcomes):.1%}"]
    row += [max(each.longest_overlap for each in outcomes)]
    print_table([*faults, "most of a budget spent", "longest overlap (s)"], [row])
    if failed := [seed for seed, each in enumerate(outcomes) if +each.faults]:
        raise SystemExit(f"These seeds failed: {failed}")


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
    parser.add_argument("--jobs", type=int, default=2, help="runs with kills at one time")
    parser.add_argument("--schedules", type=int, default=1000)
    parser.add_argument("--no-network", action="store_true", help="it needs root, ip and nft")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.runs:
            kills(Path(folder), arguments.runs, arguments.jobs)
        if not arguments.no_network:
            partitions(Path(folder))
    if arguments.schedules:
        schedules(arguments.schedules)


if __name__ == "__main__":
    main()
