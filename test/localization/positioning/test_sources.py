"""Courses from fixes, stamps from other clocks, and frames."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gp_sensing.geometry.poses import wrap
from gp_sensing.io import messages
from gp_sensing.localization.positioning.clocks import StampCheck
from gp_sensing.localization.positioning.course import CourseFilter
from gp_sensing.localization.positioning.frames import FrameTree
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.localization.positioning.scatter import PositionNoise
from gp_sensing.localization.positioning.sources import Positioning


@pytest.mark.parametrize("commanded", [True, False])
def test_the_course_made_good_gives_the_heading_whatever_was_guessed(commanded):
    rng, errors = np.random.default_rng(0), []
    for yaw in np.linspace(-3, 3, 40):
        course, tracker = CourseFilter(0.0, 1.0, 1.0), PoseTracker()
        positioning = Positioning(tracker, tracker.add_odometry, GpsAlignment(0.0), course)
        positioning.alone = True
        if commanded:
            course.command(1, 0)
        for t in np.arange(0, 12, 0.2):
            true = t * np.array([np.cos(yaw), np.sin(yaw)])
            fix = true + rng.normal(0, 0.2, 2) + 40 * (round(t, 1) == 11)  # one is wild
            positioning.add_fix(t, fix, np.zeros((2, 2)), np.zeros(3))
        assert course.heading_known
        errors.append([wrap(course.yaw - yaw), np.linalg.norm(course.pose[:2] - true)])
    heading, position = np.sqrt(np.mean(np.square(errors), axis=0))
    assert heading < (0.15 if commanded else 0.25)
    assert position < 0.2 * np.sqrt(2)  # that of one fix


@pytest.mark.parametrize("absolute", [True, False])
def test_a_compass_or_a_gyroscope_shows_a_turn_on_the_spot(absolute):
    rng, course = np.random.default_rng(0), CourseFilter(0.0, 1.0, 0.2)
    for t in np.arange(0, 14, 0.1):
        course.command(t < 10, 0.1 * (t > 11))  # it turns far more than it is told to
        course.add_heading(1 + 0.3 + 0.7 * max(t - 11, 0), absolute=absolute)  # and reads 0.3 high
        course.add_fix(t, min(t, 10) * np.array([np.cos(1), np.sin(1)]) + rng.normal(0, 0.1, 2))
    assert course.yaw == pytest.approx(1 + 0.7 * 2.9, abs=0.15)


@given(std=st.floats(0.01, 3), seed=st.integers(0, 99))
def test_scatter_is_measured_at_any_speed_and_with_uneven_stamps(std, seed):
    rng, scatter = np.random.default_rng(seed), PositionNoise()
    for t in rng.uniform(0.1, 0.3, 50).cumsum():
        scatter.add(t, 20 * t + complex(*rng.normal(0, std, 2)))
    assert 0.55 < scatter.std / std < 1.6


@pytest.mark.parametrize(
    ("sensor", "odometry", "taken", "fault"),
    [
        (0, 0, 0, ""),
        (1.5, 0, 0, "1.5 s ahead"),
        (0, -1.5, 0, ""),  # the odometry is late, and the sensor is right
        (-2, 0, -2, "2.0 s old"),
        (1e6, 0, 0, "count as now"),
    ],
)
def test_stamps_are_put_on_the_odometry_s_clock(sensor, odometry, taken, fault):
    check = StampCheck()
    for now in 100 + np.arange(30) / 100:
        t = check.corrected(now + sensor, now + odometry, now)
    assert t == pytest.approx(now + taken)
    assert fault in check.fault
    assert bool(fault) == bool(check.fault)


def test_a_tilted_mast_is_flattened_only_at_the_end():
    tree, pitched = FrameTree(), Rotation.from_euler("ZY", [90, 90], degrees=True).as_quat()
    tree.add("odom", "base", (5, 5, 0, 0, 0, 1, 0), 7.0)
    tree.add("base", "mast", (1, 0, 2, *pitched), 0)
    tree.add("mast", "sonar", (3, 0, 0.5, 0, 0, 0, 1), 0)
    pose, stamp = tree.find("sonar", "base")
    assert (*pose[:2], stamp) == pytest.approx((1, 0.5, 0))
    pose, stamp = tree.find("sonar", "odom")
    assert (*pose[:2], stamp) == pytest.approx((4, 4.5, 7))
    assert tree.find("odom", "base")[0][:2] == pytest.approx([5, 5])
    assert tree.find("sonar", "map") is None


@pytest.mark.parametrize(
    ("kind", "variance", "taken"),
    [(0, -1, 0), (2, -1, 0), (0, np.nan, 0), (0, 1e9, 0), (0, 4, 4), (2, 400, 400)],
)
def test_a_fix_s_covariance_is_used_only_where_it_is_known(kind, variance, taken):
    fix = SimpleNamespace(
        position_covariance=np.diag([variance] * 3), position_covariance_type=kind
    )
    assert messages.read_fix_covariance(fix) == pytest.approx(taken * np.eye(2))


@pytest.mark.parametrize("first", [0, 12])
def test_a_stray_stamp_from_the_future_counts_as_now(first):
    check = StampCheck()
    stamps = [check.corrected(t + 30 * (t == 100 + first), t, t) for t in range(100, 120)]
    assert stamps == list(range(100, 120))


def test_a_fix_that_comes_before_the_odometry_of_its_time_is_not_set_beside_older_odometry():
    tracker = PoseTracker()
    inputs = Positioning(
        tracker, tracker.add_odometry, GpsAlignment(0, east_north=True), CourseFilter(0, 2, 1)
    )
    for t in range(30):  # as ArduPilot sends them by default
        inputs.add_fix(t, np.array([2.0 * t + 50, 7]), np.zeros((2, 2)), np.zeros(3))
        inputs.add_odometry(t, np.array([2.0 * t, 0, 0]))
    assert tracker.pose(29) == pytest.approx([108, 7, 0])
