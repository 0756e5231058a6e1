"""Centralized sensing beside the decentralized planners, as the team grows (Tiwari et al.).

The area grows with the team, so each robot has 30 x 30 m of `topobathy` and 100 m. The time is that
of the whole simulated mission.

    python benchmarks/cas.py [SEEDS]
"""

import sys
import time
from itertools import product

from common import in_parallel, print_table

# isort: split
import numpy as np

from gp_sensing.mission import parse_mission
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

TEAMS, PLANNERS = (2, 4, 6), ("cas", "das", "rc_das")


def run(robots: int, planner: str, seed: int) -> tuple[float, float]:
    """The RMSE, and the seconds a robot."""
    values = {"area": [0, 0, 15 * robots, 60], "robots": robots, "budget": 100, "sensing_cost": 1}
    values |= {"positioning": "external", "simulation": {"field": "topobathy"}}
    mission = parse_mission(values | {"planner": planner, "seed": seed})
    began = time.process_time()
    survey, seconds = simulate(mission), time.process_time() - began
    return summarise(survey, true_field(mission))["rmse"], seconds / robots


def main(seeds: str = "2") -> None:
    jobs = product(TEAMS, PLANNERS, range(int(seeds)))
    means = np.reshape(in_parallel(run, jobs), (len(TEAMS), len(PLANNERS), -1, 2)).mean(axis=2)
    rows = [
        [robots, *(f"{error:.0f} in {seconds:.1f} s" for error, seconds in row)]
        for robots, row in zip(TEAMS, means, strict=True)
    ]
    print_table(["Robots", *PLANNERS], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
