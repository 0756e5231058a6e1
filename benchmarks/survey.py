"""Planners on several fields and seeds: error, coverage, path cost, and the hard limits."""

import argparse
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

from common import data_folder, in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.mission import parse_mission
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import BUILT_IN, true_field

AREA = [0, 0, 120, 90]
CASES: dict[str, dict[str, Any]] = {
    "lawnmower": {"planner": "lawnmower"},
    "rc_das": {},
    "alpha 0.75": {"planner": {"name": "rc_das", "alpha": 0.75}},
    "das": {"planner": "das"},
    "nearest": {"planner": "nearest"},
    "random": {"planner": "random"},
    "lawnmower, continuous": {"planner": "lawnmower", "sampling": "continuous"},
    "rc_das, continuous": {"sampling": "continuous"},
    "rc_das, gp_localize": {"positioning": "gp_localize", "localizer": {"max_particles": 100}},
}


def recorded_fields(folder: Path) -> dict[str, str]:
    """Real surveys, stretched over the area and saved as tables of x, y, value."""
    if (data := data_folder()) is None:
        return {}
    modis = pd.concat(pd.read_csv(data / "modis" / name) for name in ("train.csv.gz", "test.csv"))
    lake = pd.read_csv(data / "lake/lake_gt.csv").dropna()
    tables = {
        "lake": lake[["DPTH.Lng", "DPTH.Lat", "DPTH.Depth"]],
        "modis": modis.iloc[::7],
        "magnetic": pd.read_csv(data / "magnetic/run3.csv")[["x", "y", "bz"]],
    }
    for name, table in tables.items():
        rows = table.to_numpy(dtype=float, copy=True)
        rows[:, :2] = (rows[:, :2] - rows[:, :2].min(0)) / np.ptp(rows[:, :2], axis=0) * AREA[2:]
        np.savetxt(folder / f"{name}.csv", rows, delimiter=",", header="x,y,value", comments="")
    return {name: str(folder / f"{name}.csv") for name in tables}


def run(field: str, case: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    corners = product((0, 60), (0, 45))
    robots = [{"start": (corner + rng.uniform(1, [59, 44])).tolist()} for corner in corners]
    values = {"area": AREA, "robots": robots, "budget": 250, "sensing_cost": 2, "seed": seed}
    values |= {"positioning": "external", "resolution": 2, "simulation": {"field": field}}
    mission = parse_mission(values | CASES[case])
    summary = summarise(simulate(mission), true_field(mission))
    each = pd.DataFrame(summary["robots"].values())
    return {
        "rmse": summary["rmse"],
        "coverage": summary["coverage_95"],
        "samples": each.samples.mean(),
        "cost": each.true_spent.mean(),
        "most": each.true_spent.max(),
        "outside": each.samples_outside_zone.sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(100, 100 + parser.parse_args().seeds)
    with tempfile.TemporaryDirectory() as folder:
        fields = {name: name for name in BUILT_IN} | recorded_fields(Path(folder))
        jobs = list(product(fields, CASES, seeds))
        results = pd.DataFrame(in_parallel(run, [(fields[f], c, s) for f, c, s in jobs]))
    results[["field", "case", "seed"]] = jobs
    mean = results.groupby(["case", "field"]).mean()
    rmse, worst = mean.rmse, results.groupby(["case", "field"]).coverage.min()

    for ours, theirs in ("rc_das", "lawnmower"), ("rc_das, continuous", "lawnmower, continuous"):
        headings = ["Field", f"RMSE, {ours}", f"RMSE, {theirs}", "Ratio", "Coverage", "Least"]
        print_table(
            headings,
            [
                [
                    *(f, rmse[ours, f], rmse[theirs, f], rmse[ours, f] / rmse[theirs, f]),
                    *(mean.coverage[ours, f], worst[ours, f]),
                ]
                for f in fields
            ],
        )
    rows = []
    for case in CASES:
        runs = results[results.case == case]
        relative = np.exp(np.log(rmse[case] / rmse["lawnmower"]).mean())
        costs = runs.cost.mean(), runs.cost.mean() / runs.samples.mean(), f"{runs.most.max():.1f}"
        rows.append([case, rmse[case, "topobathy"], relative, *costs, runs.outside.sum()])
    headings = ["Planner", "RMSE on topobathy", "RMSE over lawnmower's", "Path cost (m)"]
    print_table([*headings, "Cost a sample (m)", "Most spent (m)", "Samples outside"], rows)


if __name__ == "__main__":
    main()
