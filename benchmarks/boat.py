"""A boat with GPS alone beside a wheeled robot with odometry and GPS, on the same terrain.

Both are the hulls of test/support/hulls.py, which share no code with our simulator. Each has 400 m
for 80 x 60 m, and starts at the same random place and heading.

    python benchmarks/boat.py [SEEDS [PLANNER...]]
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

from common import in_parallel, print_table

# isort: split
import numpy as np
from fields import AREA, all_fields

from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission import BaseStation, parse_mission
from gp_sensing.simulation.fields import true_field

sys.path.append(str(Path(__file__).parents[1] / "test/support"))
from hulls import Hull, Receiver, boat
from voyage import FIELD, Voyage, field_mission

TERRAINS = "topobathy", "jacksboro", "lake"
SHRINK = AREA[2] / FIELD["area"][2]


def survey(field: str, planner: str, seed: int, is_boat: bool) -> tuple[float, float, float, bool]:
    """RMSE over the field's std, the share of the budget driven, its least depth, and if halted."""
    rng = np.random.default_rng(seed)
    start = rng.uniform([12, 12, -np.pi], [68, 48, np.pi]).tolist()
    drive = {"turn_radius": 4} if is_boat else {}
    mission = field_mission(robots=[{"start": start}], planner=planner, drive=drive, seed=seed)
    stretched = {"area": AREA, "robots": 1, "budget": 1, "simulation": {"field": field}}
    truth = true_field(parse_mission(stretched))
    values = truth(SHRINK * grid_points(*mission.axes()), 0)
    current = 0.15 * np.exp(2j * np.pi * rng.random())
    hull = boat(*start, current=(current.real, current.imag)) if is_boat else Hull(*start)

    def sensor(x: float, y: float) -> float:
        return truth(SHRINK * np.array([[x, y]]), 0)[0] + rng.normal(0, 0.02 * values.std())

    source = "gps" if is_boat else "odometry"
    voyage = Voyage(mission, hull, source, Receiver(0.3, seed), field=sensor).run()
    (station := BaseStation(mission)).receive(voyage.robot.report())
    error = np.sqrt(np.mean((station.fuse().mean.ravel() - values) ** 2)) / values.std()
    return error, hull.driven / FIELD["budget"], voyage.depth, bool(voyage.pilot.halted)


def main(seeds: str = "5", *planners: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        fields = all_fields(Path(folder))
        fields = {name: fields[name] for name in TERRAINS if name in fields}
        for planner, (name, field) in product(
            planners or ["rc_das", "informative"], fields.items()
        ):
            jobs = product([field], [planner], range(int(seeds)), (False, True))
            wheels, boats = np.reshape(in_parallel(survey, jobs), (-1, 2, 4)).swapaxes(0, 1)
            errors = wheels[:, 0].mean(), boats[:, 0].mean()
            spent = f"{boats[:, 1].min():.3f}-{boats[:, 1].max():.3f}"
            halts = int(wheels[:, 3].sum() + boats[:, 3].sum())
            ratios = errors[1] / errors[0], (boats[:, 0] / wheels[:, 0]).max()
            rows.append([planner, name, *errors, *ratios, spent, boats[:, 2].min(), halts])
    headings = "Planner, Field, Wheels, Boat, Ratio, Worst seed, Boat's budget, Nearest edge, Halts"
    print_table(headings.split(", "), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
