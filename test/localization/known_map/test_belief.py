import numpy as np
import pytest
from drives import drive, errors, field, follow, laps, true_map, wander
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import t as student

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.localization.known_map.errors import EXCESS, FLOOR, OFFSET, WORTH, MapErrors
from gp_sensing.localization.known_map.observation import KnownMap
from gp_sensing.mapping.channels import detection_probability

SETTINGS = LocalizerSettings(min_particles=200, max_particles=15_000)
MAP = true_map()


def tracker(start, settings=SETTINGS):
    return Localizer(start, settings, known_map=MAP)


def test_the_likelihood_is_student_s_t_about_the_interpolated_map():
    points = np.random.default_rng(0).uniform(-3, 3, (50, 2))
    mean = RegularGridInterpolator((MAP.y, MAP.x), MAP.mean[1])(points[:, ::-1])
    unknown = np.hypot(OFFSET, EXCESS) * MAP.mean[1].std()
    expected, known = student.logpdf(0.3, 5, mean, np.hypot(0.1, unknown)), KnownMap(MAP)
    got = known.log_likelihood(points, known.reading({"b": 0.3}, {"b": np.inf}), MapErrors(50))
    assert got - got[0] == pytest.approx(expected - expected[0], abs=1e-3)


@pytest.mark.parametrize(("offset", "scatter"), [(0, 0), (1.5, 0), (-0.4, 0.8)])
def test_a_particle_learns_its_sensor_s_offset_and_the_map_s_excess_error(offset, scatter):
    rng, learned, one = np.random.default_rng(0), MapErrors(200), np.ones(1)
    for _ in range(300):
        residual = offset + np.hypot(0.1, scatter) * rng.standard_t(5, (1, 200))
        learned.add(np.zeros(1, int), residual, np.full((1, 200), 0.1**2), one)
    found, _, excess = np.median(learned._state[0], axis=1)
    assert found == pytest.approx(offset, abs=0.05)
    assert np.sqrt(excess) == pytest.approx(max(scatter, FLOOR), abs=0.05)


def test_particles_learn_together_what_each_would_learn_alone():
    rng, together, alone = np.random.default_rng(1), MapErrors(3), [MapErrors(1) for _ in range(3)]
    for _ in range(10):
        columns, shares = rng.permutation(4)[:2], rng.uniform(0, WORTH / 2, 2)
        residual, variance = rng.normal(size=(2, 3)), rng.uniform(0.1, 1, (2, 1)) * np.ones(3)
        scores = [
            each.add(columns, residual[:, [k]], variance[:, [k]], shares)[0]
            for k, each in enumerate(alone)
        ]
        assert together.add(columns, residual, variance, shares) == pytest.approx(scores, abs=1e-5)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda value, t: value + 1.5,  # another sensor, or another tide
        lambda value, t: np.sin(t / 3) + np.sin(t / 7),  # nothing to do with the map
    ],
)
def test_a_channel_that_differs_from_the_map_does_little_harm(spoil):
    truth, (times, odometry, readings) = wander(300), drive(wander(300))
    without = [{"a": each["a"]} for each in readings]
    spoilt = [each | {"b": spoil(each["b"], t)} for t, each in enumerate(readings)]
    base, found = (
        errors(follow(tracker(truth[0]), times, odometry, each), truth).mean()
        for each in (without, spoilt)
    )
    assert found < 1.5 * base


def test_a_reading_between_scans_does_not_say_that_no_access_point_is_in_range():
    rng, names = np.random.default_rng(0), ("b", *(f"ap{k}" for k in range(6)))
    X = rng.uniform(-3, 3, (2000, 2))
    Y = np.where(X[:, :1] > np.linspace(-2, 2, 7), 1.0, np.nan)
    Y[:, 0], Y[400:, 1:] = 1.0, np.nan  # one row in five has a scan
    heard = detection_probability(X, Y, grid_points(MAP.x, MAP.y)).reshape(7, *MAP.mean[0].shape)
    assert heard[1, :, -1].min() > 0.9
    layers = (np.repeat(each[:1], 7, axis=0) for each in (MAP.mean, MAP.std))
    known, driven = KnownMap(GridMap(MAP.x, MAP.y, names, *layers, heard)), dict.fromkeys(names, 1)
    assert known.reading({"b": 0}, driven).names == ["b"]
    assert known.reading({"b": 0, "ap3": 0}, driven).names == ["b", "ap3", *names[1:4], *names[5:]]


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


def smoothed_errors(localizer, times, truth):
    path = localizer.smooth()
    return errors(path.poses[np.searchsorted(path.t, times + 1e-6) - 1], truth)


def test_in_hindsight_a_robot_that_was_searched_for_is_placed_from_its_start():
    times, *rest = drive(truth := wander(120))
    live = errors(follow(localizer := tracker(None), times, *rest), truth)
    assert smoothed_errors(localizer, times, truth).max() < 0.2 < 1 < live.max()


def test_hindsight_does_not_bend_a_path_across_a_carrying():
    first, second = wander(60), wander(150, 3)
    (times, odometry, readings), (later, more, others) = drive(first), drive(second)
    follow(localizer := tracker(first[0]), times, odometry, readings)
    follow(localizer, later + 99, compose(odometry[-1], more), others)
    assert smoothed_errors(localizer, times, first).max() < 0.15
    assert smoothed_errors(localizer, later + 99, second)[-80:].max() < 0.15
