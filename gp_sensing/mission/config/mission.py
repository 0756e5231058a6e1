"""A mission: its checked keys, and the sizes and choices that follow from them."""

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
from gp_sensing.mapping.background import Covariate
from gp_sensing.mission.config.earlier import earlier_settings
from gp_sensing.mission.config.keys import MISSION, MissionKeys, RobotSpec, SimulationSpec
from gp_sensing.mission.config.kinds import (
    Key,
    keys_of,
)
from gp_sensing.mission.config.side_data import CovariateGrid
from gp_sensing.mission.config.vehicle import AutopilotSettings
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.objective import Objective
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.rc_das import PUBLISHED_ALPHA

REACTION_TIME = 3.0  # seconds in which a robot has heard of another, and been heard of


def usual_stride(robots: Sequence[RobotSpec]) -> float:
    """A fifth of the gap between lanes, but such that a budget has 100 to 1,600 strides."""
    lanes = np.median([robot.zone.area / max(robot.budget, 1e-9) for robot in robots])
    longest = max(robot.budget for robot in robots)
    return float(f"{np.clip(lanes / 5, longest / 1600, longest / 100):.3g}")


@dataclass(frozen=True, kw_only=True)
class Mission(MissionKeys):
    """The checked settings of a survey. docs/mission.md describes each key."""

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
