import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from shores import lake

from gp_sensing.errors import InputError
from gp_sensing.geometry.shares import split
from gp_sensing.geometry.zones import Zone

U = Zone([[0, 0], [9, 0], [9, 9], [6, 9], [6, 3], [3, 3], [3, 9], [0, 9]])


@given(area=st.sampled_from([U, Zone([5e5, 4e6, 5e5 + 80, 4e6 + 9])]), count=st.integers(1, 12))
def test_a_split_gives_equal_zones_that_fill_the_area(area, count):
    zones = split(area, count)
    assert [zone.area for zone in zones] == pytest.approx([area.area / count] * count)
    assert shapely.union_all([zone.shape for zone in zones]).area == pytest.approx(area.area)


def test_four_robots_get_quadrants():
    bounds = [zone.bounds.tolist() for zone in split(Zone([0, 0, 120, 90]), 4)]
    assert bounds == [[0, 0, 60, 45], [0, 45, 60, 90], [60, 0, 120, 45], [60, 45, 120, 90]]


def test_a_route_goes_round_the_inner_corners():
    start, end = np.array([0.0, 7]), np.array([9.0, 7])
    assert np.array(U.route(start, end)).tolist() == [[3, 3], [6, 3], [9, 7]]
    assert U.length(np.array([start, end])) == pytest.approx(13)


@given(seed=st.integers(0, 999))
def test_routes_stay_inside_and_are_as_long_as_the_distances(seed):
    start, end = np.random.default_rng(seed).choice(U.grid(0.7), 2, replace=False)
    line = shapely.LineString([start, *U.route(start, end)])
    assert U.shape.buffer(1e-6).covers(line)
    assert line.length == pytest.approx(U.distances(start[None], end[None])[0, 0])


def test_a_point_is_pulled_inside_by_the_margin():
    box = Zone([0, 0, 4, 4])
    assert box.pull_inside(np.array([-1.0, 2]), 0.5) == pytest.approx([0.5, 2])
    assert box.pull_inside(np.array([1.0, 2]), 3) is None


@pytest.mark.parametrize("outline", [[0, 0, 0, 1], [[0, 0], [1, 1], [1, 0], [0, 1]], [1, 2, 3]])
def test_shapes_with_no_inside_are_refused(outline):
    with pytest.raises(InputError):
        Zone(outline)


@given(seed=st.integers(0, 999))
def test_ways_are_those_of_the_sight_graph_of_all_corners(seed):
    zone, rng = Zone(lake(seed, corners=40)), np.random.default_rng(seed)
    corners = shapely.get_coordinates(zone.shape)
    places = np.vstack([rng.choice(zone.grid(40), 4), rng.choice(corners, 2)])
    nodes = np.unique(np.vstack([places, corners]), axis=0)
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes), axis=2))
    sight = np.where(shapely.covers(zone.shape.buffer(1e-5), lines), cdist(nodes, nodes), 0)
    rows = cdist(places, nodes).argmin(axis=1)
    literal = shortest_path(sight)[np.ix_(rows, rows)]
    assert zone.distances(places, places) == pytest.approx(literal, abs=1e-3)
    way = shapely.LineString(zone.through(places)[0])
    assert zone.shape.buffer(1e-3).covers(way)
    assert [way.length, zone.length(places)] == pytest.approx([literal.diagonal(1).sum()] * 2)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_water_that_no_straight_cut_divides_is_cut_from_shore_to_shore(count):
    turn = np.linspace(0, 7 * np.pi, 300)
    spiral = shapely.LineString(((40 + 12 * turn) * [np.cos(turn), np.sin(turn)]).T).buffer(20)
    zones = split(Zone(spiral), count)
    assert [zone.area for zone in zones] == pytest.approx([spiral.area / count] * count, rel=0.03)
    assert shapely.union_all([zone.shape for zone in zones]).area == pytest.approx(spiral.area)
