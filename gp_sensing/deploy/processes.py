"""Which processes a mission needs. The launch files and `gp-sensing simulate` start the same."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import require_rosbags
from gp_sensing.io.results.folder import new_folder_name
from gp_sensing.live.address import NO_PAGE, Listening
from gp_sensing.mission import Mission

PACKAGE = "gp_sensing"
MAX_RESPAWNS = 20
REFUSED = 2  # the exit status after a mistake in the input, which starting again cannot mend
# The middlewares that keep to ROS_AUTOMATIC_DISCOVERY_RANGE, and the settings that name peers.
LOCAL_MIDDLEWARES = "rmw_fastrtps", "rmw_cyclonedds", "rmw_connextdds"
PEER_SETTINGS = "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI"
# Gazebo's /clock ticks with each step of its physics, and each tick costs a Python node about a
# millisecond. So our nodes follow this clock, which ticks ten times a second of wall time.
SLOW_CLOCK = "/slow_clock"


@dataclass(frozen=True)
class Process:
    """One of our executables, with its ROS parameters, namespace and remappings."""

    executable: str
    parameters: dict[str, Any]
    namespace: str = ""
    remappings: dict[str, str] = field(default_factory=dict)
    respawn: bool = False  # whether it is started again if it dies

    @property
    def name(self) -> str:
        return self.namespace or self.executable


def stay_local() -> dict[str, str]:
    """The environment of a simulation, which must never command somebody's real robot."""
    middleware = os.environ.get("RMW_IMPLEMENTATION") or LOCAL_MIDDLEWARES[0]
    if not middleware.startswith(LOCAL_MIDDLEWARES):
        raise InputError(
            f"RMW_IMPLEMENTATION is {middleware!r:.60}, which cannot be kept to this machine, so a "
            "simulation could command a real robot. Set it to rmw_fastrtps_cpp for simulations"
        )
    cleared = {name: "" for name in PEER_SETTINGS if os.environ.get(name)}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} | cleared


def given(**parameters: Any) -> dict[str, Any]:
    """The parameters that a launch's arguments have set. The rest are left to `params_file`."""
    return {name: value for name, value in parameters.items() if value}


def robot_processes(
    mission: Mission,
    name: str,
    parameters: dict[str, Any],
    remappings: dict[str, str],
    *,
    driver: bool,
    namespace: str = "",
) -> list[Process]:
    """A real robot's nodes, in a namespace that is by default its name."""
    mission.robot(name)
    namespace, parameters = namespace or name, parameters | {"robot": name}
    executables = ["expert", *["driver"] * driver]
    executables += ["mavlink"] * (parameters.get("vehicle") == "mavlink")
    processes = [Process(each, parameters, namespace, remappings, True) for each in executables]
    if mission.positioning == "gp_localize":
        own_tf = {"/tf": "tf"} | remappings
        processes.append(Process("localizer", parameters, namespace, own_tf, True))
    if mission.record:
        require_rosbags()
        bag = {"out": str(new_folder_name(name).resolve())}
        processes.append(Process("recorder", parameters | bag, namespace, remappings, True))
    return processes


def team_processes(mission: Mission, folder: Path, live: Listening | None = None) -> list[Process]:
    """A simulated team, for the mission saved in `folder`. It is over when the simulator exits."""
    common, remappings = _simulated(mission, folder)
    own = common | {"out": str(folder / "robots"), "attended": _has_page(live)}
    return [
        *(Process("robot", own, robot.name, remappings, True) for robot in mission.robots),
        *_at_the_base(mission, folder, common, live),
        Process("simulator", common | {"out": str(folder), "use_sim_time": False}),
    ]


def gazebo_processes(
    mission: Mission, folder: Path, live: Listening | None = None
) -> list[Process]:
    """A team in Gazebo. Its time waits for no one, so each node has a process of its own.

    It is over when the last of them, the monitor, exits.
    """
    common, remappings = _simulated(mission, folder)
    own = common | {"out": str(folder / "robots"), "attended": _has_page(live)}
    executables = (
        "field_sensor",
        "expert",
        "driver",
        *["localizer"] * (mission.positioning != "external"),
    )
    robots = [
        Process(e, own, r.name, remappings, True) for r in mission.robots for e in executables
    ]
    return [
        *(
            replace(each, remappings=each.remappings | {"/clock": SLOW_CLOCK})
            for each in robots + _at_the_base(mission, folder, common, live)
        ),
        Process("gazebo_monitor", common | {"out": str(folder), "use_sim_time": False}),
    ]


def recorded_team_processes(
    mission: Mission, folder: Path, bag: Path, rate: float, live: Listening | None = None
) -> list[Process]:
    """A team that lives through a bag. It is over when the last of them, the player, exits."""
    common = _on_sim_time(folder)
    own = common | {"out": str(folder / "robots")}
    nodes = {"expert": own | {"recorded": True}}
    nodes |= {"localizer": own} if mission.positioning == "gp_localize" else {}
    player = {"log": str(bag.resolve()), "team": True, "rate": rate, "out": str(folder)}
    return [
        *(
            Process(executable, parameters, robot.name, {"/tf": "tf"})
            for robot in mission.robots
            for executable, parameters in nodes.items()
        ),
        _base_station(folder, common, live),
        Process("player", common | player | {"use_sim_time": False}),
    ]


def _has_page(live: Listening | None) -> bool:
    return live is not None and live.port != NO_PAGE


def _on_sim_time(folder: Path) -> dict[str, Any]:
    """The parameters by which a node runs the mission that is saved in `folder`."""
    return {"mission": str(folder / "settings.yaml"), "use_sim_time": True}


def _simulated(mission: Mission, folder: Path) -> tuple[dict[str, Any], dict[str, str]]:
    """The parameters of every node, and the remappings of a robot's."""
    remappings = {"/tf": "tf"} | (
        {"pose": "ground_truth"} if mission.positioning == "external" else {}
    )
    failing = bool(mission.simulation and mission.simulation.failures)
    return _on_sim_time(folder) | given(simulate_failures=failing), remappings


def _at_the_base(
    mission: Mission, folder: Path, common: dict[str, Any], live: Listening | None
) -> list[Process]:
    streams = "odom", "readings", "ground_truth"
    topics = [f"{robot.name}/{stream}" for robot in mission.robots for stream in streams]
    bag = {"out": str(folder / "bag"), "topics": topics}
    recorder = Process("recorder", common | bag, respawn=True)
    return [*[recorder] * mission.record, _base_station(folder, common, live)]


def _base_station(folder: Path, common: dict[str, Any], live: Listening | None) -> Process:
    results = {"out": str(folder), "resume": True, "write_report": False}
    page = (live or Listening(port=NO_PAGE)).parameters()
    return Process("base_station", common | results | page, respawn=True)


def readings_topics(sensors: tuple[str, ...]) -> dict[str, str]:
    """The topic on which the player sends each of a recording's sensors."""
    return {sensor: f"readings_{k + 1}" if k else "readings" for k, sensor in enumerate(sensors)}
