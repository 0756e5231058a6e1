import dense
import numpy as np
import pytest
import sensors
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.gp import ExactGP, Matern32, Prior, Rotated, Sum
from gp_sensing.gp.fitting.vecchia import Innovations, draw_rows
from gp_sensing.mapping.local_scale import LocalScale

PRIOR = Prior(Matern32(3), 0.1, mean=2.0)


@settings(max_examples=10)
@given(seed=st.integers(0, 999), d=st.integers(1, 3))
def test_innovations_are_the_errors_of_the_exact_gp_on_the_neighbours(seed, d):
    X, y, _ = dense.sample_problem(seed, 40, d)
    innovations = Innovations(PRIOR, X, draw_rows(X, 20, 6, np.random.default_rng(seed)))
    for k, (*given_rows, row) in enumerate(innovations.rows):
        exact = ExactGP(PRIOR).condition(X[given_rows], y[given_rows]).predict(X[[row]])
        assert innovations.of(y)[k] == pytest.approx((y[row] - exact.mean[0]) / exact.std[0])
        assert innovations.log_densities(y)[k] == pytest.approx(exact.log_density(y[[row]])[0])


def test_an_even_field_keeps_its_variance_and_an_uneven_one_gets_the_true_amplitude():
    X = dense.sample_problem(0, 1500, side=40)[0]
    y, at = dense.draw(PRIOR, X)[:, 0], np.column_stack([[6, 10, 30, 34], [12, 28, 12, 28]]) * 1.0
    variance = ExactGP(PRIOR).condition(X, y).predict(at).std ** 2
    assert LocalScale([(PRIOR, X, y)], 2)(at, variance) == pytest.approx(1, rel=0.3)
    uneven = 2 + (y - 2) * np.interp(X[:, 0], [17, 23], [0.4, 2])
    amplitude = np.sqrt(LocalScale([(PRIOR, X, uneven)], 2)(at, variance))
    assert amplitude == pytest.approx([0.4, 0.4, 2, 2], rel=0.35)


def test_a_drifting_sensor_s_intervals_are_widened_on_rough_ground_but_never_narrowed():
    prior = Prior(Sum(Rotated(Matern32([1, 0.1], 0.1), 0), Matern32(3)), 0.05)
    X, at = dense.sample_problem(0, 600, side=30)[0], np.array([[5.0, 15], [25, 15]])
    y = dense.draw(prior, X)[:, 0] * np.interp(X[:, 0], [12, 18], [0.4, 2])
    variance = ExactGP(prior).condition(X, y).predict(at).std ** 2
    calm, rough = LocalScale([(prior, X, y)], 2)(at, variance)
    assert calm == 1
    assert rough > 2


def test_intervals_hold_on_both_the_rough_and_the_calm_parts_of_real_terrain():
    rough_before, _, rough, calm, crps = sensors.uneven("topobathy", 1500, 0, seed=0)
    assert rough_before < 0.75
    assert rough >= 0.88
    assert calm <= 0.985
    assert crps < 0.93
