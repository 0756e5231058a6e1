"""Which processes a mission needs. The launch files and `gp-sensing simulate` start the same."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gp_sensing.io.output import new_folder_name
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
    processes = [Process(executable, parameters, name, remappings) for executable in executables]
    if mission.record:
        bag = {"out": str(new_folder_name(name).resolve())}
        processes.append(Process("recorder", parameters | bag, name, remappings))
    return processes


def team_processes(mission: Mission, folder: Path) -> list[Process]:
    """A simulated team, for the mission saved in `folder`. It is over when the simulator exits."""
    common = {"mission": str(folder / "settings.yaml"), "use_sim_time": True}
    remappings = {"/tf": "tf"}
    if mission.positioning == "external":
        remappings["pose"] = "ground_truth"
    streams = "odom", "readings", "ground_truth"
    topics = [f"/{robot.name}/{stream}" for robot in mission.robots for stream in streams]
    recorder = Process("recorder", common | {"out": str(folder / "bag"), "topics": topics})
    return [
        *(Process("robot", common, robot.name, remappings) for robot in mission.robots),
        *[recorder] * mission.record,
        Process("base_station", common | {"out": str(folder), "write_report": False}),
        Process("simulator", common | {"out": str(folder), "use_sim_time": False}),
    ]


def readings_topics(sensors: tuple[str, ...]) -> dict[str, str]:
    """The topic on which the player sends each of a recording's sensors."""
    return {sensor: f"readings_{k + 1}" if k else "readings" for k, sensor in enumerate(sensors)}
