import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.gp.fitting.optimiser import Hyperprior, Score, maximise


@given(seed=st.integers(0, 999), informed=st.booleans())
def test_both_methods_find_the_posterior_mean_of_a_linear_model(seed, informed):
    rng = np.random.default_rng(seed)
    A, y, centre = rng.normal(size=(9, 3)), 5 * rng.normal(size=9), rng.normal(size=3)

    def likelihood(theta):
        error = y - A @ theta
        return Score(-0.5 * error @ error, A.T @ error, A.T @ A if informed else None)

    prior = Hyperprior(centre, 2 * np.eye(3))
    found = maximise(likelihood, np.full(3, 4.0), hyperprior=prior, tolerance=1e-12)
    expected = np.linalg.solve(A.T @ A + 2 * np.eye(3), A.T @ y + 2 * centre)
    assert found.theta == pytest.approx(expected, abs=1e-4)
    assert found.score.value == pytest.approx((likelihood(expected) + prior(expected)).value)


@pytest.mark.parametrize("step_size", [None, lambda step: 2 * abs(step[0])])
def test_fisher_scoring_takes_short_steps_and_backs_off_from_one_that_loses(step_size):
    tried = []

    def objective(theta):  # its information is far too small, so full steps overshoot
        tried.append(theta[0])
        return Score(-((theta[0] - 2.3) ** 2), -2 * (theta - 2.3), np.array([[0.05]]))

    found = maximise(objective, np.zeros(1), tolerance=1e-3, steps=60, step_size=step_size)
    assert found.theta == pytest.approx([2.3], abs=0.02)
    assert 0 < tried[1] <= (0.5 if step_size else 1)
    assert max(tried) > 2.4


def test_bounds_hold_from_a_start_outside_them():
    def rising(theta):
        assert 0 <= theta[0] <= 1
        return Score(theta[0], np.ones(1))

    assert maximise(rising, np.array([-3.0]), bounds=np.array([[0, 1.0]])).theta == [1]
