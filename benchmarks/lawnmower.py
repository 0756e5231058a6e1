"""Our surveys beside the best lawnmower of equal budget, with an exact GP on all its samples."""

import argparse
import time
from functools import partial
from typing import Any

from common import print_table
from fields import on_all_fields, team

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.geometry.grid import grid_points
from gp_sensing.mapping.seams import border_step
from gp_sensing.mission import parse_mission
from gp_sensing.objective import Objective
from gp_sensing.report.metrics import map_scores, misplaced_area, peak_distance
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.comparison import exact_map
from gp_sensing.simulation.fields import true_field

BEST = {"planner": "informative", "fusion": "pooled"}
PERCENTILES = {"above 85": 85, "above 95": 95}
CASES: dict[str, dict[str, Any]] = {
    "baseline": {"planner": "lawnmower", "as_published": True},
    "defaults": {},
    "lost": {"reassign": True},
    "as poor": {"budget": 200},  # the whole team, with as little budget in all as "lost" has
    "whole": BEST,
    "peak": BEST | {"objective": "peak", "budget": 125},
} | dict.fromkeys(PERCENTILES, BEST)


def run(field: str, case: str, seed: int, given: dict[str, Any]) -> dict[str, float]:
    values = team(field, seed) | given | CASES[case]
    plain = parse_mission(values)
    truth = true_field(plain)(grid_points(*plain.axes()))
    limits = {name: float(np.percentile(truth, q)) for name, q in PERCENTILES.items()}
    if case in limits:
        values["objective"] = {"above": limits[case]}
    if case == "lost":
        values["simulation"]["failures"] = {"robot2": 0.2}
    mission, began = parse_mission(values), time.process_time()
    survey = simulate(mission, warn=lambda text: None)
    seconds = time.process_time() - began
    grid = exact_map(survey) if case == "baseline" else survey.map
    noise = 0.02 * truth.std() * np.random.default_rng(seed).standard_normal(len(truth))
    mean, bounds = grid.mean.ravel(), [each.ravel() for each in grid.interval]
    robots = summarise(survey, true_field(mission))["robots"].values()
    return {
        "rmse": map_scores(mean, *bounds, truth)["rmse"],
        "coverage": map_scores(mean, *bounds, truth + noise)["coverage_95"],
        "step": border_step(grid, [robot.zone for robot in mission.robots]),
        "distance": peak_distance(grid, truth),
        "short": (truth.max() - truth[mean.argmax()]) / truth.std(),
        "most": max(robot["true_spent"] / robot["budget"] for robot in robots),
        "seconds": seconds,
    } | {name: misplaced_area(grid, truth, Objective("above", h)) for name, h in limits.items()}


def columns(results: pd.DataFrame, cases: list[str]) -> dict[str, dict[str, pd.Series]]:
    """For each table, its columns of figures by field."""
    mean, median = (results.groupby(["case", "field"]).agg(how) for how in ("mean", "median"))

    def ratio(case: str, score: str, other: str = "baseline") -> pd.Series:
        return mean.loc[case, score] / mean.loc[other, score]

    def pair(table: pd.DataFrame, case: str, score: str) -> pd.Series:
        ours, theirs = (table.loc[each, score].map("{:.3g}".format) for each in (case, "baseline"))
        return ours + " / " + theirs

    tables = {
        "whole": lambda: {
            "Baseline's RMSE": mean.loc["baseline", "rmse"],
            "`informative`, `pooled`: RMSE / baseline's": ratio("whole", "rmse"),
            "Coverage": mean.loc["whole", "coverage"],
        },
        "defaults": lambda: {
            "Our RMSE / baseline's": ratio("defaults", "rmse"),
            "Coverage": mean.loc["defaults", "coverage"],
            "Step: ours / baseline's": pair(mean, "defaults", "step"),
        },
        "lost": lambda: {
            "One lost: RMSE / whole team's": ratio("lost", "rmse", "defaults"),
            "None lost, on as little budget": ratio("as poor", "rmse", "defaults"),
        },
        "peak": lambda: {
            "Peak: mean distance (m), ours / baseline's": pair(mean, "peak", "distance"),
            "Median distance (m)": pair(median, "peak", "distance"),
            "Short of the peak (stds)": pair(mean, "peak", "short"),
        },
    } | {
        case: lambda case=case: {f"Misplaced area / baseline's, {case}": ratio(case, case)}
        for case in PERCENTILES
    }
    return {case: tables[case]() for case in cases}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [name for name in CASES if name not in ("baseline", "as poor")]
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--sampling", choices=("stop", "continuous"), default="stop")
    parser.add_argument("--sensing-cost", type=float, default=2)
    parser.add_argument("--fields", nargs="+", help="default: all")
    parser.add_argument("--csv", help="a file for the scores of each run")
    arguments = parser.parse_args()
    given = {"sampling": arguments.sampling, "sensing_cost": arguments.sensing_cost}
    cases = {"baseline", *arguments.cases, *["defaults", "as poor"] * ("lost" in arguments.cases)}
    seeds = range(100, 100 + arguments.seeds)
    results = on_all_fields(partial(run, given=given), sorted(cases), seeds, arguments.fields)
    fields = results.index.unique("field")
    if arguments.csv:
        results.to_csv(arguments.csv)
    for table in columns(results, arguments.cases).values():
        print_table(["Field", *table], ([f, *(c[f] for c in table.values())] for f in fields))
    print(f"Most of a budget spent: {results.most.max():.1%}")
    print(f"CPU seconds a mission: {results.seconds.groupby('case').mean().round(1).to_dict()}")


if __name__ == "__main__":
    main()
