"""The particle filter on real recordings: in a known map, and beside the paper's baselines."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import data_folder, in_parallel, measure, print_table

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.geometry.poses import between, compose
from gp_sensing.io import load_map
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.drive_log import open_log
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.localization.settings import METHODS
from gp_sensing.report.localization import summarise
from gp_sensing.report.metrics import distances
from gp_sensing.simulation.replay import replay, smoothed

WIFI = {"a2": "a1", "a3": "a1", "b2": "b1", "c2": "c1"}  # each drive's map
TOURS = "tour1", "tour2", "tour3"
RUN_2 = 286  # a tour's first rows are run 2, which is one pass that never crosses itself
EQUAL = 60  # particles for every method, where they are compared: the exact GP has no room for many
PAPER = {"rejuvenate": False, "check_odometry": False}  # so that only the maps are compared
ODOMETRY = ["odom_x", "odom_y", "odom_yaw"]


def run(
    drive: pd.DataFrame,
    seed: int,
    known: Path | None,
    method: str = "gosgp",
    search: bool = False,
    particles: int = 0,
) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        drive.to_csv(path := Path(folder, "drive.csv"), index=False)
        with open_log(path, [], Topics(), print) as log:
            start, settings = (
                log.first_reference.data,
                LocalizerSettings(
                    method=method, max_particles=particles, **({} if known else PAPER)
                ),
            )
            grid = known and load_map(known)
            localizer = Localizer(None if search else start, settings, known_map=grid, seed=seed)
            began = time.process_time()
            result = replay(localizer, log.events())
    summary = summarise(result, time.process_time() - began, smoothed(localizer, result))
    return {
        "error": summary["position_error"]["mean"],
        "smoothed": summary["smoothed_error"]["mean"],
        "smoothed coverage": summary["smoothed_coverage_95"],
        "odometry": summary["odometry_error"]["mean"],
        "coverage": summary["coverage_95"],
        "speed": summary["real_time_factor"],
        "ms": 1e3 * summary["seconds_a_step"],
        "last": distances(result.poses, result.reference)[-1],
    }


def table(title: str, jobs: dict[str, list[tuple]]) -> None:
    results = iter(in_parallel(run, [job for group in jobs.values() for job in group]))
    rows = []
    for name, group in jobs.items():
        runs = pd.DataFrame([next(results) for _ in group])
        error, odometry = runs.error.mean(), runs.odometry.mean()
        costs = runs.ms.mean(), round(runs.speed.min())
        rows.append(
            [
                name,
                error,
                runs.error.max(),
                odometry,
                error / odometry,
                runs.smoothed.mean() / odometry,
                runs.coverage.mean(),
                runs["smoothed coverage"].mean(),
                *costs,
            ]
        )
    headings = [
        "Mean error (m)",
        "Worst run",
        "Odometry",
        "Ratio",
        "Smoothed",
        "Coverage, live",
        "Smoothed",
        "ms a step",
    ]
    print_table([title, *headings, "x real time"], rows)


def next_20_metres(drive: pd.DataFrame, row: int) -> pd.DataFrame:
    driven = np.hypot(drive.odom_x.diff(), drive.odom_y.diff()).fillna(0).cumsum().to_numpy()
    return drive.iloc[: np.searchsorted(driven, driven[row] + 20) + 1]


def searches(drive: pd.DataFrame, count: int) -> Iterator[pd.DataFrame]:
    for row in np.linspace(0, 0.7 * len(drive), count).astype(int):
        yield next_20_metres(drive.iloc[row:], 0)


def kidnappings(drive: pd.DataFrame, count: int) -> Iterator[pd.DataFrame]:
    """A third of the drive is cut out, and the odometry does not notice."""
    for row in np.linspace(0, 0.35 * len(drive), count).astype(int):
        before, after = drive.iloc[row : row + 30], drive.iloc[row + len(drive) // 3 :].copy()
        steps = between(after[ODOMETRY].to_numpy()[0], after[ODOMETRY].to_numpy())
        after[ODOMETRY] = compose(before[ODOMETRY].to_numpy()[-1], steps)
        yield next_20_metres(pd.concat([before, after]), len(before))


def with_maps(data: Path, folder: Path, drives: dict[str, pd.DataFrame], seeds: range) -> None:
    for name in set(WIFI.values()):
        measure("gp-sensing", "map", data / f"wifi/{name}.csv", "--out", folder / name)
    runs = data / "magnetic/run1.csv", data / "magnetic/run2.csv"
    measure("gp-sensing", "map", *runs, "--out", folder / "magnetic")
    cases = {name: (drives[name], folder / source / "map.npz") for name, source in WIFI.items()}
    cases |= {name: (drives[name].iloc[RUN_2:], folder / "magnetic/map.npz") for name in TOURS}
    table("With a map", {name: [(d, s, m) for s in seeds] for name, (d, m) in cases.items()})

    rows = []
    for name, (drive, known) in cases.items():
        rows.append([name])
        for cut, search in (searches, True), (kidnappings, False):
            parts = enumerate(cut(drive, 2 * len(seeds) if search else len(seeds)))
            last = [
                r["last"]
                for r in in_parallel(run, [(d, s, known, "gosgp", search) for s, d in parts])
            ]
            rows[-1] += [f"{np.sum(np.less(last, 3))} of {len(last)}", float(np.median(last))]
    print_table(
        ["After 20 m", "No start: within 3 m", "Median (m)", "Carried: within 3 m", "Median (m)"],
        rows,
    )


def other_passes(data: Path, folder: Path, seeds: range) -> None:
    """Maps that the later pass differs from by far more than they expect."""
    sources = {name: [data / f"{name}.csv"] for name in ("ship1", "ship2")}
    for name, values in ("WiFi", "ap_*"), ("WiFi and magnetism", "ap_*,b_horizontal,b_vertical"):
        sources[name] = [data / "mall_survey.csv", "--values", values]
    for name, arguments in sources.items():
        measure("gp-sensing", "map", *arguments, "--out", folder / name)
    pairs = [("ship2", "ship1"), ("ship1", "ship2")]
    pairs += [(f"mall_walk{k}", name) for k in (1, 2) for name in sources if "WiFi" in name]
    jobs = {
        f"{drive} in {source}": [
            (pd.read_csv(data / f"{drive}.csv"), seed, folder / source / "map.npz")
            for seed in seeds
        ]
        for drive, source in pairs
    }
    table("Another pass", jobs)


def baselines(drives: dict[str, pd.DataFrame], seeds: range) -> None:
    jobs = {
        m: [(drives[t], s, None, m, False, EQUAL) for t, s in zip(TOURS, seeds, strict=False)]
        for m in METHODS[:-1]
    }
    table(f"With {EQUAL} particles", jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=["map", "baselines"])
    arguments = parser.parse_args()
    if (data := data_folder()) is None:
        return
    seeds = range(100, 100 + arguments.seeds)
    paths = [*(data / f"magnetic/{name}.csv" for name in TOURS), *sorted(data.glob("wifi/*.csv"))]
    drives = {path.stem: pd.read_csv(path) for path in paths}
    if arguments.only in (None, "map"):
        with tempfile.TemporaryDirectory() as folder:
            with_maps(data, Path(folder), drives, seeds)
            other_passes(data / "passes", Path(folder), seeds)
    if arguments.only in (None, "baselines"):
        baselines(drives, seeds)


if __name__ == "__main__":
    main()
