"""Dubins paths, and routes for a vehicle that cannot turn on the spot."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

from gp_sensing.geometry import dubins
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.poses import wrap
from gp_sensing.planning import Zone
from gp_sensing.planning.route.drivable import DrivableRegion
from gp_sensing.planning.route.turning import Turning, TurningRouter

poses = st.tuples(st.floats(-9, 9), st.floats(-9, 9), st.floats(-4, 4)).map(np.array)
# Two basins, and between them a channel that is too narrow to turn in, with a bend.
BASINS = shapely.union_all(
    [
        shapely.box(*box)
        for box in ([0, 0, 20, 20], [50, 30, 70, 50], [0, 7, 64, 14], [57, 7, 64, 40])
    ]
)


def integrated(pose, word, pieces, radius, steps=400):
    """The equations of motion, by the midpoint rule."""
    x, y, yaw = pose
    for turn, length in zip(word, pieces, strict=True):
        yaws = yaw + turn * length / radius * (np.arange(steps) + 0.5) / steps
        x, y = x + length * np.cos(yaws).mean(), y + length * np.sin(yaws).mean()
        yaw += turn * length / radius
    return np.array([x, y, yaw])


def miss(pose, other):
    return np.append((pose - other)[:2], wrap(pose[2] - other[2]))


def tightest_radius(curve):
    return 1 / np.abs(np.diff(curve.poses[:, 2]) / np.diff(curve.along)).max()


@given(poses, poses, st.floats(0.5, 5))
def test_every_word_leads_to_its_end(start, end, radius):
    lengths = dubins.piece_lengths(start, end, radius)
    possible = np.isfinite(lengths).all(axis=1)
    assert possible[:2].all()
    for word, pieces in zip(dubins.WORDS[possible], lengths[possible], strict=True):
        assert miss(integrated(start, word, pieces, radius), end) == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_no_search_finds_a_shorter_path(seed):
    rng = np.random.default_rng(seed)
    start, end = rng.uniform(-3, 3, (2, 3))
    found = []
    for word in np.repeat(dubins.WORDS, 8, axis=0):
        fit = least_squares(
            lambda pieces, word=word: miss(integrated(start, word, pieces, 2, 60), end),
            rng.uniform(0, 12, 3),
            bounds=(0, 20),
        )
        found += [fit.x.sum()] * int(fit.cost < 1e-10)
    # The search may miss the best path. That ours is a true one has a test of its own.
    assert dubins.shortest_lengths(start, end, 2) <= min(found) + 0.02


@given(poses, poses)
def test_the_cost_of_turning_to_a_point_is_that_of_the_best_heading_there(start, end):
    if np.abs(dubins.turn_centres(start, 2) - complex(*end[:2])).min() > 2.3:
        ends = np.column_stack([np.tile(end[:2], (2000, 1)), np.linspace(0, 2 * np.pi, 2000)])
        extra = dubins.shortest_lengths(start, ends, 2).min() - np.hypot(*(end - start)[:2])
        assert dubins.turn_costs(start, end[:2], 2) == pytest.approx(extra, abs=0.01)


def test_a_way_leads_through_a_bent_channel_and_keeps_its_clearance():
    way = DrivableRegion(BASINS, 3, 1).way(
        np.array([10, 10, 3.0]), np.array([[60, 42, 0.0]]), np.zeros(1)
    )
    assert miss(way.end, np.array([60, 42, 0])) == pytest.approx(0, abs=1e-3)
    assert Zone(BASINS).depth(way.poses[:, :2])[0].min() > 0.9
    assert tightest_radius(way) > 2.99
    assert way.length < 1.5 * Zone(BASINS).length(np.array([[10, 10], [60, 42]]))


@given(st.integers(0, 999))
def test_legs_can_be_driven_stay_inside_and_end_with_room_to_turn(seed):
    rng, zone = (
        np.random.default_rng(seed),
        Zone([0, 0, 50, 40]).without(shapely.box(22, 15, 28, 25)),
    )
    router, pose = TurningRouter(zone, Turning(4, 1, 1.5)), np.array([8, 8, 0.0])
    for _ in range(2):
        leg = router.leg(pose, 1, rng.uniform(0, [50, 40], (2, 2)), 0)
        assert miss(leg.poses[0], pose) == pytest.approx(0)
        assert tightest_radius(leg) > 3.99
        assert zone.depth(leg.poses[:, :2])[0].min() > 0.85
        pose = leg.end
        assert router.drivable(0).can_circle(dubins.advanced(pose, 1.5, 0))


def test_a_stop_is_missed_a_little_rather_than_circled():
    router = TurningRouter(Zone([-50, -50, 50, 50]), Turning(5, 1, 0))
    leg = router.leg(np.zeros(3), 1, np.array([[4.0, 3.0]]), 0)
    assert leg.length < 9
    assert np.hypot(*leg.end[:2] - [4, 3]) < 2.1


def test_a_place_on_a_curve_that_crosses_itself_is_found_on_the_present_lap():
    angles = np.linspace(0, 4 * np.pi, 400)
    laps = Curve(np.column_stack([np.sin(angles), 1 - np.cos(angles), angles]))
    for lap in 0, 1:
        found = laps.locate(np.array([0.9, 1.0]), 2 * np.pi * lap, 3)
        assert found == pytest.approx((np.pi / 2 + 2 * np.pi * lap, 0.1), abs=0.01)


def test_a_robot_that_is_unsure_of_its_place_rounds_a_corner_wide():
    zone = Zone([[0, 0], [20, 0], [20, 8], [8, 8], [8, 20], [0, 20]])
    ends = np.array([[18, 5], [5, 18.0]])
    for margin in 0, 1:
        way = shapely.LineString([ends[0], *zone.wary_route(*ends, margin)])
        assert way.distance(zone.shape.boundary) == pytest.approx(margin, abs=0.3)


def test_a_vehicle_that_heads_too_near_the_edge_turns_away_and_makes_no_loop():
    router = TurningRouter(Zone([0, 0, 80, 60]), Turning(5.76, 1.4, 1.6))
    stops = np.array([[60, 6.0], [60, 54], [73, 54]])
    for y in np.arange(6, 7.2, 0.04):  # so that its hardest turn grazes the clearance
        assert router.leg(np.array([46.7, y, -1.2]), 1, stops, 0).length < 30
