"""Missions that end when they are good enough: what they spend, and what `plan` had expected."""

import argparse
import tempfile
from itertools import product
from pathlib import Path

from common import in_parallel, print_table
from fields import all_fields, team

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.findings.belief import field_std, latent_of
from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission import parse_mission
from gp_sensing.mission.waypoints.likely_budget import likeliest_prior, likely_budget
from gp_sensing.report.metrics import rms
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

BUDGET = 1000


def run(field: str, seed: int) -> dict[str, float]:
    """What is asked is the error that a lawnmower leaves with 250 m. `plan` assumes a field
    like the one that is fitted to that lawnmower's samples."""
    usual = parse_mission(team(field, seed) | {"planner": "lawnmower"})
    truth, mown = true_field(usual)(grid_points(*usual.axes())), simulate(usual)
    asked = rms(mown.map.mean.ravel() - truth)
    mission = parse_mission(team(field, seed) | {"budget": BUDGET, "until": {"std": asked}})
    survey = simulate(mission)
    rows = [[*row[1:4], 1] for report in mown.reports for row in report.samples.tolist()]
    prior = likeliest_prior(parse_mission(team(field, seed) | {"start_from": {"value": rows}}))
    return {
        "expected": BUDGET * likely_budget(mission, prior),
        "spent": np.mean([report.spent for report in survey.reports]),
        "said": rms(field_std(latent_of(survey.map))) / asked,
        "true": rms(survey.map.mean.ravel() - truth) / asked,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(100, 100 + parser.parse_args().seeds)
    with tempfile.TemporaryDirectory() as folder:
        fields = all_fields(Path(folder))
        jobs = list(product(fields, seeds))
        results = pd.DataFrame(in_parallel(run, [(fields[f], seed) for f, seed in jobs]))
    means = results.groupby([field for field, _ in jobs], sort=False).mean()
    headings = ["`plan` expects (m)", "Spent (m)", "The map's std over that asked", "Its true RMSE"]
    print_table(["Field", *headings], means.itertuples())


if __name__ == "__main__":
    main()
