"""Missions that end when they are good enough: what they spend, and what `plan` had expected."""

from common import print_table
from fields import on_all_fields, seeds_from, team

# isort: split
import numpy as np

from gp_sensing.findings.belief import field_std, latent_of
from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission import parse_mission
from gp_sensing.mission.waypoints.likely_budget import likely_budget, stationary_prior
from gp_sensing.report.metrics import rms
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

ASKED = {"250 m": 250, "500 m": 500}  # the error that a lawnmower leaves with so much
SPARE = 4  # times as much budget as that


def run(field: str, case: str, seed: int) -> dict[str, float]:
    """`plan` assumes a field like the one that is fitted to the lawnmower's samples."""
    usual = parse_mission(team(field, seed) | {"planner": "lawnmower", "budget": ASKED[case]})
    budget = SPARE * ASKED[case]
    truth, mown = true_field(usual)(grid_points(*usual.axes())), simulate(usual)
    asked = rms(mown.map.mean.ravel() - truth)
    mission = parse_mission(team(field, seed) | {"budget": budget, "until": {"std": asked}})
    survey = simulate(mission)
    rows = [[*row[1:4], 1] for report in mown.reports for row in report.samples.tolist()]
    prior = stationary_prior(parse_mission(team(field, seed) | {"start_from": {"value": rows}}))
    return {
        "expected": budget * likely_budget(mission, prior),
        "spent": np.mean([report.spent for report in survey.reports]),
        "said": rms(field_std(latent_of(survey.map))) / asked,
        "true": rms(survey.map.mean.ravel() - truth) / asked,
    }


def main() -> None:
    results = on_all_fields(run, ASKED, seeds_from(100, 3, __doc__))
    means = results.groupby(["case", "field"], sort=False).mean().reset_index()
    headings = ["`plan` expects (m)", "Spent (m)", "The map's std over that asked", "Its true RMSE"]
    print_table(["Lawnmower", "Field", *headings], means.itertuples(index=False))


if __name__ == "__main__":
    main()
