import numpy as np
import pytest
import shapely
from helpers import mission_file, small_mission
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gp_sensing.errors import InputError
from gp_sensing.geometry.roads import Roads
from gp_sensing.io import load_mission
from gp_sensing.mission import parse_mission
from gp_sensing.simulation import simulate

HAIRPIN = [[[1, 1], [23, 1], [23, 4], [1, 4]], [[12, 4], [12, 11]], [[4, 8], [20, 8]]]
ROADS = Roads([np.array(line, dtype=float) for line in HAIRPIN])
STATIONS = np.random.default_rng(0).uniform(0, [24, 12], (40, 2)).round(2)
ISLAND = [[3, 3], [9, 4], [8, 9], [4, 8]]
PLACES = {"roads": HAIRPIN, "stations": STATIONS.tolist(), "no_go": [ISLAND, [15, 0, 17, 8]]}


def test_distances_follow_the_roads_through_tees_and_crossings():
    places = np.array([[1.0, 1], [1, 4], [5, 8], [1.2, 1]])
    assert ROADS.distances(places[:1], places)[0] == pytest.approx([0, 47, 47, 0.2])


@given(seed=st.integers(0, 999))
def test_a_route_keeps_to_the_roads_and_is_as_long_as_the_distance(seed):
    start, end = ROADS.snap(np.random.default_rng(seed).uniform(0, [24, 12], (2, 2)))
    route = shapely.LineString([start, *ROADS.route(start, end)])
    assert route.length == pytest.approx(ROADS.distances(start[None], end[None])[0, 0], abs=1e-3)
    assert shapely.MultiLineString(HAIRPIN).buffer(1e-3).covers(route)


def test_the_embedding_keeps_road_distances_and_not_straight_ones():
    points = ROADS.segments.mean(axis=1)
    embedded, by_road = cdist(*[ROADS.embed(points)] * 2), ROADS.distances(points, points)
    assert np.abs(embedded - by_road).mean() < 0.1 * by_road.mean()
    assert np.linalg.norm(np.diff(ROADS.embed(np.array([[1.0, 1], [1, 4]])), axis=0)) > 40


@pytest.mark.parametrize("planner", ["informative", "rc_das", "lawnmower", "bal"])
@pytest.mark.parametrize("key", PLACES)
def test_robots_keep_to_their_places_and_budgets(key, planner):
    survey = simulate(small_mission(planner=planner, return_home=True, **{key: PLACES[key]}))
    for report in survey.reports:
        track = survey.tracks[report.robot]
        assert len(report.samples) >= 5
        assert track[-1, 1] + 0.5 * len(report.samples) <= 45
        if key == "roads":
            assert ROADS.away(track[:, 2:4]).max() < 0.3
        elif key == "stations":
            assert KDTree(STATIONS).query(report.points)[0].max() < 0.3
        else:
            for closed in survey.mission.no_go:
                assert not closed.shape.intersects(shapely.LineString(track[:, 2:4]))
    assert np.isnan(survey.map.mean).any() == (key != "stations")


@pytest.mark.parametrize("key", PLACES)
def test_saved_settings_give_the_same_mission(key):
    mission = small_mission(**{key: PLACES[key]})
    again = parse_mission(mission.settings())
    assert again.identity == mission.identity
    for one, other in zip(mission.robots, again.robots, strict=True):
        assert one.zone.shape.symmetric_difference(other.zone.shape).area < 1e-9


def test_stations_and_roads_may_be_tables_and_give_the_area(tmp_path):
    (tmp_path / "s.csv").write_text("name,x,y\nA,0,0\nB,10,0\nC,20,0\n")
    (tmp_path / "r.csv").write_text("x1,y1,x2,y2\n0,0,20,0\n20,0,20,5\n")
    mission = load_mission(mission_file(tmp_path, area=None, stations="s.csv", roads="r.csv"))
    assert mission.area.bounds.tolist() == [-1, -1, 21, 6]
    assert mission.area.stations.tolist() == [[0, 0], [10, 0], [20, 0]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"roads": [[[0, 0], [5, 0]], [[9, 9], [9, 5]]]}, "roads: they fall into 2 parts"),
        ({"roads": [[[0, 0]]]}, r"roads\[0\]: expected a list of 2 or more"),
        ({"roads": HAIRPIN, "stations": [[2, 11]]}, "stations: .* from the nearest road"),
        ({"stations": [[1, 1], [2, 2]]}, r"robots\[1\].zone: no station lies in"),
        ({"no_go": [[10, -1, 12, 13]]}, "no_go: .* in 2 pieces"),
        ({"no_go": [ISLAND], "robots": [{"start": [6, 6]}]}, r"start: .* inside no_go\[0\]"),
        ({"planner": "cas", "robots": 7}, "planner: cas is for up to 6"),
        ({"map_time": 9}, "map_time: it needs a space-time kernel"),
        ({"kernel": "leis:mater32"}, "did you mean 'matern32'"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        small_mission(**changes)


@pytest.mark.parametrize("key", ["stations", "roads"])
def test_free_stops_do_not_pin_a_robot_to_its_station(key):
    mission = small_mission(
        planner="informative", robots=1, budget=15, sensing_cost=0, **{key: PLACES[key]}
    )
    (report,) = simulate(mission).reports
    assert report.spent > 11
    assert len(report.samples) < 100
