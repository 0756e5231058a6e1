"""The joint covariance, samples and likelihood that every model has."""

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from scipy.stats import multivariate_normal

from gp_sensing import gp
from gp_sensing.gp.models.view import PositionView

PRIOR = gp.Prior(gp.Matern32([2, 3], 1.5), 0.2, 3.0)
SUPPORT = np.random.default_rng(9).uniform(0, 10, (12, 2))
EXACT = {
    "exact": lambda: gp.ExactGP(PRIOR),
    "lma of the highest order": lambda: gp.LMA(PRIOR, support=SUPPORT, blocks=3, order=2),
    "one local expert": lambda: gp.LocalGP(PRIOR, blocks=1),
    "all neighbours": lambda: gp.NeighbourGP(PRIOR, neighbours=50),
    "an unfinished slice": lambda: gp.GOSGP(PRIOR, SUPPORT, tau=50),
    "a view": lambda: PositionView(gp.ExactGP(PRIOR), lambda points: points + 5),
}
APPROXIMATE = {
    "gosgp": lambda: gp.GOSGP(PRIOR, SUPPORT, tau=7),
    "pitc": lambda: gp.PITC(PRIOR, support=SUPPORT, blocks=4),
    "fitc": lambda: gp.FITC(PRIOR, support=SUPPORT),
    "pic": lambda: gp.PIC(PRIOR, support=SUPPORT, blocks=4),
    "lma": lambda: gp.LMA(PRIOR, support=SUPPORT, blocks=4),
    "icf": lambda: gp.ICF(PRIOR, rank=10),
    "ssgp": lambda: gp.SSGP(PRIOR, frequencies=10),
    "rbcm": lambda: gp.CommitteeGP(PRIOR, blocks=4),
    "neighbours": lambda: gp.NeighbourGP(PRIOR, neighbours=2),
}
k = PRIOR.kernel


def normal(X):
    return multivariate_normal(np.full(len(X), 3.0), k(X, X) + 0.04 * np.eye(len(X)))


@pytest.mark.parametrize("name", EXACT)
def test_a_model_that_is_exact_has_the_exact_covariance_and_likelihood(name):
    X, y, T = dense.sample_problem(0, 40)
    model, z = EXACT[name]().condition(X, y), np.sin(T[:, 0])
    expected = k(T, T) - k(T, X) @ inv(normal(X).cov) @ k(X, T)
    assert model.covariance(T) == pytest.approx(expected, abs=1e-6)
    chain_rule = normal(np.vstack([X, T])).logpdf(np.append(y, z)) - normal(X).logpdf(y)
    assert model.log_likelihood(T, z) == pytest.approx(chain_rule)


@given(seed=st.integers(0, 999))
@pytest.mark.parametrize("name", APPROXIMATE)
def test_any_covariance_is_one_and_has_the_model_s_own_variances(name, seed):
    X, y, T = dense.sample_problem(seed, 40)
    model, T = APPROXIMATE[name]().condition(X, y), np.vstack([T, T[:1], X[:1]])
    covariance = model.covariance(T)
    assert covariance.diagonal() == pytest.approx(model.predict(T).variance, abs=1e-8)
    assert np.linalg.eigvalsh(covariance).min() > -1e-8
    # A point correlates fully with itself, though its two copies may be predicted in two blocks.
    both = covariance[0, 0] * covariance[-2, -2]
    assert covariance[0, -2] == pytest.approx(np.sqrt(both), abs=1e-8)


def test_the_covariance_of_fitc_is_that_of_its_equation():
    X, y, T = dense.sample_problem(0, 40)

    def low_rank(A, B):
        return k(A, SUPPORT) @ inv(k(SUPPORT, SUPPORT)) @ k(SUPPORT, B)

    train = low_rank(X, X) + np.diag(np.diag(normal(X).cov - low_rank(X, X)))
    expected = k(T, T) - low_rank(T, X) @ inv(train) @ low_rank(X, T)
    for model in gp.FITC(PRIOR, support=SUPPORT), gp.GOSGP(PRIOR, SUPPORT, tau=1):
        assert model.condition(X, y).covariance(T) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("make", [*EXACT.values(), *APPROXIMATE.values()])
def test_with_no_data_the_likelihood_is_the_evidence(make):
    X, y, _ = dense.sample_problem(0, 20)
    assert make().log_likelihood(X, y) == pytest.approx(normal(X).logpdf(y))
    assert gp.ExactGP(PRIOR).condition(X, y).log_evidence == pytest.approx(normal(X).logpdf(y))


def test_samples_have_the_posterior_s_moments_and_repeat_by_seed():
    X, y, T = dense.sample_problem(0, 10)
    model, T = gp.ExactGP(PRIOR).condition(X, y), np.vstack([T, T[:1]])
    draws = model.sample(T, 20_000, seed=1)
    assert draws.mean(axis=0) == pytest.approx(model.predict(T).mean, abs=0.04)
    assert np.cov(draws.T) == pytest.approx(model.covariance(T), abs=0.07)
    assert np.array_equal(draws, model.sample(T, 20_000, seed=1))


@pytest.mark.parametrize("count", [0, 30])
def test_prepared_covariances_are_blocks_of_the_joint_one(count):
    X, y, T = dense.sample_problem(0, count)
    model = gp.ExactGP(PRIOR).condition(X, y)
    to_targets, to_others = model.covariance_with(T[:4])(T[4:9], T[9:])
    assert to_targets == pytest.approx(model.covariance(T)[4:9, :4])
    assert to_others == pytest.approx(model.covariance(T)[4:9, 9:])
