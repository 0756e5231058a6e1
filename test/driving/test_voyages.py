"""Surveys in one process, by hulls that are not our simulator's."""

from dataclasses import replace

import numpy as np
import pytest
from hulls import Hull, Receiver, boat
from voyage import Voyage, field_mission

from gp_sensing.driving.keepout import keepout_mask
from gp_sensing.errors import InputError
from gp_sensing.mission.robot.curved_routes import CurvedRoutes
from gp_sensing.mission.robot.decisions import RobotPlanner
from gp_sensing.mission.robot.position import VehicleState
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate

POND = {"area": [0, 0, 50, 40], "budget": 200, "drive": {"turn_radius": 4}}
L = [[0, 0], [60, 0], [60, 25], [25, 25], [25, 55], [0, 55]]


def assert_sound(voyage, least=0.85):
    assert (voyage.pilot.halted, voyage.robot.finished) == ("", True)
    assert least < voyage.hull.driven / voyage.robot.spec.budget <= 1
    assert voyage.depth > 0


@pytest.mark.parametrize(
    ("hull", "options"),
    [
        ({"yaw": 2.0}, {}),
        ({"yaw": 1.0}, {"rate": 1}),
        ({"yaw": -0.5}, {"source": "compass"}),
        ({}, {"source": "odometry"}),
        ({"inertia": 0.2}, {}),
        ({"inertia": 2.5}, {}),
        ({"current": (0, 0.25)}, {}),
        ({}, {"receiver": Receiver(0.6, memory=30)}),
    ],
)
def test_a_boat_keeps_to_its_budget_and_its_water(hull, options):
    assert_sound(Voyage(field_mission(**POND), boat(10, 10, **hull), **options).run())


@pytest.mark.parametrize("planner", ["rc_das", "lawnmower"])
def test_a_boat_rounds_a_headland_and_comes_home(planner):
    mission = field_mission(**POND | {"area": L, "budget": 300}, planner=planner, return_home=True)
    voyage = Voyage(mission, boat(10, 10)).run()
    assert_sound(voyage, 0.8)
    assert np.hypot(voyage.hull.x - 10, voyage.hull.y - 10) < 6


@pytest.mark.parametrize("seconds", [75, 125, 180, 230, 290])
def test_a_boat_that_has_strayed_still_ends_its_lane_facing_the_next(seconds):
    voyage = Voyage(field_mission(drive={"turn_radius": 4}), boat(10, 10)).run(0.1)
    while voyage.t < seconds or voyage.robot.goals.curve.length < 30:
        voyage._tick()
    planned = voyage.robot.goal
    voyage.robot.obey("pause")
    voyage.robot.obey("resume")  # which plans a new curve to the same place
    assert voyage.robot.goal is not planned
    assert np.cos(voyage.robot.goal[2] - planned[2]) > 0.5


def test_a_boat_that_has_drifted_while_paused_finds_a_new_way():
    voyage = Voyage(field_mission(**POND), boat(10, 10)).run(20)
    voyage.robot.obey("pause")
    voyage.run(30).hull.yaw += 1.5
    voyage.robot.obey("resume")
    assert_sound(voyage.run())


def test_a_boat_that_was_turned_just_short_of_a_stop_does_not_loop_back_for_it():
    mission = field_mission(**POND, planner="lawnmower")
    voyage = Voyage(mission, boat(10, 10), source="odometry").run(15)
    robot, hull = voyage.robot, voyage.hull
    while np.linalg.norm(robot.goals.destination - [hull.x, hull.y]) > 5:
        voyage.run(0.2)
    stop = robot.goals.destination
    robot.obey("pause")
    voyage.run(10)
    hull.yaw += 1.5 * np.sign(np.sin(np.arctan2(20 - hull.y, 25 - hull.x) - hull.yaw))  # inwards
    voyage.run(1)
    robot.obey("resume")
    voyage.run(1)
    assert np.linalg.norm(robot.goals.destination - stop) > 8
    assert_sound(voyage.run())


def test_a_last_lane_that_has_become_too_dear_is_driven_in_part(monkeypatch):
    decide = RobotPlanner.decide

    def before_coasting(planner, request):
        budget = replace(request.budget, left=request.budget.left + 3)
        return decide(planner, replace(request, budget=budget))

    monkeypatch.setattr(RobotPlanner, "decide", before_coasting)
    assert_sound(Voyage(field_mission(area=[0, 0, 30, 24], budget=60), Hull(27, 10, 2.0)).run())


@pytest.mark.parametrize("options", [{}, {"rate": 1}, {"source": "compass"}, {"source": "poses"}])
def test_wheels_with_noisy_positions_keep_to_their_budget(options):
    mission = field_mission(area=[0, 0, 40, 30], budget=150)
    assert_sound(Voyage(mission, Hull(10, 10, 2.0), **options).run())


@pytest.mark.parametrize("seconds", [2, 20])
def test_odometry_that_begins_late_takes_over_from_the_poses(seconds):
    voyage = Voyage(field_mission(area=[0, 0, 40, 30], budget=100), Hull(10, 10), source="poses")
    voyage.has_odometry = False
    voyage.run(seconds).has_odometry = True
    assert_sound(voyage.run())


@pytest.mark.parametrize("std", [0.3, 1.5])
def test_the_noise_of_fixes_is_not_counted_as_distance(std):
    voyage = Voyage(field_mission(), Hull(10, 10), receiver=Receiver(std)).run(30)
    voyage.robot.obey("pause")
    before = voyage.run(5).robot.distance
    assert voyage.run(300).robot.distance - before < 5 * std


@pytest.mark.parametrize("planner", ["informative", "lawnmower", "das", "cas"])
def test_our_simulator_s_boat_takes_its_stops_in_passing(planner):
    simulation = {"field": "smooth", "current": [0.1, -0.1]}
    changes = {"planner": planner, "sampling": "stop", "sensing_cost": 1, "simulation": simulation}
    survey = simulate(field_mission(**POND, **changes))
    robot, track = summarise(survey, None)["robots"]["robot1"], survey.tracks["robot1"]
    assert 170 < robot["true_spent"] <= 200
    assert robot["spent"] - robot["distance"] == pytest.approx(robot["samples"])
    assert survey.mission.area.contains(track[:, 2:4]).all()
    if planner == "lawnmower":
        assert robot["samples"] > 12  # twice as many as its three lanes have ends


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"area": [0, 0, 200, 14]}, r"robot1 has no room to turn round; its zone must be 15\.7 m"),
        ({"roads": [[[10, 10], [40, 10]]]}, "routes on roads"),
        ({"drive": {"safety_stop": "no"}}, "drive.safety_stop: expected true or false"),
        ({"drive": {}, "simulation": {"field": "smooth", "current": [1, 0]}}, "only a boat"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        field_mission(**POND | changes)


def test_the_keepout_mask_of_a_large_area_is_bounded_and_leaves_every_stop_open():
    mission = field_mission(area=[0, 0, 900, 700], no_go=[[300, 300, 400, 350]], clearance=3)
    closed, corner, size = keepout_mask(mission)
    assert closed.size < 4.01e6

    def cells(points):
        return closed[tuple(((points - corner) // size).astype(int).T[::-1])]

    assert not cells(mission.robots[0].zone.grid(7)).any()
    assert cells(mission.no_go[0].grid(3)).all()


@pytest.mark.parametrize("left", [0, 10, 20, 30, 100])
def test_a_boat_that_cannot_afford_the_loop_home_ends_no_further_off_than_it_is(left):
    mission, home = field_mission(**POND), np.array([10.0, 10])
    curves = CurvedRoutes(mission.area, mission.drive.turning, mission.spacing)
    now = VehicleState(np.array([4.7, 15.3, -1.5]), 1.0, 0.9)
    curve = curves.way_home(now, home, left)
    miss = np.linalg.norm((curve.end if curve else now.pose)[:2] - home)
    assert (curve.length if curve else 0) <= left
    assert miss <= (1 if left == 100 else np.linalg.norm(now.pose[:2] - home))
