from itertools import permutations, product

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from shores import lake

from gp_sensing.gp import ExactGP, Matern32, Prior
from gp_sensing.gp.kernels.composite import Rotated
from gp_sensing.objective import Objective
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.coverage import lanes
from gp_sensing.planning.coverage.basins import Sweep
from gp_sensing.planning.coverage.gaps import GapValue
from gp_sensing.planning.coverage.sequence import sequenced

pytestmark = pytest.mark.oldest

BOX, PRIOR = Zone([0, 0, 600, 500]), Prior(Matern32(100), 0.1)


def route(zone, budget, name="lawnmower", model=None, known=None, options=None, **more):
    start = zone.corners[0]
    known = start[None] if known is None else known
    now = Situation(
        start, Budget(budget, 0, start), model or ExactGP(PRIOR), known, continuous=True, **more
    )
    stops = make_planner(name, zone, **options or {}).plan(now)
    return zone.through(np.vstack([start, stops, start]))[0]


def share_at(path, bearing):
    """Of the path's length."""
    legs = np.diff(path @ [1j, 1])
    return (
        np.abs(legs)[np.abs(np.sin(np.angle(legs) - np.radians(bearing))) < 0.1].sum()
        / np.abs(legs).sum()
    )


@given(seed=st.integers(0, 999), angle=st.floats(0, 3.14))
def test_lanes_are_the_pieces_of_their_lines_that_are_inside(seed, angle):
    water, (along, across) = lake(seed, 80), lanes.axes(angle)
    offsets = lanes.evenly(water, angle, 70)
    lines = shapely.linestrings(offsets[:, None, None] * across + [-2e3 * along, 2e3 * along])
    pieces = shapely.length(shapely.get_parts(shapely.intersection(lines, water)))
    assert np.sort(lanes.lengths(lanes.cut(water, angle, offsets))) == pytest.approx(
        np.sort(pieces)
    )


@given(seed=st.integers(0, 999), home=st.booleans())
def test_the_order_of_lanes_is_nearly_the_shortest(seed, home):
    ends, start = np.random.default_rng(seed).uniform(0, 500, (4, 2, 2)), np.zeros(2)

    def length(paths):
        return BOX.length(np.vstack([start, *paths, *[start] * home]))

    ways = product(permutations(ends), product((1, -1), repeat=4))
    least = min(length([lane[::way] for lane, way in zip(*each, strict=True)]) for each in ways)
    found = sequenced(BOX, [*ends], ends, start, start if home else None)
    assert sorted(np.sum(found, axis=(1, 2))) == pytest.approx(sorted(ends.sum(axis=(1, 2))))
    assert length(found) < 1.05 * least


@given(seed=st.integers(0, 999), power=st.sampled_from([1, 2]))
def test_the_gaps_and_their_gradient_are_those_of_the_distances(seed, power):
    rng, targets = np.random.default_rng(seed), BOX.grid(60)
    path, (weights, before) = rng.uniform(0, 500, (4, 2)), rng.uniform(0, 200, (2, len(targets)))

    def literal(flat):
        gaps = shapely.distance(shapely.LineString(flat.reshape(-1, 2)), shapely.points(targets))
        return weights @ np.minimum(gaps, before) ** power

    error, slope = GapValue(targets, weights, before, power, np.eye(2), 0.05).after(path)
    assert error == pytest.approx(literal(path), rel=1e-4)
    numeric = approx_fprime(path.ravel(), literal, 1e-5)
    assert slope.ravel() == pytest.approx(numeric, abs=0.01 * np.abs(numeric).max())


def test_each_arm_gets_lanes_along_its_length():
    water = shapely.box(0, 0, 900, 150) | shapely.box(0, 0, 150, 900)
    parts = Sweep(30).basins(water)
    assert sum(part.shape.area for part in parts) == pytest.approx(water.area)
    for place, angle in ((700, 75), 0), ((75, 700), np.pi / 2):
        (own,) = (part for part in parts if part.shape.contains(shapely.Point(place)))
        assert abs(np.sin(own.angle - angle)) < 0.01


@settings(max_examples=4)
@given(seed=st.integers(0, 999))
def test_a_lake_is_covered_evenly_on_its_water_and_within_the_budget(seed):
    zone, budget = Zone(lake(seed)), 12_000
    line = shapely.LineString(route(zone, budget))
    assert 0.97 * budget < line.length <= budget
    assert zone.shape.buffer(1e-3).covers(line)
    gaps = shapely.distance(line, shapely.points(zone.grid(15))) / (zone.area / budget / 2)
    assert np.quantile(gaps, 0.95) < 1.5
    assert gaps.mean() < 0.63


@pytest.mark.parametrize("ridges", [0, 60, 90])
def test_lanes_cross_the_ridges_of_an_anisotropic_field(ridges):
    kernel = Rotated(Matern32([300, 60]), np.radians(90 - ridges))
    assert share_at(route(BOX, 9000, model=ExactGP(Prior(kernel, 0.1))), ridges + 90) > 0.7


def test_a_bearing_is_kept_with_no_spacing():
    assert share_at(route(Zone(lake(1)), 12_000, options={"bearing": 25}), 25) > 0.6


@pytest.mark.parametrize("name", ["rc_das", "informative"])
def test_a_long_route_for_a_limit_keeps_near_the_contour_in_few_turns(name):
    known = BOX.grid(45)
    model = ExactGP(PRIOR).condition(known, np.hypot(*(known - 250).T) / 100 - 1.5)
    path = route(BOX, 8000, name, model, known, objective=Objective("above", 0))

    def turns(path):
        return np.sum(np.cos(np.diff(np.angle(np.diff(path @ [1, 1j])))) < 0.7)

    places = shapely.get_coordinates(shapely.LineString(path).segmentize(5))
    assert np.mean(np.abs(np.hypot(*(places - 250).T) - 150) < 50) > 0.75
    assert turns(path) <= 2 * turns(route(BOX, 8000))
