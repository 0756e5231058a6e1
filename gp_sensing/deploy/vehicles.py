"""What a robot's launch arguments mean for each kind of vehicle."""

from pathlib import Path

import yaml

from gp_sensing.errors import InputError
from gp_sensing.io.mavlink_link import read_connection, require_pymavlink
from gp_sensing.io.text import read_text
from gp_sensing.mission import Mission
from gp_sensing.settings import checked_choice

VEHICLES = "cmd_vel", "mavros", "nav2", "mavlink"
AUTOPILOTS = "mavros", "mavlink"
# The default namespace of each. That of our `mavlink` node is inside the robot's.
NAMESPACES = {"mavros": "/mavros", "nav2": "/", "mavlink": "mavlink"}
# An autopilot's topics, as MAVROS names them. Our `mavlink` node has the same.
LOCAL_POSE, GLOBAL_FIX = "local_position/pose", "global_position/global"
SETPOINTS, VELOCITIES = "setpoint_position/local", "setpoint_velocity/cmd_vel"
STATE, BATTERY, RANGEFINDER = "state", "battery", "rangefinder"
MAX_BYTES = 10_000_000  # of a parameter file


def vehicle_setup(
    mission: Mission,
    vehicle: str,
    namespace: str,
    topics: dict[str, str],
    *,
    driver: bool,
    connection: str = "",
) -> tuple[dict[str, str], dict[str, str]]:
    """Parameters and remappings. `topics` has NAME_topic for each NAME, empty if not given."""
    checked_choice("vehicle", vehicle, VEHICLES)
    parameters, remappings = {}, {}
    if vehicle in NAMESPACES:
        if not driver:
            raise InputError(
                f"vehicle:={vehicle} works through the driver; leave out driver:=false"
            )
        root = f"/{(namespace or NAMESPACES[vehicle]).strip('/')}".rstrip("/")
        root = NAMESPACES[vehicle] if vehicle == "mavlink" else root
        parameters = {"vehicle": vehicle, "vehicle_namespace": root or "/"}
        remappings = _usual_topics(mission, vehicle, root)
    if namespace and vehicle not in ("mavros", "nav2"):
        raise InputError("vehicle_namespace is for vehicle:=mavros and vehicle:=nav2")
    if vehicle == "mavlink":
        require_pymavlink()
    if connection and vehicle != "mavlink":
        raise InputError("connection is for vehicle:=mavlink")
    if connection:
        read_connection(connection)
        parameters["connection"] = connection
    remappings |= {name.removesuffix("_topic"): topic for name, topic in topics.items() if topic}
    if tf := remappings.pop("tf", ""):
        remappings |= {"tf": tf, "/tf": tf, "tf_static": f"{tf}_static"}
    return parameters, remappings


def _usual_topics(mission: Mission, vehicle: str, root: str) -> dict[str, str]:
    if vehicle in AUTOPILOTS:
        local = f"{root}/{LOCAL_POSE}"
        topics = {"odom": local, "battery_state": f"{root}/{BATTERY}"}
        topics |= {"readings": f"{root}/{RANGEFINDER}"} if vehicle == "mavlink" else {}
        pose = f"{root}/{GLOBAL_FIX}" if mission.origin else local
    else:
        topics = {name: f"{root}/{name}" for name in ("odom", "battery_state", "initialpose", "tf")}
        topics["goal_pose"] = "survey_goal"  # or a Nav2 in our namespace would get each goal twice
        pose = f"{root}/amcl_pose"
    return topics | ({"pose": pose} if mission.positioning == "external" else {})


def checked_params_file(path: str) -> str:
    """The file's absolute path, once checked. A bad one would kill each node at every restart."""
    file = Path(path).expanduser().resolve()
    try:
        values = yaml.safe_load(text := read_text(file, MAX_BYTES))
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"params_file: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict) or "ros__parameters" not in text:
        raise InputError(f"params_file: {file} must have each node's name, then `ros__parameters`")
    return str(file)
