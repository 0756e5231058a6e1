import pickle

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.gp import GOSGP, Matern32, Prior, SquaredExponential, select_support
from gp_sensing.gp.models import batched_gosgp as batched
from gp_sensing.gp.models.support import SupportSet

PRIOR = Prior(Matern32([2, 3], 1.4), 0.2, 3)
SUPPORT = dense.sample_problem(99, 12)[0]


def streamed(X, y, tau):
    model = GOSGP(PRIOR, SUPPORT, tau=tau)
    for point, value in zip(X, y, strict=True):
        model.condition([point], [value])
    return model


def assert_close(prediction, expected):
    assert prediction.mean == pytest.approx(expected[0], abs=1e-6)
    assert prediction.variance == pytest.approx(expected[1], abs=1e-6)


@given(seed=st.integers(0, 999), tau=st.integers(2, 9), slices=st.integers(1, 5))
def test_gosgp_equals_pitc_at_slice_boundaries(seed, tau, slices):
    X, y, T = dense.sample_problem(seed, tau * slices)
    expected = dense.pitc(PRIOR, SUPPORT, X, y, np.arange(len(X)) // tau, T)
    assert_close(streamed(X, y, tau).predict(T), expected)


def test_gosgp_equals_fitc_at_tau_one():
    X, y, T = dense.sample_problem(0, 33)
    assert_close(streamed(X, y, 1).predict(T), dense.pitc(PRIOR, SUPPORT, X, y, np.arange(33), T))


@given(seed=st.integers(0, 999), slices=st.integers(0, 3), recent=st.integers(1, 6))
def test_recent_observations_count_exactly(seed, slices, recent):
    """Eq. 4 is PIC, with the test point in the block of the unfinished slice."""
    X, y, T = dense.sample_problem(seed, 7 * slices + recent)
    expected = dense.pitc(PRIOR, SUPPORT, X, y, np.arange(len(X)) // 7, T, np.full(len(T), slices))
    assert_close(streamed(X, y, 7).predict(T), expected)
    assert_close(GOSGP(PRIOR, SUPPORT, tau=7).condition(X, y).predict(T), expected)


def test_gosgp_holds_no_more_after_many_steps():
    X, y, _ = dense.sample_problem(0, 2005)
    early, late = (len(pickle.dumps(streamed(X[:n], y[:n], 10))) for n in (25, 2005))
    assert late == early


def test_each_support_point_has_the_greatest_variance_given_those_before():
    candidates = dense.sample_problem(3, 60)[0]
    chosen = select_support(PRIOR.kernel, candidates, 10)
    for k in range(1, 10):
        _, variance = dense.exact(Prior(PRIOR.kernel, 0), chosen[:k], np.zeros(k), candidates)
        assert np.array_equal(chosen[k], candidates[variance.argmax()])


def test_support_selection_stops_when_nothing_is_left():
    assert len(select_support(SquaredExponential(1), [[0, 0], [0, 0], [5, 0]], 3)) == 2


@given(seed=st.integers(0, 999), tau=st.integers(1, 8))
def test_batched_models_equal_separate_ones(seed, tau):
    rng = np.random.default_rng(seed)
    X, Y = rng.uniform(0, 10, (3, 4 * tau, 2)), rng.normal(size=(3, 4 * tau, 2))
    T, support = rng.uniform(0, 10, (3, 2, 2)), SupportSet(PRIOR, SUPPORT)
    models, noise = batched.priors(support, 3, 2), np.tile(np.eye(tau), (3, 1, 1))
    for k in range(0, 4 * tau, tau):
        batched.assimilate(
            support, models, X[:, k : k + tau], Y[:, k : k + tau], PRIOR.noise_std**2 * noise
        )
    mean, explained = batched.predict(support, models, np.arange(3), T, np.arange(2))
    for p, channel in np.ndindex(3, 2):
        single = streamed(X[p], PRIOR.mean + Y[p, :, channel], tau).predict(T[p])
        assert PRIOR.mean + mean[p, :, channel] == pytest.approx(single.mean, abs=1e-3)
        variance = PRIOR.kernel.diagonal(T[p]) - explained[p].diagonal()
        assert variance == pytest.approx(single.variance, abs=1e-4)
