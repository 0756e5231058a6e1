"""`plan` for a volume: altitudes and casts."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_refused, gp_sensing_here, mission_file, succeed

from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.waypoints.casts import Water, place_casts

FIELD = {"area": [0, 0, 300, 200], "robots": [{"name": "one", "start": [10, 10]}], "resolution": 5}
FIELD |= {"origin": {"lat": 47, "lon": 8}, "sampling": "continuous", "sensing_cost": 0}


def heights(path):
    items = json.loads(path.read_text())["mission"]["items"]
    return [item["params"][6] for item in items if item["command"] != 178]


def test_a_copter_flies_each_altitude_within_one_budget_and_staggers_its_lanes(tmp_path):
    path = mission_file(tmp_path, **FIELD, budget=3600)
    summary = succeed("plan", path, "--altitudes", "40,20,30", out=tmp_path / "out")
    route, flown = pd.read_csv(tmp_path / "out/one.csv"), heights(tmp_path / "out/one.plan")
    assert list(dict.fromkeys(flown)) == [20, 30, 40, 0]
    steps = np.diff(route[["x", "y", "altitude"]], axis=0)
    assert not steps[steps[:, 2] != 0, :2].any()  # it climbs on the spot
    length = np.linalg.norm(steps, axis=1).sum()
    assert 0.9 * 3600 < length <= 3600
    assert summary["robots"]["one"]["spent"] == pytest.approx(length)
    low, middle = ({*map(tuple, route[route.altitude == z][["x", "y"]].values)} for z in (20, 30))
    assert len(low & middle) < len(low) / 2


def test_lines_to_order_make_a_flight_of_each_altitude(tmp_path):
    path = mission_file(
        tmp_path, **FIELD, budget=3000, planner={"name": "lawnmower", "spacing": 50}
    )
    succeed("plan", path, "--altitudes", "20,40", out=tmp_path / "out")
    flights = (set(heights(tmp_path / f"out/{name}.plan")) for name in ("one", "one-2"))
    assert list(flights) == [{20, 0}, {40, 0}]


def test_no_cast_can_be_moved_to_leave_less_variance_in_the_water():
    prior, cells = Prior(Matern32(30), 0.1), grid_points(*[np.arange(5.0, 100, 15)] * 2)
    water = Water(lambda places: 1 + places[:, 0] ** 2 / 300, np.array([1.0, 10, 20]))

    def left(rows):
        models = (
            (ExactGP(prior).condition(X := cells[rows][wet[rows]], 0 * X[:, 0]), cells[wet])
            for wet in water.wet(cells)
        )
        return sum(model.predict(at).variance.sum() for model, at in models)

    chosen = place_casts(prior, water, cells, cells, 5)
    others = np.setdiff1d(range(len(cells)), chosen)
    moved = (np.append(np.delete(chosen, k), row) for k in range(5) for row in others)
    assert left(chosen) <= min(map(left, moved)) + 1e-9


def test_casts_go_to_deep_water_and_the_boat_waits_at_each(tmp_path):
    x, y = grid_points(np.arange(0, 301, 30), np.arange(0, 201, 40)).T
    bed = pd.DataFrame({"lon": 8 + x / 76_056, "lat": 47 + y / 111_171, "depth": 1 + x**2 / 3000})
    bed.to_csv(tmp_path / "bed.csv", index=False)
    path = mission_file(tmp_path, **FIELD, budget=700, drive={"turn_radius": 4})
    flags = "--casts", 12, "--bed", tmp_path / "bed.csv", "--hold", 90
    summary = succeed("plan", path, *flags, out=tmp_path / "out")
    casts = pd.read_csv(tmp_path / "out/one.csv").query("stop == 1")
    assert casts.hold.tolist() == [90] * 12
    assert (casts.x > 150).sum() >= 7
    assert all(trip["spent"] <= 700 for trip in summary["robots"]["one"]["trips"])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--casts", 3, "--altitude", 20), "only one of"),
        (("--bed", "bed.csv"), "--bed goes with --casts"),
        (("--altitudes", "20,900"), "does not cover the climb"),
        (("--casts", 0), "--casts"),
    ],
)
def test_a_volume_that_cannot_be_planned_is_refused(tmp_path, flags, said):
    path = mission_file(tmp_path, **FIELD, budget=600)
    assert_refused(gp_sensing_here("plan", path, *flags, "--out", tmp_path / "out"), said)
