"""Missions of 35 km over 1,000 x 800 m of real terrain, beside `map` on a log of their tracks."""

import argparse
import json
import os
import subprocess
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from common import in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd
import yaml

from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.journals.journal import Journal
from gp_sensing.io.results.map_npz import load_map
from gp_sensing.io.results.survey import load_reports
from gp_sensing.mission import BaseStation, Mission, Report, parse_mission
from gp_sensing.report.metrics import rms
from gp_sensing.simulation.fields import true_field

AREA, BUDGET = [0, 0, 1000, 800], 35_000
LOGGED = 2.0  # metres between the readings of the log
SPIKES = 0.02  # the share of the samples


def settings(field: str, robots: int) -> dict[str, Any]:
    """A reading every 0.4 m, whose noise is 2% of the field's standard deviation."""
    values = {"area": AREA, "robots": robots, "budget": BUDGET / robots, "drive": {"speed": 2}}
    values |= {"sampling": "continuous", "positioning": "external"}
    return values | {"simulation": {"field": field, "real_time_factor": 1000}}


def cpu_seconds(*arguments: Any) -> float:
    """Runs one command of ours."""
    began, command = sum(os.times()[2:4]), ["gp-sensing", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return sum(os.times()[2:4]) - began


def mapped(folder: Path, log: pd.DataFrame) -> np.ndarray:
    log.to_csv(folder / "log.csv", index=False)
    cpu_seconds("map", folder / "log.csv", "--at", folder / "cells.csv", "--out", folder / "map")
    return pd.read_csv(folder / "map/predictions.csv").value_mean.to_numpy()


def as_log(reports: list[Report]) -> pd.DataFrame:
    return pd.DataFrame(
        np.vstack([r.samples[:, 1:4] for r in reports]), columns=["x", "y", "value"]
    )


def station_with(mission: Mission, reports: list[Report], steps: int = 1) -> BaseStation:
    """It has followed the survey in so many live maps."""
    station = BaseStation(mission)
    for step, report in product(range(1, steps + 1), reports):
        part = report.samples[: len(report.samples) * step // steps]
        station.receive(replace(report, sequence=step, samples=part))
        if steps > 1 and report is reports[-1]:
            station.fuse(quick=True)
    return station


def apart(folder: Path, mission: Mission, reports: list[Report]) -> tuple[float, np.ndarray]:
    """The largest RMS difference between a mission's map, `fuse`'s and `map`'s; and the first."""
    journals = Path(tempfile.mkdtemp(dir=folder))
    for report in reports:
        journal = Journal(journals, mission, report.robot, print)
        journal.record({"sequence": 1, "samples": report.samples.tolist()})
        journal.close()
    cpu_seconds("fuse", journals, "--out", folder / "fused")
    maps = station_with(mission, reports).fuse(), load_map(folder / "fused/map.npz")
    own, fused = (each.mean.ravel() for each in maps)
    return max(rms(own - fused), rms(own - mapped(folder, as_log(reports)))), own


def run(field: str, robots: int) -> list[Any]:
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        (path := folder / "mission.yaml").write_text(yaml.safe_dump(settings(field, robots)))
        seconds = cpu_seconds("simulate", path, "--no-ros", "--out", out := folder / "survey")
        mission = parse_mission(settings(field, robots))
        summary, reports = (
            json.loads((out / "summary.json").read_text()),
            load_reports(out, mission),
        )
        truth, cells = true_field(mission), grid_points(*mission.axes())
        pd.DataFrame(cells, columns=["x", "y"]).to_csv(folder / "cells.csv", index=False)
        true, final = truth(cells), summary["rmse"]

        tracks = pd.read_csv(out / "tracks.csv")
        tracks = tracks[(tracks.distance // LOGGED).diff() != 0]
        log = pd.DataFrame({"x": tracks.true_x, "y": tracks.true_y})
        log["value"] = truth(log.to_numpy()) + rng.normal(0, 0.02 * true.std(), len(log))
        of_log = rms(mapped(folder, log) - true)
        map_seconds = cpu_seconds("map", folder / "log.csv", "--out", folder / "grid")
        printed = json.loads((folder / "grid/summary.json").read_text())["channels"]["value"]
        live = rms(station_with(mission, reports, 20).fuse(quick=True).mean.ravel() - true)

        spiked = [replace(r, samples=np.array(r.samples)) for r in reports]
        for values in (report.samples.values for report in spiked):
            odd = rng.random(len(values)) < SPIKES
            values[odd] += (
                true.std() * rng.choice([-1, 1], odd.sum()) * rng.uniform(3, 10, odd.sum())
            )
        (clean, _), (dirty, with_spikes) = (
            apart(folder, mission, each) for each in (reports, spiked)
        )
    return [
        *(field, robots, summary["samples"], final, final / of_log, summary["coverage_95"]),
        *(live / final, printed["held_out"]["rmse"] / of_log, rms(with_spikes - true) / final),
        *(clean / true.std(), dirty / true.std(), round(seconds), seconds / map_seconds),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", nargs="+", default=["jacksboro", "topobathy"])
    print_table(
        [
            *("Field", "Robots", "Samples", "RMSE", "RMSE / `map`'s", "Coverage"),
            *("Live RMSE / final", "Printed RMSE / true", "RMSE with 2% spikes / without"),
            *("Mission, `fuse` and `map` differ by (stds)", "With spikes"),
            *("CPU (s)", "CPU / `map`'s"),
        ],
        in_parallel(run, product(parser.parse_args().fields, (1, 4))),
    )


if __name__ == "__main__":
    main()
