"""Every key of a mission file: its meaning, kind, default and range.

The parser reads values through this table, and the JSON Schema is made from it. After a change, run
`gp-sensing schema > gp_sensing/mission/config/mission.schema.json`.
"""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from gp_sensing.gp.kernels.names import BASE_KERNELS, checked_kernel, kernel_names
from gp_sensing.gp.kernels.nonstationary import FORMS
from gp_sensing.gp.models.committee import FUSION_RULES
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.mapping.warps import WARPS
from gp_sensing.mission.config.earlier import CHECKSUMS, MAX_ROWS
from gp_sensing.mission.config.kinds import (
    COORDINATE,
    Choice,
    Flag,
    Group,
    Key,
    Number,
    Schema,
    Shaped,
    Text,
    list_of,
    mapping_to,
)
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.vehicle import AutopilotSettings, DriveSettings, OdometryNoise
from gp_sensing.objective import Until
from gp_sensing.planning.registry import PLANNERS

FUSIONS = (*FUSION_RULES, "pooled")
MAX_ROBOTS, MAX_STATIONS, MAX_CHANNELS = 256, 4000, 16
RESULT_COLUMNS = "robot", "t", "x", "y", "lat", "lon"

# Parts of the values of several keys.
READING = Number("", low=-1e30, high=1e30)
SHARE = Number("", high=1)
LAG = Number("", low=-3600, high=3600)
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


def _names(settings: type) -> Collection[str]:
    return [item.name for item in fields(settings)]


ORIGIN: dict[str, Key] = {
    "lat": Number("Degrees north.", low=-90, high=90, required=True),
    "lon": Number("Degrees east.", low=-360, high=360, required=True),
}
LIMITS: dict[str, Key] = {
    side: Number(f"Find where the field is {side} this.", low=READING.low, high=READING.high)
    for side in ("above", "below")
}
ROBOT: dict[str, Key] = {
    "name": Text(
        "Also its ROS namespace. By default robot1, robot2, ...",
        pattern="[A-Za-z](_?[A-Za-z0-9]){0,63}",
        rule="must suit a ROS namespace: a letter, then letters, digits and single _",
    ),
    "start": Shaped(
        "[x, y] or [x, y, yaw]. By default the middle of its zone.",
        shapes=(list_of(COORDINATE.form(), 2, 3),),
    ),
    "zone": Shaped(
        "Its own box or polygon; give every robot one, or none. By default an equal share.",
        shapes=(*OUTLINES, *ELSEWHERE),
    ),
    "budget": Number("Its own budget in metres, in place of the mission's.", low=1e-6),
}
SIMULATION: dict[str, Key] = {
    "field": Shaped(
        "The true field: smooth, plumes, topobathy, jacksboro, or a table; or one a channel.",
        shapes=(TEXT, list_of(TEXT)),
        required=True,
    ),
    "noise_std": Number(
        "Of the sensor. By default 2% of the field's standard deviation.", high=1e30, nullable=True
    ),
    "odometry": Group.of(
        OdometryNoise(), "The true drift, if it is not what robots assume.", _names(OdometryNoise)
    ),
    "real_time_factor": Number(
        "The most simulated seconds a second, over ROS.", 20, low=0.01, high=1000
    ),
    "drift": Shaped("The velocity of the whole field, m/s.", [0, 0], shapes=(PAIR,)),
    "time_column": Text("The table's column of seconds, if it has the field at several times.", ""),
    "current": Shaped("The velocity of the water under a boat, m/s.", [0, 0], shapes=(PAIR,)),
    "failures": Shaped(
        "Robots that are lost for good, each at a share of its budget: {robot2: 0.2}.",
        shapes=(mapping_to(SHARE.form()),),
    ),
}
MISSION: dict[str, Key] = {
    # Where
    "coordinates": Choice(
        "Whether places are x and y in metres, or degrees in that order.",
        "metres",
        options=("metres", "lat_lon", "lon_lat"),
    ),
    "origin": Group("The place on Earth where x and y are 0.", keys=ORIGIN, nullable=True),
    "area": Shaped(
        "The ground to map: a box [xmin, ymin, xmax, ymax], a polygon [[x, y], ...], or GeoJSON.",
        shapes=(*OUTLINES, *ELSEWHERE),
        nullable=True,
    ),
    "no_go": Shaped(
        "Boxes and polygons that routes go around, and that are not mapped.",
        shapes=(list_of({"anyOf": list(OUTLINES)}), *ELSEWHERE),
        nullable=True,
    ),
    "clearance": Number("Metres that routes keep from no_go. By default twice goal_tolerance."),
    "stations": Shaped(
        "The only places to stop: [[x, y], ...], GeoJSON or a table.",
        shapes=(list_of(PAIR, 1, MAX_STATIONS), *ELSEWHERE),
        nullable=True,
    ),
    "roads": Shaped(
        "Lines that robots keep to: a list of [[x, y], ...], GeoJSON or a table.",
        shapes=(list_of(list_of(PAIR, 2)), *ELSEWHERE),
        nullable=True,
    ),
    # Who, and how far
    "robots": Shaped(
        "How many robots there are, or a list of them.",
        shapes=(ROBOT_COUNT.form(), list_of(Group("", keys=ROBOT).form(), 1, MAX_ROBOTS)),
        required=True,
    ),
    "budget": Number("Metres that each robot may spend on driving and stops.", low=1e-6),
    "sensing_cost": Number("Metres of budget that one stop uses.", 0),
    "return_home": Flag("Whether each robot ends at its start, within its budget.", False),
    "battery_reserve": Number(
        "The share of a battery's charge that the survey leaves.", Mission.battery_reserve, high=1
    ),
    "drive": Group.of(DriveSettings(), "How the vehicle moves.", ["goal_tolerance"]),
    "autopilot": Group.of(AutopilotSettings(), "What `gp-sensing plan` writes waypoints for."),
    # What is measured
    "sampling": Choice(
        "Whether readings count only at stops, or on the way too.",
        "stop",
        options=("stop", "continuous"),
    ),
    "channel": Text("Which of the sensor's channels to map, if it has several.", ""),
    "channels": Shaped(
        "Several channels to map and to localize by. Routes are planned for the first.",
        shapes=(
            list_of(TEXT | {"not": {"enum": ["", *RESULT_COLUMNS]}}, 1, MAX_CHANNELS)
            | {"uniqueItems": True},
        ),
        nullable=True,
    ),
    "value_range": Shaped(
        "[least, greatest] that the sensor can truly read. Other readings are dropped.",
        shapes=(list_of(READING.form(), 2, 2),),
    ),
    "lag": Shaped(
        "The seconds by which readings trail their positions, or auto.",
        shapes=({"enum": ["auto"]}, LAG.form()),
    ),
    "level": Flag("Whether to remove the offsets between the robots' sensors.", False),
    # What is to be found
    "objective": Shaped(
        "What to find: the whole map, the peak, or {above: X} or {below: X}.",
        "map",
        shapes=(
            {"enum": ["map", "peak"]},
            Group("", keys=LIMITS).form() | {"minProperties": 1, "maxProperties": 1},
        ),
    ),
    "until": Group.of(Until(), "What is good enough to stop before the budget is spent."),
    "start_from": Shaped(
        "The results folders or logs of earlier surveys, whose samples count as known.",
        shapes=(
            SURVEY,
            list_of(SURVEY),
            mapping_to(list_of(list_of(READING.form(), 4, 4), 1, MAX_ROWS))
            | {"properties": {CHECKSUMS: list_of(TEXT)}, "minProperties": 1},
        ),
    ),
    "resolution": Number(
        "Metres between the map's cells. By default about 1/100 of the area's longer side.",
        low=1e-9,
    ),
    "map_time": Number(
        "With a space-time kernel, the seconds after the first sample that the map is for.",
        nullable=True,
    ),
    # Where the robots are
    "positioning": Choice(
        "gp_localize uses odometry and the field; external takes poses from GPS or AMCL.",
        "gp_localize",
        options=("gp_localize", "external"),
    ),
    "map": Text("A saved map.npz for gp_localize to work in.", nullable=True),
    "odometry": Group.of(OdometryNoise(), "How fast the robots' odometry drifts."),
    "localizer": Group.of(
        LocalizerSettings(gyro_bias_std=0, turn_scale_std=0),
        "The settings of gp_localize.",
        ["method", "stride", "alpha1", "alpha2", "alpha3", "heading_bias_std"],
    ),
    # Methods
    "planner": Planner(
        "What chooses the route: a name, or {name: NAME, OPTION: X}.", "rc_das", options=PLANNERS
    ),
    "kernel": Kernel("The field's covariance. auto chooses its smoothness.", "auto"),
    "warp": Choice(
        "Whether to model logarithms. auto does for a skewed field.", "auto", options=WARPS
    ),
    "fusion": Choice("How the robots' maps become one.", "rbcm", options=FUSIONS),
    "as_published": Flag("Whether RC-DAS and the committees keep to the paper's forms.", False),
    "plugins": Shaped(
        "Python files or modules with your own kernels, planners and sensor types.",
        shapes=(TEXT, list_of(TEXT, 0)),
        nullable=True,
    ),
    # The team
    "share": Flag("Whether robots hear of their neighbours' samples and routes; they usually do."),
    "reassign": Flag("Whether the others take over the ground of a robot that is lost.", False),
    "reassign_after": Number("Seconds for which a robot may be silent or idle first.", low=5),
    "separation": Number("Metres that robots keep apart, with reassign or a dock."),
    # Running it
    "name": Shaped(
        "Of this survey. With one, nodes resume after a reboot; give each survey a new one.",
        # Python's letters are those of every script, which a schema's pattern cannot name.
        shapes=(
            TEXT | {"pattern": r"^((\w|[^\x00-\x7f])([\w .-]|[^\x00-\x7f]){0,79})?$"},
            {"type": "number", "minimum": 0},
        ),
    ),
    "autostart": Flag("If false, robots wait for the start service.", True),
    "record": Flag("Whether to record odometry, readings and poses as a bag.", False),
    "seed": Number("Of all random numbers.", 0, high=2**53, whole=True),
    "simulation": Group("The world of `simulate` and `compare`.", keys=SIMULATION, nullable=True),
}
