"""Robots that start outside their zones, and keep apart."""

import numpy as np
import pytest
import shapely
from drives import Drive, QuickRobot
from helpers import ROOT, small_mission

from gp_sensing.deploy.gazebo import write_gazebo_files
from gp_sensing.errors import InputError
from gp_sensing.mission import BaseStation
from gp_sensing.mission.robot.traffic import departure_delay, precedence
from gp_sensing.mission.waypoints.expected_uncertainty import assumed_prior
from gp_sensing.mission.waypoints.fence import fence_distance, geofence
from gp_sensing.mission.waypoints.launches import launch_delays
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.mission.waypoints.trips import plan_route
from gp_sensing.report.metrics import least_separation
from gp_sensing.simulation import simulate

ISLAND = [6, 7, 9, 13]
DOCK = {"area": [0, 0, 40, 20], "no_go": [ISLAND], "return_home": True, "budget": 90}
DOCK |= {"robots": [{"start": [1, 10]}] * 2, "planner": "lawnmower", "kernel": "matern32"}
BOAT = {"drive": {"turn_radius": 1}, "sampling": "continuous", "no_go": None, "planner": "nearest"}


def run_team(mission, *, radio=True):
    drives, station = (
        [Drive(QuickRobot(mission, spec.name)) for spec in mission.robots],
        BaseStation(mission),
    )
    tracks = {spec.name: [] for spec in mission.robots}
    for step in range(3000):
        for drive in drives:
            robot, vehicle = drive.run(1).robot, drive.vehicle
            tracks[robot.spec.name].append([step, vehicle.distance, *vehicle.pose[:2]])
            if radio and not step % 5:
                robot.guide(station.guide(robot.standing(), step / 5))
        if all(drive.robot.finished for drive in drives):
            return {name: np.array(rows) for name, rows in tracks.items()}
    raise AssertionError("the robots never finished")


def test_robots_go_round_an_island_to_their_zones_and_back_within_their_budgets():
    survey = simulate(mission := small_mission(**DOCK))
    for spec, report in zip(mission.robots, survey.reports, strict=True):
        track = survey.tracks[spec.name]
        assert len(report.samples) > 3
        assert spec.zone.contains(report.points).all()
        assert report.spent - report.distance + track[-1, 1] <= spec.budget
        assert np.linalg.norm(track[-1, 2:4] - spec.start[:2]) < 0.3
        assert shapely.LineString(track[:, 2:4]).distance(shapely.box(*ISLAND)) > 0.3
    assert least_separation(survey.tracks, 1) > 0.9 * mission.separation


def test_robots_that_meet_head_on_pass_each_other_only_thanks_to_the_radio():
    ends = [([2, 2], [26, 0, 30, 4]), ([28, 2], [0, 0, 4, 4])]
    robots = [{"start": start, "zone": zone} for start, zone in ends]
    mission = small_mission(area=[0, -4, 30, 8], robots=robots, budget=36, separation=2)
    tracks = run_team(mission)
    assert least_separation(tracks, 1) > 1.9
    assert all(spec.zone.contains(tracks[spec.name][-1, 2:4]) for spec in mission.robots)
    assert least_separation(run_team(mission, radio=False), 1) < 1.2


def test_with_no_radio_robots_leave_one_start_in_turn_the_furthest_first():
    mission = small_mission(area=[0, 0, 45, 9], robots=[{"start": [0, 4]}] * 3, budget=38)
    tracks = run_team(mission, radio=False)
    by_transit = [spec.name for spec in sorted(mission.robots, key=lambda spec: -spec.transit)]
    left_at = [np.argmax(tracks[name][:, 1] > 0) / 5 for name in by_transit]
    assert left_at == pytest.approx([departure_delay(mission, n) for n in by_transit], abs=2)
    assert min(np.diff(left_at)) > 2 * mission.separation


def test_boats_leave_a_slipway_at_the_edge_and_come_back():
    changes = {"robots": [{"start": [0, 5]}] * 2, "area": [0, 0, 24, 10], "budget": 50}
    survey = simulate(mission := small_mission(**DOCK | BOAT | changes), warn=pytest.fail)
    for spec, report in zip(mission.robots, survey.reports, strict=True):
        track = survey.tracks[spec.name]
        assert len(report.samples) > 10
        assert track[-1, 1] <= spec.budget
        assert np.linalg.norm(track[-1, 2:4] - spec.start[:2]) < 2
    assert least_separation(survey.tracks, 2) > 0.9 * mission.separation


@pytest.mark.parametrize("drive", [{}, {"turn_radius": 1}])
def test_waypoints_from_a_dock_keep_the_margin_and_the_budget(drive):
    mission = small_mission(**DOCK | {"drive": drive, "robots": [{"start": [2, 10]}] * 2})
    far = max(mission.robots, key=lambda spec: spec.transit)
    route = plan_route(mission, far, assumed_prior(mission, None), margin=0.5, most_points=500)
    assert far.zone.contains(route.points[route.stops]).sum() >= 3
    assert 0.8 * far.budget < route.spent(mission.sensing_cost)[-1] <= far.budget
    assert np.linalg.norm(route.points[-1] - far.start[:2]) < 0.5
    assert fence_distance(geofence(mission, route), route) > 0.45


def test_vehicles_that_follow_waypoints_are_launched_so_that_they_do_not_meet():
    mission = small_mission(**DOCK)
    first, second = precedence(mission)
    there_and_back = np.array([[1.0, 10], [31, 10], [1, 10]])
    aside = np.array([[1.0, 10], [1, 19]])
    for other, soonest, latest in (aside, 7, 10), (there_and_back, 60, 70):
        ways = {first: there_and_back, second: other}
        routes = {name: Route(way, np.zeros(len(way), bool)) for name, way in ways.items()}
        delays = launch_delays(mission, routes, hold=0)
        assert delays[first] == 0
        assert soonest <= delays[second] <= latest
    short = np.array([there_and_back[0], there_and_back[0] + (0, 5), there_and_back[0]])
    routes = dict.fromkeys((first, second), Route(short, np.zeros(3, bool)))
    # From 30 m a copter needs over half a minute to land, and must then be carried off.
    assert launch_delays(mission, routes, 0, altitude=30)[second] > 20 + 10 + 30 + 60


def test_gazebo_refuses_robots_that_share_a_start(tmp_path):
    with pytest.raises(InputError, match="would be in each other"):
        write_gazebo_files(small_mission(**DOCK), ROOT / "worlds", tmp_path, 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": 42}, r"budget: 42 m does not take robot\d to its zone, 2\d m away, and back"),
        ({"robots": [{"start": [-1, 10]}] * 2}, "outside the area, which must hold the dock"),
        (BOAT | {"robots": [{"start": [0, 10, 3.1]}] * 2}, "faces the shore"),
    ],
)
def test_a_dock_that_cannot_serve_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        small_mission(**DOCK | changes)


def test_a_wait_at_the_dock_does_not_count_though_a_track_has_no_rows_for_it():
    first = np.array([[t, t, t, 0.0] for t in range(30)])
    second = np.array([[0, 0, 0, 0.0], [11, 1, 1, 0], [20, 10, 10, 0]])
    assert least_separation({"first": first, "second": second}, 2) == pytest.approx(10)
