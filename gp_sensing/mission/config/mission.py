"""A mission, and the one declaration of each of its keys: its meaning, kind, default and range.

`parse_mission`, `Mission.settings` and the JSON Schema all work from these. After a change, run
`gp-sensing schema > gp_sensing/mission/config/mission.schema.json`.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.roads import Roads
from gp_sensing.geometry.shore import Shore
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.names import is_space_time, is_stationary
from gp_sensing.localization.settings import STATED_ODOMETRY, LocalizerSettings
from gp_sensing.mapping.background import Covariate
from gp_sensing.mapping.flow import Flow
from gp_sensing.mapping.warps import WARPS
from gp_sensing.mission.config.earlier import CHECKSUMS, MAX_ROWS, earlier_settings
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
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.rc_das import PUBLISHED_ALPHA
from gp_sensing.planning.registry import PLANNERS

REACTION_TIME = 3.0  # seconds in which a robot has heard of another, and been heard of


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


def usual_stride(robots: Sequence[RobotSpec]) -> float:
    """A fifth of the gap between lanes, but such that a budget has 100 to 1,600 strides."""
    lanes = np.median([robot.zone.area / max(robot.budget, 1e-9) for robot in robots])
    longest = max(robot.budget for robot in robots)
    return float(f"{np.clip(lanes / 5, longest / 1600, longest / 100):.3g}")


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
class Mission:
    """The checked settings of a survey. docs/mission.md describes each key."""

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
    planner_options: dict[str, Any] = field(default_factory=dict)  # given under `planner`
    notes: tuple[str, ...] = ()  # what its user should know of how the file was read

    @cached_property
    def has_dock(self) -> bool:
        """Whether some robot starts outside its zone."""
        return any(robot.zone.surroundings for robot in self.robots)

    @property
    def keeps_apart(self) -> bool:
        """Whether robots may meet, and so give way to each other. On a road there is no room to."""
        may_meet = (self.has_dock or self.reassign) and len(self.robots) > 1
        return may_meet and self.separation > 0 and not self.roads

    @property
    def coordinated(self) -> bool:
        """Whether robots send their `Standing`, and get `Guidance`."""
        return self.reassign or self.keeps_apart

    def ground_of(self, name: str) -> Zone:
        """Where that robot's samples may lie: its zone, or with `reassign`, the whole area."""
        zone = self.robot(name).zone
        return self.area if self.reassign else zone

    def reserve(self, budget: float) -> float:
        """The metres that plans leave unspent: odometry may count short, and vehicles coast."""
        drift = 3 * self.odometry.translation_std * np.sqrt(budget)
        reserve = 0.004 * budget + drift + self.drive.goal_tolerance
        if turning := self.drive.turning:  # half of the reserve is left when it is told to stop
            reserve += 3 * turning.coast
        return float(reserve)

    @property
    def look_ahead(self) -> float:
        """The metres of its way that a robot keeps clear: enough to hear, stop, and turn aside."""
        turning = self.drive.turning
        swerve = turning.coast + 2 * turning.radius if turning else 0.0
        return self.separation + REACTION_TIME * self.drive.speed + swerve

    @property
    def detour_allowance(self) -> float:
        """The metres that are kept for going round other robots on the way home."""
        return 2 * (self.separation + self.drive.turn_radius) * self.keeps_apart

    @property
    def earlier(self) -> PooledSamples:
        """The first channel's samples from before this survey."""
        return self.start_from[0] if self.start_from else PooledSamples()

    @property
    def covariates(self) -> list[Covariate]:
        return [Covariate(grid.name, grid.at) for grid in self.covariate]

    @cached_property
    def shore(self) -> Shore | None:
        return None if self.roads else Shore(self.area.shape)

    @property
    def options_of_planner(self) -> dict[str, Any]:
        """`planner_options`, with the paper's alpha if RC-DAS is to be as published."""
        published = self.as_published and self.planner == "rc_das"
        return ({"alpha": PUBLISHED_ALPHA} if published else {}) | self.planner_options

    @property
    def channel_name(self) -> str:
        """The name of the mapped quantity, in results and in simulation."""
        return self.channel or "value"

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The names of all mapped quantities. The objective is about the first."""
        return self.channels or (self.channel_name,)

    @property
    def further_planned(self) -> range:
        """The numbers of the channels besides the first that routes serve."""
        return range(1, len(self.channels) if self.plan_for == "all" else 0)

    @property
    def keeps_track(self) -> bool:
        """Whether robots keep a `Track` beside their samples."""
        return self.positioning == "gp_localize" or len(self.channels) > 1

    @property
    def moves_samples(self) -> bool:
        """Whether later readings can correct earlier positions. A field that changes cannot."""
        return self.positioning == "gp_localize" and not (self.map or self.timed)

    @property
    def stride(self) -> float:
        """The metres between the readings by which a robot finds itself."""
        return self.localizer.stride or usual_stride(self.robots)

    @property
    def timed(self) -> bool:
        """Whether the field is modelled as changing, so that time is an input of the GPs."""
        return bool(self.flow) or is_space_time(self.kernel)

    @property
    def may_notice_change(self) -> bool:
        """Whether time becomes an input once the samples show a change.

        Errors of position look like change, and an earlier survey has no place in time.
        """
        fixed = self.steady or self.drift or self.moves_samples or self.start_from or self.roads
        return is_stationary(self.kernel) and not (fixed or self.timed or self.literal_committee)

    def lap(self, robot: RobotSpec) -> float:
        """The metres in which that robot is to cover its zone once."""
        return min(robot.budget, self.watch * self.drive.speed) if self.watch else robot.budget

    @cached_property
    def spacing(self) -> float:
        """The typical distance between stops, were each `lap` spread evenly."""
        each = [
            Budget(self.lap(robot), self.sensing_cost).spacing(robot.zone) for robot in self.robots
        ]
        return float(np.median(each))

    @cached_property
    def identity(self) -> str:
        """A name and checksum that are equal wherever the mission file describes the same survey.

        A mission with a name stays the same when its budgets or its methods are changed.
        """
        what: list[Any] = [self.channel, self.kernel]
        what += [[r.name, (np.round(r.zone.bounds, 2) + 0.0).tolist()] for r in self.robots]
        places: list[Any] = [self.origin and [self.origin.lat, self.origin.lon], self.stations]
        places += [zone.corners for zone in self.no_go] + (self.roads.lines if self.roads else [])
        what += [(np.round(each, 5) + 0.0).tolist() for each in places if each is not None]
        what += self.channels[1:]
        what += [round(float(rows.counts.sum())) for rows in self.start_from]
        what += ["reassign"] * self.reassign + ["flow"] * bool(self.flow)
        if not self.name:
            what += [[robot.budget, (robot.start.round(2) + 0.0).tolist()] for robot in self.robots]
            what += [self.seed, self.planner, self.fusion, self.sampling, self.sensing_cost]
            what.append(self.simulation and PurePath(self.simulation.sources[0]).name)
            what += [self.objective.settings()] * (self.objective.kind != "map")
        return f"{self.name or 'unnamed'}/{zlib.crc32(json.dumps(what).encode()):08x}"

    @property
    def literal_committee(self) -> bool:
        """Whether every map is the paper's committee, each expert with only its own samples."""
        return self.as_published and self.fusion != "pooled"

    def inputs(self, points: Array, t: Array | float) -> Array:
        """The GP inputs, (n, dimensions), for (n, 2) positions at time t."""
        X = self.area.embed(points)
        return np.column_stack([X, np.broadcast_to(t, len(X))]) if self.timed else X

    @cached_property
    def dimensions(self) -> int:
        """The number of GP inputs: the columns of `inputs`."""
        return self.inputs(self.area.centre[None], 0).shape[1]

    def extent(self, zone: Zone) -> Array:
        """The size of a survey of the zone, along each GP input."""
        extent = np.full(self.dimensions, np.sqrt(zone.area))
        if self.timed:
            extent[-1] = max(map(self.lap, self.robots)) / self.drive.speed
        return extent

    @property
    def simulated(self) -> SimulationSpec:
        if self.simulation is None:
            raise InputError("simulation: this key is required to simulate, with `field` under it")
        return self.simulation

    def robot(self, name: str) -> RobotSpec:
        for robot in self.robots:
            if robot.name == name:
                return robot
        names = ", ".join(robot.name for robot in self.robots)
        raise InputError(f"the mission has no robot {name!r}; it has {names}")

    def seed_for(self, robot: str, purpose: str) -> int:
        """A separate random stream for each use, the same in every process."""
        return zlib.crc32(f"{self.seed}/{robot}/{purpose}".encode())

    def axes(self) -> tuple[Array, Array]:
        """The x and y of the output grid, which starts at the area's lower left corner."""
        low, high = self.area.bounds.reshape(2, 2)
        counts = np.floor((high - low) / self.resolution + 1e-9).astype(int) + 1
        x, y = (low[k] + self.resolution * np.arange(counts[k]) for k in (0, 1))
        return x, y

    def settings(self) -> dict[str, Any]:
        """The contents of a mission file that would parse to this mission."""
        values = _plain(self) | {
            "planner": {"name": self.planner, **self.planner_options},
            "start_from": earlier_settings(self.start_from, self.channel_names),
            "autopilot": None if self.autopilot == AutopilotSettings() else _plain(self.autopilot),
        }
        return {name: value for name, value in values.items() if _is_stated(MISSION[name], value)}


# Three keys only say how the others are to be read, so a `Mission` does not keep them.
MISSION: dict[str, Key] = keys_of(Mission) | {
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


def _is_stated(kind: Key, value: Any) -> bool:
    return kind.nullable or value not in (None, {})


def _plain(value: Any) -> Any:
    """A key's value as a mission file gives it."""
    match value:
        case Zone():
            return value.corners.tolist()
        case Roads():
            return _plain(value.lines)
        case Projection():
            return {"lat": value.lat, "lon": value.lon}
        case Objective() | CovariateGrid():
            return value.settings()
        case np.ndarray():
            return value.tolist()
        case tuple() | list():
            return [_plain(each) for each in value] or None
    if not is_dataclass(value):
        return value
    if not (keys := keys_of(value)):
        return dict(vars(value))
    values = {name: _plain(getattr(value, name)) for name in keys}
    return {name: each for name, each in values.items() if _is_stated(keys[name], each)}
