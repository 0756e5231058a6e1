"""The paper's planners on several fields and seeds: error, path cost, and the hard limits."""

from typing import Any

from common import print_table
from fields import on_all_fields, seeds_from, team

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
    "as published": {"as_published": True},
    "das": {"planner": "das"},
    "nearest": {"planner": "nearest"},
    "random": {"planner": "random"},
}


def run(field: str, case: str, seed: int) -> dict[str, float]:
    mission = parse_mission(team(field, seed) | CASES[case])
    summary = summarise(simulate(mission), true_field(mission))
    each = pd.DataFrame(summary["robots"].values())
    return {
        "rmse": summary["rmse"],
        "samples": each.samples.mean(),
        "cost": each.true_spent.mean(),
        "most": each.true_spent.max(),
        "outside": each.samples_outside_zone.sum(),
    }


def main() -> None:
    results = on_all_fields(run, CASES, seeds_from(100, 5, __doc__))
    rmse = results.groupby(["case", "field"]).rmse.mean()
    rows = []
    for case in CASES:
        runs = results.xs(case, level="case")
        relative = np.exp(np.log(rmse[case] / rmse["lawnmower"]).mean())
        costs = runs.cost.mean(), runs.cost.mean() / runs.samples.mean(), f"{runs.most.max():.1f}"
        rows.append([case, rmse[case, "topobathy"], relative, *costs, runs.outside.sum()])
    headings = ["Planner", "RMSE on topobathy", "RMSE over lawnmower's", "Path cost (m)"]
    print_table([*headings, "Cost a sample (m)", "Most spent (m)", "Samples outside"], rows)


if __name__ == "__main__":
    main()
