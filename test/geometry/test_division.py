from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.geometry.division import Claim, Work, divide
from gp_sensing.geometry.zones import Zone

BOX, ISLAND = shapely.box(0, 0, 60, 40), shapely.box(20, 10, 30, 25)
SHAPES = BOX, BOX - ISLAND, BOX - shapely.box(25, 15, 35, 40)
PLACES = Zone(BOX).grid(1)


@settings(max_examples=25)
@given(st.sampled_from(SHAPES), st.integers(1, 6), st.integers(0, 999))
def test_zones_are_connected_cover_the_ground_and_share_the_work_by_budget(ground, count, seed):
    rng = np.random.default_rng(seed)
    work = Work(PLACES, np.where(PLACES[:, 0] < rng.uniform(0, 40), 0.1, 1)).inside(ground)
    claims = {str(k): Claim(rng.uniform(0, 40, 2), rng.uniform(50, 200)) for k in range(count)}
    parts = divide(ground, work, claims, lambda part: True)
    assert {part.geom_type for part in parts.values()} == {"Polygon"}
    assert all(a.intersection(b).area < 1e-6 for a, b in combinations(parts.values(), 2))
    assert sum(part.area for part in parts.values()) == pytest.approx(ground.area, rel=1e-3)
    needs = np.array([work.inside(parts[name]).need.sum() for name in claims])
    budgets = np.array([claim.budget for claim in claims.values()])
    assert needs / needs.sum() == pytest.approx(budgets / budgets.sum(), abs=0.05)


def test_robots_get_the_ground_that_they_are_on_and_the_poorest_none_if_there_is_no_room():
    work = Work(PLACES, np.ones(len(PLACES)))
    places = {"a": [55, 20], "b": [5, 20], "c": [30, 20]}
    claims = {name: Claim(np.array(xy), 99 - k) for k, (name, xy) in enumerate(places.items())}
    parts = divide(BOX, work, claims, lambda part: True)
    assert all(parts[name].contains(shapely.Point(xy)) for name, xy in places.items())
    assert set(divide(BOX, work, claims, lambda part: part.area > 1000)) == {"a", "b"}


def test_detached_pieces_get_robots_by_their_need():
    ground = BOX - shapely.box(15, 0, 20, 40)
    claims = {name: Claim(np.array([17.0, 20]), 100) for name in "abcd"}
    parts = divide(ground, Work(PLACES, np.ones(len(PLACES))), claims, lambda part: True)
    assert sorted(part.bounds[0] < 15 for part in parts.values()) == [False, False, False, True]


def test_the_way_to_a_zone_from_outside_goes_round_an_island():
    area, dock = Zone(BOX - ISLAND), np.array([10.0, 15])
    zone, stops = Zone([40, 0, 60, 40]).within(area), np.array([[40.0, 15], [50, 30]])
    literal = np.hypot(10, 5) + 10 + np.hypot(10, 5)
    assert zone.distances(dock[None], stops)[0, 0] == pytest.approx(literal)
    way = np.array([dock, *zone.route(dock, stops[0])])
    assert shapely.LineString(way).length == pytest.approx(literal)
    for _ in range(2):  # the second time, from the lengths that it has kept
        assert zone.length(np.vstack([dock, stops])) == pytest.approx(literal + np.hypot(10, 15))
    assert zone.clear(np.array([dock, stops[0]]), stops).tolist() == [False, True]
