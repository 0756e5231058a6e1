"""What a lost robot costs the map, and how near robots from one dock come to each other."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from common import print_table

# isort: split
import numpy as np
from fields import all_fields, team

from gp_sensing.mission import parse_mission
from gp_sensing.report.separation import least_separation
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

SMALL = {"area": [0, 0, 60, 44], "budget": 170, "sensing_cost": 2, "return_home": True}
SMALL |= {"positioning": "external", "resolution": 4, "kernel": "matern32"}
DOCKS: dict[str, dict[str, Any]] = {
    "Four rovers, one start, an island": {
        "robots": [{"start": [0, 20]}] * 4,
        "no_go": [[12, 16, 18, 26]],
    },
    "Four rovers, 3 m apart": {"robots": [{"start": [25 + 3 * k, 0.5, 1.57]} for k in range(4)]},
    "Three boats, one start": {
        "robots": [{"start": [0, 20]}] * 3,
        "drive": {"turn_radius": 2},
        "sampling": "continuous",
        "budget": 200,
    },
}


def run(values: dict[str, Any]) -> dict[str, Any]:
    survey = simulate(mission := parse_mission(values), warn=lambda text: None)
    summary = summarise(survey, true_field(mission))
    robots, tracks = summary["robots"].values(), survey.tracks.values()
    return summary | {
        "most_spent": max(robot["true_spent"] / robot["budget"] for robot in robots),
        "apart": least_separation(survey.tracks, mission.look_ahead),
        "from_home": max(np.linalg.norm(track[-1, 2:4] - track[0, 2:4]) for track in tracks),
    }


def lost_robot(fields: dict[str, str], seeds: int) -> None:
    rows = []
    for name, field in fields.items():
        runs = []
        for seed in range(seeds):
            whole = team(field, seed)
            short = whole | {"simulation": {"field": field, "failures": {"robot2": 0.2}}}
            runs.append([run(each) for each in (whole, short, short | {"reassign": True})])
        errors = np.mean([[each["rmse"] for each in three] for three in runs], axis=0)
        most = max(three[2]["most_spent"] for three in runs)
        rows.append([name, *(errors[1:] / errors[0]), f"{most:.1%}"])
    headings = ["RMSE over the whole team's", "with `reassign`", "Most of a budget spent"]
    print_table(["One of four lost at 20%", *headings], rows)


def docks(seeds: int, planner: str) -> None:
    rows = []
    for name, changes in DOCKS.items():
        values = SMALL | changes | {"planner": planner, "simulation": {"field": "topobathy"}}
        runs = [run(values | {"seed": seed}) for seed in range(seeds)]
        apart, most = (min(r["apart"] for r in runs), max(r["most_spent"] for r in runs))
        rows.append([name, apart, max(each["from_home"] for each in runs), f"{most:.1%}"])
    headings = ["Least distance (m; 2 asked)", "Furthest end from its start (m)"]
    print_table(["Dock", *headings, "Most of a budget spent"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["lost", "docks"], help="lost, docks or both")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--fields", nargs="+", help="default: all")
    parser.add_argument("--planner", default="rc_das", help="for the docks")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if "lost" in arguments.parts:
            fields = all_fields(Path(folder))
            lost_robot({name: fields[name] for name in arguments.fields or fields}, arguments.seeds)
    if "docks" in arguments.parts:
        docks(arguments.seeds, arguments.planner)


if __name__ == "__main__":
    main()
