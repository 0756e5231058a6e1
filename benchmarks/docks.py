"""How near robots from one dock come to each other."""

import argparse
from typing import Any

from common import print_table

# isort: split
import numpy as np

from gp_sensing.mission import parse_mission
from gp_sensing.report.metrics import least_separation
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
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--planner", default="rc_das")
    arguments = parser.parse_args()
    docks(arguments.seeds, arguments.planner)


if __name__ == "__main__":
    main()
