import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.geometry.zones import Zone
from gp_sensing.planning import Budget
from gp_sensing.planning.drift import Drift, DriftForecast, crossings
from gp_sensing.planning.route.stars import star

ZONE, START = Zone([0, 0, 50, 40]), np.array([25.0, 20.0])
NOWHERE = np.empty((0, 2))


@given(seed=st.integers(0, 2**32 - 1))
def test_crossings_are_those_that_shapely_finds(seed):
    points = np.random.default_rng(seed).uniform(0, 10, (9, 2))
    path = points @ [1, 1j]
    along = np.append(0, np.abs(np.diff(path)).cumsum())
    legs = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
    met = [a.intersection(b) for k, a in enumerate(legs) for b in legs[k + 2 :]]
    expected = np.sort(shapely.get_coordinates(met) @ [1, 1j])
    for metres in crossings(path, along):
        assert np.sort(np.interp(metres, along, path)) == pytest.approx(expected)


def test_on_a_straight_line_the_forecast_is_that_of_dead_reckoning():
    line = np.linspace([0, 0], [100, 0], 300)
    forecast = DriftForecast(Drift(NOWHERE, 4e-4, 0.002), np.zeros(2), line, 5)
    mean_square = 4e-4 * 100**3 / 12 + 0.002**2 * 100**4 / 20
    assert forecast.std(np.array([[100.0, 0]])) == pytest.approx(np.sqrt(mean_square), rel=0.06)


@pytest.mark.parametrize("rimmed", [False, True])
def test_a_star_spends_the_budget_inside_the_margin_and_drifts_less_than_lanes(rimmed):
    route = star(ZONE, START, budget := Budget(400), 2, rimmed=rimmed)
    assert ZONE.contains(route, 1.9).all()
    assert 400 <= budget.cost(ZONE, START, route) < 500
    farthest_corner = np.linalg.norm(ZONE.corners[:, None] - route, axis=2).min(axis=1).max()
    assert (farthest_corner < 5) == rimmed
    lanes = np.array([[x, y] for k, y in enumerate(range(2, 39, 5)) for x in [2, 48][:: (-1) ** k]])
    drifts = (Drift(NOWHERE, 4e-4, 0.002, channels) for channels in (1, 3))
    one, three = (DriftForecast(drift, START, ZONE.grid(2), 5) for drift in drifts)
    assert three.std(route) < one.std(route)
    forecast, share = (three, 0.9) if rimmed else (one, 0.5)  # a lap of the rim crosses little
    assert forecast.std(route) < share * forecast.std(lanes)


@pytest.mark.parametrize(
    "outline", [[[0, 0], [60, 0], [60, 25], [25, 25], [25, 60], [0, 60]], [0, 0, 200, 9]]
)
def test_a_star_keeps_inside_an_awkward_zone(outline):
    zone = Zone(outline)
    assert zone.contains(star(zone, zone.centre, Budget(900), 2, rimmed=True), 1.9).all()
    assert star(zone, zone.centre, Budget(900), 30, rimmed=True) is None
