"""Missions on fields that move or change: a flow, no setting at all, keeping watch, and casts."""

import argparse
import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

from common import data_folder, in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd
import shapely

from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.survey import Survey
from gp_sensing.logs import map_log
from gp_sensing.mission import parse_mission
from gp_sensing.report.metrics import rms
from gp_sensing.report.survey_scores import maps_so_far, summarise, true_so_far, true_values
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

sys.path.append(str(Path(__file__).parents[1] / "test/support"))
from volumes import SIZE, Lake

AREA, SPEED, FIELDS = [0, 0, 100, 80], 1.5, ("plumes", "smooth", "jacksboro")
SURVEY, WATCH = 900, 2000  # metres a robot
ROUNDS = 150, 250  # seconds, of which the lawnmower gets the better
FRAME = 250  # seconds from one day of the real data to the next, or one hour to the next indoors


def flow_of(seed: int) -> np.ndarray:
    """Up to a tenth of the robots' speed, in any direction."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi)
    return rng.uniform(0.02, 0.1) * SPEED * np.array([np.cos(angle), np.sin(angle)])


def surveyed(simulation: dict[str, Any], seed: int, budget: float, **keys: Any) -> Survey:
    starts = np.random.default_rng(seed).uniform(5, [45, 75], (2, 2)) + np.array([[0, 0], [50, 0]])
    values = {"area": AREA, "robots": [{"start": start} for start in starts.tolist()]}
    values |= {"budget": budget, "drive": {"speed": SPEED}, "seed": seed, "resolution": 2}
    values |= {"sampling": "continuous", "positioning": "external", "simulation": simulation}
    return simulate(parse_mission(values | keys), warn=lambda text: None)


def last_map(field: str, case: str, seed: int) -> list[float]:
    flow = flow_of(seed) * (case != "still")
    keys = {"auto": {"flow": "auto"}, "given": {"flow": flow.tolist()}}.get(case, {})
    survey = surveyed({"field": field, "drift": flow.tolist()}, seed, SURVEY, **keys)
    mission, truth = survey.mission, true_field(survey.mission)
    cells, summary = grid_points(*mission.axes()), summarise(survey, truth)
    inside = mission.area.contains(cells - flow * max(r.samples.t[-1] for r in survey.reports))
    errors = survey.map.mean[0].ravel() - true_values(survey, truth, cells)
    change = summary["treatment"]["value"].get("change")
    missed = np.hypot(*(change["flow"] - flow)) if change else np.nan
    error = rms(errors[inside]) / truth(cells).std() if inside.any() else np.nan
    return [error, summary["coverage_95"], bool(change), missed]


def last_maps(seeds: range, fields: list[str]) -> None:
    jobs = list(product(fields, ("still", "unset", "auto", "given"), seeds))
    found = pd.DataFrame(in_parallel(last_map, jobs), pd.MultiIndex.from_tuples(jobs)).astype(float)
    print_table(
        ["Field", "Case", "RMSE", "Worst", "Coverage", "Least", "Called changing", "Flow's error"],
        [
            [
                *key,
                own[0].median(),
                own[0].max(),
                own[1].mean(),
                own[1].min(),
                own[2].mean(),
                own[3].median(),
            ]
            for key, own in found.groupby(level=[0, 1], sort=False)
        ],
    )


def real_fields(folder: Path, seed: int) -> dict[str, str]:
    """Tables of eight frames, stretched over the area."""
    if not (data := data_folder()):
        return {}
    ozone = pd.read_csv(data / "ozone/ozone_daily.csv").pivot(
        index="date", columns=["lon_deg", "lat_deg"], values="ozone_ppb"
    )
    wind = pd.read_csv(data / "irish_wind/wind_daily.csv", index_col=0)
    stations = pd.read_csv(data / "irish_wind/stations.csv", index_col=0).loc[wind.columns.str[:3]]
    lab = pd.read_csv(data / "intel_lab/temperature.csv.gz", index_col=0)[1441::60]
    motes = pd.read_csv(data / "intel_lab/motes.csv").query("has_temperature > 0")
    sources = {
        "ozone": (np.array([*ozone.columns]), ozone),
        "wind": (stations[["lon_deg", "lat_deg"]].to_numpy(), wind),
        "laboratory": (motes[["x_m", "y_m"]].to_numpy(), lab),
    }
    for name, (places, table) in sources.items():
        x, y = ((places - places.min(axis=0)) / np.ptp(places, axis=0) * AREA[2:]).T
        first = np.random.default_rng(seed).integers(len(table) - 8)
        frames = (
            pd.DataFrame({"t": FRAME * k, "x": x, "y": y, "value": table.to_numpy()[first + k]})
            for k in range(8)
        )
        pd.concat(frames).dropna().to_csv(folder / f"{name}{seed}.csv", index=False)
    return {name: str(folder / f"{name}{seed}.csv") for name in sources}


def watched(field: str, seed: int, lawnmower: float | None) -> list[float]:
    """The live map's RMSE and misplaced area, as means over the time after the first round."""
    simulation, keys = {"field": field, "time_column": "t"}, {"watch": lawnmower or True}
    if field == "plumes":
        simulation = {"field": field, "drift": flow_of(seed).tolist()}
        keys["objective"] = {"above": 20}
    survey = surveyed(
        simulation, seed, WATCH, **keys, **{"planner": "lawnmower"} if lawnmower else {}
    )
    cells, truth = grid_points(*survey.mission.axes()), true_field(survey.mission)
    spent = np.linspace(max(ROUNDS) * SPEED, WATCH, 20)
    counts = [[np.sum(r.samples.spent_at <= each) for r in survey.reports] for each in spent]
    scores = []
    for sizes, said in zip(counts, maps_so_far(survey, cells, counts), strict=True):
        true = true_so_far(survey, truth, cells, sizes)
        held = np.mean((said.lower <= true) & (true <= said.upper))
        scores.append([rms(said.mean - true), np.mean((said.mean > 20) != (true > 20)), held])
    return np.mean(scores, axis=0).tolist()


def watches(seeds: range, fields: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sources = {seed: {"plumes": "plumes"} | real_fields(Path(folder), seed) for seed in seeds}
        names = [name for name in sources[seeds[0]] if fields == list(FIELDS) or name in fields]
        jobs = [(sources[s][n], s, each) for n, s, each in product(names, seeds, (None, *ROUNDS))]
        found = np.reshape(in_parallel(watched, jobs), (len(names), len(seeds), -1, 3)).mean(axis=1)
    rows = []
    for name, (ours, *lanes) in zip(names, found, strict=True):
        k = int(name == "plumes")
        best = min(each[k] for each in lanes)
        rows.append([name, ("RMSE", "Misplaced share")[k], ours[k], best, ours[k] / best, ours[2]])
    print_table(["Field", "Score", "Ours", "Lawnmower's", "Ratio", "Our coverage"], rows)


def cast(step: float, seed: int) -> list[float]:
    lake, columns = Lake(seed), ["x", "y", "depth"]
    points, box = lake.points(6000), shapely.box(0, 0, *SIZE)
    with tempfile.TemporaryDirectory() as folder:
        (area := Path(folder, "area.json")).write_text(shapely.to_geojson(box))
        at = pd.DataFrame(points, columns=columns)
        found = map_log(lake.casts(step=step), at=at, area=area, above=12)
    (mean, _, lower, upper), truth = found.to_dataframe().to_numpy().T[3:7], lake(points)
    steep = np.abs(points[:, 2] - lake.thermocline(points)) < 2 * lake.width
    cells = grid_points(
        *(
            (np.arange(n) + 0.5) / n * size
            for n, size in zip((50, 30, 3000), (*SIZE, 30), strict=True)
        )
    )
    volume, (low, high) = (
        30 * box.area * np.mean(lake(cells) > 12),
        found.summary["objective"]["volume_interval"],
    )
    held = (lower <= truth) & (truth <= upper)
    return [
        rms(mean - truth) / truth.std(),
        held[steep].mean(),
        abs(found.summary["objective"]["volume"] / volume - 1),
        low <= volume <= high,
    ]


def casts(seeds: range, fields: list[str]) -> None:
    steps = 0.25, 1, 3
    found = np.reshape(in_parallel(cast, list(product(steps, seeds))), (len(steps), -1, 4))
    print_table(
        [
            "Metres between readings",
            "RMSE",
            "Worst",
            "Coverage in the thermocline",
            "Least",
            "Volume's error",
            "Its interval held",
        ],
        [
            [
                step,
                np.median(own[:, 0]),
                own[:, 0].max(),
                own[:, 1].mean(),
                own[:, 1].min(),
                np.median(own[:, 2]),
                own[:, 3].mean(),
            ]
            for step, own in zip(steps, found, strict=True)
        ],
    )


def main() -> None:
    tables = {each.__name__: each for each in (last_maps, watches, casts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--fields", nargs="+", default=list(FIELDS))
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    for name in arguments.only:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        tables[name](seeds, arguments.fields)


if __name__ == "__main__":
    main()
