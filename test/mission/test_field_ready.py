"""Obstacles, batteries, commands, geography and trust, with values passed by hand."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drives import Drive
from helpers import mission_file, small_mission
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.poses import Estimate, between, wrap
from gp_sensing.gp import Committee, Matern32, Prior
from gp_sensing.io import load_mission
from gp_sensing.io.results.survey import Survey, save_survey
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment
from gp_sensing.mission import BaseStation, Robot, parse_mission
from gp_sensing.mission.protocol import Bulletin
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate


@pytest.mark.parametrize("planner", ["rc_das", "informative", "lawnmower"])
def test_a_goal_that_cannot_be_reached_is_given_up_for_a_new_plan(planner):
    robot = Robot(small_mission(planner=planner, drive={"goal_timeout": 8}), "robot1")
    Drive(robot, blocked=lambda position: position[0] > 8).run()
    assert robot.finished
    assert len(robot.memory.avoided)
    assert (robot.memory.avoided[:, 0] > 7).all()
    assert len(robot.report().samples) > 8


@pytest.mark.parametrize("planner", ["informative", "lawnmower"])
def test_one_obstacle_does_not_end_the_survey(planner):
    changes = {
        "robots": [{"start": [2, 2]}],
        "budget": 60,
        "sensing_cost": 0,
        "drive": {"goal_timeout": 8},
    }
    robot = Robot(small_mission(planner=planner, **changes), "robot1")
    Drive(robot, blocked=lambda position: np.linalg.norm(position - [12, 6]) < 3.5).run()
    assert len(robot.memory.avoided)
    assert robot.spent > 40


def test_a_stop_whose_readings_are_out_of_range_is_passed_over():
    survey = simulate(
        small_mission(robots=1, planner="lawnmower", value_range=[19, 99], autostart=False)
    )
    assert survey.reports[0].spent > 35
    assert survey.reports[0].samples[:, 3].min() >= 19


def test_a_restarted_robot_does_not_obey_an_old_command_or_drive_off_from_a_strange_place():
    mission = small_mission(autostart=False)
    start = replace(BaseStation(mission).briefing("robot1"), command="start", command_id=7)
    (robot := Robot(mission, "robot1")).brief(start)
    Drive(robot).run(150)
    robot.obey("pause")
    (again := Robot(mission, "robot1", memory=robot.memory)).brief(start)
    assert again.memory.paused
    again.obey("resume")
    drive = Drive(again)
    drive.vehicle.pose = np.array([23.0, 11, 0])
    assert (drive.run(9).vehicle.distance, again.displaced) == (0, True)


def test_a_gauge_that_starts_at_zero_is_no_flat_battery():
    robot, first = Robot(small_mission(), "robot1"), iter([0.0])
    Drive(robot, charge=lambda driven: next(first, 0.9)).run()
    assert robot.spent > 40


def test_a_robot_that_gets_stuck_ends_its_survey():
    robot, stuck = Robot(small_mission(return_home=True), "robot1"), []
    drive = Drive(robot, blocked=lambda position: bool(stuck)).run(50)
    stuck.append(True)
    assert drive.run().t < 500
    assert robot.finished


@pytest.mark.parametrize("planner", ["rc_das", "lawnmower"])
@pytest.mark.parametrize("stations", [None, [[3, 3], [9, 9]]])
def test_a_survey_that_never_began_is_not_finished_and_can_begin_later(planner, stations):
    changes = {"robots": [{"start": [6, 6]}], "stations": stations, "drive": {"goal_timeout": 5}}
    robot = Robot(small_mission(planner=planner, **changes), "robot1")
    Drive(robot, blocked=lambda position: True).run(1500)
    assert (robot.finished, robot.never_moved) == (False, True)
    Drive(again := Robot(robot.mission, "robot1", memory=robot.memory)).run()
    assert again.finished
    assert not len(again.memory.avoided)
    assert len(again.memory.samples) == 2 if stations else again.spent > 38


def test_a_flat_battery_or_a_vague_pose_at_the_start_does_not_finish_a_survey():
    flat, vague = Robot(small_mission(), "robot1"), Robot(small_mission(), "robot1")
    for _ in range(5):
        flat.add_charge(0.05)
    for robot, variance in (flat, 0), (vague, 99):
        for t in range(200):
            robot.add_pose(Estimate(t, robot.spec.start, variance * np.eye(3)))
            robot.add_odometry(t, np.zeros(3))
            robot.add_reading(t, 1.0)
        assert (robot.finished, robot.goal) == (False, None)


def test_the_battery_is_a_second_limit_with_the_way_home_in_it():
    robot = Robot(small_mission(budget=200, return_home=True, battery_reserve=0.2), "robot1")
    drive = Drive(robot, charge=lambda driven: round(1 - driven / 50, 2)).run()
    assert 30 < drive.vehicle.distance < 42
    assert np.linalg.norm(drive.vehicle.pose[:2] - robot.spec.start[:2]) < 0.3


def test_commands_start_pause_resume_and_recall_a_robot():
    robot = Robot(small_mission(autostart=False), "robot1")
    drive = Drive(robot).run(20)
    assert (drive.vehicle.distance, len(robot.report().samples)) == (0, 0)
    robot.obey("start")
    drive.run(40)
    robot.obey("pause")
    then, samples = drive.run(3).vehicle.distance, len(robot.report().samples)
    assert (drive.run(500).vehicle.distance, len(robot.report().samples)) == (then, samples)
    robot.obey("resume")
    assert drive.run(60).vehicle.distance > then + 3
    robot.obey("return_home")
    assert np.linalg.norm(drive.run().vehicle.pose[:2] - robot.spec.start[:2]) < 0.3
    assert robot.finished
    assert robot.spent < 35


@given(yaw=st.floats(-3, 3), seed=st.integers(0, 99))
def test_fixes_and_odometry_give_the_heading(yaw, seed):
    rng, alignment, start = np.random.default_rng(seed), GpsAlignment(0.0), np.array([3, 4, yaw])
    for t in np.arange(0, 20, 0.2):
        true = start + t * np.array([np.cos(yaw), np.sin(yaw), 0])
        estimate = alignment.add(
            t, true[:2] + rng.normal(0, 0.5, 2), np.eye(2), between(start, true)
        )
    assert abs(wrap(estimate.pose[2] - yaw)) < 0.05
    assert np.linalg.norm(estimate.pose[:2] - true[:2]) < 0.45


@pytest.mark.parametrize("west", [10.0, 179.9995])
def test_a_mission_in_degrees_is_true_to_scale(west):
    east = wrap(np.radians(west + 0.001)) * 180 / np.pi
    values = {"coordinates": "lat_lon", "area": [60, west, 60.001, float(east)], "budget": 9}
    mission = parse_mission(values | {"robots": [{"start": [60.0005, west + 0.0005, 1]}]})
    area = Geod(ellps="WGS84").polygon_area_perimeter(
        [west, east, east, west], [60, 60, 60.001, 60.001]
    )[0]
    assert mission.area.area == pytest.approx(area, rel=1e-5)
    assert mission.robots[0].start == pytest.approx([0, 0, 1], abs=0.01)
    assert parse_mission(mission.settings()).origin == mission.origin


def test_geojson_in_and_degrees_out(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    from rasterio.warp import transform

    def ring(size):
        return [
            [-80.73 + size * x, 35.3 + size * y]
            for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
        ]

    feature = {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": [ring(1e-4), ring(2e-5)]},
    }
    (tmp_path / "lake.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    mission = load_mission(mission_file(tmp_path, area="lake.geojson", budget=20))
    assert len(mission.no_go) == 1
    save_survey(tmp_path, simulate(mission))
    samples, grid = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("samples", "predictions"))
    assert samples.lat.to_numpy() == pytest.approx(35.3 + samples.y.to_numpy() / 110_945, abs=1e-7)
    features = json.loads((tmp_path / "survey.geojson").read_text())["features"]
    assert features[-1]["geometry"]["coordinates"] == pytest.approx(
        [*samples.iloc[-1][["lon", "lat"]]]
    )
    with rasterio.open(tmp_path / "rasters/value_mean.tif") as raster:
        x, y = transform("EPSG:4326", raster.crs, grid.lon[::50].tolist(), grid.lat[::50].tolist())
        values = [value for (value,) in raster.sample(zip(x, y, strict=True))]
    assert values == pytest.approx(grid.value_mean[::50].tolist())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"coordinates": "lat_lon", "area": [135, 10, 136, 11]}, "area: latitude 135"),
        ({"area": {"type": "Point", "coordinates": [1, 2]}}, "area: the GeoJSON has no Polygon"),
        ({"area": {"tipe": 1}}, "area: it is not GeoJSON"),
        ({"stations": {"type": "Point", "coordinates": [1, 2]}}, "origin: this key is required"),
        ({"name": "../up"}, "name: use up to"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        small_mission(**changes)


@pytest.fixture(scope="module")
def three():
    return simulate(small_mission(robots=3, budget=30))


def fused(mission, reports):
    station = BaseStation(mission)
    for report in reports:
        station.receive(report)
    return Survey(mission, station.reports, station.fuse())


@pytest.mark.parametrize("fusion", ["rbcm", "pooled"])
@pytest.mark.parametrize("fault", ["units", "spike", "prior"])
def test_one_faulty_robot_does_not_ruin_the_map(three, fusion, fault):
    mission, (bad, *good) = replace(three.mission, fusion=fusion), three.reports
    samples = bad.samples.copy()
    samples[slice(None) if fault == "units" else 3, 3] *= 1 if fault == "prior" else 1e6
    prior = Prior(Matern32([9, 9], 1e9), 0.1, 1e12) if fault == "prior" else bad.prior
    survey = fused(mission, [replace(bad, samples=samples, prior=prior), *good])
    sound = fused(mission, good if fault == "units" else three.reports)
    assert np.abs(survey.map.mean - sound.map.mean).mean() < 0.3
    assert list(summarise(survey, None)["left_out"]) == ["robot1"] * (fault != "prior")


def test_a_strong_plume_in_one_zone_is_no_fault(three):
    one, *others = three.reports
    plume = one.samples.copy()
    plume[:, 3] += 1e6 * np.exp(-0.5 * np.sum((one.points - one.points[0]) ** 2, axis=1))
    assert not summarise(fused(three.mission, [replace(one, samples=plume), *others]), None)[
        "left_out"
    ]


def test_what_no_sound_robot_sends_is_refused(three):
    one, two, _ = three.reports
    for report, words in (
        (replace(two, robot="robot1", samples=three.reports[2].samples), "outside its zone"),
        (replace(one, spent=-1.0), "negative"),
        (
            Bulletin.whole(one, small_mission(robots=3, budget=30, seed=1).identity),
            "of the mission",
        ),
    ):
        with pytest.raises(InputError, match=words):
            BaseStation(three.mission).receive(report)


def test_a_robot_at_work_replaces_a_finished_leftover_of_the_same_mission(three):
    station, old = BaseStation(three.mission), three.reports[0]
    station.receive(old)
    new = replace(old, sequence=1, finished=False, samples=old.samples[1:2])
    assert station.receive(new)
    with pytest.raises(InputError):
        station.receive(old)
    assert len(station.reports[0].samples) == 1


def test_in_a_large_team_distant_experts_would_add_little():
    survey = simulate(small_mission(area=[0, 0, 60, 24], robots=10, budget=25, planner="lawnmower"))
    whole = Committee([report.expert() for report in survey.reports])
    expected = whole.predict(grid_points(*survey.mission.axes()))
    assert np.mean(np.abs(survey.map.mean.ravel() - expected.mean) / expected.std) < 0.05
