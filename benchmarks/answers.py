"""How often an area's interval, and a peak's radius and interval, hold the truth."""

from typing import Any

from common import print_table
from fields import on_all_fields, seeds_from, team

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.findings.answer import Answer
from gp_sensing.io.results.answers import mission_errors, mission_ground
from gp_sensing.io.results.survey import Survey
from gp_sensing.mission import parse_mission
from gp_sensing.objective import Objective, Until
from gp_sensing.report.survey_scores import objective_scores
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

CASES: dict[str, dict[str, Any]] = {
    "defaults": {},
    "lawnmower, continuous, pooled": {
        "planner": "lawnmower",
        "sampling": "continuous",
        "fusion": "pooled",
    },
}
PERCENTILES = 5, 15, 50, 85, 95


def checks(survey: Survey) -> dict[str, float]:
    """Ask one map several questions."""
    mission, grid = survey.mission, survey.map
    ground, errors = (
        mission_ground(mission, grid),
        mission_errors(mission, survey.reports, survey.treated[0]),
    )
    true = true_field(mission)(ground.points)

    def ask(objective: Objective) -> dict[str, Any]:
        answer = Answer.of(ground, objective, Until(), lambda: errors)
        return answer.summary()["objective"] | objective_scores(answer, true)

    areas = pd.DataFrame(ask(Objective("above", x)) for x in np.percentile(true, PERCENTILES))
    low, high = np.transpose(areas.area_interval.tolist())
    peak = ask(Objective("peak"))
    return {
        "Area in its interval": np.mean((low <= areas.true_area) & (areas.true_area <= high)),
        "Misplaced area, true over expected": areas.true_misplaced_area.sum()
        / areas.expected_misplaced_area.sum(),
        "Peak in its radius": peak["true_distance"] <= peak["radius_95"],
        "Radius (m)": peak["radius_95"],
        "Value in its interval": peak["value_interval"][0]
        <= peak["true_value"]
        <= peak["value_interval"][1],
    }


def run(field: str, case: str, seed: int) -> dict[str, float]:
    return checks(simulate(parse_mission(team(field, seed) | CASES[case])))


def main() -> None:
    results = on_all_fields(run, CASES, seeds_from(200, 5, __doc__))
    for key in "field", "case":
        means = results.groupby(key, sort=False).mean()
        print_table([key.title(), *means], means.itertuples())


if __name__ == "__main__":
    main()
