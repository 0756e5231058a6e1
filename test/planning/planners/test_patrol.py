import numpy as np
import pytest

from gp_sensing.gp.kernels.composite import Advected
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.gp.prior import Prior
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.outlook import Outlook

ZONE = Zone([0, 0, 60, 60])


def situation(flow, left=1000.0):
    """The whole zone has just been seen."""
    seen = ZONE.grid(6)
    model = ExactGP(Prior(Advected(Matern32([12, 12, 1e4]), flow), 0.05))
    model.condition(np.column_stack([seen, np.zeros(len(seen))]), np.zeros(len(seen)))
    view = PositionView(model, lambda points: np.column_stack([points, np.zeros(len(points))]))
    here = np.array([30.0, 30.0])
    return Situation(here, Budget(left, 0, here), view, seen, continuous=True, lap=360)


def test_a_route_s_gains_are_the_variance_that_it_removes_from_each_later_map():
    now, dates = situation([0.1, 0]), np.array([20.0, 60.0])
    outlook = Outlook(now, ZONE.grid(10), dates, np.random.default_rng(0))
    moves, route, gain = np.array([[5, 20, 10], [3, 30, 30], [4, 45, 50.0]]), outlook.start, 0
    for move in moves:
        (extensions,) = outlook.extensions([route], [move[None]])
        route, gain = extensions.taken(0), gain + extensions.gains[0]

    model, literal = now.model.model, 0
    for target, weight in zip(outlook.targets, outlook.weights, strict=True):
        X = np.vstack([model.X, moves[moves[:, 2] <= target[2]]])
        after = ExactGP(model.prior).condition(X, np.zeros(len(X))).predict(target[None])
        literal += weight * (model.predict(target[None]).variance - after.variance)[0]
    assert gain == pytest.approx(literal)


@pytest.mark.parametrize("flow", [[0.15, 0], [0, -0.15]])
def test_it_heads_for_the_side_where_new_water_comes_in(flow):
    stops = make_planner("patrol", ZONE).plan(situation(flow))
    assert (stops[-1] - 30) @ flow / 0.15 < -10


def test_it_keeps_enough_to_come_home():
    now = situation([0.15, 0], left=25)
    stops = make_planner("patrol", ZONE).plan(now)
    assert len(stops)
    assert now.budget.cost(ZONE, now.position, stops) <= 25
