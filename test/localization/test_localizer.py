from dataclasses import replace

import numpy as np
import pytest
from drives import along, drive, errors, follow, laps
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.localization.filter.motion import MotionModel
from gp_sensing.localization.filter.particles import Particles
from gp_sensing.localization.positioning.odometry_history import OdometryHistory

SETTINGS = LocalizerSettings(max_particles=150)
BOTH = pytest.mark.parametrize(
    "settings", [SETTINGS, replace(SETTINGS, method="nngp")], ids=["gosgp", "nngp"]
)
POSES = st.tuples(*[st.floats(-3, 3)] * 3).map(np.array)


@given(start=POSES, end=POSES)
def test_a_step_between_poses_leads_from_one_to_the_other(start, end):
    assert compose(start, between(start, end)) == pytest.approx(end, abs=1e-9)


def test_odometry_is_interpolated_across_the_angle_seam():
    history = OdometryHistory()
    history.add(1, np.array([0, 0, 3.0]))
    history.add(2, np.array([2, 0, -3.0]))
    x, _, yaw = history.at(1.5)
    assert (x, abs(yaw)) == pytest.approx((1, np.pi))


@pytest.mark.parametrize("steps", [2, 50])
def test_heading_spread_does_not_depend_on_the_update_rate(steps):
    s, poses = replace(SETTINGS, odometry_doubt=0, gyro_bias_std=0.01), np.zeros((20_000, 3))
    motion = MotionModel(s, len(poses), np.random.default_rng(0), mapped=False)
    for _ in range(steps):
        poses = motion.sample(poses, np.array([5 / steps, 0, 0]), 8 / steps)
    expected = 5 * s.alpha2 + (5 * s.heading_bias_std) ** 2 + (8 * s.gyro_bias_std) ** 2
    assert poses[:, 2].var() == pytest.approx(expected, rel=0.04)


def test_the_estimate_is_the_heaviest_cluster_and_not_the_middle():
    cloud = Particles(np.array([[0, 0, 3.1]] * 3 + [[0.2, 0, -3.1]] * 3 + [[9, 9, 0.0]] * 4))
    assert np.abs(cloud.heaviest_cluster_mean()) == pytest.approx([0.1, 0, np.pi])


@BOTH
def test_closing_loops_beats_odometry(settings):
    truth = laps(6)
    times, odometry, readings = drive(truth)
    ours = errors(follow(Localizer(truth[0], settings), times, odometry, readings), truth)
    assert ours.mean() < 0.4 * errors(compose(truth[0], odometry), truth).mean()


@BOTH
def test_on_new_ground_the_estimate_stays_with_the_odometry(settings):
    truth = along(np.column_stack([np.arange(0, 40, 0.1), np.zeros(400)]))
    times, odometry, readings = drive(truth, bias=0)
    ours = errors(follow(Localizer(truth[0], settings), times, odometry, readings), truth)
    assert ours.mean() < 1.1 * errors(compose(truth[0], odometry), truth).mean()


@BOTH
def test_wild_readings_do_not_lose_the_track(settings):
    truth = laps(5)
    times, odometry, readings = drive(truth)
    for k, value in (20, 1e3), (150, np.nan), (200, -1e3), (300, 1e25), (301, np.inf):
        readings[k] = {"a": value, "b": value}
    ours = errors(follow(Localizer(truth[0], settings), times, odometry, readings), truth)
    assert ours[300:].mean() < 0.4 * errors(compose(truth[0], odometry), truth)[300:].mean()


@BOTH
def test_standing_still_changes_nothing(settings):
    truth, rng = laps(2), np.random.default_rng(0)
    times, odometry, readings = drive(truth)
    localizer = Localizer(truth[0], settings)
    follow(localizer, times, odometry, readings)
    before, particles = localizer.estimate(), localizer.particles.copy()
    jitter = odometry[-1] + rng.normal(0, 0.003, (600, 3))
    follow(localizer, times[-1] + 0.1 * np.arange(1, 601), jitter, readings[-1:] * 600)
    assert np.array_equal(localizer.particles, particles)
    assert localizer.estimate().pose == pytest.approx(before.pose, abs=0.02)


@BOTH
def test_a_constant_sensor_leaves_plain_odometry(settings):
    truth = laps(3)
    times, odometry, _ = drive(truth)
    poses = follow(Localizer(truth[0], settings), times, odometry, [{"a": 0.0}] * len(times))
    assert errors(poses, compose(truth[0], odometry)).max() < 1e-6


@BOTH
def test_a_reading_that_is_ahead_of_the_odometry_waits_for_it(settings):
    localizer = Localizer([0, 0, 0], settings)
    localizer.add_odometry(1, [0, 0, 0])
    assert localizer.add_reading(1.5, {"a": 1}) is None
    estimate = localizer.add_odometry(2, [1, 0, 0])
    assert (estimate.t, estimate.pose[0]) == pytest.approx((1.5, 0.5))


@BOTH
def test_when_time_restarts_so_does_the_filter(settings):
    truth = laps(1)
    log, localizer = drive(truth), Localizer(truth[0], settings)
    follow(localizer, *log)
    assert errors(follow(localizer, *log), truth)[3:].max() < 0.6


def test_non_finite_odometry_is_refused():
    with pytest.raises(InputError, match="odometry must be finite"):
        Localizer([0, 0, 0]).add_odometry(0, [np.nan, 0, 0])


@BOTH
def test_a_stray_stamp_or_a_clock_set_back_does_not_move_the_robot(settings):
    localizer = Localizer([0, 0, 0], settings)
    for k, t in enumerate([100, 101, 0, 103, 104, 50, 51, 52, 53]):
        localizer.add_odometry(t, [k / 5, 0, 0])
    assert localizer.estimate().t == 53
    assert localizer.estimate().pose == pytest.approx([1.6, 0, 0])
