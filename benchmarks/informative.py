"""`informative` with `pooled`, beside the best lawnmower with an exact GP on all its samples."""

import argparse
import tempfile
import time
from itertools import product
from pathlib import Path

from common import in_parallel, print_table
from fields import all_fields, team

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.mission import parse_mission
from gp_sensing.report.metrics import map_scores
from gp_sensing.simulation import simulate
from gp_sensing.simulation.comparison import exact_rmse
from gp_sensing.simulation.fields import true_field

PLANNERS = "lawnmower", "informative"


def run(field: str, planner: str, seed: int, given: dict) -> dict[str, float]:
    changes = given | {"planner": planner, "fusion": "pooled"}
    mission = parse_mission(team(field, seed) | changes | {"share": planner == "informative"})
    began = time.process_time()
    survey, truth = simulate(mission), true_field(mission)
    seconds = time.process_time() - began
    values = truth(grid_points(*mission.axes()))
    noise = 0.02 * values.std() * np.random.default_rng(seed).standard_normal(len(values))

    def scores(grid: GridMap, values: np.ndarray) -> dict[str, float]:
        return map_scores(grid.mean.ravel(), *map(np.ravel, grid.interval), values)

    return {
        "pooled": scores(survey.map, values)["rmse"],
        "exact": exact_rmse(survey, truth),
        "coverage": scores(survey.map, values + noise)["coverage_95"],
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--sampling", choices=("stop", "continuous"), default="stop")
    parser.add_argument("--sensing-cost", type=float, default=2)
    parser.add_argument("--fields", nargs="+", help="default: all")
    arguments = parser.parse_args()
    given = {"sampling": arguments.sampling, "sensing_cost": arguments.sensing_cost}
    with tempfile.TemporaryDirectory() as folder:
        fields = all_fields(Path(folder))
        fields = {name: fields[name] for name in arguments.fields or fields}
        jobs = list(product(fields, PLANNERS, range(100, 100 + arguments.seeds)))
        runs = in_parallel(run, [(fields[f], p, s, given) for f, p, s in jobs])
    results = pd.DataFrame(runs, pd.MultiIndex.from_tuples(jobs))
    rows = []
    for field in fields:
        mower, ours = (results.loc[field].loc[planner] for planner in PLANNERS)
        baseline, each = mower.exact.mean(), ours.pooled / mower.exact
        ratio = f"{ours.pooled.mean() / baseline:.2f} ({each.min():.2f}-{each.max():.2f})"
        fused = (f"{r.pooled.mean() / r.exact.mean():.2f}" for r in (ours, mower))
        covered = (f"{r.coverage.mean():.3f}" for r in (ours, mower))
        rows.append([field, baseline, ratio, " / ".join(fused), " / ".join(covered)])
    headings = ["Field", "Baseline's RMSE", "Ours over it (range)", "Pooled over exact", "Coverage"]
    print_table(headings, rows)
    seconds = results.seconds.groupby(level=1).mean()
    print(f"CPU seconds a mission: {seconds.round(1).to_dict()}")


if __name__ == "__main__":
    main()
