"""The shapes of values that several keys of a mission file share, or that plugins extend."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from gp_sensing.gp.kernels.names import BASE_KERNELS, checked_kernel, kernel_names
from gp_sensing.gp.kernels.nonstationary import FORMS
from gp_sensing.gp.models.committee import FUSION_RULES
from gp_sensing.mission.config.kinds import (
    COORDINATE,
    Choice,
    Group,
    Key,
    Number,
    Schema,
    Text,
    list_of,
)
from gp_sensing.planning.registry import PLANNERS

FUSIONS = (*FUSION_RULES, "pooled")
MAX_ROBOTS, MAX_STATIONS, MAX_CHANNELS = 256, 4000, 16
RESULT_COLUMNS = "robot", "t", "x", "y", "lat", "lon"

# Parts of the values of several keys.
READING = Number("", low=-1e30, high=1e30)
SHARE = Number("", high=1)
LAG = Number("", low=-3600, high=3600)
ROUND = Number("", low=1, high=1e9)
ROBOT_COUNT = Number("", low=1, high=MAX_ROBOTS, whole=True)
TEXT = Text("").form()
PAIR = list_of(COORDINATE.form(), 2, 2)
OUTLINES = list_of(COORDINATE.form(), 4, 4), list_of(PAIR, 3)
# GeoJSON, or the name of a file.
ELSEWHERE = {"type": "object", "anyOf": [{"required": [k]} for k in ("type", "features")]}, TEXT
# One item of `start_from`. Its keys are with the readers, in io/earlier/source.py.
EARLIER_SURVEY = "earlier_survey"
SURVEY = {"anyOf": [TEXT, {"$ref": f"#/definitions/{EARLIER_SURVEY}"}]}


class Kernel(Key):
    def checked(self, name: str, value: Any) -> str:
        return checked_kernel(name, value)

    def form(self) -> Schema:
        return {"enum": [*kernel_names(), *(f"{a}:{b}" for a in FORMS for b in BASE_KERNELS)]}


class Planner(Choice):
    """A planner's name, or a mapping of its name and its options."""

    def form(self) -> Schema:
        groups = [Group("", keys=planner_keys(name)).form() for name in self.options]
        return {"anyOf": [super().form(), *groups]}


def planner_keys(name: str) -> dict[str, Key]:
    options = {
        option: Number(f"An option of {name}.", low=low, high=high)
        for option, (low, high) in PLANNERS[name].options.items()
    }
    return {"name": Choice("The planner.", options=[name], required=True), **options}


def field_names(settings: type) -> Collection[str]:
    return [item.name for item in fields(settings)]


ORIGIN: dict[str, Key] = {
    "lat": Number("Degrees north.", low=-90, high=90, required=True),
    "lon": Number("Degrees east.", low=-360, high=360, required=True),
}
LIMITS: dict[str, Key] = {
    side: Number(f"Find where the field is {side} this.", low=READING.low, high=READING.high)
    for side in ("above", "below")
}
STAY_WHERE: dict[str, Key] = {
    **{
        side: Number(f"Stay where it is safely {side} this.", low=READING.low, high=READING.high)
        for side in LIMITS
    },
    "channel": Text("The channel that is meant. By default the first."),
}
