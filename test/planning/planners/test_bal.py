import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from gp_sensing.gp import ExactGP, Matern32, Prior
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.planners.bal_belief import HyperparameterBelief
from gp_sensing.planning.planners.bal_search import BALSearch, draws

PRIORS = [Prior(Matern32(0.7, 1.5), 0.2), Prior(Matern32(4, 0.6), 0.1), Prior(Matern32(2), 0.3)]


def problem(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 5, (2, 2)), rng.normal(0, 0.5, 2), rng.uniform(0, 5, (4, 2))


def moves(path):
    return [x for x in range(4) if x not in path]


def predictive(X, y, point):
    """Each hypothesis's weight, mean and standard deviation, from nothing but the definitions."""
    weights = np.array([multivariate_normal(cov=p.noisy_covariance(X)).pdf(y) for p in PRIORS])
    each = [ExactGP(p).condition(X, y).predict(point[None]) for p in PRIORS]
    return weights / weights.sum(), *np.array([(p.mean[0], p.std[0]) for p in each]).T


def bellman(X, y, points, stages, readings, path=()):
    """Q for each next stop. `readings` gives the values to imagine, and their probabilities."""
    values = []
    for x in moves(path):
        weights, means, stds = predictive(X, y, points[x])
        z, chances = readings(len(path), weights, means, stds)
        gains = -np.log(norm.pdf(z[:, None], means, stds) @ weights)
        if len(path) + 1 < stages:
            more = np.vstack([X, points[x]])
            gains += [
                max(bellman(more, [*y, each], points, stages, readings, (*path, x))) for each in z
            ]
        values.append(chances @ gains)
    return values


def search(seed, stages, count, truncation=3.0):
    numbers = draws(stages, count, np.random.default_rng(seed))
    return BALSearch(
        HyperparameterBelief.given(PRIORS, *problem(seed)), moves, numbers, truncation
    ), numbers


@settings(max_examples=4)
@given(seed=st.integers(0, 999))
def test_epsilon_bal_solves_equation_6(seed):
    ours, numbers = search(seed, 3, 2, truncation=1.2)

    def truncated(stage, weights, means, stds):
        picked = np.searchsorted(weights.cumsum(), numbers[stage, 0])
        centre = weights @ means
        reach = 1.2 * np.sqrt(weights @ (stds**2 + means**2) - centre**2)
        z = means[picked] + stds[picked] * numbers[stage, 1]
        return z.clip(centre - reach, centre + reach), np.full(2, 0.5)

    ours.solve()
    expected = bellman(*problem(seed), 3, truncated)
    assert [a.lower for a in ours.root.actions] == pytest.approx(expected)
    assert [a.upper for a in ours.root.actions] == pytest.approx(expected)


@pytest.mark.parametrize("seed", [0, 1])
def test_both_forms_come_close_to_the_bayes_optimal_policy(seed):
    def quadrature(stage, weights, means, stds):
        z = np.sinh(np.linspace(-3, 3, 2000 if stage else 60)) * 0.7 + weights @ means
        chances = norm.pdf(z[:, None], means, stds) @ weights * np.gradient(z)
        return z, chances / chances.sum()

    best, whole = np.array(bellman(*problem(seed), 2, quadrature)), search(seed, 2, 300, 6)[0]
    whole.solve()
    assert [action.lower for action in whole.root.actions] == pytest.approx(best, abs=0.1)

    anytime = search(seed, 2, 300, 6)[0]
    first_gap = anytime.root.upper - anytime.root.lower
    assert anytime.root.lower - 0.1 < best.max() < anytime.root.upper + 0.1
    while anytime.regret > 1e-9:
        anytime.refine()
    assert anytime.root.upper - anytime.root.lower < first_gap
    assert best[anytime.best.path[0]] > best.max() - 0.05


def test_a_deadline_that_has_passed_still_gives_a_stop():
    zone, X = Zone([0, 0, 30, 20]), np.array([[15.0, 10]])
    now = Situation(X[0], Budget(100, 1), ExactGP(PRIORS[0]).condition(X, [1]), X)
    (stop,) = make_planner("bal", zone, horizon=5, samples=50, time_limit=1e-9).plan(now)
    assert 0 < np.linalg.norm(stop - X[0]) < 10


def test_only_ie_heeds_the_readings():
    zone = Zone([0, 0, 30, 20])

    def stops(name, values):
        chosen = []
        for seed in range(12):
            X = np.random.default_rng(seed).uniform(5, 15, (12, 2))
            now = Situation(X[0], Budget(100), ExactGP(PRIORS[0]), X, values=values(X))
            chosen.append(make_planner(name, zone, branching=8).plan(now))
        return np.vstack(chosen)

    smooth, rough = (lambda X: X[:, 0]), (lambda X: np.sin(9 * X[:, 0]))
    assert np.array_equal(stops("apgd", smooth), stops("apgd", rough))
    assert not np.array_equal(stops("ie", smooth), stops("ie", rough))
