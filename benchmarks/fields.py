"""The fields and the team that the benchmarks of surveys share."""

import argparse
import tempfile
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

from common import data_folder, in_parallel

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.simulation.fields import BUILT_IN

AREA = [0, 0, 120, 90]


def all_fields(folder: Path, area: list[int] = AREA) -> dict[str, str]:
    """Those built in; and real surveys, stretched over the area and saved in `folder`."""
    fields = {name: name for name in BUILT_IN}
    if (data := data_folder()) is None:
        return fields
    modis = pd.concat(pd.read_csv(data / "modis" / name) for name in ("train.csv.gz", "test.csv"))
    lake = pd.read_csv(data / "lake/lake_gt.csv").dropna()
    tables = {
        "lake": lake[["DPTH.Lng", "DPTH.Lat", "DPTH.Depth"]],
        "modis": modis.iloc[::7],
        "magnetic": pd.read_csv(data / "magnetic/run3.csv")[["x", "y", "bz"]],
    }
    for name, table in tables.items():
        rows = table.to_numpy(dtype=float, copy=True)
        rows[:, :2] = (rows[:, :2] - rows[:, :2].min(0)) / np.ptp(rows[:, :2], axis=0) * area[2:]
        np.savetxt(folder / f"{name}.csv", rows, delimiter=",", header="x,y,value", comments="")
    return fields | {name: str(folder / f"{name}.csv") for name in tables}


def on_all_fields(
    run: Callable[[str, str, int], dict[str, Any]],
    cases: Iterable[str],
    seeds: Iterable[int],
    only: Iterable[str] | None = None,
) -> pd.DataFrame:
    """The scores of `run` for each field, case and seed, which are the table's index."""
    with tempfile.TemporaryDirectory() as folder:
        fields = all_fields(Path(folder))
        jobs = list(product(only or fields, cases, seeds))
        scores = in_parallel(run, [(fields[field], case, seed) for field, case, seed in jobs])
    return pd.DataFrame(scores, pd.MultiIndex.from_tuples(jobs, names=["field", "case", "seed"]))


def seeds_from(first: int, count: int, about: str | None) -> range:
    """For a benchmark whose only flag is `--seeds`."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--seeds", type=int, default=count)
    return range(first, first + parser.parse_args().seeds)


def team(field: str, seed: int) -> dict[str, Any]:
    """Four robots, each starting anywhere in its quarter."""
    rng = np.random.default_rng(seed)
    corners = product((0, 60), (0, 45))
    robots = [{"start": (corner + rng.uniform(1, [59, 44])).tolist()} for corner in corners]
    values = {"area": AREA, "robots": robots, "budget": 250, "sensing_cost": 2, "seed": seed}
    return values | {"positioning": "external", "resolution": 2, "simulation": {"field": field}}
