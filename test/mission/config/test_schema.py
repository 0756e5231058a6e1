import json
import re
from dataclasses import fields

import pytest
import yaml
from helpers import FIXTURES, ROOT, SMALL, gp_sensing, small_mission
from jsonschema import Draft7Validator

from gp_sensing.errors import InputError
from gp_sensing.io import load_mission
from gp_sensing.io.earlier.source import KEYS as SURVEY_KEYS
from gp_sensing.io.outlines.mission_text import SCHEMA_FILE
from gp_sensing.io.tables.table import Dialect
from gp_sensing.mission import Mission, parse_mission
from gp_sensing.mission.config.keys import MISSION, ROBOT, SIMULATION, RobotSpec, SimulationSpec
from gp_sensing.mission.config.kinds import Choice, Flag, Group, Number

SCHEMA = json.loads(SCHEMA_FILE.read_text())
VALIDATOR = Draft7Validator(SCHEMA)


def parses(values):
    try:
        return bool(parse_mission(values))
    except InputError:
        return False


def every_key(keys=MISSION, path=()):
    for name, key in keys.items():
        yield (*path, name), key
        if isinstance(key, Group):
            yield from every_key(key.keys, (*path, name))


def with_value(values, path, value):
    name, *rest = path
    return values | {name: with_value(values.get(name, {}), rest, value) if rest else value}


def test_the_installed_schema_is_the_one_that_the_command_prints():
    Draft7Validator.check_schema(SCHEMA)
    # In a process of its own, where no other test's plugins are registered.
    printed = gp_sensing("schema").stdout
    assert printed == SCHEMA_FILE.read_text(), "mission/config/keys.py says how to renew it"


def test_every_field_of_a_mission_is_a_key_with_a_description():
    def names(kind):
        return {item.name for item in fields(kind)}

    assert set(MISSION) == names(Mission) - {"planner_options", "notes"} | {
        "budget",
        "coordinates",
        "stay_where",
    }
    assert (set(ROBOT), set(SIMULATION)) == (names(RobotSpec), names(SimulationSpec))
    assert names(Dialect) < set(SURVEY_KEYS)
    assert all(len(key.description) > 10 for _, key in every_key())


def test_the_stated_defaults_are_those_that_a_mission_gets():
    least = {"area": [0, 0, 9, 9], "robots": 1, "budget": 9, "simulation": {"field": "smooth"}}
    usual, stated = parse_mission(least).settings(), least
    for path, key in every_key():
        stated = stated if key.default is None else with_value(stated, path, key.default)
    VALIDATOR.validate(stated)
    assert len(stated) > 20
    assert parse_mission(stated).settings() == usual


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_the_shipped_missions_are_valid_and_so_are_their_saved_settings(path):
    VALIDATOR.validate(yaml.safe_load(path.read_text()))
    VALIDATOR.validate(yaml.safe_load(yaml.safe_dump(load_mission(path).settings())))


def test_settings_that_an_earlier_release_saved_are_valid():
    VALIDATOR.validate(yaml.safe_load((FIXTURES / "survey_v1/settings.yaml").read_text()))


def test_the_manual_s_missions_and_parts_of_missions_are_valid():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
    blocks = [b for page in pages for b in re.findall("```yaml\n(.*?)```", page.read_text(), re.S)]
    found = [each for each in map(yaml.safe_load, blocks) if set(each or ()) & set(MISSION)]
    assert len(found) > 10
    for values in found:
        VALIDATOR.validate(SMALL | values)


def test_schema_and_parser_agree_at_the_ends_of_every_range_and_on_every_choice():
    # A mission in which most keys are free. Some values are refused for what other keys say.
    base = {"area": [0, 0, 9, 9], "robots": 1, "budget": 1e9, "kernel": "separable"}
    base |= {"origin": {"lat": 1, "lon": 2}, "simulation": {"field": "smooth"}}
    refused_in_context = set()
    for path, key in every_key():
        good, bad = [], [[[["what"]]]]
        if isinstance(key, Number):
            good = [key.low, key.high]
            bad += [
                key.low - 1 - abs(key.low),
                2 * key.high + 1,
                True,
                "far",
                *[key.low + 0.5] * key.whole,
            ]
        elif isinstance(key, Choice):
            # The installed schema has no plugins' choices, which other tests may have loaded.
            good = [each for each in key.options if f'"{each}"' in SCHEMA_FILE.read_text()]
            bad += ["what", 1]
        elif isinstance(key, Flag):
            good, bad = [True, False], [1, "true"]
        for value in bad:
            values = with_value(base, path, value)
            assert not VALIDATOR.is_valid(values), (path, value)
            assert not parses(values), (path, value)
        for value in good:
            values = with_value(base, path, value)
            assert VALIDATOR.is_valid(values), (path, value)
            if not parses(values):
                refused_in_context.add(".".join(path))
    assert refused_in_context == {
        *("resolution", "separation", "drive.turn_radius", "drive.goal_tolerance"),  # too large
        *("until.misplaced_area", "until.peak_radius"),  # for the objective
        "planner",  # a patrol with no watch
        *("drift", "steady"),  # with a space-time kernel
        *("stay_where.above", "stay_where.below"),  # which `load_mission` applies
    }


BOX = [[0, 0], [24, 0], [24, 12], [0, 12]]
GOOD = [
    {"area": BOX},
    {"area": {"type": "Polygon", "coordinates": [[[0, 1], [0.001, 1], [0, 1.001], [0, 1]]]}},
    {"area": None, "stations": BOX},
    {"area": None, "roads": [BOX]},
    {"no_go": [[2, 2, 3, 3], [[20, 2], [21, 2], [21, 3]]]},
    {"robots": [{"name": "a_1", "start": [1, 1, 0], "zone": [0, 0, 5, 5], "budget": 9}]},
    {"planner": {"name": "rc_das", "alpha": 0.5}},
    {"kernel": "pclsk:matern32"},
    {"objective": {"below": -2}},
    {"lag": "auto"},
    {"lag": -3},
    {"name": "Zürichsee 2.b"},
    {"name": 2024},
    {"channels": ["a", "b"]},
    {"value_range": [0, 1]},
    {"start_from": {"value": [[1, 1, 0.5, 2]]}},
    {"simulation": {"field": ["smooth"], "failures": {"robot1": 0.5}, "noise_std": None}},
    {"simulation": None, "origin": None, "map": None, "plugins": None},
]
BAD = [
    {"budgte": 3},
    {"area": None},
    {"area": [0, 0, 10]},
    {"area": BOX[:2]},
    {"area": {"x": 1}},
    {"no_go": [2, 2, 3, 3]},
    {"robots": 0},
    {"robots": []},
    {"robots": [{"name": "a b"}]},
    {"robots": [{"start": [1]}]},
    {"robots": [{"speed": 1}]},
    {"origin": {"lat": 1}},
    {"planner": {"name": "das", "alpha": 1}},
    {"planner": {"name": "rc_das", "alpha": 2}},
    {"planner": {"alpha": 1}},
    {"kernel": "matern"},
    {"kernel": "matern32:leis"},
    {"objective": {"above": 1, "below": 2}},
    {"objective": "above"},
    {"lag": 4000},
    {"name": "../up"},
    {"channels": ["a", "a"]},
    {"channels": ["x"]},
    {"value_range": [0]},
    {"start_from": {"value": [[1, 1]]}},
    {"drive": {"sped": 1}},
    {"simulation": {}},
    {"simulation": {"field": "smooth", "failures": {"robot1": 2}}},
]


@pytest.mark.parametrize("changes", GOOD + BAD, ids=lambda changes: f"{changes!s:.50}")
def test_schema_and_parser_agree_on_values_of_several_shapes(changes):
    assert VALIDATOR.is_valid(SMALL | changes) == parses(SMALL | changes) == (changes in GOOD)


def test_a_budget_is_needed_unless_every_robot_has_its_own():
    for robots, sound in (2, False), ([{"budget": 5}, {}], False), ([{"budget": 5}], True):
        values = {"area": BOX, "robots": robots}
        assert VALIDATOR.is_valid(values) == parses(values) == sound


def test_only_a_mission_with_plugins_may_name_a_planner_that_is_not_built_in():
    own = SMALL | {"planner": {"name": "mine", "steps": 2}, "localizer": {"kernel": "mine"}}
    assert not VALIDATOR.is_valid(own)
    assert VALIDATOR.is_valid(own | {"plugins": ["mine.py"]})


def test_the_autopilot_is_saved_only_by_a_mission_that_has_one():
    assert "autopilot" not in small_mission().settings()
    saved = small_mission(autopilot={"vehicle": "boat"}).settings()
    assert parse_mission(saved).autopilot.vehicle == "boat"
