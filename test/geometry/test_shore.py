import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shores import lake
from soundings import SPIT

from gp_sensing.geometry.shore import Shore
from gp_sensing.gp import ExactGP, Matern32, NeighbourGP, Prior


@given(st.integers(0, 3), st.integers(0, 1000))
def test_distances_are_shapely_s_and_negative_on_land(shape, seed):
    water, points = lake(shape, 100), np.random.default_rng(seed).uniform(-600, 600, (50, 2))
    sign = np.where(shapely.contains_xy(water, *points.T), 1, -1)
    literal = sign * shapely.distance(water.boundary, shapely.points(points))
    assert Shore(water).distance(points) == pytest.approx(literal, abs=0.3)


def test_a_spit_parts_its_sides_but_not_the_water_round_its_end():
    sides = Shore(SPIT).sides(np.array([[280, 50], [320, 50], [280, 390], [320, 390], [100, 50.0]]))
    parted = sides.parted(sides)
    assert parted[0].tolist() == [False, True, False, False, False]
    assert not parted[2, 3]
    assert np.array_equal(parted, parted.T)
    assert not Shore(shapely.box(0, 0, 100, 10)).divides


def test_beside_a_spit_the_gp_is_the_exact_one_of_that_side_alone():
    X = np.random.default_rng(0).uniform([250, 0], [350, 60], (30, 2))
    X = X[np.abs(X[:, 0] - 300) > 8]
    y, prior, west = (
        np.sin(X[:, 1] / 20) + 5 * (X[:, 0] > 300),
        Prior(Matern32(40), 0.1),
        X[:, 0] < 300,
    )
    points = np.column_stack([np.full(5, 288), np.linspace(10, 50, 5)])
    ours = NeighbourGP(prior, shore=Shore(SPIT)).condition(X, y).predict(points)
    exact = ExactGP(prior).condition(X[west], y[west]).predict(points)
    assert np.array(ours) == pytest.approx(np.array(exact), abs=1e-4)
