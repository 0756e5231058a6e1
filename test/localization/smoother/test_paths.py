"""The smoother's model of the odometry, against the filter's and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from drives import drive, laps, turning, wander
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.geometry.poses import between, compose, difference
from gp_sensing.localization import LocalizerSettings
from gp_sensing.localization.drive import Drive, Path, as_places
from gp_sensing.localization.filter.motion import MotionModel
from gp_sensing.localization.learned.review import Review
from gp_sensing.localization.smoother.paths import Leg, PathUnknowns
from gp_sensing.localization.smoother.smoother import Smoother

SETTINGS = LocalizerSettings(odometry_doubt=0, wheel_scale_std=0.03, current_std=0.01)
POSES = wander(60)
DRIVE = Drive.of(POSES, 0.25 * np.arange(60), np.zeros((60, 1)))


@settings(max_examples=15)
@given(seed=st.integers(0, 999))
def test_the_derivatives_are_those_of_the_errors_and_places(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3))
    leg = Leg(DRIVE, Path.reckoned(DRIVE), POSES[0], root @ root.T)
    unknowns = PathUnknowns(leg, 0.4, SETTINGS, mapped=True)
    x, way = unknowns.guess + rng.normal(0, 0.1, len(unknowns)), rng.normal(0, 1e-6, len(unknowns))
    change = (unknowns.errors(x + way) - unknowns.errors(x - way)) / 2
    assert unknowns.jacobian(x) @ way == pytest.approx(change, abs=1e-11)
    at = np.arange(60), as_places(POSES) + 0.3j
    change = (unknowns.places(x + way, *at)[0] - unknowns.places(x - way, *at)[0]) / 2
    assert unknowns.places(x, *at)[1] @ way == pytest.approx(change, abs=1e-11)
    assert unknowns.places(x, *at)[0] == pytest.approx(unknowns.path(x).carried(DRIVE, *at)[0])


def test_with_no_readings_the_smoother_is_as_unsure_as_the_particles():
    leg = Leg(DRIVE, Path.reckoned(DRIVE), POSES[0], np.zeros((3, 3)))
    stated = Smoother([leg], [], SETTINGS, mapped=True).run().covariances()[0][-1]
    poses = np.tile(POSES[0], (5000, 1))
    motion = MotionModel(SETTINGS, len(poses), np.random.default_rng(0), mapped=True)
    for step in between(POSES[:-1], POSES[1:]):
        poses = motion.sample(poses, step, 0.25)
    errors = difference(poses, POSES[-1])
    assert stated.diagonal() == pytest.approx(np.mean(errors**2, axis=0), rel=0.25)


def reviewed(truth, odometry, readings, settings):
    values = np.array([list(each.values()) for each in readings])
    record = Drive.of(compose(truth[0], odometry), 0.25 * np.arange(len(truth)), values)
    guess = Path.through(record, np.arange(len(truth)), truth)
    return Review([record], settings).smooth([[guess]], 0, rough=False)


@pytest.mark.parametrize("noise", [0.005, 0.05])
def test_the_odometry_s_true_noise_and_steady_turn_are_learned(noise):
    truth, rng = wander(900), np.random.default_rng(0)
    metres = np.hypot(*np.diff(truth[:, :2], axis=0).T)
    odometry = turning(truth, 0.02 * metres + noise * np.sqrt(metres) * rng.normal(size=899))
    s = replace(LocalizerSettings(), alpha1=0, gyro_bias_std=0, turn_scale_std=0)
    learned = reviewed(truth, odometry, drive(truth)[2], s).odometry
    assert 0.5 < np.sqrt(s.alpha2 * learned.levels.usual[1]) / noise < 2
    assert learned.steady[0] == pytest.approx(-0.02, abs=0.3 * noise)


@pytest.mark.parametrize("changes", [False, True])
def test_how_fast_a_field_changes_is_learned(changes):
    _, odometry, readings = drive(truth := laps(5))
    turn = np.exp(1j * changes * np.linspace(0, 2, len(truth)))
    turned = [complex(*each.values()) * spin for each, spin in zip(readings, turn, strict=True)]
    review = reviewed(truth, odometry, [{"a": z.real, "b": z.imag} for z in turned], SETTINGS)
    model = review.fields[0].model
    assert ((1 - model.fleeting) * model.kept(0.25 * len(laps(1))) < 0.97) == changes


@pytest.mark.parametrize("size", [0.0, 0.3])
def test_an_offset_that_turns_with_the_robot_is_noticed(size):
    _, odometry, readings = drive(truth := wander(700))
    offsets = size * np.column_stack([np.cos(truth[:, 2]), np.sin(truth[:, 2])])
    pairs = zip(readings, offsets, strict=True)
    readings = [{"a": each["a"] + a, "b": each["b"] + b} for each, (a, b) in pairs]
    review = reviewed(truth, odometry, readings, SETTINGS)
    assert (np.sqrt(review.fields[0].model.by_heading) > 0.1) == bool(size)
