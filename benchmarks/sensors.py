"""`map` on uneven ground, on skewed fields, and with sensors that lag or differ.

Each table compares default settings, or the flags for the fault, with a baseline in the same run.
"""

import argparse
from itertools import product
from typing import Any, NamedTuple

from common import in_parallel, print_table

# isort: split
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates, uniform_filter
from scipy.stats import norm

from gp_sensing.mapping.estimator import Channel, Estimator
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import PLANE, SampleSet
from gp_sensing.simulation.fields import BUILT_IN

SIDE, SPEED, LAG, POINTS = 100, 1.5, 2.3, 4000


class Case(NamedTuple):
    """Samples, and new measurements to predict."""

    readings: SampleSet
    points: np.ndarray
    truth: np.ndarray


def mapped(case: Case, *, local: bool = True, kernel: str = "auto", **treatment: Any) -> Channel:
    """As `gp-sensing map --at` maps it."""
    own = case.readings
    limits = None if own.censored is None else own.censored[:, None]
    table = SampleSet(own.X, own.y[:, None], PLANE, limits, own.times, own.sources)
    steps = Preprocessing(robust=True, **treatment)
    estimator = Estimator(method=Method(), kernel=kernel, steps=steps, local=local)
    return estimator.map(table, ["value"], None, case.points).channels[0]


def rmse(mean: np.ndarray, case: Case) -> float:
    return float(np.sqrt(np.mean((mean - case.truth) ** 2)))


def covered(channel: Channel, case: Case) -> np.ndarray:
    return (channel.at_points[2] <= case.truth) & (case.truth <= channel.at_points[3])


def crps(channel: Channel, case: Case) -> float:
    """Of a Gaussian with the map's mean and std."""
    mean, std = channel.at_points[:2]
    z = (case.truth - mean) / std
    return float(np.mean(std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)))


def lanes(count: int, seconds: np.ndarray) -> np.ndarray:
    """Where a lawnmower is at each share of its time."""
    corners = [[x, (k + 0.5) / count] for k in range(count) for x in ((0, 1), (1, 0))[k % 2]]
    along = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    return SIDE * np.column_stack(
        [np.interp(seconds * along[-1], along, axis) for axis in np.transpose(corners)]
    )


def places(rng: np.random.Generator, count: int, lines: int) -> np.ndarray:
    return lanes(lines, np.linspace(0, 1, count)) if lines else rng.uniform(0, SIDE, (count, 2))


def on_grid(grid: np.ndarray, points: np.ndarray, order: int = 1) -> np.ndarray:
    cells = points[:, ::-1] / SIDE * (np.array(grid.shape) - 1)
    return map_coordinates(grid, cells.T, order=order, mode="nearest")


def terrain(name: str, count: int, lines: int, seed: int) -> tuple[Case, np.ndarray]:
    """The case, and at each of its points the std of the ground within a 24th of the map."""
    rng, grid = np.random.default_rng(seed), BUILT_IN[name]()
    X, points = places(rng, count, lines), places(rng, POINTS, 0)
    y, truth = (on_grid(grid, at) + rng.normal(0, 0.01 * grid.std(), len(at)) for at in (X, points))
    width = grid.shape[1] // 24
    variance = uniform_filter(grid**2, width) - uniform_filter(grid, width) ** 2
    return Case(SampleSet(X, y, PLANE), points, truth), on_grid(variance, points)


def uneven(name: str, count: int, lines: int, seed: int) -> list[float]:
    case, roughness = terrain(name, count, lines, seed)
    rough, calm = roughness > np.quantile(roughness, 0.9), roughness < np.median(roughness)
    before, now = mapped(case, local=False, warp="none"), mapped(case)
    shares = [covered(each, case)[part].mean() for each in (before, now) for part in (rough, calm)]
    return [*shares, crps(now, case) / crps(before, case)]


def skewed_case(kind: str, count: int, lines: int, seed: int) -> Case:
    rng = np.random.default_rng(seed)
    X = np.vstack([places(rng, count, lines), places(rng, POINTS, 0)])
    layer = gaussian_filter(rng.normal(size=(201, 201)), 12, mode="wrap")
    smooth, noise = on_grid(layer / layer.std(), X, 3), rng.normal(size=len(X))
    spots = sum(
        rng.uniform(50, 300)
        * np.exp(-0.5 * np.sum((X - rng.uniform(10, 90, 2)) ** 2, axis=1) / rng.uniform(2, 4) ** 2)
        for _ in range(4)
    )
    values = {
        "lognormal": np.exp(1.5 * smooth + 0.1 * noise),
        "hot spots": (np.exp(0.2 * smooth) + spots) * np.exp(0.05 * noise),
    }[kind]
    return Case(SampleSet(X[:count], values[:count], PLANE), X[count:], values[count:])


def skewed(kind: str, count: int, lines: int, seed: int) -> list[float]:
    case = skewed_case(kind, count, lines, seed)
    logs = case._replace(readings=SampleSet(case.readings.X, np.log(case.readings.y), PLANE))
    by_hand = rmse(np.exp(mapped(logs, warp="none").at_points[0]), case)
    now, plain = mapped(case), mapped(case, warp="none")
    ratios = (rmse(each.at_points[0], case) / by_hand for each in (now, plain))
    return [*ratios, covered(now, case).mean(), now.at_points[2].min(), np.sum(now.outliers > 0)]


def boats(name: str, lags: list[float], offset: float, seed: int, count: int = 2400) -> Case:
    """A lawnmower of 12 lanes for each lag; the second crosses the first, and reads `offset` stds
    of the field too high."""
    rng, grid = np.random.default_rng(seed), BUILT_IN[name]()
    top, left = rng.integers(0, np.array(grid.shape) * 2 // 5)
    grid = grid[top : top + len(grid) * 3 // 5, left : left + grid.shape[1] * 3 // 5]
    duration = SIDE * (12 + 11 / 12) / SPEED
    t, X, y = np.linspace(0, duration, count), [], []
    for k, lag in enumerate(lags):
        X.append(lanes(12, t / duration)[:, :: (-1) ** k])
        y.append(on_grid(grid, lanes(12, (t - lag) / duration)[:, :: (-1) ** k], 3))
        y[k] += grid.std() * (k * offset + rng.normal(0, 0.02, count))
    sources, points = np.repeat(np.arange(len(lags)), count), rng.uniform(4, 96, (POINTS, 2))
    readings = SampleSet(np.vstack(X), np.hstack(y), PLANE, None, np.tile(t, len(lags)), sources)
    return Case(readings, points, on_grid(grid, points, 3))


def faulty(name: str, lags: list[float], offset: float, seed: int) -> list[float]:
    perfect, case = boats(name, [0] * len(lags), 0, seed), boats(name, lags, offset, seed)
    sound, left = mapped(perfect), mapped(case)
    corrected = mapped(case, lag="auto", level=len(lags) > 1)
    errors = (
        rmse(c.at_points[0], case) / rmse(sound.at_points[0], case) for c in (left, corrected)
    )
    warned = (bool(c.suspected.warnings("", "ab"[: len(lags)], "flag")) for c in (left, sound))
    return [*errors, *warned]


def results(function: Any, cases: list[tuple], seeds: range) -> np.ndarray:
    """By case, seed and figure."""
    figures = in_parallel(function, [(*case, seed) for case, seed in product(cases, seeds)])
    return np.reshape(np.array(figures, dtype=float), (len(cases), len(seeds), -1))


def described(count: int, lines: int) -> str:
    return f"{count:,} in {lines} lanes" if lines else f"{count:,} at random"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(100, 100 + parser.parse_args().seeds)

    layouts = (300, 0), (1000, 0), (3000, 0), (3000, 20)
    cases: list[tuple] = [(name, *each) for name in ("topobathy", "jacksboro") for each in layouts]
    rows = zip(cases, results(uneven, cases, seeds).mean(axis=1), strict=True)
    print_table(
        ["Terrain", "Samples", "Rough, model", "Calm, model", "Rough", "Calm", "CRPS ratio"],
        ([name, described(*layout), *row] for (name, *layout), row in rows),
    )

    layouts = (300, 0), (1000, 0), (1200, 12)
    cases = [(kind, *each) for kind in ("lognormal", "hot spots") for each in layouts]
    headings = ["RMSE", "Worst", "With no warp", "Coverage", "Least bound", "Dropped"]
    print_table(
        ["Field", "Samples", *headings],
        (
            [kind, described(*layout), a.mean(), a.max(), b.mean(), c.mean(), d.min(), int(e.sum())]
            for (kind, *layout), runs in zip(cases, results(skewed, cases, seeds), strict=True)
            for a, b, c, d, e in [runs.T]
        ),
    )

    faults = {"Lag": ([LAG], 0), "Offset": ([0, 0], 0.3), "Both": ([LAG, LAG / 2], 0.3)}
    cases = [(name, *fault) for name in ("smooth", "jacksboro") for fault in faults.values()]
    names = product(("smooth", "jacksboro"), faults)
    print_table(
        ["Field", "Fault", "Left in", "Corrected", "Worst", "Warned", "Warned with no fault"],
        (
            [*name, a.mean(), b.mean(), b.max(), f"{c.sum():g} of {len(c)}", f"{d.sum():g}"]
            for name, runs in zip(names, results(faulty, cases, seeds), strict=True)
            for a, b, c, d in [runs.T]
        ),
    )


if __name__ == "__main__":
    main()
