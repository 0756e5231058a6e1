"""Planners where robots may stop only at some places: on a road network, and at ozone stations."""

from itertools import product
from typing import Any

from common import data_folder, in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import minimum_spanning_tree

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp import ExactGP, fit_prior
from gp_sensing.gp.models.view import PositionView
from gp_sensing.mission import parse_mission
from gp_sensing.planning import Budget, Situation, make_planner
from gp_sensing.report.metrics import rms

SEGMENTS, SIDE, BLOCK = 775, 22, 100.0
ON_ROADS: dict[str, dict[str, Any]] = {
    "apgd": {},
    "ie": {},
    **{f"bal, horizon {k}": {"horizon": k, "time_limit": 0.2} for k in (3, 4, 5)},
    "informative": {},
}
AT_STATIONS: dict[str, dict[str, Any]] = {
    "nearest": {},
    "das": {},
    "rc_das, alpha 0.75": {"alpha": 0.75},
    "rc_das": {},
    "mutual_information": {},
    "informative": {},
}


def town(rng: np.random.Generator) -> tuple[Array, Array]:
    """A street grid with gaps, and a speed on each segment. Two main roads are fast and erratic."""
    nodes = grid_points(*[BLOCK * np.arange(SIDE)] * 2)
    gaps = np.linalg.norm(nodes[:, None] - nodes, axis=-1)
    pairs = np.argwhere(np.triu(gaps == BLOCK))
    middles = nodes[pairs].mean(axis=1)
    main = (middles == BLOCK * rng.integers(4, SIDE - 4, 2)).any(axis=1)
    rank = rng.uniform(1, 2, len(pairs)) - 0.99 * main
    tree = minimum_spanning_tree(coo_matrix((rank, pairs.T), gaps.shape)).toarray()
    kept = np.argsort(rank - 2 * (tree[tuple(pairs.T)] > 0))[:SEGMENTS]
    waves = np.cos(middles @ rng.normal(0, 1 / 400, (2, 50)) + rng.uniform(0, 7, 50)).sum(axis=1)
    speed = 35 + 1.6 * waves + main * rng.normal(30, 10, len(pairs)) + rng.normal(0, 1, len(pairs))
    return (nodes + rng.uniform(-20, 20, nodes.shape))[pairs[kept]], speed[kept]


def survey(settings: dict[str, Any], values: Array, name: str, options: dict, seed: int) -> list:
    """One robot goes from station to station. Returns its RMSE at all, samples and distance."""
    mission = parse_mission(settings | {"robots": 1})
    zone, left, driven = mission.robots[0].zone, mission.robots[0].budget, 0.0
    planner, stations = make_planner(name.split(",")[0], zone, seed=seed, **options), zone.stations
    X, seen = zone.embed(stations), [int(np.random.default_rng(seed).integers(len(stations)))]
    while True:
        if len(seen) < 8 or not len(seen) % 8:
            prior = fit_prior(X[seen], values[seen], extent=np.sqrt(zone.area))
        model = PositionView(ExactGP(prior).condition(X[seen], values[seen]), zone.embed)
        budget, points = Budget(left, mission.sensing_cost), stations[seen]
        stops = planner.plan(Situation(points[-1], budget, model, points, values=values[seen]))
        if not len(stops):
            break
        seen.append(int(np.linalg.norm(stations - stops[0], axis=1).argmin()))
        leg = zone.length(stations[seen[-2:]])
        left, driven = left - leg - mission.sensing_cost, driven + leg
    final = ExactGP(fit_prior(X[seen], values[seen], extent=np.sqrt(zone.area)))
    return [rms(final.condition(X[seen], values[seen]).predict(X).mean - values), len(seen), driven]


def compare(problems: list[tuple[dict, Array]], planners: dict[str, dict], unit: float) -> None:
    jobs = [
        (*problem, name, options, seed)
        for (name, options), (seed, problem) in product(planners.items(), enumerate(problems))
    ]
    results = np.reshape(in_parallel(survey, jobs), (len(planners), len(problems), 3))
    rows = [
        [
            name,
            each[:, 0].mean(),
            each[:, 0].std(ddof=1),
            each[:, 1].mean(),
            each[:, 2].mean() / unit,
        ]
        for name, each in zip(planners, results, strict=True)
    ]
    print_table(["Planner", "RMSE", "Its std", "Samples", "Driven (km)"], rows)


def main() -> None:
    towns = [town(np.random.default_rng(seed)) for seed in range(6)]
    places = [{"roads": r.tolist(), "stations": r.mean(axis=1).tolist()} for r, _ in towns]
    budget = {"budget": 12_000, "sensing_cost": 50}
    compare([(p | budget, v) for p, (_, v) in zip(places, towns, strict=True)], ON_ROADS, 1000)

    if (data := data_folder()) is None:
        return
    ozone, days = pd.read_csv(data / "ozone/ozone_daily.csv").dropna(), []
    for _, day in list(ozone.drop_duplicates(["date", "lon_deg", "lat_deg"]).groupby("date"))[::6]:
        stations = day[["lon_deg", "lat_deg"]].to_numpy() * [111.2 * np.cos(np.radians(41)), 111.2]
        settings = {"stations": stations.tolist(), "budget": 2500, "sensing_cost": 10}
        days.append((settings, day.ozone_ppb.to_numpy()))
    compare(days, AT_STATIONS, 1)


if __name__ == "__main__":
    main()
