from itertools import pairwise

import dense
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm

from gp_sensing.gp import ExactGP, Matern32, Prior
from gp_sensing.gp.models.base import Prediction
from gp_sensing.objective import Objective, Until
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.interest import stakes
from gp_sensing.planning.objectives import RouteValue
from gp_sensing.planning.passes import passes
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.planning.uncertainty import Uncertainty

BOX, PRIOR = Zone([0, 0, 30, 20]), Prior(Matern32(5), 0.1)
# A patrol needs a field that changes, and has its own tests.
ADAPTIVE = [name for name, each in PLANNERS.items() if each.takes_objective and not each.patrols]
QUICK = {"informative": {"rounds": 0}, "bal": {"horizon": 1}}


def stops_made(name, field, shared, objective, start, budget=36):
    planner, own = make_planner(name, BOX, **QUICK.get(name, {})), np.array([start], dtype=float)
    shared = np.column_stack([shared, field(shared)])
    while True:
        X = np.vstack([own, shared[:, :2]])
        left = Budget(budget - Budget(0, 1).cost(BOX, own[0], own[1:]), 1)
        model = ExactGP(PRIOR).condition(X, field(X))
        now = Situation(own[-1], left, model, own, values=field(own), objective=objective)
        stops = planner.plan(Situation(**vars(now) | {"shared": shared}))
        if not len(stops):
            return own[1:]
        own = np.vstack([own, stops[0]])


@pytest.mark.parametrize("name", ADAPTIVE)
@pytest.mark.parametrize("kind", ["above", "below"])
def test_every_planner_keeps_to_where_the_field_meets_the_limit(name, kind):
    stops = stops_made(name, lambda X: X[:, 0] / 4 - 4, BOX.grid(6), Objective(kind, 1), [19, 3])
    assert len(stops) >= 2
    assert np.median(np.abs(stops[:, 0] - 20)) < 2.5


@pytest.mark.parametrize("name", ADAPTIVE)
def test_every_planner_searches_around_the_peak(name):
    def hill(X):
        return 4 * np.exp(-np.sum((X - [23, 12]) ** 2, axis=1) / 50)

    stops = stops_made(name, hill, BOX.grid(6), Objective("peak"), [18, 10], 24)
    assert np.median(np.linalg.norm(stops - [23, 12], axis=1)) < 5


@pytest.mark.parametrize("name", ADAPTIVE)
def test_every_planner_keeps_off_the_ground_that_others_have_sampled(name):
    shared = Zone([0, 0, 15, 20]).grid(1.5)
    stops = stops_made(name, lambda X: np.sin(X[:, 1] / 4), shared, Objective(), [14, 10])
    assert len(stops)
    assert stops[:, 0].min() > 14.5


def test_the_lawnmower_lays_its_lanes_between_earlier_ones():
    def lanes(shared):
        stops = stops_made("lawnmower", lambda X: X[:, 0], shared, Objective(), [1, 1], 75)
        return np.min(np.linalg.norm(BOX.grid(1)[:, None] - np.vstack([stops, first]), axis=2), 1)

    first = stops_made("lawnmower", lambda X: X[:, 0], np.empty((0, 2)), Objective(), [1, 1], 75)
    assert np.mean(lanes(first) ** 2) < 0.8 * np.mean(lanes(first[:0]) ** 2)


@given(seed=st.integers(0, 999))
def test_a_route_s_value_weighs_each_target_by_its_interest(seed):
    rng, targets = np.random.default_rng(seed), BOX.grid(4)
    (X, route, others), interest = rng.uniform(0, 20, (3, 4, 2)), rng.random(len(targets))
    now = Situation(X[0], Budget(50), ExactGP(PRIOR).condition(X, np.zeros(4)), X)
    value = RouteValue(Uncertainty(now), targets, 1e-6, interest)

    def left(*more):
        both = (np.vstack([X, *more]), X)
        after, before = (dense.exact(PRIOR, A, A[:, 0], targets)[1] @ interest for A in both)
        return after / before

    numeric = approx_fprime(route.ravel(), lambda flat: left(flat.reshape(-1, 2)), 1e-6)
    assert value.left(route) == pytest.approx(left(route))
    assert value.slope(route)[1].ravel() == pytest.approx(numeric, abs=1e-4)
    value.offer(others)
    additions = value.additions(route)
    additions.add(0)
    additions.add(2)
    taken = route, others[[0, 2]]
    assert additions.gains == pytest.approx([left(*taken) - left(*taken, p) for p in others])


@pytest.mark.parametrize("gap", [0.5, 1, 1.5])
def test_the_stakes_follow_what_halving_the_std_would_gain(gap):
    news = norm.ppf((np.arange(20_000) + 0.5) / 20_000) * np.sqrt(0.75)

    def gain(gap):
        return norm.cdf(-gap) - norm.cdf(-np.abs(gap + news) / 0.5).mean()

    prediction = Prediction(np.array([3, 3 + 2 * gap]), np.full(2, 4.0), np.zeros(2))
    at_limit, further = stakes(Objective("above", 3), prediction, 0)
    assert further / at_limit == pytest.approx(gain(gap) / gain(0), abs=0.04)


@given(
    budget=st.floats(1, 1e5),
    cost=st.floats(0, 20),
    kind=st.sampled_from(["map", "above", "peak"]),
    std=st.sampled_from([0, 1]),
    seen=st.booleans(),
)
def test_passes_use_the_whole_budget_and_look_around_first(budget, cost, kind, std, seen):
    made = passes(BOX, budget, cost, Objective(kind), Until(std=std), seen=seen)
    assert made[-1] == (budget, Objective(kind), None)
    assert all(1.39 * a.end < b.end for a, b in pairwise(made))
    assert made[0].objective == Objective(kind if seen else "map")


@pytest.mark.parametrize(("name", "budget"), [("informative", 60), ("rc_das", 60), ("rc_das", 300)])
def test_a_route_for_several_channels_also_goes_where_the_second_is_unknown(name, budget):
    X = BOX.grid(4)
    first = ExactGP(PRIOR).condition(X, X[:, 0] / 2 - 3)  # which meets its limit in the west
    second = ExactGP(PRIOR).condition(west := X[X[:, 0] < 18], 0 * west[:, 0])

    def eastern_share(*others):
        now = Situation(
            X[3],
            Budget(budget),
            first,
            X,
            continuous=True,
            objective=Objective("above", 0),
            others=others,
        )
        line = shapely.LineString([X[3], *make_planner(name, BOX).plan(now)])
        return (line & shapely.box(20, 0, 30, 20)).length / line.length

    assert eastern_share(second) > eastern_share() + 0.2
