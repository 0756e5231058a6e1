from itertools import combinations

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from gp_sensing import gp
from gp_sensing.gp import Matern12, Matern32, Prior, SquaredExponential
from gp_sensing.gp.fitting.gprf import GPRF, neighbouring
from gp_sensing.gp.fitting.gprf_prior import PARTITIONS, fit_prior_by_gprf
from gp_sensing.gp.kernels.stationary import KERNELS
from gp_sensing.mapping.methods import Method


def evidence(prior, X, Y):
    return multivariate_normal(cov=prior.noisy_covariance(X)).logpdf(Y.T).sum()


@pytest.mark.parametrize("family", KERNELS.values())
def test_the_objective_and_its_gradients_are_equation_5(family):
    rng = np.random.default_rng(0)
    X, Y, blocks = rng.uniform(0, 4, (20, 2)), rng.normal(size=(20, 3)), np.arange(20).reshape(4, 5)
    edges = [(0, 1), (0, 2), (1, 2)]

    def literal(z):
        prior, X = Prior(family(np.exp(z[:2]), np.exp(z[2])), np.exp(z[3])), z[4:].reshape(20, 2)
        alone = [evidence(prior, X[rows], Y[rows]) for rows in blocks]
        pairs = [blocks[list(edge)].ravel() for edge in edges]
        return np.dot([-1, -1, -1, 1], alone) + sum(
            evidence(prior, X[rows], Y[rows]) for rows in pairs
        )

    z = np.append(np.log([1, 2, 1.3, 0.6]), X)
    value, by_theta, by_position = GPRF(Y, blocks, edges)(family, z[:4], X)
    assert value == pytest.approx(literal(z))
    assert np.append(by_theta, by_position) == pytest.approx(
        approx_fprime(z, literal, 1e-6), abs=1e-3
    )


@given(seed=st.integers(0, 999), count=st.integers(1, 6))
def test_it_is_exact_on_a_tree(seed, count):
    """A noiseless exponential kernel on a line is Markov, so its blocks form a chain."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(0.2, 1, (4 * count, 1)).cumsum(axis=0)
    Y, chain = rng.normal(size=(len(X), 2)), [(k, k + 1) for k in range(count - 1)]
    field = GPRF(Y, np.arange(len(X)).reshape(count, 4), chain)
    value = field(Matern12, np.log([2, 1, 1e-6]), X).value
    assert value == pytest.approx(evidence(Prior(Matern12(2), 0), X, Y))


def test_its_prediction_is_the_bcm_s():
    """Section 3.2: the point to predict is one more block, joined to all the others."""
    X, y, T = dense.sample_problem(0, 30, side=4)
    prior, theta = Prior(Matern32(2), 1e-4), np.log([2, 2, 1, 1e-4])
    model = Method("gprf", blocks=3).model(prior).condition(X, y)
    blocks, edges = [*model.tree.blocks, np.array([30])], list(combinations(range(4), 2))
    fields = [GPRF(np.append(y, value)[:, None], blocks, edges) for value in (-1, 0, 1)]
    values = [field(Matern32, theta, np.vstack([X, T[0]])).value for field in fields]
    curvature, slope, _ = np.polyfit([-1, 0, 1], values, 2)
    mean, variance, _ = model.predict(T[:1])
    assert [-slope / (2 * curvature), -0.5 / curvature] == pytest.approx(
        [*mean, *variance], rel=1e-3
    )


def test_only_blocks_that_touch_are_joined():
    X = np.arange(60.0)[:, None]
    assert neighbouring(X, np.arange(60).reshape(3, 20)) == [(0, 1), (1, 2)]


def test_it_learns_hyperparameters():
    X = dense.sample_problem(0, 1500, side=30)[0]
    prior = fit_prior_by_gprf(
        X, dense.draw(Prior(Matern32([2, 4], 3), 0.3, 7), X)[:, 0], kernel="matern32"
    )
    assert [*prior.kernel.lengthscales, prior.noise_std] == pytest.approx([2, 4, 0.3], rel=0.25)


@pytest.mark.parametrize(("outputs", "gain"), [(30, 0.35), (2, 0.95)])
@pytest.mark.parametrize("partition", PARTITIONS)
def test_refining_brings_positions_nearer_the_truth(partition, outputs, gain):
    X = dense.sample_problem(0, 400, side=20)[0]
    Y = dense.draw(Prior(SquaredExponential(3), 0.1), X, outputs)
    measured = X + np.random.default_rng(1).normal(size=X.shape)
    refined, _ = gp.refine_positions(measured, Y, 1.0, partition=partition, block_size=45)
    before, after = (np.linalg.norm(points - X, axis=1).mean() for points in (measured, refined))
    assert after < gain * before


@given(seed=st.integers(0, 999))
def test_outputs_with_missing_values_count_where_they_have_values(seed):
    rng, theta = np.random.default_rng(seed), np.log([1, 2, 1.3, 0.6])
    X, Y, blocks = rng.uniform(0, 4, (12, 2)), rng.normal(size=(12, 4)), [np.arange(12)]
    Y[2:][rng.random((10, 4)) < 0.5] = np.nan
    value, by_theta, by_position = GPRF(Y, blocks, [])(Matern32, theta, X)
    for y in Y.T:
        rows = np.flatnonzero(np.isfinite(y))
        own = GPRF(y[rows, None], [np.arange(len(rows))], [])(Matern32, theta, X[rows])
        value, by_theta = value - own.value, by_theta - own.by_theta
        by_position[rows] -= own.by_position
    assert [value, *by_theta, *by_position.ravel()] == pytest.approx(np.zeros(29), abs=1e-8)
