"""The one declaration of each key of a mission file: its meaning, kind, default and range.

`parse_mission`, `Mission.settings` and the JSON Schema all work from these. After a change, run
`gp-sensing schema > gp_sensing/mission/config/mission.schema.json`.
"""

from dataclasses import dataclass

from gp_sensing.arrays import Array
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.roads import Roads
from gp_sensing.geometry.zones import Zone
from gp_sensing.localization.settings import STATED_ODOMETRY, LocalizerSettings
from gp_sensing.mapping.flow import Flow
from gp_sensing.mapping.warps import WARPS
from gp_sensing.mission.config.earlier import CHECKSUMS, MAX_ROWS
from gp_sensing.mission.config.kinds import (
    COORDINATE,
    Choice,
    Flag,
    Group,
    Key,
    Number,
    Shaped,
    Text,
    keys_of,
    list_of,
    mapping_to,
)
from gp_sensing.mission.config.shapes import (
    ELSEWHERE,
    FUSIONS,
    LAG,
    LIMITS,
    MAX_CHANNELS,
    MAX_ROBOTS,
    MAX_STATIONS,
    ORIGIN,
    OUTLINES,
    PAIR,
    READING,
    RESULT_COLUMNS,
    ROBOT_COUNT,
    ROUND,
    SHARE,
    STAY_WHERE,
    SURVEY,
    TEXT,
    Kernel,
    Planner,
    field_names,
)
from gp_sensing.mission.config.side_data import GRID_KEYS, CovariateGrid
from gp_sensing.mission.config.vehicle import AutopilotSettings, DriveSettings, OdometryNoise
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.objective import Objective, Until
from gp_sensing.planning.registry import PLANNERS


@dataclass(frozen=True)
class RobotSpec:
    """One robot of a mission: its name, start, zone, and budget in metres."""

    name: str = Text(
        "Also its ROS namespace. By default robot1, robot2, ...",
        pattern="[A-Za-z](_?[A-Za-z0-9]){0,63}",
        rule="must suit a ROS namespace: a letter, then letters, digits and single _",
    ).field()
    start: Array = Shaped(
        "[x, y] or [x, y, yaw]. By default the middle of its zone.",
        shapes=(list_of(COORDINATE.form(), 2, 3),),
    ).field()
    zone: Zone = Shaped(
        "Its own box or polygon; give every robot one, or none. By default an equal share.",
        shapes=(*OUTLINES, *ELSEWHERE),
    ).field()
    budget: float = Number("Its own budget in metres, in place of the mission's.", low=1e-6).field()

    @property
    def transit(self) -> float:
        """The metres from its start to its zone, if it starts at a dock outside."""
        if self.zone.surroundings is None:
            return 0.0
        return self.zone.way_in(self.start[:2])


ROBOT = keys_of(RobotSpec)


@dataclass(frozen=True, kw_only=True)
class SimulationSpec:
    """The simulated field, sensor noise and odometry of a mission."""

    field: str | tuple[str, ...] = Shaped(
        "The true field: smooth, plumes, topobathy, jacksboro, or a table; or one a channel.",
        shapes=(TEXT, list_of(TEXT)),
        required=True,
    ).field()
    noise_std: float | None = Number(
        "Of the sensor. By default 2% of the field's standard deviation.",
        high=1e30,
        nullable=True,
    ).field()
    odometry: OdometryNoise = Group.of(
        OdometryNoise(),
        "The true drift, if it is not what robots assume.",
        field_names(OdometryNoise),
    ).field()
    real_time_factor: float = Number(
        "The most simulated seconds a second, over ROS.", 20, low=0.01, high=1000
    ).field()
    drift: tuple[float, ...] = Shaped(
        "The velocity of the whole field, m/s.", [0, 0], shapes=(PAIR,)
    ).field((0.0, 0.0))
    time_column: str = Text(
        "The table's column of seconds, if it has the field at several times.", ""
    ).field()
    current: tuple[float, ...] = Shaped(
        "The velocity of the water under a boat, m/s.", [0, 0], shapes=(PAIR,)
    ).field((0.0, 0.0))
    failures: dict[str, float] = Shaped(
        "Robots that are lost for good, each at a share of its budget: {robot2: 0.2}.",
        shapes=(mapping_to(SHARE.form()),),
    ).field({})

    @property
    def sources(self) -> tuple[str, ...]:
        """`field`, as a tuple."""
        return (self.field,) if isinstance(self.field, str) else self.field


SIMULATION = keys_of(SimulationSpec)


@dataclass(frozen=True, kw_only=True)
class MissionKeys:
    """The keys at the top of the file. docs/mission.md describes each."""

    # Where
    origin: Projection | None = Group(
        "The place on Earth where x and y are 0.", keys=ORIGIN, nullable=True
    ).field(None)
    area: Zone = Shaped(
        "The ground to map: a box [xmin, ymin, xmax, ymax], a polygon [[x, y], ...], or GeoJSON.",
        shapes=(*OUTLINES, *ELSEWHERE),
        nullable=True,
    ).field()
    no_go: tuple[Zone, ...] = Shaped(
        "Boxes and polygons that routes go around, and that are not mapped.",
        shapes=(list_of({"anyOf": list(OUTLINES)}), *ELSEWHERE),
        nullable=True,
    ).field(())
    clearance: float = Number(
        "Metres that routes keep from no_go. By default twice goal_tolerance."
    ).field(0.0)
    stations: Array | None = Shaped(
        "The only places to stop: [[x, y], ...], GeoJSON or a table.",
        shapes=(list_of(PAIR, 1, MAX_STATIONS), *ELSEWHERE),
        nullable=True,
    ).field(None)
    roads: Roads | None = Shaped(
        "Lines that robots keep to: a list of [[x, y], ...], GeoJSON or a table.",
        shapes=(list_of(list_of(PAIR, 2)), *ELSEWHERE),
        nullable=True,
    ).field(None)
    # Who, and how far
    robots: tuple[RobotSpec, ...] = Shaped(
        "How many robots there are, or a list of them.",
        shapes=(ROBOT_COUNT.form(), list_of(Group("", keys=ROBOT).form(), 1, MAX_ROBOTS)),
        required=True,
    ).field()
    sensing_cost: float = Number("Metres of budget that one stop uses.", 0).field()
    return_home: bool = Flag(
        "Whether each robot ends at its start, within its budget.", False
    ).field()
    battery_reserve: float = Number(
        "The share of a battery's charge that the survey leaves.", 0.15, high=1
    ).field()
    drive: DriveSettings = Group.of(
        DriveSettings(), "How the vehicle moves.", ["goal_tolerance"]
    ).field()
    autopilot: AutopilotSettings = Group.of(
        AutopilotSettings(), "What `gp-sensing plan` writes waypoints for."
    ).field()
    # What is measured
    sampling: str = Choice(
        "Whether readings count only at stops, or on the way too.",
        "stop",
        options=("stop", "continuous"),
    ).field()
    channel: str = Text("Which of the sensor's channels to map, if it has several.", "").field()
    channels: tuple[str, ...] = Shaped(
        "Several channels to map and to localize by.",
        shapes=(
            list_of(TEXT | {"not": {"enum": ["", *RESULT_COLUMNS]}}, 1, MAX_CHANNELS)
            | {"uniqueItems": True},
        ),
        nullable=True,
    ).field(())
    plan_for: str = Choice(
        "Whether routes serve the first channel, or all of them.", "first", options=("first", "all")
    ).field()
    value_range: tuple[float, float] = Shaped(
        "[least, greatest] that the sensor can truly read. Other readings are dropped.",
        shapes=(list_of(READING.form(), 2, 2),),
    ).field((-1e30, 1e30))
    keep_outliers: bool = Flag(
        "Whether to map every reading as it is, with spikes and dropouts.", False
    ).field()
    lag: float | str | None = Shaped(
        "The seconds by which readings trail their positions, or auto.",
        shapes=({"enum": ["auto"]}, LAG.form()),
    ).field(None)
    level: bool = Flag("Whether to remove the offsets between the robots' sensors.", False).field()
    drift: str | None = Choice(
        "auto learns a drift in time, such as a tide, and removes it.", options=("auto",)
    ).field(None)
    subtract: Array | None = Shaped(
        "A series to subtract, as from a tide gauge: a table, or [[seconds, value], ...].",
        shapes=(TEXT, list_of(list_of(READING.form(), 2, 2), 2)),
    ).field(None)
    edge: float | None = Number(
        "The field's value at the area's edge, such as 0 for depth.",
        low=READING.low,
        high=READING.high,
    ).field(None)
    covariate: tuple[CovariateGrid, ...] = Shaped(
        "GeoTIFF files, or logs of a cheap sensor, that may resemble the field.",
        shapes=(TEXT, list_of({"anyOf": [TEXT, {"type": "object", "required": list(GRID_KEYS)}]})),
    ).field(())
    # A field that changes
    flow: Flow | None = Shaped(
        "[east, north]: the m/s at which wind or a current carries the field; or auto.",
        shapes=({"enum": ["auto"]}, PAIR),
    ).field(None)
    watch: float | None = Shaped(
        "Keeps the field known all the while: true, or the seconds of one round of the zones.",
        shapes=({"type": "boolean"}, ROUND.form()),
    ).field(None)
    steady: bool = Flag(
        "Whether the field is taken to be fixed, even if the samples show that it changes.", False
    ).field(False)
    # What is handed over
    contours: float | None = Number(
        "The step between contours. With it, the results have contours and a chart.",
        low=1e-30,
        high=1e30,
    ).field(None)
    unit: str | None = Text("The first channel's unit, where its name does not say.").field(None)
    raster_crs: str | None = Text("The projection of the rasters: EPSG:N, or utm.").field(None)
    # What is to be found
    objective: Objective = Shaped(
        "What to find: the whole map, the peak, or {above: X} or {below: X}.",
        "map",
        shapes=(
            {"enum": ["map", "peak"]},
            Group("", keys=LIMITS).form() | {"minProperties": 1, "maxProperties": 1},
        ),
    ).field(Objective())
    until: Until = Group.of(
        Until(), "What is good enough to stop before the budget is spent."
    ).field()
    start_from: tuple[PooledSamples, ...] = Shaped(
        "The results folders or logs of earlier surveys, whose samples count as known.",
        shapes=(
            SURVEY,
            list_of(SURVEY),
            mapping_to({"anyOf": [list_of(list_of(READING.form(), 4, 4), 1, MAX_ROWS), TEXT]})
            | {"properties": {CHECKSUMS: list_of(TEXT)}, "minProperties": 1},
        ),
    ).field(())
    resolution: float = Number(
        "Metres between the map's cells. By default about 1/100 of the area's longer side.",
        low=1e-9,
    ).field()
    map_time: float | None = Number(
        "For a field that changes, the seconds after the first sample that the map is for.",
        nullable=True,
    ).field(None)
    # Where the robots are
    positioning: str = Choice(
        "gp_localize uses odometry and the field; external takes poses from GPS or AMCL.",
        "gp_localize",
        options=("gp_localize", "external"),
    ).field()
    map: str | None = Text("A saved map.npz for gp_localize to work in.", nullable=True).field()
    odometry: OdometryNoise = Group.of(
        OdometryNoise(), "How fast the robots' odometry drifts."
    ).field()
    localizer: LocalizerSettings = Group.of(
        STATED_ODOMETRY,
        "The settings of gp_localize.",
        ["stride", "alpha1", "alpha2", "alpha3", "heading_bias_std"],
    ).field()
    # Methods
    planner: str = Planner(
        "What chooses the route: a name, or {name: NAME, OPTION: X}. A watch has patrol.",
        "rc_das",
        options=PLANNERS,
    ).field()
    kernel: str = Kernel("The field's covariance. auto chooses its smoothness.", "auto").field()
    warp: str = Choice(
        "Whether to model logarithms. auto does for a skewed field.", "auto", options=WARPS
    ).field()
    fusion: str = Choice("How the robots' maps become one.", "rbcm", options=FUSIONS).field()
    as_published: bool = Flag(
        "Whether RC-DAS and the committees keep to the paper's forms.", False
    ).field()
    plugins: tuple[str, ...] = Shaped(
        "Python files or modules with your own kernels, planners and sensor types.",
        shapes=(TEXT, list_of(TEXT, 0)),
        nullable=True,
    ).field(())
    # The team
    share: bool = Flag(
        "Whether robots hear of their neighbours' samples and routes; they usually do."
    ).field(False)
    reassign: bool = Flag(
        "Whether the ground is divided anew when a robot is lost, or for an objective."
    ).field(False)
    reassign_after: float = Number(
        "Seconds for which a robot may be silent or idle first.", low=5
    ).field(20.0)
    separation: float = Number("Metres that robots keep apart, with reassign or a dock.").field(0.0)
    # Running it
    name: str = Shaped(
        "Of this survey. With one, nodes resume after a reboot; give each survey a new one.",
        # Python's letters are those of every script, which a schema's pattern cannot name.
        shapes=(
            TEXT | {"pattern": r"^((\w|[^\x00-\x7f])([\w .-]|[^\x00-\x7f]){0,79})?$"},
            {"type": "number", "minimum": 0},
        ),
    ).field("")
    autostart: bool = Flag("If false, robots wait for the start service.", True).field()
    record: bool = Flag("Whether to record odometry, readings and poses as a bag.", False).field()
    seed: int = Number("Of all random numbers.", 0, high=2**53, whole=True).field()
    simulation: SimulationSpec | None = Group(
        "The world of `simulate` and `compare`.", keys=SIMULATION, nullable=True
    ).field()


# Three keys only say how the others are to be read, so a `Mission` does not keep them.
MISSION: dict[str, Key] = keys_of(MissionKeys) | {
    "coordinates": Choice(
        "Whether places are x and y in metres, or degrees in that order.",
        "metres",
        options=("metres", "lat_lon", "lon_lat"),
    ),
    "stay_where": Group(
        "Keeps robots where `start_from` shows the field to be safely beyond a limit.",
        keys=STAY_WHERE,
        nullable=True,
    ),
    "budget": Number("Metres that each robot may spend on driving and stops.", low=1e-6),
}
