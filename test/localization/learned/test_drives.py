"""Whole drives with no map: it gains where the field has evidence, and never does harm."""

from functools import cache

import numpy as np
import pytest
from drives import along, drive, errors, field, follow, laps, turning, wander
from scipy.interpolate import RegularGridInterpolator

from gp_sensing.geometry.poses import between, compose
from gp_sensing.gp.models import batched_gosgp
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.localization.localizer import LOST, UNCORRECTED


def ratios(truth, times, odometry, readings, settings=None):
    """The live and the smoothed error over the odometry's, and the localizer."""
    localizer, reckoned = (
        Localizer(truth[0], settings),
        errors(compose(truth[0], odometry), truth).mean(),
    )
    live, path = follow(localizer, times, odometry, readings), localizer.smooth()
    best = np.column_stack([np.interp(times, path.t, path.poses[:, k]) for k in (0, 1)])
    return errors(live, truth).mean() / reckoned, errors(best, truth).mean() / reckoned, localizer


@cache
def wandered(scale):
    times, odometry, readings = drive(truth := wander(700))
    size = [scale, scale, 1]
    return times, truth, *ratios(truth * size, times, odometry * size, readings)


@pytest.mark.parametrize("scale", [1, 30])
def test_smoothing_beats_the_live_estimate_in_a_room_and_on_a_field_alike(scale):
    *_, live, best, localizer = wandered(scale)
    assert best < min(live, 0.25)
    assert live < 0.7
    assert localizer.corrected
    assert not localizer.trouble


def test_the_map_is_made_on_the_smoothed_path():
    times, truth, *_, localizer = wandered(1)
    grid, values = localizer.learned_map(), field(truth[:, :2])
    read = RegularGridInterpolator((grid.y, grid.x), grid.mean.transpose(1, 2, 0))
    path = localizer.smooth()
    x, y = (np.interp(times, path.t, path.poses[:, k]) for k in (0, 1))
    assert grid.channels == ("a", "b")
    assert np.std(read((y, x)) - values) < 0.15


def test_an_hour_at_rest_turns_nothing_though_a_gyro_s_bias_has_been_learned():
    times, odometry, readings = drive(truth := laps(4))
    *_, localizer = ratios(truth, times, odometry, readings)
    before = localizer.estimate()
    follow(localizer, times[-1] + np.arange(1, 3601), [odometry[-1]] * 3600, readings[-1:] * 3600)
    assert localizer.estimate().pose == pytest.approx(before.pose, abs=1e-9)
    assert localizer.estimate().covariance == pytest.approx(before.covariance)


def test_a_long_loop_is_closed_though_the_odometry_misses_it_by_many_length_scales():
    times, odometry, readings = drive(truth := laps(1.3, 8), bias=0.015)
    assert errors(compose(truth[0], odometry), truth)[len(laps(1, 8))] > 4
    assert ratios(truth, times, odometry, readings)[1] < 0.25


def test_channels_that_take_turns_serve_as_well():
    times, odometry, readings = drive(truth := laps(5))
    sparse = [{"ab"[k % 2]: values["ab"[k % 2]]} for k, values in enumerate(readings)]
    assert ratios(truth, times, odometry, sparse)[1] < 0.25


def test_a_gyro_that_drifts_while_the_robot_waits_does_not_turn_the_map():
    moving = laps(4)
    truth = np.vstack([np.tile(moving[0], (160, 1)), moving])
    times, _, readings = drive(truth)
    *_, localizer = ratios(truth, times, turning(truth, 0.008 * np.diff(times)), readings)
    assert errors(localizer.smooth().poses[-1:], truth[-1:]) < 0.15  # the wait alone gives 0.3 rad


@pytest.mark.parametrize("signal", ["noise", "time", "constant", "new ground"])
def test_a_signal_that_says_nothing_leaves_the_odometry_as_it_is_and_says_so(signal):
    line = along(np.column_stack([np.arange(0, 50, 0.1), np.zeros(500)]))
    times, odometry, readings = drive(truth := line if signal == "new ground" else wander(500))
    noise = np.random.default_rng(0).standard_normal(500)
    if signal != "new ground":
        values = {"noise": noise, "time": noise.cumsum(), "constant": np.ones(500)}[signal]
        readings = [{"a": value} for value in values]
    live, best, localizer = ratios(truth, times, odometry, readings)
    assert (live, best) == pytest.approx((1, 1), abs=0.01)
    assert localizer.trouble == UNCORRECTED
    path = localizer.smooth()
    error = (path.poses - truth[np.searchsorted(times, path.t - 1e-6)])[-1, :2]
    assert error @ np.linalg.solve(path.covariances[-1, :2, :2], error) < 9.2


def test_odometry_that_is_finer_than_the_field_is_left_alone():
    times, _, readings = drive(truth := wander(600))
    live, best, _ = ratios(truth, times, turning(truth, np.full(599, 1e-5)), readings)
    assert live == pytest.approx(1, abs=1e-6)
    assert best < 1.15  # it is interpolated here


def test_it_says_when_the_field_no_longer_fits():
    times, odometry, readings = drive(truth := laps(6))
    readings[380:] = [{"a": 1 - each["b"], "b": each["a"] - 1} for each in readings[380:]]
    localizer, said = Localizer(truth[0]), []
    for row in zip(times, odometry, readings, strict=True):
        follow(localizer, *([part] for part in row))
        said.append(localizer.trouble == LOST)
    assert any(said[380:])
    assert not any(said[:380])


def test_a_drive_of_one_pose_is_its_own_smoothed_path():
    (localizer := Localizer([1, 2, 3])).add_odometry(7, [0, 0, 0])
    path = localizer.smooth()
    assert (path.t.tolist(), path.poses.tolist()) == ([7], [[1, 2, 3]])
    assert localizer.learned_map() is None


def test_the_default_runs_gosgp_and_so_does_the_name_graph(monkeypatch):
    log, assimilated, assimilate = drive(truth := laps(1.6)), [], batched_gosgp.assimilate
    monkeypatch.setattr(batched_gosgp, "assimilate", lambda *a: assimilated.append(assimilate(*a)))
    usual = follow(Localizer(truth[0], LocalizerSettings(max_particles=100)), *log)
    assert assimilated
    named = LocalizerSettings(max_particles=100, method="graph")
    assert np.array_equal(follow(Localizer(truth[0], named), *log), usual)


def test_a_current_is_learned():
    times, _, readings = drive(truth := laps(4))
    carried = truth - np.outer(times - times[0], [0.004, -0.005, 0])
    live, best, _ = ratios(truth, times, between(carried[0], carried), readings)
    assert best < 0.2
    assert live < 0.6


def test_further_channels_that_say_little_of_place_do_no_harm():
    found = []
    for seed in range(3):
        times, odometry, readings = drive(truth := laps(4), seed)
        noise = np.random.default_rng(seed).standard_normal((2, len(times)))
        extra = zip(readings, noise[0].cumsum(), 0.5 * noise[1], strict=True)
        more = [each | {"walk": c, "noisy": 0.3 * each["a"] + d} for each, c, d in extra]
        few = LocalizerSettings(max_particles=200)
        found.append([ratios(truth, times, odometry, each, few)[1] for each in (readings, more)])
    plain, further = np.mean(found, axis=0)
    assert further < 1.1 * plain
