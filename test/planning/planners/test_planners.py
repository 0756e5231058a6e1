import dense
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from gp_sensing.gp import GOSGP, ExactGP, Matern32, Prior
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.planning.rollouts import RolloutVariances
from gp_sensing.planning.uncertainty import Uncertainty

BOX = Zone([0, 0, 30, 20])
L = Zone([[0, 0], [30, 0], [30, 8], [10, 8], [10, 20], [0, 20]])
PRIOR = Prior(Matern32(4), 0.1)
START = np.array([2.0, 2.0])
SURVEYING = [name for name, planner in PLANNERS.items() if not planner.patrols]  # a fixed field


def survey(name, zone, budget, cost=1.0, home=None, **options):
    """The start and the stops that a planner makes, and what they cost."""
    planner, points, left = make_planner(name, zone, **options), START[None], budget
    while True:
        model = ExactGP(PRIOR).condition(points, np.zeros(len(points)))
        stops = planner.plan(Situation(points[-1], Budget(left, cost, home), model, points))
        if not len(stops):
            return points, Budget(budget, cost, home).cost(zone, START, points[1:])
        left -= zone.length(np.array([points[-1], stops[0]])) + cost
        points = np.vstack([points, stops[0]])


@pytest.mark.parametrize("name", SURVEYING)
@settings(max_examples=6)
@given(zone=st.sampled_from([BOX, L]), budget=st.floats(1, 90), home=st.booleans())
def test_plans_keep_to_the_zone_and_the_budget(name, zone, budget, home):
    points, spent = survey(name, zone, budget, home=START if home else None)
    assert spent <= budget + 1e-9
    assert zone.contains(points).all()


@pytest.mark.parametrize("alpha", [0.3, 0.75])
def test_a_fixed_alpha_maximises_equation_10(alpha):
    X, y, _ = dense.sample_problem(0, 8, side=20)
    planner = make_planner("rc_das", BOX, alpha=alpha)
    (stop,) = planner.plan(Situation(X[0], Budget(100), ExactGP(PRIOR).condition(X, y), X))
    points = planner.candidates[KDTree(X).query(planner.candidates)[0] > 1]
    entropy = 0.5 * np.log(2 * np.pi * np.e * (dense.exact(PRIOR, X, y, points)[1] + 0.01))
    score = alpha * entropy - (1 - alpha) * np.log(np.linalg.norm(points - X[0], axis=1))
    assert stop == pytest.approx(points[score.argmax()])


@pytest.mark.parametrize(("alpha", "other"), [(1, "das"), (0, "nearest")])
def test_the_ends_of_alpha_are_das_and_nearest(alpha, other):
    assert survey("rc_das", BOX, 60, alpha=alpha)[0] == pytest.approx(survey(other, BOX, 60)[0])


def gaps(points):
    return np.sqrt(np.mean(KDTree(points).query(BOX.grid(0.5))[0] ** 2))


@pytest.mark.parametrize("budget", [60, 150])
def test_an_adapted_alpha_covers_the_zone_about_as_well_as_a_lawnmower(budget):
    adapted = gaps(survey("rc_das", BOX, budget)[0])
    assert adapted < 1.2 * gaps(survey("lawnmower", BOX, budget)[0])
    assert adapted < gaps(survey("rc_das", BOX, budget, alpha=0.75)[0])


@pytest.mark.parametrize("budget", [40, 77, 200])
def test_the_lawnmower_spends_its_budget(budget):
    assert survey("lawnmower", BOX, budget)[1] > budget - 1.5


@pytest.mark.parametrize("name", SURVEYING)
def test_any_model_serves_any_planner(name):
    model = GOSGP(PRIOR, BOX.grid(5)).condition([START], [1])
    stops = make_planner(name, BOX).plan(Situation(START, Budget(50, 1), model, START[None]))
    assert len(stops)
    assert BOX.contains(stops).all()


def test_a_long_survey_does_not_run_out_of_candidates():
    zone, stops, left = Zone([0, 0, 1000, 800]), np.array([[500.0, 400.0]]), 40_000
    planner, model = make_planner("nearest", zone), ExactGP(PRIOR)
    while len(stop := planner.plan(Situation(stops[-1], Budget(left), model, stops))):
        stops, left = np.vstack([stops, stop]), left - np.linalg.norm(stop - stops[-1])
    assert left < 400
    assert len(np.unique(stops, axis=0)) == len(stops) > 1000


def test_imagined_samples_lower_the_variance_as_real_ones_would():
    X, _, candidates = dense.sample_problem(0, 6)
    situation = Situation(START, Budget(50), ExactGP(PRIOR).condition(X, X[:, 0]), X)
    variances = RolloutVariances(Uncertainty(situation), candidates, 2, 2)
    variances.sample(np.array([3, 4]), np.array([True, True]))
    variances.sample(np.array([7, 8]), np.array([True, False]))
    for row, taken in zip(variances.field, ([3, 7], [4]), strict=True):
        points = np.vstack([X, candidates[taken]])
        assert row == pytest.approx(dense.exact(PRIOR, points, points[:, 0], candidates)[1])


def test_the_lawnmower_covers_a_lake_whose_island_cuts_most_lanes():
    ring = Zone(shapely.Point(0, 0).buffer(50, 4) - shapely.Point(0, 0).buffer(38, 4))
    start, nothing = np.array([0.0, -44.0]), np.empty((0, 2))
    model, budget = ExactGP(PRIOR).condition(start[None], np.zeros(1)), Budget(800, home=start)
    stops = make_planner("lawnmower", ring).plan(
        Situation(start, budget, model, nothing, continuous=True)
    )
    assert budget.cost(ring, start, stops) <= 800
    assert KDTree(stops).query(ring.grid(2))[0].max() < 20


@pytest.mark.parametrize("name", ["rc_das", "informative"])
def test_lanes_are_spread_anew_when_much_of_the_budget_is_lost(name):
    zone, model = Zone([0, 0, 100, 80]), ExactGP(PRIOR)
    planner = make_planner(name, zone)
    first = planner.plan(Situation(START, Budget(1000), model, START[None], continuous=True))
    driven = shapely.LineString([START, first[0]])
    known = shapely.get_coordinates(driven.segmentize(1))
    budget = Budget(0.6 * (1000 - driven.length))
    rest = planner.plan(Situation(first[0], budget, model, known, continuous=True))

    def widest_gap(stops):
        route = shapely.LineString([START, first[0], *stops])
        return route.distance(shapely.points(zone.grid(2))).max()

    assert budget.cost(zone, first[0], rest) <= budget.left
    assert widest_gap(rest) < 0.5 * widest_gap(budget.trim(zone, first[0], first[1:]))
