"""`gp-sensing plan`, judged by the files that it writes."""

import json
import math
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from helpers import FIXTURES, ROOT, assert_refused, gp_sensing_here, succeed
from pyproj import Geod

# In degrees, so that the files can be checked with no projection of ours: about 76 x 67 m.
SOUTH, WEST, NORTH, EAST = -33.9006, 151.2000, -33.9000, 151.2008
ISLAND = [-33.9004, 151.2003, -33.9002, 151.2005]
START = [-33.90055, 151.20005]
BAY = {
    "coordinates": "lat_lon",
    "area": [SOUTH, WEST, NORTH, EAST],
    "no_go": [ISLAND],
    "robots": [{"name": "boat", "start": START}],
    "budget": 500,
    "sensing_cost": 4,
    "return_home": True,
    "drive": {"speed": 1.5},
}
FIELD = {"area": [0, 0, 40, 30], "robots": 1, "budget": 120, "sensing_cost": 2}


def written(folder, values):
    path = folder / "mission.yaml"
    path.write_text(yaml.safe_dump(values))
    return path


def plan(folder, values, *options):
    return succeed("plan", written(folder, values), *options, out=folder / "out")


def load_waypoints(path):
    loader = pytest.importorskip("pymavlink.mavwp").MAVWPLoader()
    return [loader.wp(k) for k in range(loader.load(str(path)))]


@pytest.fixture(scope="module")
def bay(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bay")
    plan(folder, BAY, "--vehicle", "boat")
    return folder / "out"


def test_pymavlink_loads_waypoints_that_go_round_the_island_within_the_budget(bay):
    mavlink = pytest.importorskip("pymavlink.dialects.v20.common")
    home, passing, speed, *points = load_waypoints(bay / "boat.waypoints")
    assert [passing.x, passing.y, passing.param1] == [*START, 0]
    assert (home.seq, home.frame, home.x, home.y) == (0, mavlink.MAV_FRAME_GLOBAL, *START)
    assert (speed.command, speed.param2) == (mavlink.MAV_CMD_DO_CHANGE_SPEED, 1.5)
    assert speed.frame == mavlink.MAV_FRAME_MISSION  # PX4 refuses it in any other
    assert {(p.command, p.frame, p.z, p.autocontinue) for p in points} == {
        (mavlink.MAV_CMD_NAV_WAYPOINT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, 0, 1)
    }
    assert {p.param1 for p in points} == {0, 3}  # 4 m of budget at 1.5 m/s, in whole seconds
    lat, lon = np.array([[p.x, p.y] for p in points]).T
    spent = Geod(ellps="WGS84").line_length(lon, lat) + 4 * sum(p.param1 > 0 for p in points)
    assert 450 < spent <= 500
    assert [lat[-1], lon[-1]] == START
    water = shapely.box(SOUTH, WEST, NORTH, EAST) - shapely.box(*ISLAND)
    assert water.buffer(-1.5e-5).covers(shapely.linestrings(lat, lon))


@pytest.mark.oldest
def test_the_plan_has_what_qgroundcontrol_requires_and_a_fence(bay):
    """The keys and types are those that its MissionController and MissionItem check."""
    file = json.loads((bay / "boat.plan").read_text())
    mission, fence = file["mission"], file["geoFence"]
    assert (file["fileType"], file["version"], mission["version"]) == ("Plan", 1, 2)
    assert isinstance(file["groundStation"], str)
    assert file["rallyPoints"] == {"version": 2, "points": []}
    assert (mission["firmwareType"], mission["vehicleType"]) == (3, 11)
    assert mission["plannedHomePosition"] == [*START, 0]
    for k, item in enumerate(mission["items"], 1):
        assert (item["type"], item["doJumpId"], len(item["params"])) == ("SimpleItem", k, 7)
        assert item["autoContinue"] is True
    assert (fence["version"], fence["circles"]) == (2, [])
    assert [(p["version"], p["inclusion"]) for p in fence["polygons"]] == [(1, True), (1, False)]
    for polygon, box in zip(fence["polygons"], (BAY["area"], ISLAND), strict=True):
        ring = shapely.LinearRing(polygon["polygon"])
        assert ring.bounds == pytest.approx(box, abs=2e-7)
        assert ring.is_ccw  # with latitude first; on a map, that is clockwise
        assert len(polygon["polygon"]) == 4


@pytest.mark.oldest
def test_the_four_files_hold_the_same_route(bay):
    table = pd.read_csv(bay / "boat.csv")
    route = table[["lat", "lon", "hold"]].to_numpy()
    rows = np.loadtxt(bay / "boat.waypoints", skiprows=4, delimiter="\t")
    assert rows[:, [8, 9, 4]] == pytest.approx(route, abs=1e-9)
    items = json.loads((bay / "boat.plan").read_text())["mission"]["items"][2:]
    assert np.array([i["params"] for i in items])[:, [4, 5, 0]] == pytest.approx(route, abs=1e-9)
    points = ET.parse(bay / "boat.gpx").findall(".//{http://www.topografix.com/GPX/1/1}rtept")
    gpx = [[float(p.get("lat")), float(p.get("lon")), 3 * (p[1].text == "stop")] for p in points]
    assert np.array(gpx) == pytest.approx(route, abs=1e-9)
    summary = json.loads((bay / "summary.json").read_text())
    assert summary["robots"]["boat"]["spent"] == pytest.approx(table["spent"].iloc[-1], abs=1e-3)
    assert (summary["planner"], summary["warnings"]) == ("lawnmower", [])
    assert (bay / "routes.png").read_bytes().startswith(b"\x89PNG")
    assert "Expected RMSE" in (bay / "report.html").read_text()


def test_a_copter_takes_off_keeps_its_height_and_lands_at_home(tmp_path):
    mavlink = pytest.importorskip("pymavlink.dialects.v20.common")
    options = "--altitude", 25, "--firmware", "px4", "--hold", 0, "--max-items", 24
    summary = plan(tmp_path, BAY | {"return_home": False}, *options)
    items = load_waypoints(tmp_path / "out/boat.waypoints")
    _, takeoff, _, _, *points, land = items
    assert len(items) <= 24
    assert "--max-items" in summary["warnings"][0]
    assert (takeoff.command, takeoff.z) == (mavlink.MAV_CMD_NAV_TAKEOFF, 25)
    assert (land.command, land.x, land.y) == (mavlink.MAV_CMD_NAV_LAND, *START)
    assert {(p.z, p.param1, math.isnan(p.param4)) for p in points} == {(25, 0, True)}
    mission = json.loads((tmp_path / "out/boat.plan").read_text())["mission"]
    assert mission["firmwareType"] == mavlink.MAV_AUTOPILOT_PX4
    assert mission["vehicleType"] == mavlink.MAV_TYPE_QUADROTOR
    assert mission["items"][1]["params"][3] is None


def test_a_mission_with_no_place_on_earth_gets_no_waypoints(tmp_path):
    result = gp_sensing_here("plan", written(tmp_path, FIELD), "--out", tmp_path / "out")
    assert result.returncode == 0
    assert "origin: {lat:" in result.stderr
    assert [path.name for path in (tmp_path / "out").glob("robot1.*")] == ["robot1.csv"]
    assert "lat" not in pd.read_csv(tmp_path / "out/robot1.csv")
    assert (tmp_path / "out/routes.png").exists()


def test_the_plan_rests_on_the_length_scale_and_not_on_a_simulated_field(tmp_path):
    plain = plan(tmp_path, FIELD | {"planner": "rc_das"})
    missing = {"planner": "rc_das", "simulation": {"field": "no/such/file.csv"}}
    assert plan(tmp_path, FIELD | missing) == plain
    rough = plan(tmp_path, FIELD | missing, "--lengthscale", 2)
    assert (plain["planner"], rough["assumed"]["lengthscale"]) == ("rc_das", 2)
    assert rough["relative_std"]["rms"] > 1.5 * plain["relative_std"]["rms"]


def test_earlier_routes_move_aside_though_their_robots_have_gone(tmp_path):
    plan(tmp_path, BAY)
    out = tmp_path / "out"
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    (out / "robot1.csv").write_text("my own log")
    plan(tmp_path, FIELD)
    moved = {path.name: path.read_bytes() for path in (out / "earlier-1").iterdir()}
    assert moved == before | {"robot1.csv": b"my own log"}
    assert not list(out.glob("boat.*"))


def test_a_start_on_the_fence_is_warned_of(tmp_path):
    summary = plan(tmp_path, BAY | {"robots": [{"start": [SOUTH, WEST]}]})
    assert "geofence" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, ["--vehicle", "copter"], "--altitude"),
        ({}, ["--vehicle", "boat", "--altitude", 10], "not a boat"),
        ({}, ["--altitude", 0], "--altitude"),
        ({}, ["--lengthscale", "nan"], "--lengthscale"),
        ({}, ["--margin", 20], "--margin"),
        ({}, ["--hold", -1], "--hold"),
        ({"budget": 3}, [], "budget"),
        ({"origin": {"lat": 0, "lon": 0}}, [], "origin"),
        ({"robots": [{"name": "a"}, {"name": "A"}]}, [], "case"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(tmp_path, changes, options, words):
    path = written(tmp_path, FIELD | changes)
    assert_refused(gp_sensing_here("plan", path, *options, "--out", tmp_path / "out"), words)
    assert not (tmp_path / "out").exists()


def test_the_files_keep_version_1_of_their_format(tmp_path):
    kept = FIXTURES / "plan_v1"
    summary = succeed("plan", kept / "mission.yaml", out=tmp_path)

    def keys(values):
        return {k: keys(v) for k, v in values.items()} if isinstance(values, dict) else None

    assert keys(summary) == keys(json.loads((kept / "summary.json").read_text()))
    assert (summary["format"], summary["format_version"]) == ("gp_sensing.plan", 1)
    for name in "rover.csv", "rover.gpx", "rover.waypoints":
        assert (tmp_path / name).read_text() == (kept / name).read_text()
    now, then = (json.loads((folder / "rover.plan").read_text()) for folder in (tmp_path, kept))
    assert now == then
    assert (tmp_path / "expected-uncertainty.csv").read_text().split()[
        0
    ] == "x,y,lat,lon,relative_std"


def test_the_example_is_planned_without_a_warning(tmp_path):
    assert succeed("plan", ROOT / "config/lake.yaml", out=tmp_path)["warnings"] == []


def test_it_says_what_budget_the_uncertainty_needs_and_that_budget_gives_it(tmp_path):
    asked = FIELD | {"until": {"std": 0.9}}
    assert "--field-std" in " ".join(plan(tmp_path, asked)["warnings"])
    summary = plan(tmp_path, asked, "--field-std", "3")
    assert "too small" in " ".join(summary["warnings"])
    enough = plan(tmp_path, FIELD | {"budget": summary["until"]["likely_budget"]})
    assert 3 * enough["relative_std"]["rms"] == pytest.approx(0.9, rel=0.15)


@pytest.mark.parametrize("scatter", [0, 1])
def test_a_scatter_that_the_uncertainty_leaves_out_is_warned_of(tmp_path, scatter):
    x, y = np.mgrid[1:40:4, 1:30:4].reshape(2, -1)
    depth = 3 * np.sin(x / 9) + np.random.default_rng(0).normal(0, scatter, len(x))
    pd.DataFrame({"x": x, "y": y, "depth": depth}).to_csv(tmp_path / "today.csv", index=False)
    keys = {"start_from": "today.csv", "until": {"std": 0.7}, "planner": "lawnmower"}
    said = " ".join(plan(tmp_path, FIELD | keys)["warnings"])
    assert ("until.std leaves out a scatter of" in said) == bool(scatter)


def test_tomorrow_s_route_follows_the_limit_that_today_s_log_suggests(tmp_path):
    x, y = np.mgrid[2:40:7, 2:30:6].reshape(2, -1)
    pd.DataFrame({"x": x, "y": y, "depth": x / 10 + np.sin(y / 3 + x) / 4}).to_csv(
        tmp_path / "today.csv", index=False
    )
    summary = plan(tmp_path, FIELD | {"start_from": "today.csv", "objective": {"below": 3}})
    route = pd.read_csv(tmp_path / "out/robot1.csv")
    assert (summary["planner"], summary["earlier"]["samples"]) == ("informative", 30)
    assert np.median(np.abs(route.x - 30)) < 2.5
