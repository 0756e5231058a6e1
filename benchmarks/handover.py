"""`map` with a shore, a tide and covariates; the volume's interval; and `change`."""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path

from common import data_folder, in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd
import shapely

from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import grid_points
from gp_sensing.logs import map_log
from gp_sensing.logs.epochs import Mapped, change_between
from gp_sensing.report.metrics import rms

sys.path.append(str(Path(__file__).parents[1] / "test/support"))
from soundings import SIDE, SPIT, flooded, lanes, log, outline_file, terrain, tide, two_waters

REAL = "jacksboro", "topobathy"
FIELDS = *REAL, "smooth"
POINTS = pd.DataFrame(grid_points(*[np.linspace(20, SIDE - 20, 43)] * 2), columns=["x", "y"])


def scores(said: pd.DataFrame, truth: np.ndarray) -> list[float]:
    """The RMSE, and the coverage of the 95% intervals."""
    mean, _, lower, upper = said.to_numpy()[:, -4:].T
    return [rms(mean - truth), float(np.mean((lower <= truth) & (truth <= upper)))]


def runs(
    function: Callable[[str, int], list[float]], names: tuple[str, ...], seeds: range
) -> pd.DataFrame:
    jobs = list(product(names, seeds))
    return pd.DataFrame(in_parallel(function, jobs), [name for name, _ in jobs]).astype(float)


def reservoir(seeds: range) -> None:
    if not (data := data_folder()):
        return
    table, area = pd.read_csv(data / "reservoir/soundings.csv"), data / "reservoir/outline.geojson"
    middle = shapely.get_coordinates(shapely.from_geojson(area.read_text()).centroid)
    odd = Projection.around(middle).metres(table[["lon", "lat"]].to_numpy()) // 300 % 2
    rows = []
    for name, options in (
        ("No area", {}),
        ("`--area`", {"area": area}),
        ("And `--edge 0`", {"area": area, "edge": 0}),
    ):
        began, said, least = time.process_time(), [], np.inf
        for held in (odd == 0).all(axis=1), (odd == 1).all(axis=1):
            result = map_log(table[~held], **options)
            said.append(result.predict(table[held]).dropna())
            least = min(least, result.to_dataframe().iloc[:, 2].min())
        seconds, said = time.process_time() - began, pd.concat(said)
        truth = table.loc[said.index, result.summary["channels"].popitem()[0]].to_numpy()
        rows.append([name, len(said), *scores(said, truth), least, seconds])
    print_table(
        ["The reservoir", "Held out", "RMSE (m)", "Coverage", "Least depth (m)", "Seconds"], rows
    )


def spit_run(name: str, seed: int) -> list[float]:
    field, table = two_waters(name, seed)
    near = grid_points(np.r_[263:292:4, 309:338:4], np.arange(10, 360, 7))
    truth, near = (
        log(near, field(near), seed=1).depth.to_numpy(),
        pd.DataFrame(near, columns=["x", "y"]),
    )
    with tempfile.TemporaryDirectory() as folder:
        ours = map_log(table, area=outline_file(Path(folder), SPIT), at=near).to_dataframe()
    sides = (
        map_log(table[table.x.gt(300) == east], resolution=20).predict(near[near.x.gt(300) == east])
        for east in (False, True)
    )
    apart, plain = (
        scores(pd.concat(sides).sort_index(), truth),
        scores(map_log(table, at=near).to_dataframe(), truth),
    )
    error, coverage = scores(ours, truth)
    return [plain[0] / apart[0], plain[1], error / apart[0], coverage]


def spit(seeds: range) -> None:
    found = runs(spit_run, FIELDS, seeds[:5])
    headings = [
        "Beside a spit",
        "No area: RMSE",
        "Coverage",
        "`--area`: RMSE",
        "Coverage",
        "Worst RMSE",
    ]
    print_table(
        headings, [[name, *own.mean(), own[2].max()] for name, own in found.groupby(level=0)]
    )


def lake_run(name: str, seed: int) -> list[float]:
    lake, found = flooded(name, seed), []
    cells = lake.cells()
    limit = np.quantile(cells, (0.15, 0.3, 0.5, 0.7, 0.85)[seed % 5])
    with tempfile.TemporaryDirectory() as folder:
        area = outline_file(Path(folder), lake.water)
        for edge in 0, None:
            said = map_log(lake.log, area=area, edge=edge, below=limit).summary
            volume, shallow = np.array([cells.mean(), np.mean(cells < limit)]) * lake.water.area
            (low, high), (least, most) = said["volume_interval"], said["objective"]["area_interval"]
            found += [
                low <= volume <= high,
                said["volume"] / volume,
                (high - low) / 2 / volume,
                least <= shallow <= most,
            ]
    return found


def lakes(seeds: range) -> None:
    found = runs(lake_run, REAL, seeds)
    rows = [
        [f"{name}, {flag}", len(own), *own.mean()[k : k + 4]]
        for k, flag in ((0, "`--edge 0`"), (4, "no edge"))
        for name, own in found.groupby(level=0)
    ]
    print_table(
        [
            "Lakes",
            "Count",
            "Volume in its interval",
            "Over the truth",
            "Half-width",
            "Area in its interval",
        ],
        rows,
    )


def tide_run(name: str, seed: int) -> list[float]:
    ground, track = terrain(name, seed), lanes(16, ties=3, step=6)
    calm, truth = log(track, ground(track), seed=seed), ground(POINTS.to_numpy())
    level = tide(calm.time.to_numpy(), seed)
    rough, gauge = (
        calm.assign(depth=calm.depth + level),
        pd.DataFrame({"time": calm.time, "level": level})[::20],
    )

    def error(table: pd.DataFrame, **options: object) -> float:
        return scores(map_log(table, resolution=20, **options).predict(POINTS), truth)[0]

    def warned(table: pd.DataFrame) -> bool:
        return any("--drift" in text for text in map_log(table, resolution=20).summary["warnings"])

    errors = np.array([error(rough), error(rough, subtract=gauge), error(rough, drift="auto")])
    half = calm.assign(depth=calm.depth + level / 2)
    return [
        *errors / error(calm),
        warned(half),
        warned(half[: len(lanes(16, step=6))]),
        warned(calm),
    ]


def tides(seeds: range) -> None:
    found = runs(tide_run, FIELDS, seeds[:7])
    headings = [
        "A tide",
        "Left in",
        "`--subtract`",
        "`--drift auto`",
        "Half of it: warned",
        "With no tie lines",
        "Calm: warned",
    ]
    print_table(headings, [[name, *own.mean()] for name, own in found.groupby(level=0)])


def covariate_run(name: str, seed: int) -> list[float]:
    proxy, other, rng = terrain(name, seed), terrain(name, seed + 1000), np.random.default_rng(seed)

    def field(at: np.ndarray) -> np.ndarray:
        return 10 + 3 * proxy(at) + 0.5 * terrain("jacksboro", seed + 2000, 200)(at)

    places, track = rng.uniform(0, SIDE, (rng.integers(15, 21), 2)), lanes(40, step=8)
    table, truth = (
        log(places, field(places), 0.2, seed).drop(columns="time"),
        field(POINTS.to_numpy()),
    )
    line = np.polyfit(proxy(places), table.depth, 1)
    cheap = [[log(track, each(track), seed=seed)] for each in (proxy, other)]
    alone, helped, useless = (
        scores(map_log(table, covariate=each, resolution=20).predict(POINTS), truth)
        for each in ([], *cheap)
    )
    ideal = rms(np.polyval(line, proxy(POINTS.to_numpy())) - truth)
    return [alone[0] / ideal, helped[0] / ideal, helped[1], useless[0] / alone[0]]


def covariates(seeds: range) -> None:
    found = runs(covariate_run, FIELDS, seeds[:7])
    headings = ["15-20 samples", "Alone", "With the proxy", "Coverage", "A useless one, over none"]
    print_table(headings, [[name, *own.mean()] for name, own in found.groupby(level=0)])


def change_run(name: str, seed: int) -> list[float]:
    ground, tracks = terrain(name, seed), (lanes(16), lanes(21)[:, ::-1])

    def heap(at: np.ndarray) -> np.ndarray:
        return 2 * np.exp(-np.sum((at - 300) ** 2, axis=1) / 2 / 50**2)

    logs = [
        log(tracks[k], ground(tracks[k]) + added, seed=seed + k)
        for k, added in ((0, 0), (1, 0), (1, heap(tracks[1])))
    ]
    before, *afters = (Mapped.of_log(map_log(each, resolution=5)) for each in logs)
    found = [change_between(before, after) for after in afters]
    (same, grown), cells = (each.summary() for each in found), found[1].ground
    gain = cells.areas.ravel() @ (heap(cells.points) * (found[1].significant > 0))
    least, most = grown["volume_gained_interval"]
    volume, (low, high) = 4 * np.pi * 50**2, grown["volume_net_interval"]
    return [
        same["significant_share"],
        grown["volume_gained"] / volume,
        least <= gain <= most,
        low <= volume <= high,
    ]


def changes(seeds: range) -> None:
    found = runs(change_run, FIELDS, seeds[:5])
    headings = [
        "`change`",
        "Unchanged: called significant",
        "Worst",
        "A heap: gained, over its volume",
        "Gain there in its interval",
        "Net volume in its interval",
    ]
    print_table(
        headings,
        [
            [name, own[0].mean(), own[0].max(), *own.mean()[1:]]
            for name, own in found.groupby(level=0)
        ],
    )


def main() -> None:
    tables = {each.__name__: each for each in (reservoir, spit, lakes, tides, covariates, changes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=20, help="the most for each field")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.only:
        tables[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds))


if __name__ == "__main__":
    main()
