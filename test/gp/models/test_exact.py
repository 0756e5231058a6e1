import tracemalloc

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize_scalar
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from gp_sensing.errors import InputError
from gp_sensing.gp import GOSGP, ExactGP, Matern12, Matern32, Matern52, Prior, fit_prior
from gp_sensing.gp.fitting.exact import ExactEvidence
from gp_sensing.gp.kernels.stationary import KERNELS

each_kernel = pytest.mark.parametrize("family", KERNELS.values())


@pytest.mark.parametrize(("family", "nu"), [(Matern12, 0.5), (Matern32, 1.5), (Matern52, 2.5)])
def test_matern_kernels_equal_the_bessel_form(family, nu):
    X, _, T = dense.sample_problem(0, 10)
    r = np.sqrt(2 * nu) * np.linalg.norm((X[:, None] - T) / [2, 5], axis=-1)
    expected = 9 * 2 ** (1 - nu) / gamma(nu) * r**nu * kv(nu, r)
    assert family([2, 5], 3)(X, T) == pytest.approx(expected)
    assert family([2, 5], 3)(X[None], T[None])[0] == pytest.approx(expected)


@each_kernel
@given(seed=st.integers(0, 999), n=st.integers(2, 30), d=st.integers(1, 4))
def test_exact_gp_equals_its_equations(family, seed, n, d):
    X, y, T = dense.sample_problem(seed, n, d)
    prior = Prior(family(np.arange(1, d + 1), 1.5), 0.2, 3)
    got = ExactGP(prior).condition(X[:1], y[:1]).condition(X[1:], y[1:]).predict(T)
    mean, variance = dense.exact(prior, X, y, T)
    assert got.mean == pytest.approx(mean)
    assert got.std**2 == pytest.approx(variance + 0.04)


@each_kernel
def test_evidence_and_its_gradient_are_right(family):
    X, y, _ = dense.sample_problem(1, 25)
    X[1] = X[0]
    theta = np.log([1.5, 2.5, 1.2, 0.3])
    evidence = ExactEvidence(family, X, y)
    K = Prior(family([1.5, 2.5], 1.2), 0.3).noisy_covariance(X)
    best = minimize_scalar(lambda mean: -multivariate_normal(np.full(25, mean), K).logpdf(y))
    assert evidence(theta).value == pytest.approx(-best.fun)
    numeric = approx_fprime(theta, lambda t: evidence(t).value, 1e-7)
    assert evidence(theta).gradient == pytest.approx(numeric, abs=1e-4)


def test_fitting_recovers_a_length_scale_for_each_axis():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 20, (300, 2))
    y = rng.multivariate_normal(
        np.full(300, 7), Prior(Matern52([2, 6], 3), 0.3).noisy_covariance(X)
    )
    prior = fit_prior(X, y, kernel="matern52")
    assert prior.kernel.lengthscales == pytest.approx([2, 6], rel=0.3)
    assert prior.noise_std == pytest.approx(0.3, rel=0.25)


def test_auto_tells_rough_from_smooth():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (150, 2))
    for family in Matern12, Matern52:
        y = rng.multivariate_normal(np.zeros(150), Prior(family(3), 0.02).noisy_covariance(X))
        assert type(fit_prior(X, y).kernel) is family


@given(seed=st.integers(0, 999), n=st.integers(1, 4), constant=st.sampled_from([None, 0, 5]))
def test_fitting_is_sane_on_the_first_samples(seed, n, constant):
    X, y, T = dense.sample_problem(seed, n)
    y = y if constant is None else np.full(n, constant)
    prior = fit_prior(X, y, extent=10)
    prediction = ExactGP(prior).condition(X, y).predict(T)
    assert np.all((prior.kernel.lengthscales > 0.2) & (prior.kernel.lengthscales < 200))
    assert np.all(np.abs(prediction.mean - y.mean()) <= 2 * np.ptp(y) + 1e-9)
    assert np.all(prediction.std > 0)


@pytest.mark.parametrize(("length", "offset", "unit"), [(1e3, 0, 1e-6), (1, 5e6, 1e6)])
def test_units_and_offsets_only_rescale_the_map(length, offset, unit):
    X, y, T = dense.sample_problem(2, 40)
    plain = ExactGP(fit_prior(X, y)).condition(X, y).predict(T)
    X, y, T = X * length + offset, y * unit, T * length + offset
    scaled = ExactGP(fit_prior(X, y)).condition(X, y).predict(T)
    assert scaled.mean / unit == pytest.approx(plain.mean, abs=1e-3)
    assert scaled.std / unit == pytest.approx(plain.std, abs=1e-3)


@each_kernel
def test_coincident_points_without_noise_stay_finite(family):
    X, prior = np.ones((200, 2)), Prior(family(1), 0)
    for model in ExactGP(prior), GOSGP(prior, X[:3], tau=7):
        mean, variance, _ = model.condition(X, np.full(200, 2)).predict([[1, 1], [1.5, 1]])
        assert mean[0] == pytest.approx(2, abs=1e-4)
        assert 0 <= variance[0] < 1e-6 < variance[1] < 1


def test_a_million_predictions_take_bounded_memory():
    X, y, _ = dense.sample_problem(0, 50)
    model, T = ExactGP(Prior(Matern12(2), 0.1)).condition(X, y), np.zeros((1_000_000, 2))
    tracemalloc.start()
    model.predict(T)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * len(T) * 8 / 4  # a quarter of the cross-covariance


@pytest.mark.parametrize(("X", "y"), [([1, 2], [1, 2]), ([[1, 2]], [1, 2]), ([[1, 2]], [np.nan])])
def test_bad_samples_are_refused(X, y):
    with pytest.raises(InputError):
        ExactGP(Prior(Matern32(1), 0.1)).condition(X, y)
