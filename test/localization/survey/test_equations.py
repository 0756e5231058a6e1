"""The survey localizer's fast forms, against dense and numerical ones."""

import numpy as np
import pytest
from drives import laps
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from gp_sensing.localization.filter.likelihood import log_likelihood
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.survey import observation
from gp_sensing.localization.survey.field_model import MEAN_VARIANCE, FieldModel, fit_field
from gp_sensing.localization.survey.observation import PathReadings, last_given_rest
from gp_sensing.localization.survey.path import PathModel
from gp_sensing.localization.survey.smoother import local_score, separation_variances

MODEL = FieldModel(np.log([0.7, 0.4, 3.0, 1.0, 0.1]), 1.0)
SEEDS = st.integers(0, 2**32 - 1)


def dense(model, places):
    """The covariance of readings, written out."""
    fine, fine_std, broad, broad_std, _ = np.exp(model.theta)
    r = np.sqrt(3) * np.abs(places[:, None] - places)
    K = fine_std**2 * (1 + r / fine) * np.exp(-r / fine)
    K += broad_std**2 * (1 + r / broad) * np.exp(-r / broad)
    return K + MEAN_VARIANCE + model.noise_variance * np.eye(len(r))


def slopes(function, x, step=1e-6):
    return np.transpose(
        [(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(len(x))]
    )


def lap_model():
    poses = laps(1.5)
    settings = LocalizerSettings(alpha1=0, alpha2=1e-3, alpha3=4e-4, alpha4=0)
    return PathModel(poses, 0.1 * np.arange(len(poses)), np.array([0.05, 0.02]), settings), poses


@given(seed=SEEDS, count=st.integers(2, 9))
def test_elimination_gives_the_gaussian_conditional(seed, count):
    rng = np.random.default_rng(seed)
    K, y = dense(MODEL, rng.normal(size=(count, 2)) @ [1, 1j]), rng.normal(size=count)
    gains = np.linalg.solve(K[:-1, :-1], K[:-1, -1])
    error, variance = last_given_rest(np.triu(K)[..., None], y[:, None].copy())
    assert error == pytest.approx([y[-1] - gains @ y[:-1]])
    assert variance == pytest.approx([K[-1, -1] - gains @ K[:-1, -1]])


@pytest.mark.parametrize("missing", [(), (38,), range(0, 39, 3)])
def test_a_particle_is_weighed_by_the_gp_on_its_own_nearest_readings(missing):
    rng, readings = np.random.default_rng(0), PathReadings(1.0, 5)
    paths, values = rng.uniform(0, 5, (5, 40, 2)) @ [1, 1j], rng.normal(size=40)
    values[list(missing)] = np.nan
    for places, value in zip(paths.T, values, strict=True):
        weights = readings.observe(places, {"a": value}, 1.0)
    model = readings.models[0]
    y = (values - np.nanmedian(values[-observation.STRETCH :])) / model.scale
    for path, weight in zip(paths, weights, strict=True):
        nearest = np.argsort(np.abs(path[:37] - path[-1]))[: observation.NEAREST]
        rows = [row for row in (*nearest, 37, 38) if row not in missing]
        K = dense(model, path[[*rows, -1]])
        gains = np.linalg.solve(K[:-1, :-1], K[:-1, -1])
        error, variance = y[-1] - gains @ y[rows], K[-1, -1] - gains @ K[:-1, -1]
        (expected,) = log_likelihood(np.array([[error]]), np.array([[variance]]))
        assert weight == pytest.approx(observation.TEMPERING * expected, abs=1e-5)


def test_a_long_drive_keeps_a_bounded_number_of_evenly_spread_readings(monkeypatch):
    monkeypatch.setattr(observation, "MAX_READINGS", 60)
    readings = PathReadings(1.0, 3)
    for x in range(400):
        readings.observe(np.full(3, complex(x)), {"a": np.sin(x / 9)}, 1.0)
    x = readings.places[0].real
    assert 30 <= len(x) < 60
    assert np.ptp(np.diff(x)) == 0
    assert readings.values[:, 0] == pytest.approx(np.sin(x / 9))


def test_the_field_s_evidence_and_its_gradient():
    rng = np.random.default_rng(1)
    places, y = rng.normal(size=(20, 2)) @ [1, 1j], rng.normal(size=20)

    def evidence(theta):
        return multivariate_normal(cov=dense(FieldModel(theta, 1), places)).logpdf(y - y.mean())

    score = MODEL.score(np.abs(places[:, None] - places) ** 2, y)
    assert score.value == pytest.approx(evidence(MODEL.theta))
    assert score.gradient == pytest.approx(slopes(evidence, MODEL.theta), rel=1e-4)


def test_the_fit_follows_the_units_of_places_and_values():
    places = np.arange(60) * (0.3 + 0.1j)
    y = np.linalg.cholesky(dense(MODEL, places)) @ np.random.default_rng(0).normal(size=60)
    small, large = fit_field([(places, y)], 0.3), fit_field([(200 * places, 1e-6 * y + 5)], 60)
    assert large.theta - small.theta == pytest.approx(np.log([200, 1, 200, 1, 1]), abs=1e-4)
    assert fit_field([(places, np.full(60, 3.0))], 0.3) is None


@given(seed=SEEDS)
def test_a_path_s_jacobian(seed):
    model, _ = lap_model()
    rng = np.random.default_rng(seed)
    errors, way = rng.normal(size=(2, model.size))
    along = slopes(lambda a: model.places(errors + a[0] * way), np.zeros(1))[:, 0]
    assert model.jacobian(errors) @ way == pytest.approx(along, abs=1e-6)


def test_a_path_s_prior_is_the_spread_of_dead_reckoning():
    model, poses = lap_model()
    rng, steps = np.random.default_rng(0), np.diff(poses[:, :2] @ [1, 1j])
    assert model.places(np.zeros(model.size)) == pytest.approx(poses[:, :2] @ [1, 1j])
    turns = rng.normal(0, np.sqrt(1e-4), (4000, len(steps))) + rng.normal(0, 0.002, (4000, 1))
    headings = rng.normal(0, 0.02, (4000, 1)) + turns.cumsum(axis=1)
    slip = rng.normal(0, np.sqrt(0.05**2 + 4e-5 * len(steps)), (4000, 2)) @ [1, 1j]
    ends = (steps * np.exp(1j * headings)).sum(axis=1) + slip
    J = model.jacobian(np.zeros(model.size))[-1]
    assert np.vdot(J, J).real == pytest.approx(ends.var(), rel=0.15)


def test_the_local_evidence_and_its_gradient_by_the_odometry_s_errors():
    (model, _), rng = lap_model(), np.random.default_rng(2)
    errors, rows, y = rng.normal(size=model.size), np.arange(0, 140, 7), rng.normal(size=20)

    def evidence(errors):
        return multivariate_normal(cov=dense(MODEL, model.places(errors)[rows])).logpdf(y)

    J = model.jacobian(errors)[rows]
    score = local_score(MODEL, model.places(errors)[rows], J, np.zeros((20, 20)), y)
    assert score.value == pytest.approx(evidence(errors))
    assert score.gradient == pytest.approx(slopes(evidence, errors), abs=1e-4)
    places = model.places(errors)[rows]
    rigid = np.column_stack([np.ones(20), np.full(20, 1j), 1j * places])
    blind = local_score(MODEL, places, rigid, np.zeros((20, 20)), y)
    assert np.abs(blind.information).max() < 1e-9 < score.information.trace()


def test_separation_variances():
    rng = np.random.default_rng(3)
    J, root = rng.normal(size=(4, 6, 2)) @ [1, 1j], rng.normal(size=(6, 6))
    expected = np.sum(np.abs((J[:, None] - J) @ root) ** 2, axis=-1)
    assert separation_variances(J, root @ root.T) == pytest.approx(expected)


@pytest.mark.parametrize("wavelength", [8, 40])
def test_a_stride_that_is_not_given_follows_the_field(wavelength):
    readings = PathReadings(0.05, 2, learns_stride=True)
    for x in np.arange(0, 6 * wavelength, 0.05):
        readings.observe(np.full(2, x + 0j), {"a": np.sin(2 * np.pi * x / wavelength)}, 0.05)
    # A sine changes by 0.35 of its standard deviation in an eighteenth of its wavelength.
    assert 0.6 < readings.stride / (wavelength / 18) < 1.3
    assert readings.values[:, 0] == pytest.approx(
        np.sin(2 * np.pi * readings.places[0].real / wavelength)
    )
