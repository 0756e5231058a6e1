from itertools import permutations

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import slogdet
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from gp_sensing.gp import ExactGP, Matern32, Prior
from gp_sensing.gp.kernels.varying_amplitude import LogAmplitude, VaryingAmplitude
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.objectives import RouteValue
from gp_sensing.planning.planners.cas import best_joint_walks
from gp_sensing.planning.route.tours import shortened
from gp_sensing.planning.uncertainty import Uncertainty

BOX, PRIOR = Zone([0, 0, 30, 20]), Prior(Matern32(5), 0.1)


def situation(X, prior=PRIOR, budget=80, **more):
    model = ExactGP(prior).condition(X, np.zeros(len(X)))
    return Situation(X[-1], Budget(budget, 1), model, X, **more)


def variance_left(prior, *points):
    X = np.vstack(points)
    return dense.exact(prior, X, X[:, 0], BOX.grid(1.5))[1].sum()


@given(seed=st.integers(0, 999))
def test_a_route_s_value_is_the_variance_that_it_leaves(seed):
    X, intended, route, others = np.random.default_rng(seed).uniform(0, 20, (4, 4, 2))
    value = RouteValue(Uncertainty(situation(X, intended=intended)), BOX.grid(1.5), 1e-6)

    def left(*more):
        return variance_left(PRIOR, X, intended, *more) / variance_left(PRIOR, X, intended)

    assert value.left(route) == pytest.approx(left(route))
    numeric = approx_fprime(route.ravel(), lambda flat: left(flat.reshape(-1, 2)), 1e-6)
    assert value.slope(route)[1].ravel() == pytest.approx(numeric, abs=1e-4)
    losses = [left(np.delete(route, k, 0)) - left(route) for k in range(4)]
    assert value.losses(route) == pytest.approx(losses)
    value.offer(others)
    assert value.gains(route) == pytest.approx([left(route) - left(route, p) for p in others])


@given(seed=st.integers(0, 999))
def test_a_tour_keeps_its_ends_and_is_nearly_the_shortest(seed):
    points = np.random.default_rng(seed).uniform(0, 1, (7, 2))
    D = cdist(points, points)
    order = shortened(D)
    least = min(D[[0, *inner], [*inner, 6]].sum() for inner in permutations(range(1, 6)))
    assert (order[0], order[-1], sorted(order)) == (0, 6, list(range(7)))
    assert D[order[:-1], order[1:]].sum() < 1.15 * least


def test_its_route_leaves_less_variance_than_the_lawnmower_s():
    X = np.array([[12.0, 7]])
    ours, theirs = (
        make_planner(name, BOX).plan(situation(X)) for name in ("informative", "lawnmower")
    )
    assert Budget(80, 1).cost(BOX, X[0], ours) <= 80
    assert variance_left(PRIOR, X, ours) < 0.95 * variance_left(PRIOR, X, theirs)


def test_it_spends_more_where_the_field_is_rough():
    rough = LogAmplitude(Matern32(8), np.array([[25.0, 10]]), np.array([2.0]), np.zeros((1, 1)))
    prior = Prior(VaryingAmplitude(Matern32(4), 4, 0.5, rough), 0.1)
    stops = make_planner("informative", BOX).plan(situation(np.array([[15.0, 10]]), prior))
    assert np.mean(stops[:, 0] > 15) > 0.75


def test_with_no_time_it_still_has_a_whole_route():
    X = np.array([[2.0, 2]])
    stops = make_planner("informative", BOX, time_limit=1e-9, rounds=10**5).plan(situation(X))
    assert 70 < Budget(80, 1).cost(BOX, X[0], stops) <= 80


def test_mutual_information_keeps_off_the_rim_that_entropy_seeks():
    now = situation(np.array([[15.0, 10]]))
    ours, entropy = (make_planner(name, BOX).plan(now) for name in ("mutual_information", "das"))
    assert BOX.depth(ours)[0] > 2 * BOX.depth(entropy)[0]


@given(seed=st.integers(0, 999))
def test_centralized_sensing_maximises_the_joint_entropy(seed):
    rng = np.random.default_rng(seed)
    X, offers = rng.uniform(0, 10, (3, 2)), list(rng.uniform(0, 10, (3, 3, 2, 2)))

    def entropy(walks):
        return slogdet(PRIOR.noisy_covariance(np.vstack([X, *walks])))[1]

    most = max(entropy([a, b, c]) for a in offers[0] for b in offers[1] for c in offers[2])
    assert entropy(best_joint_walks(Uncertainty(situation(X)), offers)) == pytest.approx(most)


def test_a_continuous_survey_of_blank_ground_has_few_turns_since_each_costs_a_search():
    zone, start = Zone([0, 0, 50, 40]), np.array([25.0, 20])
    model = ExactGP(Prior(Matern32(3.0), 0.1)).condition(start[None], np.zeros(1))
    situation = Situation(start, Budget(300), model, start[None], continuous=True)
    assert 5 < len(make_planner("informative", zone, rounds=0).plan(situation)) < 30
