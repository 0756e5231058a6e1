import numpy as np
import pytest
from helpers import small_mission

from gp_sensing.localization import Estimate
from gp_sensing.mission import Robot


def started(**changes):
    """A robot that has taken its first sample. Its odometry frame is the map's."""
    robot = Robot(small_mission(**changes), "robot1")
    robot.add_pose(Estimate(0, robot.spec.start, np.zeros((3, 3))))
    robot.add_odometry(0, robot.spec.start)
    robot.add_reading(0, 1.0)
    return robot


def circle(robot, until):
    """Ignore the goals, as a robot on a long detour would."""
    for k in range(1, 2000):
        robot.add_odometry(k, robot.spec.start + np.array([np.cos(k / 10) - 1, np.sin(k / 10), 0]))
        if until():
            return
    pytest.fail("it never stopped")


def test_a_detour_counts_and_the_robot_is_stopped_within_its_budget():
    robot = started()
    circle(robot, lambda: robot.finished)
    assert 44 < robot.spent <= 45
    assert np.linalg.norm(robot.goal[:2] - robot.spec.start[:2]) <= 2


def test_a_robot_turns_for_home_while_it_can_still_get_there():
    robot = started(return_home=True)
    circle(robot, lambda: np.array_equal(robot.goal[:2], robot.spec.start[:2]))
    assert 41 < robot.spent < 45  # home is up to 2 m off, and a reserve is kept for drift


def test_a_goal_that_was_not_followed_is_sent_again():
    robot = started()
    first = robot.goal
    robot.add_odometry(1, robot.spec.start)
    assert robot.goal is first
    robot.add_odometry(6, robot.spec.start)
    assert robot.goal is not first
    assert robot.goal == pytest.approx(first)


def test_only_a_reading_taken_at_the_stop_is_sampled():
    robot = started()
    goal = robot.goal
    robot.add_odometry(5, goal)
    robot.add_odometry(6, goal)
    for t, value in (4, 2.0), (6, np.nan), (6, 3.0):
        robot.add_reading(t, value)
    assert robot.report().samples[1:, :4].tolist() == [pytest.approx([6, *goal[:2], 3])]


def test_a_robot_unsure_of_its_position_keeps_further_inside():
    robot = Robot(small_mission(planner="das"), "robot1")
    robot.add_pose(Estimate(0, robot.spec.start, np.eye(3)))
    robot.add_odometry(0, np.zeros(3))
    robot.add_reading(0, 1.0)
    assert robot.spec.zone.contains(robot.goal[:2], 3)


def test_jitter_while_parked_costs_nothing():
    robot, rng = started(), np.random.default_rng(0)
    for k in range(1, 3000):
        robot.add_odometry(k / 50, robot.spec.start + rng.normal(0, 0.001, 3))
    assert robot.distance == 0


def test_a_robot_waits_for_a_pose_that_it_can_plan_with():
    robot = Robot(small_mission(), "robot1")
    robot.add_pose(Estimate(0, robot.spec.start, 9 * np.eye(3)))
    robot.add_odometry(0, np.zeros(3))
    robot.add_reading(0, 1.0)
    robot.add_odometry(30, np.zeros(3))
    assert (robot.goal, robot.finished) == (None, False)
    robot.add_pose(Estimate(30, robot.spec.start, np.zeros((3, 3))))
    robot.add_odometry(31, np.zeros(3))
    assert robot.goal is not None


def test_the_margin_grows_while_no_pose_comes():
    robot = started()
    circle(robot, lambda: robot.distance > 25)
    assert robot.margin > 3 * 0.02 * 5
