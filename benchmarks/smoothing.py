"""The localizer with no map, live and smoothed, with default settings.

    python benchmarks/smoothing.py [recordings] [others] [length]

`others` test whether it does harm.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from common import data_folder, in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates

from gp_sensing.geometry.poses import between, compose
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.drive_log import open_log
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.report.localization import summarise
from gp_sensing.simulation.fields import BUILT_IN
from gp_sensing.simulation.replay import replay, smoothed

ODOMETRY, REFERENCE = (["odom_x", "odom_y", "odom_yaw"], ["ref_x", "ref_y", "ref_yaw"])
# Noise in metres and radians a root metre, and the std of the heading bias in radians a metre.
WHEELS = {"fine": (0.002, 0.0005, 1e-4), "fair": (0.02, 0.01, 0.004), "poor": (0.04, 0.04, 0.02)}
# The recordings on which the design was chosen.
DESIGN = "square", "mall", "plaza2", "ship2", "mall_walk1", "woods", "tour1", "a2", "b2", "c1"
SEEDS = range(100, 105)


def run(drive: pd.DataFrame, seed: int = 0, smooth: bool = True, **given: Any) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        drive.to_csv(path := Path(folder, "drive.csv"), index=False)
        with open_log(path, [], Topics(), print) as log:
            events, settings = list(log.events()), LocalizerSettings(**drive.attrs, **given)
            localizer = Localizer(log.first_reference.data, settings, seed=seed)
    began = time.process_time()
    live = replay(localizer, events)
    driven = time.process_time()
    summary = summarise(live, driven - began, smoothed(localizer, live) if smooth else live)
    odometry = summary["odometry_error"]["mean"]
    return {
        "odometry": odometry,
        "live": summary["position_error"]["mean"] / odometry,
        "smoothed": summary["smoothed_error"]["mean"] / odometry,
        "coverage": summary["coverage_95"],
        "smoothed coverage": summary["smoothed_coverage_95"],
        "ms": 1e3 * (driven - began) / summary["updates"],
        "smoothing": time.process_time() - driven,
        "duration": summary["duration"],
    }


def recordings(data: Path) -> dict[str, pd.DataFrame]:
    patterns = "loops/*.csv", "passes/*[12].csv", "passes/w*.csv", "magnetic/tour*", "wifi/*.csv"
    found = {path.stem: pd.read_csv(path) for each in patterns for path in sorted(data.glob(each))}
    found["woods"].attrs["sensor_x"] = 0.219
    return found


def with_odometry(drive: pd.DataFrame, wheels: str, seed: int) -> pd.DataFrame:
    """The drive, with odometry that is simulated from its reference."""
    rng, truth, (slip, noise, bias) = np.random.default_rng(seed), drive[REFERENCE], WHEELS[wheels]
    steps = between(truth.to_numpy()[:-1], truth.to_numpy()[1:])
    lengths = np.hypot(*steps[:, :2].T)
    steps += rng.normal(0, [slip, slip, noise], steps.shape) * np.sqrt(lengths)[:, None]
    steps[:, 2] += rng.normal(0, bias) * lengths
    poses = np.array(list(accumulate(steps, compose, initial=np.zeros(3))))
    return drive.assign(**dict(zip(ODOMETRY, poses.T, strict=True)))


def along(points: np.ndarray, speed: float, **channels: np.ndarray) -> pd.DataFrame:
    moves = np.gradient(points, axis=0)
    poses = *points.T, np.arctan2(moves[:, 1], moves[:, 0])
    t = np.hypot(*moves.T).cumsum() / speed
    return pd.DataFrame({"t": t, **dict(zip(REFERENCE, poses, strict=True)), **channels})


def room(data: Path, number: int) -> pd.DataFrame:
    """One run of the magnetic room, with a row each 0.1 m."""
    table = pd.read_csv(data / f"magnetic/run{number}.csv")
    places = table[["x", "y"]].rolling(15, center=True, min_periods=1).mean()
    driven = np.hypot(*places.diff().fillna(0).to_numpy().T).cumsum()
    rows = np.unique(driven // 0.1, return_index=True)[1]
    field = {name: table[name].to_numpy()[rows] for name in ("bx", "by", "bz")}
    return along(places.to_numpy()[rows], 0.3, **field)


def terrain(name: str, petals: int) -> pd.DataFrame:
    """A rosette of 50 x 40 m on a quarter of a real terrain, with its height as the one channel."""
    angle, grid = np.linspace(0, np.pi, 1500), BUILT_IN[name]()
    unit = 0.5 + 0.48 * np.sin(petals * angle)[:, None] * np.column_stack(
        [np.cos(angle), np.sin(angle)]
    )
    rows, columns = (unit[:, ::-1] * grid.shape / 2).T
    heights = map_coordinates(grid, [rows, columns], order=1)
    noise = np.random.default_rng(0).normal(0, 0.02 * grid.std(), len(angle))
    return along(unit * [50, 40], 1.0, height=heights + noise)


def others(data: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    for number in 6, 7, 8, 9:
        yield "Magnetic runs 6-9", room(data, number)
    for name in "topobathy", "jacksboro":
        yield "Rosettes on terrain", terrain(name, 7)
    changed = pd.concat([room(data, 3), room(data, 8)], ignore_index=True)
    places, field = changed[REFERENCE[:2]].to_numpy(), dict(changed[["bx", "by", "bz"]])
    yield "Shelves brought in halfway", along(places, 0.3, **field)
    drive = room(data, 4).drop(columns=["bx", "by", "bz"])
    walk = np.random.default_rng(0).normal(size=(2, len(drive))).cumsum(axis=1)
    yield "A signal of time alone", drive.assign(a=walk[0], b=np.sin(drive.t / 3) + walk[1] / 50)


def circuits(laps: int) -> pd.DataFrame:
    """Loops of 3 m radius that creep along a strip, on 17 channels with a length scale of 1 m."""
    rng, angle = np.random.default_rng(0), np.arange(0, 2 * np.pi * laps, 0.04)
    points = np.column_stack([3 * np.cos(angle) + 0.15 * angle, 3 * np.sin(angle)])
    waves = np.cos(points @ rng.normal(size=(17, 2, 200)) + rng.uniform(0, 7, (17, 1, 200)))
    values = waves.sum(axis=-1) / 10 + rng.normal(0, 0.05, (17, len(angle)))
    return with_odometry(
        along(points, 0.5, **{f"v{k}": v for k, v in enumerate(values)}), "fair", 0
    )


def main(data: Path, parts: list[str]) -> None:
    scores = ["odometry", "live", "smoothed", "coverage", "smoothed coverage"]
    headings = ["Odometry (m)", "Live", "Smoothed", "Coverage, live", "Smoothed"]
    drives = recordings(data)
    if "recordings" in parts:
        keys = [(name in DESIGN, name, seed) for name in drives for seed in SEEDS]
        jobs = [(drives[name], seed) for _, name, seed in keys]
        runs = pd.DataFrame(in_parallel(run, jobs), pd.MultiIndex.from_tuples(keys))
        for half, title in (True, "Design half"), (False, "Other half"):
            rows = [
                [name, *own[scores].mean(), own.live.max(), own.smoothed.max(), own.ms.mean()]
                for name, own in runs.loc[half].groupby(level=0, sort=False)
            ]
            print_table([title, *headings, "Worst live", "Smoothed", "ms a step"], rows)
    if "others" in parts:
        cases = [(name, w, drive) for name, drive in others(data) for w in WHEELS]
        jobs = [(with_odometry(drive, w, seed),) for seed, (_, w, drive) in enumerate(cases)]
        runs = pd.DataFrame(
            in_parallel(run, jobs), pd.MultiIndex.from_tuples([c[:2] for c in cases])
        )
        rows = [
            [*key, *own[scores].mean(), own.live.max(), own.smoothed.max()]
            for key, own in runs.groupby(level=[0, 1], sort=False)
        ]
        print_table(["", "Wheels", *headings, "Worst live", "Smoothed"], rows)
    if "length" in parts:
        runs = in_parallel(run, [(circuits(laps),) for laps in (3, 32)])
        rows = [[each[key] for key in ("duration", "ms", "smoothing", *scores)] for each in runs]
        print_table(["Seconds driven", "ms a step", "Seconds to smooth", *headings], rows)


if __name__ == "__main__" and (folder := data_folder()):
    main(folder, sys.argv[1:] or ["recordings", "others", "length"])
