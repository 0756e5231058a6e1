"""A mission, with every default filled in. `parse_mission` makes one."""

import zlib
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.planning.zones import Zone
from gp_sensing.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class OdometryNoise(Settings):
    """The defaults suit wheels aided by a gyroscope."""

    translation_std: float = setting(0.02, "Position drift, metres a root metre.", 0, 1)
    heading_std: float = setting(0.002, "Heading drift, radians a root metre.", 0, 1)
    heading_bias_std: float = setting(0.0002, "Steady heading drift, radians a metre.", 0, 1)


@dataclass(frozen=True, kw_only=True)
class DriveSettings(Settings):
    speed: float = setting(1.0, "Top speed, m/s.", 1e-3, 100)
    turn_rate: float = setting(1.5, "Top rate of turn, rad/s.", 1e-3, 100)
    goal_tolerance: float = setting(0.3, "A robot this many metres from its goal is there.", 1e-3)


@dataclass(frozen=True)
class RobotSpec:
    name: str
    start: Array  # x, y, yaw
    zone: Zone
    budget: float


@dataclass(frozen=True, kw_only=True)
class SimulationSpec:
    field: str  # a built-in field's name, or an absolute path
    noise_std: float | None  # None: 2% of the field's standard deviation
    odometry: OdometryNoise
    real_time_factor: float


@dataclass(frozen=True, kw_only=True)
class Mission:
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
        """As a mission file that gives this mission again."""
        robots = [
            {
                "name": robot.name,
                "start": robot.start.tolist(),
                "zone": robot.zone.corners.tolist(),
                "budget": robot.budget,
            }
            for robot in self.robots
        ]
        values: dict[str, Any] = vars(self) | {
            "area": self.area.corners.tolist(),
            "robots": robots,
            "planner": {"name": self.planner, **self.planner_options},
        }
        del values["planner_options"]
        for key in ("drive", "odometry", "localizer", "simulation"):
            values[key] = values[key] and asdict(values[key])
        return values
