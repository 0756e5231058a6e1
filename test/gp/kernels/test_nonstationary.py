import json
from itertools import pairwise

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import det, inv, slogdet
from scipy.optimize import approx_fprime

from gp_sensing.errors import InputError
from gp_sensing.gp import (
    CressieHuang1,
    CressieHuang3,
    ExactGP,
    Matern32,
    Prior,
    fit_lisal,
    fit_prior,
)
from gp_sensing.gp.fitting.exact import ExactEvidence
from gp_sensing.gp.fitting.lisal import LisalLearner
from gp_sensing.gp.kernels.names import BASE_KERNELS
from gp_sensing.gp.kernels.nonstationary import FORMS, Latent
from gp_sensing.gp.kernels.spacetime import SPACE_TIME
from gp_sensing.gp.mutual_information import most_informative
from gp_sensing.gp.serialisation import build_prior, describe_prior

NAMES = [*SPACE_TIME, "matern32", "squared_exponential"]


def nonstationary(form, name, seed, strength=1.0, even=None):
    rng = np.random.default_rng(seed)
    bases = [
        BASE_KERNELS[name](rng.uniform(0.5, 4, 3), 2) for _ in range(1 + 2 * (form == "mixture"))
    ]
    weights = strength * rng.normal(size=(20, len(FORMS[form].layers(bases))))
    return FORMS[form](bases, Latent(rng.uniform(0, 5, (20, 3)), np.ones(3), weights), even)


def test_cressie_and_huang_s_examples_are_as_published():
    a, b, h, u = 0.5, 0.25, np.array([3.0, 4.0]), 3.0
    w, lag = a**2 * u**2 + 1, (np.zeros((1, 3)), np.array([[*h, u]]))
    first = 9 / w * np.exp(-(b**2) * 25 / w)
    assert CressieHuang1([1 / b, 1 / b, 1 / a], 3)(*lag) == pytest.approx(first)
    third = 9 * w / (w**2 + b**2 * 25) ** 1.5
    assert CressieHuang3([1 / b, 1 / b, 1 / a], 3)(*lag) == pytest.approx(third)


@pytest.mark.parametrize("name", NAMES)
@given(form=st.sampled_from([None, *FORMS]), seed=st.integers(0, 999))
def test_kernels_are_positive_definite(name, form, seed):
    X = np.random.default_rng(seed).uniform(0, 5, (120, 3))
    kernel = BASE_KERNELS[name]([1, 2, 1], 2)
    kernel = nonstationary(form, name, seed, even=kernel) if form else kernel
    K = kernel(X, X)
    assert np.linalg.eigvalsh(K)[0] > -1e-9
    assert K.diagonal() == pytest.approx(kernel.diagonal(X))
    assert kernel(X.reshape(2, 60, 3), X.reshape(2, 60, 3))[1] == pytest.approx(K[60:, 60:])


def test_pclsk_is_paciorek_s_kernel():
    kernel, (x, y) = nonstationary("pclsk", "matern32", 0), np.array([[1.0, 2, 3], [2, 2.5, 2]])
    one, two = (
        np.diag(kernel.bases[0].lengthscales * np.exp(kernel.latent(p[None]))[0]) ** 2
        for p in (x, y)
    )
    mean = (one + two) / 2
    factor = det(one) ** 0.25 * det(two) ** 0.25 / det(mean) ** 0.5
    r = np.sqrt(3 * (x - y) @ inv(mean) @ (x - y))
    assert kernel(x[None], y[None]) == pytest.approx(4 * factor * (1 + r) * np.exp(-r))


def test_a_mixture_is_the_gated_sum_of_its_kernels():
    kernel, X = nonstationary("mixture", "matern32", 0), dense.sample_problem(0, 6, 3, 4)[0]
    odds = np.exp(2 * np.column_stack([np.zeros(len(X)), kernel.latent(X)]))
    gates = odds / odds.sum(axis=1, keepdims=True)
    parts = [np.sqrt(np.outer(g, g)) * k(X, X) for g, k in zip(gates.T, kernel.bases, strict=True)]
    assert kernel(X, X) == pytest.approx(sum(parts))


def test_leis_is_the_base_kernel_times_a_gaussian_of_the_latent_coordinate():
    kernel, X = nonstationary("leis", "cressie_huang_1", 0), dense.sample_problem(0, 6, 3, 4)[0]
    latent, scales = kernel.latent, kernel.bases[0].lengthscales
    r = np.sqrt(5 * np.sum(((X[:, None] - latent.points) / latent.lengthscales) ** 2, axis=-1))
    z = ((1 + r + r**2 / 3) * np.exp(-r)) @ latent.weights[:, 0]
    for i, j in np.ndindex(6, 6):
        *h, u = (X[i] - X[j]) / scales
        base = 4 / (u**2 + 1) * np.exp(-np.dot(h, h) / (u**2 + 1))
        assert kernel(X, X)[i, j] == pytest.approx(base * np.exp(-0.5 * (z[i] - z[j]) ** 2))


@pytest.mark.parametrize("name", SPACE_TIME)
def test_space_time_pclsk_has_the_mean_local_length_in_place_of_the_1_in_w(name):
    kernel, X = nonstationary("pclsk", name, 0, 0.5), dense.sample_problem(0, 6, 3, 4)[0]
    lengths, durations = np.exp(kernel.latent(X)).T
    for i, j in np.ndindex(6, 6):
        *h, u = (X[i] - X[j]) / kernel.bases[0].lengthscales
        a, b, time = lengths[i], lengths[j], (durations[i] ** 2 + durations[j] ** 2) / 2
        h2, u2, norm = np.dot(h, h), u**2 / time, np.sqrt(durations[i] * durations[j] / time)
        if name == "cressie_huang_1":
            w = u2 + (a**2 + b**2) / 2
            space = a * b / w * np.exp(-h2 / w)
        elif name == "cressie_huang_3":
            w = u2 + (a + b) / 2
            space = a * b * w / (w**2 + h2) ** 1.5
        else:
            mean = (a**2 + b**2) / 2
            r, s = np.sqrt(3 * h2 / mean), np.sqrt(3 * u2)
            space = a * b / mean * (1 + r) * (1 + s) * np.exp(-r - s)
        assert kernel(X, X)[i, j] == pytest.approx(4 * norm * space)


def test_each_round_of_lisal_adds_the_most_informative_locations_under_the_latent_so_far(
    monkeypatch,
):
    X = np.random.default_rng(0).uniform(0, 10, (90, 2))
    y, rounds, learn = np.sin(3 * X[:, 0]) * (X[:, 0] > 5) + 0.1 * X[:, 1], [], LisalLearner.learn

    def watched(self, points):
        learn(self, points)
        rounds.append((points, self.latent_covariance(X), self.objective(self.theta).value))

    monkeypatch.setattr(LisalLearner, "learn", watched)
    prior = fit_lisal(X, y, form="pclsk", first=4, each=3, rounds=9)
    assert [len(points) for points, *_ in rounds] == [4, 7, 10, 13, 16, 16]  # one for five samples
    assert np.array_equal(prior.kernel.latent.points, rounds[-1][0])
    for (before, K, value), (after, _, better) in pairwise(rounds[:-1]):
        assert np.array_equal(after[: len(before)], before)
        assert better > value
        chosen = [int(np.flatnonzero((point == X).all(axis=1))[0]) for point in after]
        for count in range(len(before), len(after)):
            taken = chosen[:count]
            free = [k for k in range(len(X)) if k not in taken]
            given = np.diag(K - K[:, taken] @ inv(K[np.ix_(taken, taken)]) @ K[taken])[free]
            assert chosen[count] == free[np.argmax(given * np.diag(inv(K[np.ix_(free, free)])))]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("form", ["pclsk", "leis"])
def test_a_flat_latent_gives_the_stationary_kernel(form, name):
    kernel, X = nonstationary(form, name, 1, strength=0), dense.sample_problem(0, 9, d=3)[0]
    assert kernel(X, X) == pytest.approx(kernel.bases[0](X, X))


@pytest.mark.parametrize("name", SPACE_TIME)
def test_the_gradient_of_a_space_time_kernel_s_evidence(name):
    (X, y, _), theta = dense.sample_problem(0, 25, d=3), np.array([1, 0.5, 0.8, 0, -1])
    evidence = ExactEvidence(BASE_KERNELS[name], X, y)
    numeric = approx_fprime(theta, lambda theta: evidence(theta).value, 1e-7)
    assert evidence(theta).gradient == pytest.approx(numeric, abs=1e-4)


@pytest.mark.parametrize("name", NAMES[:4])
@pytest.mark.parametrize("form", FORMS)
def test_the_gradient_of_lisal_s_objective(form, name):
    X, y, _ = dense.sample_problem(0, 25, d=3)
    learner = LisalLearner(X, y, Prior(BASE_KERNELS[name]([3, 4, 2]), 0.3), form, 3)
    learner.learn(X[:5])
    theta = learner.theta + np.random.default_rng(0).normal(0, 0.3, len(learner.theta))
    numeric = approx_fprime(theta, lambda theta: learner.objective(theta).value, 1e-7)
    assert learner.objective(theta).gradient == pytest.approx(numeric, abs=1e-3)


@given(seed=st.integers(0, 999))
def test_greedy_mutual_information_is_that_of_its_definition(seed):
    K = Prior(Matern32(3), 0.2).noisy_covariance(dense.sample_problem(seed, 12)[0])

    def information(some):
        rest = [k for k in range(12) if k not in some]
        return slogdet(K[np.ix_(some, some)])[1] + slogdet(K[np.ix_(rest, rest)])[1]

    chosen = [3]
    for _ in range(4):
        chosen.append(max(set(range(12)) - set(chosen), key=lambda k: information([*chosen, k])))
    assert most_informative(K, 4, [3]) == chosen


def over_stationary(field, form):
    """The median ratio of their errors, left of x = 7."""
    T, ratios = np.linspace(0, 7, 200)[:, None], []
    for rng in map(np.random.default_rng, range(5)):
        X = rng.uniform(0, 10, (150, 1))
        y = field(X[:, 0]) + 0.1 * rng.standard_normal(len(X))
        ours, theirs = (
            np.std(ExactGP(prior).condition(X, y).predict(T).mean - field(T[:, 0]))
            for prior in (fit_lisal(X, y, form=form), fit_prior(X, y, kernel="matern32"))
        )
        ratios.append(ours / theirs)
    return np.median(ratios)


def test_leis_beats_a_stationary_kernel_beside_an_edge():
    assert over_stationary(lambda x: np.sin(x) + 4 * np.sign(x - 8), "leis") < 0.85


def test_lisal_s_intervals_hold_where_there_is_no_latent_field_to_find():
    X = np.random.default_rng(0).uniform(0, 10, (600, 2))
    y = dense.draw(Prior(Matern32(2), 0.05), X)[:, 0]
    guess = ExactGP(fit_lisal(X[:150], y[:150])).condition(X[:150], y[:150]).predict(X[150:])
    assert np.mean(np.abs(guess.mean - y[150:]) < 1.96 * guess.std) > 0.88


@pytest.mark.parametrize("form", ["pclsk", "mixture"])
def test_lisal_beats_a_stationary_kernel_where_roughness_varies(form):
    def field(x):
        return np.sin(1.5 * x) + np.sin(14 * x) / (1 + np.exp(6 * (7 - x)))

    assert over_stationary(field, form) < 0.85


def test_lisal_adds_latent_locations_round_by_round():
    X, y, _ = dense.sample_problem(0, 80)
    few, more = (fit_lisal(X, y, first=4, each=3, rounds=k).kernel.latent.points for k in (1, 2))
    assert (len(few), len(more)) == (7, 10)
    assert np.array_equal(more[:7], few)


def test_a_space_time_kernel_forecasts():
    rng = np.random.default_rng(0)
    X, T = rng.uniform(0, 10, (200, 3)), np.column_stack([rng.uniform(1, 9, (50, 2)), [10.5] * 50])
    field = lambda X: np.sin(0.6 * X[:, 0] - 0.5 * X[:, 2]) + np.cos(0.5 * X[:, 1])  # noqa: E731
    model = ExactGP(fit_prior(X, field(X), kernel="cressie_huang_3")).condition(X, field(X))
    assert np.std(model.predict(T).mean - field(T)) < 0.15
    assert (model.predict(T + [0, 0, 5]).std > model.predict(T).std).all()  # noqa: RUF005


@pytest.mark.parametrize("form", FORMS)
def test_a_prior_survives_json(form):
    prior, X = (
        Prior(
            nonstationary(form, "separable", 0, even=BASE_KERNELS["separable"]([1, 2, 3])), 0.1, 4
        ),
        dense.sample_problem(0, 9, d=3)[0],
    )
    values = json.loads(json.dumps(describe_prior(prior)))
    assert build_prior(values, 3).noisy_covariance(X) == pytest.approx(prior.noisy_covariance(X))
    values["latent"]["weights"].pop()
    for broken in values, [], {"kernel": "auto"}, values | {"latent": 3}:
        with pytest.raises(InputError):
            build_prior(broken, 3)
