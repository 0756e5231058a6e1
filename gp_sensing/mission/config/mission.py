"""A mission, with every default filled in. `parse_mission` makes one."""

import dataclasses
import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.roads import Roads
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.names import is_space_time
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.mission.config.earlier import earlier_settings
from gp_sensing.mission.config.vehicle import AutopilotSettings, DriveSettings, OdometryNoise
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.objective import Objective, Until
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.rc_das import PUBLISHED_ALPHA

REACTION_TIME = 3.0  # seconds in which a robot has heard of another, and been heard of


@dataclass(frozen=True)
class RobotSpec:
    """One robot of a mission: its name, start, zone, and budget in metres."""

    name: str
    start: Array  # x, y, yaw
    zone: Zone
    budget: float

    @property
    def transit(self) -> float:
        """The metres from its start to its zone, if it starts at a dock outside."""
        if self.zone.surroundings is None:
            return 0.0
        return self.zone.way_in(self.start[:2])


def usual_stride(robots: Sequence[RobotSpec]) -> float:
    """A fifth of the gap between lanes, but such that a budget has 100 to 1,600 strides."""
    lanes = np.median([robot.zone.area / max(robot.budget, 1e-9) for robot in robots])
    longest = max(robot.budget for robot in robots)
    return float(f"{np.clip(lanes / 5, longest / 1600, longest / 100):.3g}")


@dataclass(frozen=True, kw_only=True)
class SimulationSpec:
    """The simulated field, sensor noise and odometry of a mission."""

    field: str | tuple[str, ...]  # a built-in field's name or an absolute path, or one a channel
    noise_std: float | None  # None: 2% of the field's standard deviation
    odometry: OdometryNoise
    real_time_factor: float
    drift: tuple[float, ...] = (0.0, 0.0)  # the field's velocity, m/s
    time_column: str = ""  # the time column, for a table that holds the field at several times
    current: tuple[float, ...] = (0.0, 0.0)  # the water's velocity, which carries a boat, m/s
    # The robots that are lost for good, each with the share of its budget at which that happens.
    failures: dict[str, float] = dataclasses.field(default_factory=dict)

    @property
    def sources(self) -> tuple[str, ...]:
        """`field`, as a tuple."""
        return (self.field,) if isinstance(self.field, str) else self.field


@dataclass(frozen=True, kw_only=True)
class Mission:
    """The checked settings of a survey. docs/mission.md describes each key."""

    area: Zone
    robots: tuple[RobotSpec, ...]
    sensing_cost: float
    sampling: str
    return_home: bool
    positioning: str
    planner: str
    planner_options: dict[str, Any]
    kernel: str
    fusion: str
    resolution: float
    channel: str
    map: str | None  # the absolute path of a saved map to localize in
    record: bool
    seed: int
    drive: DriveSettings
    odometry: OdometryNoise
    localizer: LocalizerSettings
    simulation: SimulationSpec | None
    name: str = ""
    no_go: tuple[Zone, ...] = ()
    clearance: float = 0.0
    stations: Array | None = None
    roads: Roads | None = None
    share: bool = False
    map_time: float | None = None
    origin: Projection | None = None  # where on Earth x and y are 0
    value_range: tuple[float, float] = (-1e30, 1e30)
    battery_reserve: float = 0.15
    autostart: bool = True
    plugins: tuple[str, ...] = ()  # absolute paths, or the names of modules
    channels: tuple[str, ...] = ()  # if given, all are mapped, and the first is `channel`
    warp: str = "auto"
    lag: float | str | None = None  # seconds, or "auto"
    level: bool = False
    objective: Objective = field(default_factory=Objective)
    until: Until = field(default_factory=Until)
    start_from: tuple[PooledSamples, ...] = ()  # if given, the earlier samples of each channel
    as_published: bool = False
    reassign: bool = False
    reassign_after: float = 20.0  # seconds without work, after which a robot's ground is given up
    separation: float = 0.0  # metres that robots keep apart, if any may leave its zone
    autopilot: AutopilotSettings = field(default_factory=AutopilotSettings)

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
        """The names of all mapped quantities. Routes are planned for the first."""
        return self.channels or (self.channel_name,)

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
        return is_space_time(self.kernel)

    @cached_property
    def spacing(self) -> float:
        """The typical distance between stops, were each budget spread evenly."""
        each = [
            Budget(robot.budget, self.sensing_cost).spacing(robot.zone) for robot in self.robots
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
        what += ["reassign"] * self.reassign
        if not self.name:
            what += [[robot.budget, (robot.start.round(2) + 0.0).tolist()] for robot in self.robots]
            what += [self.seed, self.planner, self.fusion, self.sampling, self.sensing_cost]
            what.append(self.simulation and PurePath(self.simulation.sources[0]).name)
            what += [self.objective.settings()] * (self.objective.kind != "map")
        return f"{self.name or 'unnamed'}/{zlib.crc32(json.dumps(what).encode()):08x}"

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
            extent[-1] = max(robot.budget for robot in self.robots) / self.drive.speed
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
        robots = [
            {
                "name": robot.name,
                "start": robot.start.tolist(),
                "zone": robot.zone.corners.tolist(),
                "budget": robot.budget,
            }
            for robot in self.robots
        ]
        values: dict[str, Any] = {item.name: getattr(self, item.name) for item in fields(self)} | {
            "area": self.area.corners.tolist(),
            "robots": robots,
            "planner": {"name": self.planner, **self.planner_options},
            "plugins": list(self.plugins) or None,
            "channels": list(self.channels) or None,
            "no_go": [zone.corners.tolist() for zone in self.no_go] or None,
            "stations": None if self.stations is None else self.stations.tolist(),
            "origin": self.origin and {"lat": self.origin.lat, "lon": self.origin.lon},
            "roads": self.roads and [line.tolist() for line in self.roads.lines],
            "objective": self.objective.settings(),
            "until": asdict(self.until),
        }
        del values["planner_options"]
        if self.lag is None:
            del values["lag"]
        if values.pop("autopilot") != AutopilotSettings():
            values["autopilot"] = asdict(self.autopilot)
        if values.pop("start_from"):
            values["start_from"] = earlier_settings(self.start_from, self.channel_names)
        for key in ("drive", "odometry", "localizer", "simulation"):
            values[key] = values[key] and asdict(values[key])
        if self.simulation and not isinstance(self.simulation.field, str):
            values["simulation"]["field"] = list(self.simulation.field)
        if self.simulation and not self.simulation.failures:
            del values["simulation"]["failures"]
        return values
