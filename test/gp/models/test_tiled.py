import pickle

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.gp import GOSGP, ExactGP, Matern32, Prior
from gp_sensing.gp.kernels.composite import Sum
from gp_sensing.gp.kernels.varying_amplitude import LogAmplitude, VaryingAmplitude
from gp_sensing.gp.models.tiled import SUPPORT, TiledGOSGP

PRIOR = Prior(Matern32([2, 3], 1.4), 0.2, 3)


def tiled(side=10, cell=0.5, prior=PRIOR):
    return TiledGOSGP(prior, np.array([[0, 0], [side, side]]), np.full(2, cell))


def lanes(side, count):
    s = np.linspace(0, side / 2, count, endpoint=False)
    X = np.column_stack([side * np.abs(s % 2 - 1), 2 * np.floor(s) + 1])
    noise = np.random.default_rng(0).normal(0, 0.2, count)
    return X, 3 + np.sin(X[:, 0] / 2) * np.cos(X[:, 1] / 3) + noise


def streamed(model, X, y, batch=10):
    for k in range(0, len(y), batch):
        model.condition(X[k : k + batch], y[k : k + batch]).predict(X[[k]])
    return model


@given(seed=st.integers(0, 999), count=st.integers(1, 40), batch=st.integers(1, 12))
def test_with_a_cell_for_each_sample_it_is_the_exact_gp(seed, count, batch):
    X, y, T = dense.sample_problem(seed, count)
    model = streamed(tiled(cell=1e-4), X, y, batch)
    expected = np.array(dense.exact(PRIOR, X, y, T))
    assert np.array(model.predict(T)[:2]) == pytest.approx(expected, abs=1e-4)
    exact = ExactGP(PRIOR).condition(X, y).covariance(T)
    to_targets, between = model.covariance_with(T[:5])(T, T[5:])
    assert np.hstack([to_targets, between]) == pytest.approx(exact, abs=1e-4)


@given(seed=st.integers(0, 999))
def test_a_mean_of_several_samples_counts_as_all_of_them(seed):
    (X, y, T), counts = dense.sample_problem(seed, 14), np.arange(14) % 3 + 1
    model = GOSGP(PRIOR, X, tau=4)
    model._condition(X, y - PRIOR.mean, counts)
    expected = dense.exact(PRIOR, np.repeat(X, counts, axis=0), np.repeat(y, counts), T)
    assert np.array(model.predict(T)[:2]) == pytest.approx(np.array(expected), abs=1e-4)


def test_a_varying_amplitude_gives_the_exact_gp_too():
    X, y, T = dense.sample_problem(0, 37)
    roughness = LogAmplitude.through(Matern32([4, 4]), T, np.sin(T[:, 0]))
    prior = Prior(
        Sum(VaryingAmplitude(Matern32([1, 2]), 4, 0.7, roughness), Matern32([3, 3], 0.2)), 0.1, 3
    )
    said, signal = streamed(tiled(cell=1e-4, prior=prior), X, y, 3).follow(T)
    assert np.array(said[:2]) == pytest.approx(np.array(dense.exact(prior, X, y, T)), abs=1e-4)
    assert signal == pytest.approx(prior.kernel.diagonal(T))


def test_many_tiles_are_close_to_one_exact_gp_and_have_no_seams():
    X, y = lanes(30, 2400)
    model, exact = streamed(tiled(30), X, y), ExactGP(PRIOR).condition(X, y)
    assert len(model) > 4 * SUPPORT
    line = np.linspace([0.3, 1], [29.7, 29], 3000)
    ours, literal = model.predict(line), exact.predict(line)
    assert np.abs(ours.mean - literal.mean).max() < 0.5 * literal.std.mean()
    assert ours.std == pytest.approx(literal.std, rel=0.05)
    assert np.abs(np.diff(ours.mean)).max() < 1.3 * np.abs(np.diff(literal.mean)).max()


def test_memory_follows_the_ground_covered_and_not_the_samples():
    once = streamed(tiled(20), *lanes(20, 1000), 50)
    size = len(pickle.dumps(streamed(once, *lanes(20, 1000), 50)))
    for _ in range(4):
        streamed(once, *lanes(20, 1000), 50)
    assert once.pool().counts.sum() == 6000
    assert len(pickle.dumps(once)) < 1.05 * size


def test_following_equals_predicting_and_a_new_prior_forgets_nothing():
    (X, y), T = lanes(30, 1500), np.random.default_rng(0).uniform(0, 30, (200, 2))
    model = tiled(30, prior=Prior(Matern32([9, 9], 5), 1.0))
    for k in range(0, 1500, 100):
        model.condition(X[k : k + 100], y[k : k + 100])
        assert np.array(model.follow(T)[0]) == pytest.approx(np.array(model.predict(T)))
    model.adopt(PRIOR)
    assert model.follow(T)[0].mean == pytest.approx(
        tiled(30).condition(X, y).predict(T).mean, abs=0.02
    )
