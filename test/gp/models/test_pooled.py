import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.spatial import KDTree
from scipy.stats import multivariate_normal

from gp_sensing.gp import ExactGP, Matern32, Prior
from gp_sensing.gp.fitting.varying_amplitude import MEAN_VARIANCE, MIN_NOISE, AmplitudeFitter, Fit
from gp_sensing.gp.models.pooled import CellMeans, Pool, PooledGP, blend_with_stationary

PRIOR = Prior(Matern32([2, 3]), 0.1, 3)


def pooled_at(X, y, size):
    return Pool(X, y, np.ones(len(y))).coarsened(size)


@given(seed=st.integers(0, 999), side=st.floats(0.5, 20), cut=st.integers(0, 90))
def test_cells_hold_the_means_of_their_samples_however_those_arrive(seed, side, cut):
    (X, y, _), cells = dense.sample_problem(seed, 90), CellMeans(np.full(2, side))
    numbers = np.append(cells.add(X[:cut], y[:cut])[0], cells.add(X[cut:], y[cut:])[0])
    pool = cells.pool()
    for k, key in enumerate(X // side):
        alike = (X // side == key).all(axis=1)
        assert pool.counts[numbers[k]] == alike.sum()
        assert pool.means[numbers[k]] == pytest.approx(y[alike].mean())
        assert pool.points[numbers[k]] == pytest.approx(X[alike].mean(axis=0))


@given(seed=st.integers(0, 999), size=st.integers(1, 40))
def test_a_pool_is_the_exact_gp_of_samples_moved_to_its_support_points(seed, size):
    rng, (places, _, T) = np.random.default_rng(seed), dense.sample_problem(seed, size)
    X = places[rng.integers(size, size=60)]
    y = rng.normal(size=60)
    pool = pooled_at(X, y, size)
    assert (len(pool) <= size, pool.counts.sum()) == (True, 60)
    prediction = PooledGP(PRIOR, pool).predict(T)
    assert np.array(prediction[:2]) == pytest.approx(np.array(dense.exact(PRIOR, X, y, T)))


def test_dense_tracks_lose_little():
    along = np.linspace(0, 1, 1500)
    X = np.column_stack([5 + 5 * np.sin(25 * along), 10 * along])
    y = dense.draw(PRIOR, X)[:, 0]
    T = np.random.default_rng(0).uniform(0, 10, (300, 2))
    exact = ExactGP(PRIOR).condition(X, y).predict(T)
    pooled = PooledGP(PRIOR, pooled_at(X, y, 250)).predict(T)
    assert np.sqrt(np.mean((pooled.mean - exact.mean) ** 2)) < 0.25 * exact.std.mean()


@given(seed=st.integers(0, 999))
def test_left_out_errors_are_those_of_leaving_each_out(seed):
    X, y, _ = dense.sample_problem(seed, 12)
    pool, literal = Pool(X, y, 1.0 + np.arange(12) % 3), []
    for k in range(12):
        guess = PooledGP(PRIOR, pool[np.arange(12) != k]).predict(X[[k]])
        literal.append([y[k] - guess.mean, guess.variance + guess.noise / pool.counts[k]])
    assert np.array(PooledGP(PRIOR, pool).left_out()) == pytest.approx(np.hstack(literal))


@given(seed=st.integers(0, 999), radius=st.floats(0, 4))
def test_errors_in_gaps_are_those_of_leaving_each_neighbourhood_out(seed, radius):
    X, y, _ = dense.sample_problem(seed, 12)
    pool, literal = Pool(X, y, 1.0 + np.arange(12) % 3), []
    for k in range(12):
        rest = pool[np.linalg.norm(X - X[k], axis=1) > radius]
        literal.append(y[k] - PooledGP(PRIOR, rest).predict(X[[k]]).mean[0])
    assert PooledGP(PRIOR, pool).errors_in_gaps(radius) == pytest.approx(literal)


def test_a_blend_goes_by_the_prior_that_predicts_better_but_keeps_the_other():
    X = np.random.default_rng(0).uniform(0, 10, (150, 2))
    pool = pooled_at(X, dense.draw(PRIOR, X)[:, 0], 150)
    wrong = Prior(Matern32(0.2), 0.1, 3)
    assert blend_with_stationary(PRIOR, [wrong, PRIOR], pool, 0.5) == [(1, PRIOR)]
    for one, other in (PRIOR, wrong), (wrong, PRIOR):
        (most, ahead), (least, _) = blend_with_stationary(one, [other], pool, 0.5)
        assert (ahead, most, least) == (PRIOR, pytest.approx(0.95), pytest.approx(0.05))


def test_the_evidence_its_gradient_and_its_information_are_those_of_the_kernel(monkeypatch):
    monkeypatch.setattr("gp_sensing.gp.kernels.varying_amplitude.CAUTION", 0)
    X, y, _ = dense.sample_problem(0, 30)
    y, counts = (y - y.mean()) / y.std(), 1.0 + np.arange(30) % 3
    fitter, rows = AmplitudeFitter(Pool(X, y, counts), 1.0), np.arange(30)
    theta = np.random.default_rng(0).normal(0, 0.5, 6 + len(fitter._knots))

    def covariance(theta):
        prior = fitter.prior(Fit(Matern32, 0.8, theta, information=np.eye(len(theta))))
        noise = prior.noise_std**2 / counts + MIN_NOISE
        return prior.kernel(X, X) + MEAN_VARIANCE + np.diag(noise)

    def evidence(theta):
        return multivariate_normal(cov=covariance(theta)).logpdf(y)

    value, gradient, information = vars(fitter.score(Fit(Matern32, 0.8, theta), rows)).values()
    assert value == pytest.approx(evidence(theta))
    assert gradient == pytest.approx(approx_fprime(theta, evidence, 1e-7), abs=1e-3)
    changes = approx_fprime(theta, lambda theta: covariance(theta).ravel(), 1e-7).T
    changes = np.linalg.solve(covariance(theta), changes.reshape(-1, 30, 30))
    assert information == pytest.approx(np.einsum("aij,bji->ab", changes, changes) / 2, abs=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1000, 5e6)])
def test_it_learns_where_the_field_is_rough_in_any_units(scale, offset):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 20, (160, 2))
    y = (
        0.1 * X[:, 1]
        + (X[:, 0] > 12) * np.sin(X[:, 0]) * np.cos(X[:, 1])
        + rng.normal(0, 0.02, 160)
    )
    prior = AmplitudeFitter(pooled_at(scale * X + offset, y / scale, 160), 1.6 * scale).best(
        "matern32"
    )
    calm, rough = prior.kernel.amplitude(scale * np.array([[4.0, 10], [16, 10]]) + offset)
    assert rough > 5 * calm
    assert KDTree(X).query((prior.kernel.roughness.points - offset) / scale)[0].max() < 1e-6
