"""Planners on several fields and seeds: error, coverage, path cost, and the hard limits."""

import argparse
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

from common import in_parallel, print_table
from fields import all_fields, team

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.mission import parse_mission
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

CASES: dict[str, dict[str, Any]] = {
    "lawnmower": {"planner": "lawnmower"},
    "rc_das": {},
    "alpha 0.75": {"planner": {"name": "rc_das", "alpha": 0.75}},
    "das": {"planner": "das"},
    "nearest": {"planner": "nearest"},
    "random": {"planner": "random"},
    "lawnmower, continuous": {"planner": "lawnmower", "sampling": "continuous"},
    "rc_das, continuous": {"sampling": "continuous"},
}


def run(field: str, case: str, seed: int) -> dict[str, float]:
    mission = parse_mission(team(field, seed) | CASES[case])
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
        fields = all_fields(Path(folder))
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
