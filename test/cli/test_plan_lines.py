"""`gp-sensing plan` on a shoreline: lines to order, trips, the fence and safe ground."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from helpers import assert_refused, gp_sensing_here, succeed
from shores import lake

from gp_sensing.io import load_mission

WATER = lake(3, 300)
OUTER, *ISLANDS = (shapely.get_coordinates(r)[:-1].tolist() for r in shapely.get_rings(WATER))
LAUNCH = [*min(shapely.get_coordinates(WATER.buffer(-4)).tolist())]
LAKE = {"area": OUTER, "no_go": ISLANDS, "origin": {"lat": 46, "lon": 2}, "sampling": "continuous"}
LAKE |= {"robots": [{"name": "boat", "start": LAUNCH}], "budget": 30_000, "return_home": True}
ORDER = {"name": "lawnmower", "spacing": 40, "bearing": 30}
ACROSS = np.array([np.cos(np.radians(30)), -np.sin(np.radians(30))])


def written(folder, changes):
    (path := folder / "mission.yaml").write_text(yaml.safe_dump(LAKE | changes))
    return path


def planned(folder, changes, *flags):
    summary = succeed("plan", written(folder, changes), *flags, out=folder / "out")
    tables = [pd.read_csv(folder / f"out/{name}.csv") for name in summary["robots"]]
    return summary, *(table[["x", "y"]].to_numpy() for table in tables)


def lines_of(route):
    """The legs that are on the bearing, and over 20 m long."""
    legs = np.stack([route[:-1], route[1:]], axis=1)
    ways = legs[:, 1] - legs[:, 0]
    return legs[(np.abs(ways @ ACROSS) < 0.01) & (np.hypot(*ways.T) > 20)]


def test_two_boats_drive_one_set_of_lines_at_the_spacing_and_the_bearing(tmp_path):
    robots = [{"start": LAUNCH}] * 2
    summary, *routes = planned(tmp_path, {"planner": ORDER, "robots": robots})
    lines = np.vstack([lines_of(route) for route in routes])
    assert np.diff(np.unique((lines[:, 0] @ ACROSS).round(1))) == pytest.approx(40)
    assert shapely.length(shapely.linestrings(lines)).sum() > 0.93 * WATER.area / 40
    assert all(WATER.covers(shapely.LineString(route)) for route in routes)
    assert all(robot["spent"] < 0.5 * robot["budget"] for robot in summary["robots"].values())


def test_tie_lines_cross_them_and_a_lap_follows_the_shore(tmp_path):
    _, route = planned(tmp_path, {"planner": ORDER | {"tie_spacing": 200, "shore_lap": 10}})
    legs = np.diff(route, axis=0)
    ties = np.abs(legs @ ACROSS)[np.abs(legs @ [[0, 1], [-1, 0]] @ ACROSS) < 0.01]
    assert ties.sum() == pytest.approx(WATER.area / 200, rel=0.2)
    lap = shapely.points(shapely.get_coordinates(WATER.buffer(-14).boundary))
    assert np.quantile(shapely.distance(shapely.LineString(route), lap), 0.95) < 6


def test_a_small_battery_takes_trips_that_drive_every_line(tmp_path):
    whole = lines_of(planned(tmp_path, {"planner": ORDER})[1])
    summary, route = planned(tmp_path, {"planner": ORDER, "budget": 5000})
    trips = summary["robots"]["boat"]["trips"]
    assert f"takes {len(trips)} trips" in summary["warnings"][0]
    assert all(3500 < trip["spent"] <= 5000 for trip in trips[:-1])
    assert shapely.LineString(route).buffer(0.01).covers(shapely.multilinestrings(whole))
    assert pd.read_csv(tmp_path / "out/boat.csv").trip.max() == len(trips)
    for name in "boat", f"boat-{len(trips)}":
        places = np.loadtxt(tmp_path / f"out/{name}.waypoints", skiprows=1)[:, 8:10]
        assert places[1].tolist() == places[-1].tolist() == places[0].tolist()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"planner": ORDER, "budget": 900}, "there and back"),
        ({"planner": ORDER | {"spacing": 0.01}}, "the limit is 5,000"),
        ({"planner": {"name": "lawnmower", "shore_lap": 5}}, "give a `spacing`"),
        ({"stay_where": {"above": 2}}, "`start_from`"),
        ({"stay_where": {"channel": "value"}}, "expected {above"),
    ],
)
def test_what_cannot_be_driven_is_refused(tmp_path, changes, words):
    assert_refused(gp_sensing_here("plan", written(tmp_path, changes), cwd=tmp_path), words)


def test_the_fence_fits_the_autopilot_and_holds_the_route_which_is_uploaded_in_parts(tmp_path):
    summary, route = planned(tmp_path, {"budget": 12_000}, "--max-items", 50)
    files = [
        tmp_path / "out" / f for f in summary["robots"]["boat"]["files"] if f.endswith(".plan")
    ]
    plans, origin = (
        [json.loads(f.read_text()) for f in files],
        load_mission(tmp_path / "mission.yaml").origin,
    )
    items = [
        [i["params"][5:3:-1] for i in p["mission"]["items"] if i["command"] == 16] for p in plans
    ]
    assert len(plans) > 1
    assert all(len(plan["mission"]["items"]) < 50 for plan in plans)
    joined = origin.metres(np.vstack([items[0], *(part[1:] for part in items[1:])]))
    assert joined == pytest.approx(route, abs=0.02)
    rings = [origin.metres(np.fliplr(p["polygon"])) for p in plans[-1]["geoFence"]["polygons"]]
    fence = shapely.Polygon(rings[0], rings[1:])
    assert sum(map(len, rings)) <= 64
    assert fence.covers(shapely.LineString(route).buffer(0.9))
    assert fence.area < 1.25 * WATER.area
    assert "of land" in summary["warnings"][-1]


def soundings(folder, depth, step=15):
    x, y = np.mgrid[-900:900:step, -900:900:step].reshape(2, -1)
    table = pd.DataFrame({"x": x, "y": y, "depth": depth(shapely.points(x, y))})
    table[shapely.contains_xy(WATER, x, y)].to_csv(folder / "depths.csv", index=False)
    return {"start_from": "depths.csv", "budget": 6000}


def test_a_route_keeps_off_the_shallows_but_for_the_way_from_its_launch(tmp_path):
    def depth(places):
        return shapely.distance(WATER.boundary, places) / 15

    summary, route = planned(tmp_path, soundings(tmp_path, depth) | {"stay_where": {"above": 2}})
    places = shapely.points(shapely.get_coordinates(shapely.LineString(route).segmentize(3)))
    shallow = places[depth(places) < 2]
    assert route[0] == pytest.approx(LAUNCH, abs=1e-3)
    assert shapely.distance(shapely.Point(LAUNCH), shallow).max() < 250
    assert len(places) > 10 * len(shallow)
    assert "not known to be safe" in summary["warnings"][1]
    saved = load_mission(tmp_path / "out/settings.yaml")  # whose many rows are one text
    assert len(saved.earlier) > 2000
    assert 0.5 * WATER.area < saved.area.area < WATER.buffer(-29).area


def test_a_team_shares_the_ground_that_matters_to_its_objective(tmp_path):
    keys = soundings(
        tmp_path,
        lambda at: shapely.get_x(at) / 100 + np.sin(shapely.get_y(at) * shapely.get_x(at)) / 3,
        60,
    )
    keys |= {"objective": {"above": 2}, "robots": [{"start": [0, -300]}] * 2, "no_go": None}
    keys |= {"area": [-400, -350, 400, 350]}
    for route in planned(tmp_path, keys)[1:]:
        x = shapely.get_coordinates(shapely.LineString(route).segmentize(10))[:, 0]
        # The soundings scatter, so the limit may lie in a wide band. An unshared half is at -200.
        assert abs(np.median(x) - 200) < 100
