"""Routes that are planned before any reading."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.outlines import corner_count
from gp_sensing.mission import parse_mission
from gp_sensing.mission.waypoints.expected_uncertainty import assumed_prior, expected_uncertainty
from gp_sensing.mission.waypoints.fence import MAX_CORNERS, geofence
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.mission.waypoints.trips import plan_route
from gp_sensing.planning.registry import PLANNERS

pytestmark = pytest.mark.oldest

OUTLINE = [[0, 0], [60, 0], [60, 25], [30, 25], [30, 50], [0, 50]]
ISLAND = [12, 10, 22, 18]
WATER = shapely.Polygon(OUTLINE) - shapely.box(*ISLAND)
ROADS = [[[0, 0], [60, 0], [60, 30], [0, 30], [0, 0]], [[20, 0], [25, 12], [20, 30]]]
BAY = {"area": OUTLINE, "no_go": [ISLAND], "robots": [{"start": [4, 4]}], "budget": 220}
PLACES = {
    "open": BAY,
    # None lies on the shore, where a route that visits it could not keep its distance.
    "stations": BAY | {"stations": grid_points(*[np.r_[1:60:9.0]] * 2).tolist()},
    "roads": {"roads": ROADS, "robots": [{"start": [0, 0]}], "budget": 150},
}
QUICK = {"bal": {"horizon": 1}, "informative": {"rounds": 0}}


def planned(values, margin=2.0, most_points=np.inf):
    mission = parse_mission({"planner": "lawnmower"} | values)
    prior = assumed_prior(mission)
    return mission, plan_route(
        mission, mission.robots[0], prior, margin=margin, most_points=most_points
    )


@pytest.mark.parametrize("planner", [name for name in PLANNERS if not PLANNERS[name].patrols])
@pytest.mark.parametrize("places", PLACES)
def test_every_planner_s_route_keeps_to_its_places_and_its_budget(planner, places):
    choice = {"name": planner, **QUICK.get(planner, {})}
    values = PLACES[places] | {"planner": choice, "sensing_cost": 3, "return_home": True}
    mission, route = planned(values)
    line = shapely.LineString(route.points)
    assert 0.75 * values["budget"] < line.length + 3 * route.stops.sum() <= values["budget"]
    assert route.points[0].tolist() == route.points[-1].tolist() == values["robots"][0]["start"]
    assert not route.stops[-1]
    if places == "roads":
        assert shapely.MultiLineString(ROADS).buffer(1e-3).covers(line)
    else:
        assert WATER.covers(line)
        assert line.distance(WATER.boundary) >= (1.999 if places == "open" else 0.5)
    if places == "stations":
        assert cdist(route.points[route.stops], mission.stations).min(axis=1).max() == 0


@pytest.mark.parametrize("start", [[0, 0], [0.1, 14], [11, 14], [30, 25]])
@pytest.mark.parametrize("planner", ["lawnmower", "das"])
def test_a_start_at_the_edge_is_the_only_place_where_the_route_is_in_the_margin(start, planner):
    changes = {"robots": [{"start": start}], "return_home": True, "planner": planner}
    _, route = planned(BAY | changes)
    line = shapely.LineString(route.points)
    assert WATER.buffer(1e-6).covers(line)
    assert (line - shapely.Point(start).buffer(9)).distance(WATER.boundary) >= 1.999
    assert 190 < line.length <= 220


def test_free_stops_are_no_closer_than_is_useful():
    mission, route = planned({"area": [0, 0, 80, 60], "robots": 1, "budget": 400})
    assert np.median(np.diff(route.distances)) == pytest.approx(mission.spacing / 3, rel=0.25)
    assert route.distances[-1] > 0.9 * 400


def test_a_route_with_too_many_points_is_uploaded_in_parts_and_loses_nothing():
    _, route = planned({"area": [0, 0, 80, 60], "robots": 1, "budget": 400, "sensing_cost": 0.05})
    first, *later = parts = route.uploads(40)
    assert len(route.points) > 100
    assert all(30 < len(part.points) <= 40 for part in parts)
    assert (
        np.vstack([first.points, *(part.points[1:] for part in later)]).tolist()
        == route.points.tolist()
    )
    assert sum(part.stops.sum() for part in parts) == route.stops.sum()


def test_flights_of_few_points_go_home_by_the_road_and_keep_every_stop():
    wavy = [[x, 3 * np.sin(x / 2)] for x in range(0, 60, 3)]
    values = {"roads": [wavy], "robots": [{"start": [0, 0]}], "budget": 150, "sensing_cost": 2}
    values["return_home"] = True
    (_, whole), (_, route) = planned(values), planned(values, most_points=42)
    assert len(route.trips()) > 1
    assert all(len(t.points) <= 42 and t.points[-1].tolist() == [0, 0] for t in route.trips())
    assert route.points[route.stops].tolist() == whole.points[whole.stops].tolist()
    assert shapely.LineString(wavy).buffer(1e-3).covers(shapely.LineString(route.points))


def test_a_margin_that_closes_a_passage_is_refused():
    neck = {"area": [0, 0, 60, 20], "no_go": [[28, 4, 32, 20]], "robots": [{"start": [5, 5]}]}
    with pytest.raises(InputError, match=r"closes a passage.*--margin"):
        planned(neck | {"budget": 200})
    assert planned(neck | {"budget": 200}, margin=1)[1].points[:, 0].max() > 45


def test_the_expected_uncertainty_is_that_of_the_dense_equations():
    mission = parse_mission({"area": [0, 0, 20, 10], "robots": 1, "budget": 30})
    route = Route(np.array([[2.0, 2], [9, 8], [18, 3]]), np.array([True, False, True]))
    expected = expected_uncertainty(mission, {"robot1": route}, assumed_prior(mission, 6))

    def matern(A, B):
        r = np.sqrt(3) * cdist(A, B) / 6
        return (1 + r) * np.exp(-r)

    X = route.points[[0, 2]]
    K = matern(grid_points(expected.x, expected.y), X)
    variance = 1 - np.sum(K @ np.linalg.inv(matern(X, X) + 0.01 * np.eye(2)) * K, axis=1)
    assert expected.std.ravel() == pytest.approx(np.sqrt(variance))


def test_continuous_sampling_is_sure_of_the_ground_between_stops():
    values = {"area": [0, 0, 40, 10], "robots": 1, "budget": 40}
    route, middle = Route(np.array([[1.0, 5], [39, 5]]), np.array([True, True])), {}
    for sampling in "stop", "continuous":
        mission = parse_mission(values | {"sampling": sampling})
        std = expected_uncertainty(mission, {"robot1": route}, assumed_prior(mission, 4)).std
        middle[sampling] = std[len(std) // 2, std.shape[1] // 2]
    assert middle["continuous"] < 0.15 < 0.95 < middle["stop"]


def test_a_traced_shore_becomes_a_fence_that_an_autopilot_can_hold():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    radii = 60 + 4 * np.sin(3 * angles)
    shore = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    mission, route = planned({"area": shore.tolist(), "robots": 1, "budget": 600})
    fence = geofence(mission, route)
    assert corner_count(fence) <= MAX_CORNERS
    assert shapely.Polygon(shore).covers(fence)
    assert fence.covers(shapely.LineString(route.points).buffer(0.99))


@pytest.mark.parametrize("planner", ["lawnmower", "rc_das"])
def test_waypoints_for_a_turning_radius_bend_no_tighter_than_that(planner):
    boat = {"robots": [{"start": [4, 4, 0]}], "drive": {"turn_radius": 2}, "budget": 300}
    _, route = planned(BAY | boat | {"planner": planner, "return_home": True})
    line, legs = shapely.LineString(route.points), np.diff(route.points @ [1, 1j])
    assert 0.85 * 300 < line.length <= 300
    assert WATER.covers(line)
    assert line.distance(WATER.boundary) > 1.7
    assert np.linalg.norm(route.points[-1] - [4, 4]) < 3
    # An arc of that radius fits into each bend, taking no more than its share of each leg.
    tangents = np.pad(2 * np.tan(np.abs(np.angle(legs[1:] / legs[:-1])) / 2), 1)
    assert np.all(tangents[:-1] + tangents[1:] < np.abs(legs) + 0.35)
