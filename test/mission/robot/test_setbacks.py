"""A robot that meets obstacles, a weak battery, a restart or a command."""

from dataclasses import replace

import numpy as np
import pytest
from drives import Drive
from helpers import small_mission

from gp_sensing.geometry.poses import Estimate
from gp_sensing.mission import BaseStation, Robot
from gp_sensing.mission.events import ending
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
    assert robot.spent > 45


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


@pytest.mark.parametrize("attended", [True, False])
def test_a_robot_that_stays_stuck_waits_for_its_operator_if_it_has_one(attended):
    robot, stuck = Robot(small_mission(return_home=True), "robot1"), []
    drive, robot.attended = Drive(robot, blocked=lambda position: bool(stuck)).run(50), attended
    stuck.append(True)
    drive.run(10_000)
    assert (robot.memory.paused, robot.finished) == (attended, not attended)
    if attended:
        stuck.clear()
        robot.obey("resume")
        assert drive.run().robot.spent > 38
    assert ending(robot.memory.events).cause == ("budget" if attended else "fault")


@pytest.mark.parametrize("planner", ["rc_das", "lawnmower"])
@pytest.mark.parametrize("stations", [None, [[3, 3], [9, 9]]])
def test_a_survey_that_never_began_is_not_finished_and_can_begin_later(planner, stations):
    changes = {"robots": [{"start": [6, 6]}], "stations": stations, "drive": {"goal_timeout": 5}}
    robot = Robot(small_mission(planner=planner, **changes), "robot1")
    Drive(robot, blocked=lambda position: True).run(1500)
    assert (robot.finished, robot.goals.never_moved) == (False, True)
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


def test_the_charge_that_a_take_off_or_a_pause_takes_is_not_charged_to_the_metres():
    robot, charge = Robot(small_mission(), "robot1"), [1.0]

    def hover(steps):
        for _ in range(steps):
            charge[0] -= 0.001
            drive.run(1)

    drive = Drive(robot, blocked=lambda position: charge[0] > 0.9, charge=lambda driven: charge[0])
    hover(101)
    drive.run(20).robot.obey("pause")
    hover(400)
    drive.run(5).robot.obey("resume")
    assert ending(drive.run().robot.memory.events).cause == "budget"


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
