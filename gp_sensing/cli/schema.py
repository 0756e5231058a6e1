"""Print the JSON Schema of mission files, by which an editor completes and checks them.

example:
  gp-sensing schema > mission.schema.json
"""

import argparse
import json

from gp_sensing.cli import options
from gp_sensing.io.earlier import source
from gp_sensing.mission.config.keys import MISSION
from gp_sensing.mission.config.kinds import Group, Schema
from gp_sensing.mission.config.shapes import EARLIER_SURVEY

# The keys whose choices a plugin may add to, and all that is then known of their values.
EXTENSIBLE = {
    ("planner",): {"type": ["string", "object"]},
    ("kernel",): {"type": "string"},
    ("localizer", "kernel"): {"type": "string"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_plugins(parser)


def run(arguments: argparse.Namespace) -> int:
    options.load_plugins(arguments)
    print(json.dumps(mission_schema(), indent=1))
    return 0


def mission_schema() -> Schema:
    """In draft 7, which is the one that all editors know."""
    schema = Group("docs/mission.md describes these keys in full.", keys=MISSION).schema()
    definitions, built_in = {EARLIER_SURVEY: Group("", keys=source.KEYS).form()}, []
    for path, anything in EXTENSIBLE.items():
        own, name = schema, "_".join(("built_in", *path))
        choices = {"$ref": f"#/definitions/{name}"}
        strict: Schema = choices
        for outer, inner in zip(path, reversed(path), strict=True):
            own, strict = own["properties"][outer], {"properties": {inner: strict}}
        definitions[name] = {word: own.pop(word) for word in ("enum", "anyOf") if word in own}
        own["anyOf"] = [choices, anything]
        built_in.append(strict)
    each_has_a_budget = {"type": "array", "items": {"required": ["budget"]}}
    rules = [
        {"anyOf": [_has(key) for key in ("area", "stations", "roads")]},
        {"anyOf": [_has("budget"), {"properties": {"robots": each_has_a_budget}}]},
        {"if": _has("plugins"), "else": {"allOf": built_in}},
    ]
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A gp_sensing mission"}
    return head | schema | {"allOf": rules, "definitions": definitions}


def _has(key: str) -> Schema:
    return {"required": [key], "properties": {key: {"not": {"type": "null"}}}}
