"""Drives and settings that the localizer must get through with finite results."""

from dataclasses import replace

import numpy as np
import pytest
from drives import drive, errors, follow, laps

from gp_sensing.geometry.poses import compose
from gp_sensing.localization import Localizer, LocalizerSettings

TRUTH = laps(2.5)


def jumping(times, odometry, readings):
    odometry[120:, 0] += 1e5
    return times, odometry, readings


def with_long_gaps(times, odometry, readings):
    rows = np.r_[0:70, 70:150:20, 150 : len(times)]
    return times[rows], odometry[rows], [readings[k] for k in rows]


def falling_silent(times, odometry, readings):
    return times, odometry, [{} if 60 < k < 200 else r for k, r in enumerate(readings)]


def with_the_clock_set_back(times, odometry, readings):
    return 1e3 + times - 500 * (times > 30), odometry, readings


def changed(change):
    return lambda t, odometry, readings: (t, odometry, [change(r) for r in readings])


FAULTS = {
    "jumping": jumping,
    "long gaps": with_long_gaps,
    "falling silent": falling_silent,
    "clock": with_the_clock_set_back,
    "two levels": changed(lambda r: {"a": float(r["a"] > 0)}),
    "saturated": changed(lambda r: {"a": max(r["a"], 1.0)}),
    "far from zero": changed(lambda r: {"a": 1e9 + 1e-3 * r["a"], "b": 1e-20 * r["b"]}),
}
EXACT = dict.fromkeys(
    (
        "alpha1",
        "alpha2",
        "alpha3",
        "alpha4",
        "heading_bias_std",
        "gyro_bias_std",
        "turn_scale_std",
        "current_std",
    ),
    0.0,
)
SETTINGS = {
    "exact odometry": EXACT,
    "smooth and long": {"kernel": "squared_exponential", "lengthscale": 50.0, "noise_std": 1e-9},
    "rough and short": {"kernel": "matern12", "lengthscale": 1e-3},
    "long slices": {"tau": 200, "support_spacing": 50.0, "odometry_doubt": 0.0},
    "long strides": {"stride": 100.0, "tau": 1},
    "one particle": {"max_particles": 1, "update_min_d": 0.0},
}


FEW = LocalizerSettings(max_particles=200)


def assert_finite(localizer, log):
    live, path = follow(localizer, *log), localizer.smooth()
    assert np.isfinite(np.vstack([live, path.poses])).all()
    assert np.linalg.eigvalsh([*path.covariances, localizer.estimate().covariance]).min() > 0
    if grid := localizer.learned_map():
        assert np.isfinite(grid.mean + grid.std).all()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_drive(fault):
    assert_finite(Localizer(TRUTH[0], FEW), FAULTS[fault](*drive(TRUTH)))


@pytest.mark.parametrize("name", SETTINGS)
def test_extreme_settings(name):
    assert_finite(Localizer(TRUTH[0], replace(FEW, **SETTINGS[name])), drive(TRUTH))


def test_a_start_in_utm_coordinates_and_unix_time_gives_the_same_path():
    times, odometry, readings = drive(TRUTH)
    far = np.array([5e5, 6e6, 0])
    follow(first := Localizer(TRUTH[0]), times, odometry, readings)
    follow(second := Localizer(TRUTH[0] + far), times + 1.7e9, odometry, readings)
    here, there = first.smooth().poses, second.smooth().poses  # rounding reshuffles the particles
    assert errors(there - far, here).max() < 0.01
    assert errors(here[-1:], compose(TRUTH[0], odometry)[-1:]) > 0.2  # and it was corrected
