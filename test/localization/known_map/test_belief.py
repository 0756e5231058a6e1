import numpy as np
import pytest
from drives import drive, errors, field, follow, laps, true_map, wander
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import t as student

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.localization.known_map.observation import FLOOR, KnownMap

SETTINGS = LocalizerSettings(min_particles=200, max_particles=15_000)
MAP = true_map()


def tracker(start, settings=SETTINGS):
    return Localizer(start, settings, known_map=MAP)


def test_the_likelihood_is_student_s_t_about_the_interpolated_map():
    points = np.random.default_rng(0).uniform(-3, 3, (50, 2))
    mean = RegularGridInterpolator((MAP.y, MAP.x), MAP.mean[1])(points[:, ::-1])
    expected = student.logpdf(0.3, 5, mean, np.hypot(0.1, FLOOR * MAP.mean[1].std()))
    got = KnownMap(MAP).log_likelihood(points, {"b": 0.3}, [])
    assert got - got[0] == pytest.approx(expected - expected[0], abs=1e-3)


def test_a_start_that_is_wrong_and_certain_is_corrected():
    truth = wander(150)
    poses = follow(tracker(truth[0] + [0.3, 0, 0]), *drive(truth))
    assert errors(poses, truth)[60:].mean() < 0.08


@pytest.mark.parametrize("seed", [0, 2])
def test_with_no_start_the_robot_is_found(seed):
    truth, localizer = wander(120, seed), tracker(None)
    assert localizer.lost
    assert errors(follow(localizer, *drive(truth)), truth)[-1] < 0.15
    assert not localizer.lost
    assert len(localizer.particles) < 2000


def test_a_robot_that_is_carried_off_notices_and_recovers():
    first, second = wander(60), wander(150, 3)
    (times, odometry, readings), (later, more, others) = drive(first), drive(second)
    localizer = tracker(first[0])
    follow(localizer, times, odometry, readings)
    wrong = errors(follow(localizer, later + 99, compose(odometry[-1], more), others), second)
    assert wrong[0] > 1
    assert wrong[-1] < 0.15


def test_the_track_holds_through_wild_readings_in_10_000_updates():
    truth = wander(10_000)
    times, odometry, readings = drive(truth)
    readings[3000], readings[6000] = {"a": 1e3, "b": -1e3}, {"a": np.nan, "b": 1e30}
    settings = LocalizerSettings(min_particles=50, max_particles=50, update_min_d=0.0)
    assert errors(follow(tracker(truth[0], settings), times, odometry, readings), truth).max() < 0.5


def test_a_parked_robot_neither_drifts_nor_collapses():
    truth = wander(50)
    times, odometry, readings = drive(truth)
    localizer = tracker(truth[0])
    follow(localizer, times, odometry, readings)
    before, jitter = localizer.estimate(), np.random.default_rng(0).normal(0, 0.002, (600, 3))
    follow(localizer, 99 + np.arange(600) / 10, odometry[-1] + jitter, readings[-1:] * 600)
    assert localizer.estimate().pose == pytest.approx(before.pose, abs=0.02)
    assert np.trace(localizer.estimate().covariance) > 0.8 * np.trace(before.covariance)


def test_a_sensor_away_from_the_centre_is_allowed_for():
    truth = laps(2)
    times, odometry, _ = drive(truth)
    values = field(compose(truth, np.array([0.4, -0.2, 0]))[:, :2])
    readings = [{"a": a, "b": b} for a, b in values]
    mounted = LocalizerSettings(min_particles=200, sensor_x=0.4, sensor_y=-0.2)
    assert (
        errors(follow(tracker(truth[0], mounted), times, odometry, readings), truth).mean() < 0.08
    )


def test_channels_may_come_and_go_and_strangers_are_ignored():
    truth = wander(200)
    times, odometry, readings = drive(truth)
    patchy = [
        {"ab"[k % 2]: r["ab"[k % 2]], "new": 1.0} if k % 3 else {} for k, r in enumerate(readings)
    ]
    assert errors(follow(tracker(truth[0]), times, odometry, patchy), truth).mean() < 0.15


def test_map_to_odom_takes_the_odometry_to_the_estimate():
    truth, localizer = wander(40), tracker(wander(40)[0])
    times, odometry, readings = drive(truth)
    last = follow(localizer, times, odometry, readings)[-1]
    assert between(compose(localizer.map_to_odom, odometry[-1]), last) == pytest.approx(0, abs=1e-9)


def test_what_cannot_localize_is_refused():
    with pytest.raises(InputError, match="needs a map"):
        Localizer(None)
    with pytest.raises(InputError, match="flat"):
        Localizer(None, known_map=GridMap(MAP.x, MAP.y, MAP.channels, 0 * MAP.mean, MAP.std))


def test_it_learns_the_wheels_scale_and_so_drifts_less_where_readings_cease():
    times, odometry, readings = drive(truth := wander(700))
    odometry[:, :2] *= 0.93
    last = []
    for std in 0, 0.05:
        settings = LocalizerSettings(wheel_scale_std=std)
        localizer = Localizer(truth[0], settings, known_map=true_map(), seed=0)
        before = follow(localizer, times, odometry, readings)[-1]
        localizer.add_odometry(times[-1] + 10, compose(odometry[-1], np.array([9.3, 0, 0])))
        last.append(np.hypot(*(localizer.estimate().pose - before)[:2]))
    assert last == pytest.approx([9.3, 10], abs=0.25)
