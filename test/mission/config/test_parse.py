import re

import pytest
from helpers import ROOT, SMALL, small_mission
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.errors import InputError
from gp_sensing.io import load_mission
from gp_sensing.mission import parse_mission
from gp_sensing.mission.config.keys import MISSION

KEYS = sorted(MISSION)
LEFT, RIGHT = [0, 0, 12, 12], [12, 0, 24, 12]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budgte": 3}, "budgte: unknown key; did you mean 'budget'"),
        ({"budget": "far"}, "budget: expected a number"),
        ({"budget": True}, "budget: expected a number"),
        ({"budget": float("nan")}, "budget: must be between"),
        ({"budget": None}, "budget: this key is required"),
        ({"robots": 1.5}, "robots: expected a whole number"),
        ({"robots": []}, "robots: expected 1 to"),
        ({"area": [0, 0, 10]}, "area: expected"),
        ({"area": [[0, 0], [1], [1, 1]]}, "area: expected"),
        ({"resolution": 1e-4}, "resolution: gives"),
        ({"sensing_cost": 99}, "sensing_cost: one stop costs more"),
        ({"return_home": "maybe"}, "return_home: expected true or false"),
        ({"fusion": "rbmc"}, "fusion: 'rbmc' is not known"),
        ({"planner": {"name": "rc_das", "alpha": 2}}, "planner.alpha: must be between 0 and 1"),
        ({"planner": {"name": "das", "alpha": 1}}, "planner.alpha: unknown key"),
        ({"localizer": {"tau": 0}}, "localizer.tau: must be between"),
        ({"channels": ["a", "a"]}, "channels: expected up to 16 names, all different"),
        ({"channels": ["a", "x"]}, "channels: results have a column 'x' of their own"),
        ({"channels": ["a", "b"], "channel": "b"}, "channel: leave it out"),
        ({"simulation": {"field": "smooth", "noise": 1}}, "simulation.noise: unknown key"),
        ({"robots": [{"zone": LEFT}, {"zone": [11, 0, 24, 12]}]}, "robots[1].zone: overlaps"),
        ({"robots": [{"zone": [0, 0, 30, 12]}]}, "robots[0].zone: reaches outside"),
        ({"robots": [{"zone": LEFT}, {}]}, "robots[1].zone: give every robot"),
        ({"robots": [{"zone": LEFT, "start": [99, 1, 0]}]}, "robots[0].start: [99.0, 1.0] is out"),
        ({"robots": [{"name": "a"}, {"name": "a"}]}, "robots[1].name: 'a' is used twice"),
        ({"robots": [{"name": "a b"}]}, "robots[0].name: 'a b' must suit"),
    ],
)
def test_a_mistake_is_refused_by_the_name_of_its_key(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        small_mission(**changes)


YAML = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 30) | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["name", "zone", "start", "field", "tau", 1]), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(key=st.sampled_from(KEYS), value=YAML)
def test_any_value_gives_a_usable_mission_or_a_clear_error(key, value):
    try:
        mission = parse_mission(SMALL | {key: value})
    except InputError:
        return
    assert parse_mission(mission.settings()).settings() == mission.settings()


def test_quoted_numbers_are_numbers():
    plain = {"area": [0, 0, 24, 12], "robots": 2, "budget": 45, "localizer": {"tau": 5}}
    quoted = {"area": ["0", "0", "24", "12"], "robots": "2", "budget": "4.5e1"}
    mission = small_mission(**quoted, localizer={"tau": "5"})
    assert mission.settings() == small_mission(**plain).settings()


@pytest.mark.parametrize(
    ("given", "method"),
    [({}, "gosgp"), ({"noise_std": 2}, "gosgp"), ({"tau": 5, "method": "pitc"}, "pitc")],
)
def test_no_setting_but_the_method_changes_the_localizer(given, method):
    assert small_mission(localizer=given).localizer.method == method


def test_robots_get_the_zones_that_hold_their_starts():
    mission = small_mission(robots=[{"start": [20, 3]}, {"start": [1, 1, 2]}])
    assert [robot.zone.bounds.tolist() for robot in mission.robots] == [RIGHT, LEFT]


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_the_shipped_missions_load(path):
    assert load_mission(path).simulation


def test_every_key_is_documented():
    manual, values = (ROOT / "docs/mission.md").read_text(), small_mission().settings()
    nested = [key for value in values.values() if isinstance(value, dict) for key in value]
    assert [key for key in KEYS + nested if f"`{key}`" not in manual] == []
