"""Who loses ground and who gets it, with values passed by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from drives import Drive, QuickRobot
from helpers import FIXTURES, assert_refused, gp_sensing_here, mission_file, small_mission, succeed

from gp_sensing.errors import InputError
from gp_sensing.io.journals.journal import read_journal
from gp_sensing.io.results.divisions import load_divisions, save_divisions
from gp_sensing.io.results.survey import load_survey
from gp_sensing.mission import BaseStation, Robot, parse_mission
from gp_sensing.mission.protocol import Assignment, Briefing, Duty, Guidance, Standing
from gp_sensing.mission.robot.decisions import Decision, PlanRequest, RobotPlanner
from gp_sensing.mission.robot.position import VehicleState
from gp_sensing.mission.samples import PooledSamples, Samples
from gp_sensing.mission.track import Track
from gp_sensing.planning import Budget

MISSION = small_mission(robots=3, reassign=True)
ALL = "robot1", "robot2", "robot3"


def talk(station, times, names=ALL, **changes):
    """The robots' standings, once a second. A keyword that is a robot's name changes its own."""
    answers = {}
    for t in times:
        for name in names:
            way = station.mission.robot(name).start[None, :2]
            values = {"mission": station.mission.identity, "robot": name, "sequence": 1, "t": t}
            values |= {"duty": Duty.WORKING, "left": 40, "epoch": 0, "checksum": 0, "way": way}
            standing = Standing(**values | changes.get(name, {}), moving=False, docked=False)
            answers[name] = station.guide(standing, t).assignment
    return answers


def areas(station):
    return {name: zone.area for name, zone in station.assigner.latest.zones.items()}


def test_a_silent_robot_loses_its_ground_by_the_budgets_left_and_gets_some_on_coming_back():
    talk(station := BaseStation(MISSION), range(5))
    assert not any(talk(station, range(5, 24), ALL[::2]).values())
    talk(station, range(24, 27), ALL[::2], robot1={"left": 60}, robot3={"left": 20})
    assert areas(station) == pytest.approx({"robot1": 216, "robot3": 72}, abs=8)
    back = talk(station, [27], ["robot2"])["robot2"]
    assert (back.epoch, set(areas(station))) == (2, set(ALL))
    assert shapely.from_wkt(back.zone).area == pytest.approx(96, abs=10)


@pytest.mark.parametrize("changes", [{"duty": Duty.UNABLE}, {"t": 0}])
def test_a_robot_that_talks_but_does_not_work_loses_its_ground(changes):
    answers = talk(station := BaseStation(MISSION), range(25), robot2=changes)
    assert (answers["robot2"], set(areas(station))) == (Assignment(1, ""), {"robot1", "robot3"})


def test_a_robot_that_is_done_keeps_its_ground():
    talk(station := BaseStation(MISSION), range(40), robot2={"duty": Duty.DONE})
    assert not station.assigner.divisions
    talk(station, range(40, 70), ["robot1"])
    assert station.assigner.latest.absent == {"robot3"}
    assert station.assigner.zone("robot2") is MISSION.robot("robot2").zone


def test_nobody_loses_ground_while_the_team_waits_or_the_stations_radio_is_down():
    station, waiting = BaseStation(MISSION), {name: {"duty": Duty.UNABLE} for name in ALL}
    talk(station, range(60), **waiting)
    talk(station, [60, 61, 500, 501])
    assert not station.assigner.divisions


def test_epochs_go_on_after_a_restart_with_or_without_the_saved_divisions(tmp_path):
    station = BaseStation(MISSION, record=lambda divisions: save_divisions(tmp_path, divisions))
    given = talk(station, range(25), ALL[::2])
    known = {name: {"epoch": 1, "checksum": each.checksum} for name, each in given.items()}
    resumed = BaseStation(MISSION, divisions=load_divisions(tmp_path, MISSION))
    assert not any(talk(resumed, range(25), ALL[::2], **known).values())
    assert talk(BaseStation(MISSION), range(25), ALL[::2], **known)["robot1"].epoch == 2
    (tmp_path / "divisions.json").write_text("[]")
    with pytest.raises(InputError, match="does not hold this mission's divisions"):
        load_divisions(tmp_path, MISSION)


def test_stations_roads_and_turning_circles_are_kept_in_every_new_zone():
    places = {"stations": [[1, 1], [2, 11], [12, 3], [13, 9], [23, 2], [22, 10]]}
    roads = {"roads": [[[0, 3], [24, 3]], [[0, 9], [24, 9]], [[12, 3], [12, 9]]]}
    for changes in places, roads, {"drive": {"turn_radius": 1}}:
        station = BaseStation(mission := small_mission(robots=3, reassign=True, **changes))
        talk(station, range(25), ALL[::2])
        zones = station.assigner.latest.zones
        assert [type(zone) for zone in zones.values()] == [type(mission.robots[0].zone)] * 2
        if mission.stations is not None:
            assert [len(zone.stations) for zone in zones.values()] == [3, 3]


def test_a_robot_takes_only_a_newer_assignment_and_keeps_it_through_a_restart():
    robot, far = QuickRobot(MISSION, "robot1"), shapely.box(16, 0, 24, 12)
    drive = Drive(robot).run(30)
    for epoch, shape in (2, far), (1, shapely.box(0, 0, 8, 12)):
        robot.guide(Guidance(MISSION.identity, Assignment(epoch, shape.wkt)))
    before = len(robot.memory.samples)
    drive.run(2)
    drive.robot = again = QuickRobot(MISSION, "robot1", memory=robot.memory)
    drive.run()
    assert (again.assignment.epoch, again.duty) == (2, Duty.DONE)
    assert len(again.memory.samples) > before
    assert (again.memory.samples[before:].points[:, 0] > 16).all()
    for bad in "POINT (1 1)", "nonsense", shapely.box(0, 0, 99, 9).wkt:
        with pytest.raises(InputError, match="the zone"):
            again.guide(Guidance(MISSION.identity, Assignment(3, bad)))


def test_a_robot_with_no_ground_stands_by_but_not_for_ever():
    drive = Drive(robot := QuickRobot(MISSION, "robot1")).run(30)
    robot.guide(Guidance(MISSION.identity, Assignment(1, "")))
    then = drive.run(3).vehicle.distance
    assert (drive.run(200).vehicle.distance, robot.finished) == (then, False)
    assert drive.run(200).robot.finished


def test_a_stuck_or_flat_robot_says_that_it_is_unable():
    jam, mission = [], replace(MISSION, robots=(replace(MISSION.robots[0], budget=200),))
    drive = Drive(stuck := QuickRobot(mission, "robot1"), blocked=lambda _: bool(jam)).run(40)
    assert stuck.duty is Duty.WORKING
    jam.append(True)
    assert {drive.run(steps).robot.duty for steps in (80, 230, 10, 10)} == {Duty.UNABLE}
    Drive(flat := QuickRobot(mission, "robot1"), charge=lambda driven: 1 - driven / 30).run()
    assert (flat.finished, flat.duty) == (True, Duty.UNABLE)


def test_a_robot_whose_planner_is_content_is_done_though_its_battery_is_weak():
    mission = replace(MISSION, robots=(replace(MISSION.robots[0], budget=200),))
    drive = Drive(robot := QuickRobot(mission, "robot1"), charge=lambda driven: 1 - driven / 99)
    drive.run(60)
    robot._planner.decide = lambda request: Decision(np.empty((0, 2)))
    drive.run()
    assert 40 < robot.account.left < 100
    assert robot.duty is Duty.DONE


def test_the_stops_that_a_lost_robot_had_intended_do_not_count_as_made():
    mission, none = small_mission(robots=2, budget=60), np.empty((0, 2))
    request = PlanRequest(
        t=0,
        vehicle=VehicleState(np.array([11.0, 6, 0]), 0, 0),
        budget=Budget(50, 0.5),
        margin=0.1,
        samples=Samples([[0, 11, 6, 20, 0]]),
        track=Track(),
        avoided=none,
        failures=0,
        briefing=Briefing(mission.identity, 1, PooledSamples(), mission.robots[1].zone.grid(2)),
        order=None,
    )
    stops = RobotPlanner(mission, "robot1", zone=mission.area).decide(request).stops
    assert np.mean(stops[:, 0] > 12) > 0.3


def test_the_others_map_the_ground_of_a_robot_that_a_simulation_loses(tmp_path):
    simulation = {"field": "smooth", "failures": {"robot2": 0.2}}
    keys = {"reassign": True, "reassign_after": 6, "planner": "lawnmower", "kernel": "matern32"}
    keys["budget"] = 65
    path, out = mission_file(tmp_path, simulation=simulation, **keys), tmp_path / "out"
    summary = succeed("simulate", path, "--no-ros", out=out)
    one, two = summary["robots"].values()
    assert (summary["lost"], summary["divisions"][0]["absent"]) == (["robot2"], ["robot2"])
    assert two["spent"] <= 0.2 * two["budget"]
    assert (one["true_spent"] <= one["budget"], one["samples_outside_zone"]) == (True, 0)
    survey = load_survey(out)
    assert np.sum(survey.reports[0].points[:, 0] > 12) >= 2
    assert survey.zones_of("robot1")[-1].area == pytest.approx(288, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "failures"),
    [
        ({"robots": 9, "budget": 130}, {"robot2": 0.2, "robot5": 0.4, "robot9": 0.1}),
        ({"robots": 4, "budget": 200, "positioning": "gp_localize"}, {"robot2": 0.2}),
    ],
)
def test_large_teams_and_those_with_no_gps_take_over_too(tmp_path, keys, failures):
    keys = {"area": [0, 0, 120, 90], "sensing_cost": 2, "resolution": 4, "reassign": True} | keys
    path = mission_file(tmp_path, simulation={"field": "smooth", "failures": failures}, **keys)
    summary = succeed("simulate", path, "--no-ros", out=tmp_path / "out")
    assert summary["lost"] == summary["divisions"][-1]["absent"] == list(failures)
    assert sum(summary["divisions"][-1]["areas"].values()) == pytest.approx(120 * 90, rel=1e-3)
    for name, robot in summary["robots"].items():
        assert name in failures or 0.9 < robot["true_spent"] / robot["budget"] <= 1
    survey = load_survey(tmp_path / "out")
    taken = np.vstack([each.points for each in survey.reports if each.robot not in failures])
    assert all(survey.mission.robot(name).zone.contains(taken).any() for name in failures)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reassign": True, "share": False}, "share: `reassign` needs it"),
        ({"simulation": {"field": "smooth", "failures": {"rover": 0.2}}}, "no robot 'rover'"),
        ({"simulation": {"field": "smooth", "failures": {"robot1": 20}}}, "failures.robot1"),
        ({"simulation": {"field": "smooth", "failures": ["robot1"]}}, "SHARE OF ITS BUDGET"),
    ],
)
def test_mistakes_are_refused(tmp_path, changes, words):
    path = mission_file(tmp_path, **changes)
    assert_refused(gp_sensing_here("simulate", path, "--no-ros", cwd=tmp_path), words)


def test_the_first_saved_divisions_and_journal_with_an_assignment_still_open():
    saved = read_journal(FIXTURES / "journal_v3/robot1.jsonl")
    mission = parse_mission(saved.settings)
    (division,) = load_divisions(FIXTURES / "journal_v3", mission)
    robot = Robot(mission, "robot1", memory=saved.memory)
    assert robot.assignment == division.assignments["robot1"]
    assert json.loads((FIXTURES / "journal_v3/divisions.json").read_text())["format_version"] == 1
