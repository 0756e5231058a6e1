"""Missions of 35 km that seek a limit on real fields, beside the better of two lawnmowers."""

import argparse
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import fields
from common import in_parallel, print_table
from full_size import AREA, settings

# isort: split
import numpy as np
import shapely

from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission import parse_mission
from gp_sensing.mission.robot.decisions import RobotPlanner
from gp_sensing.objective import Objective
from gp_sensing.report.metrics import misplaced_area
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

REAL, PERCENTILES = ("jacksboro", "topobathy", "modis", "lake", "magnetic"), (85, 95)
SHARP = np.pi / 4


def sharp_turns(track: np.ndarray) -> int:
    corners = shapely.get_coordinates(shapely.LineString(track).simplify(1.0)) @ [1, 1j]
    return int(np.sum(np.cos(np.diff(np.angle(np.diff(corners)))) < np.cos(SHARP)))


def run(field: str, robots: int, percentile: int, bearing: int | None) -> dict[Any, float]:
    """With a `bearing`, the lawnmower."""
    values = settings(field, robots) | {"resolution": 4}
    plain = parse_mission(values)
    truth = true_field(plain)(grid_points(*plain.axes()))
    limits = {q: float(np.percentile(truth, q)) for q in PERCENTILES}
    if bearing is None:
        values["objective"] = {"above": limits[percentile]}
    else:
        values["planner"] = {"name": "lawnmower", "bearing": bearing}
    decide, waits = RobotPlanner.decide, []

    def timed(planner: RobotPlanner, request: Any) -> Any:
        began, decision = time.process_time(), decide(planner, request)
        waits.append(time.process_time() - began)
        return decision

    RobotPlanner.decide = timed
    survey = simulate(parse_mission(values), warn=lambda text: None)
    RobotPlanner.decide = decide
    return {
        q: misplaced_area(survey.map, truth, Objective("above", h)) for q, h in limits.items()
    } | {
        "turns": sum(sharp_turns(track[:, 2:4]) for track in survey.tracks.values()),
        "waiting": sum(waits) / sum(track[-1, 0] for track in survey.tracks.values()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", nargs="+", default=REAL)
    parser.add_argument("--robots", type=int, default=1)
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        sources = fields.all_fields(Path(folder), AREA)
        names = [name for name in arguments.fields if name in sources]
        cases = [(0, 0), (0, 90), *((q, None) for q in PERCENTILES)]
        jobs = [(sources[name], arguments.robots, *case) for name, case in product(names, cases)]
        results = iter(in_parallel(run, jobs))
    for name in names:
        lanes = next(results), next(results)
        for q in PERCENTILES:
            ours, best = next(results), min(lanes, key=lambda each, q=q: each[q])
            rows.append(
                [name, q, ours[q] / best[q], ours["turns"] / best["turns"], 100 * ours["waiting"]]
            )
    rows.append(["Mean", "", *np.mean([row[2:] for row in rows], axis=0).tolist()])
    print_table(["Field", "Percentile", "Misplaced area", "Sharp turns", "Waiting (%)"], rows)


if __name__ == "__main__":
    main()
