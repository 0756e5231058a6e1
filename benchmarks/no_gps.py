"""Missions with no GPS, each beside the same mission with true positions."""

import argparse
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

from common import in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd
import yaml

from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission import parse_mission
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

AREA = [0, 0, 100, 80]
TERRAINS = "jacksboro", "topobathy"
TEAM = {"area": AREA, "robots": 4, "budget": 400, "sampling": "continuous"}
TEAM |= {"planner": "informative", "fusion": "pooled"}
TEAM |= {"odometry": {"heading_std": 0.02, "heading_bias_std": 0.002}}
ROOM = Path(__file__).parents[1] / "config/room.yaml"


def save_terrains(path: Path) -> None:
    """A table of three channels: the two terrains, and the first of them turned half round."""
    points = grid_points(np.linspace(0, AREA[2], 401), np.linspace(0, AREA[3], 321))
    first, second = (
        true_field(parse_mission(TEAM | {"simulation": {"field": f}})) for f in TERRAINS
    )
    columns = dict(zip(TERRAINS, (first(points), second(points)), strict=True))
    columns |= {"turned": first(AREA[2:] - points), "x": points[:, 0], "y": points[:, 1]}
    pd.DataFrame(columns).to_csv(path, index=False)


def missions(table: Path) -> dict[str, dict[str, Any]]:
    found = {"room.yaml": yaml.safe_load(ROOM.read_text())}
    usual = {"area": AREA, "robots": 4, "budget": 250, "simulation": {"field": "topobathy"}}
    found["All defaults"] = usual
    found["topobathy, rc_das"] = TEAM | usual | {"planner": "rc_das", "budget": 400}
    for field, other in TERRAINS, TERRAINS[::-1]:
        found[f"{field}, one channel"] = TEAM | {"simulation": {"field": field}}
        three = {"channels": [field, other, "turned"], "simulation": {"field": str(table)}}
        found[f"{field}, three"] = TEAM | three
    return found


def run(values: dict[str, Any], seed: int) -> dict[str, float]:
    def summary(changes: dict[str, Any]) -> dict[str, Any]:
        mission = parse_mission(values | changes | {"seed": seed})
        return summarise(simulate(mission), true_field(mission))

    ours = summary({})
    # With true positions, the other channels make no difference to the first one's map.
    first = {"channels": values["channels"][:1]} if "channels" in values else {}
    ideal, robots = summary(first | {"positioning": "external"}), ours["robots"].values()
    odometry = ours["sample_odometry_error"]["mean"]
    return {
        "odometry": odometry,
        "position": ours["sample_position_error"]["mean"] / odometry,
        "live": ours["position_error"]["mean"] / ours["odometry_error"]["mean"],
        "map": ours["rmse"] / ideal["rmse"],
        "coverage": ours["coverage_95"],
        "spent": min(robot["spent"] / robot["budget"] for robot in robots),
        "outside": sum(robot["samples_outside_zone"] for robot in robots) / ours["samples"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        save_terrains(table := Path(folder) / "terrains.csv")
        named = missions(table)
        jobs = list(product(named, range(100, 100 + arguments.seeds)))
        runs = in_parallel(run, [(named[name], seed) for name, seed in jobs])
    results, rows = pd.DataFrame(runs, pd.MultiIndex.from_tuples(jobs)), []
    for name in named:
        own = results.loc[name]
        spreads = (own[key] for key in ("live", "position", "map", "coverage"))
        cells = (f"{each.mean():.2f} ({each.min():.2f}-{each.max():.2f})" for each in spreads)
        rows.append([name, own.odometry.mean(), *cells, own.spent.min(), own.outside.mean()])
    headings = ["Mission", "Odometry (m)", "Live", "Samples", "Map", "Coverage"]
    print_table([*headings, "Least spent", "Outside"], rows)


if __name__ == "__main__":
    main()
