"""Which processes a mission needs. The launch files and `gp-sensing simulate` start the same."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gp_sensing.mission import Mission

PACKAGE = "gp_sensing"
# A simulation must never command somebody's real robot.
STAY_LOCAL = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}


@dataclass(frozen=True)
class Process:
    executable: str
    parameters: dict[str, Any]
    namespace: str = ""
    remappings: dict[str, str] = field(default_factory=dict)


def robot_processes(
    mission: Mission,
    name: str,
    parameters: dict[str, Any],
    remappings: dict[str, str],
    *,
    driver: bool,
) -> list[Process]:
    """A real robot's nodes, in its namespace."""
    mission.robot(name)
    executables = ["expert", *["driver"] * driver]
    if mission.positioning == "gp_localize":
        executables.append("localizer")
    return [Process(executable, parameters, name, remappings) for executable in executables]


def team_processes(mission: Mission, folder: Path) -> list[Process]:
    """A simulated team, for the mission saved in `folder`. It is over when the simulator exits."""
    common = {"mission": str(folder / "settings.yaml"), "use_sim_time": True}
    remappings = {"/tf": "tf"}
    if mission.positioning == "external":
        remappings["pose"] = "ground_truth"
    return [
        *(Process("robot", common, robot.name, remappings) for robot in mission.robots),
        Process("base_station", common | {"out": str(folder), "write_report": False}),
        Process("simulator", common | {"out": str(folder), "use_sim_time": False}),
    ]
