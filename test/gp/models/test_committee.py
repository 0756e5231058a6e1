import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.gp import FUSION_RULES, Committee, ExactGP, Matern32, Prior
from gp_sensing.gp.models.committee import combine_votes, zonal_vote

each_rule = pytest.mark.parametrize("rule", FUSION_RULES)


@each_rule
@given(seed=st.integers(0, 999), count=st.integers(1, 4))
def test_with_one_prior_each_rule_is_the_published_one(rule, seed, count):
    X, y, T = dense.sample_problem(seed, 10 * count)
    prior, parts = Prior(Matern32(4, 2), 0.2, 3), np.arange(len(X)).reshape(count, 10)
    mean, variance = np.stack([dense.exact(prior, X[p], y[p], T) for p in parts], axis=1)
    entropy = 0.5 * np.log(4 / variance)
    beta = {"rbcm": entropy, "gpoe": entropy / entropy.sum(0)}.get(rule, np.ones_like(entropy))
    precision = (beta / variance).sum(0) + ((1 - beta.sum(0)) / 4 if "bcm" in rule else 0)
    fused = Committee([ExactGP(prior).condition(X[p], y[p]) for p in parts], rule).predict(T)
    assert fused.variance == pytest.approx(1 / precision, rel=1e-5)
    assert fused.mean == pytest.approx(
        3 + (beta * (mean - 3) / variance).sum(0) / precision, rel=1e-5
    )


@each_rule
@given(seed=st.integers(0, 999), count=st.integers(1, 4))
def test_experts_with_samples_in_common_are_no_surer_than_all_the_samples_allow(rule, seed, count):
    X, y, T = dense.sample_problem(seed, 30)
    prior, rng = Prior(Matern32(4, 2), 0.2, 3), np.random.default_rng(seed)
    parts, shares = rng.random((count, 30)) < 0.7, rng.dirichlet(np.ones(count), len(T)).T
    mean, variance = np.stack([dense.exact(prior, X[p], y[p], T) for p in parts], axis=1)
    entropy = shares * 0.5 * np.log(4 / variance)
    beta = {"rbcm": entropy, "gpoe": entropy / entropy.sum(0)}.get(rule, shares)
    precision = (beta / variance).sum(0) + (1 - beta.sum(0)) / 4
    said = [ExactGP(prior).condition(X[p], y[p]).predict(T) for p in parts]
    votes = [zonal_vote(3, np.full(len(T), 4), *each) for each in zip(said, shares, strict=True)]
    fused = combine_votes(votes, rule, overlap=True)
    assert fused.variance == pytest.approx(np.maximum(beta.sum(0), 1) / precision, rel=1e-5)
    assert fused.mean == pytest.approx(
        3 + (beta * (mean - 3) / variance).sum(0) / precision, rel=1e-5
    )
    assert np.all(fused.variance > 0.999 * np.array(dense.exact(prior, X, y, T))[1])


@each_rule
@given(logs=st.lists(st.floats(-4, 4), min_size=6, max_size=6))
def test_any_priors_fuse_to_a_positive_variance(rule, logs):
    X, y, T = dense.sample_problem(0, 20)
    experts = [
        ExactGP(Prior(Matern32(length, std), noise)).condition(X[k::2], y[k::2])
        for k, (length, std, noise) in enumerate(np.exp(logs).reshape(2, 3))
    ]
    fused = Committee(experts, rule).predict(np.vstack([T, X, [[1e6, 0]]]))
    assert np.isfinite(fused.mean).all()
    assert np.all((fused.variance > 0) & np.isfinite(fused.variance))


@each_rule
def test_an_expert_on_flat_ground_does_not_outvote_its_neighbour(rule):
    X = np.linspace(0, 10, 11)[:, None]
    rough = ExactGP(Prior(Matern32(2, 10), 0.1)).condition(X, 10 * np.sin(X[:, 0]))
    flat = ExactGP(Prior(Matern32(300, 0.1), 0.001)).condition(X + 12, np.zeros(11))
    fused = Committee([rough, flat], rule).predict(X[:8] + 0.5)
    assert fused.mean == pytest.approx(10 * np.sin(X[:8, 0] + 0.5), abs=1)
