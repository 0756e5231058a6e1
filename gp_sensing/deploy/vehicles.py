"""What a robot's launch arguments mean for each kind of vehicle."""

from pathlib import Path

import yaml

from gp_sensing.errors import InputError
from gp_sensing.io.text import read_text
from gp_sensing.mission import Mission
from gp_sensing.settings import checked_choice

VEHICLES = "cmd_vel", "mavros", "nav2"
NAMESPACES = {"mavros": "/mavros", "nav2": "/"}  # the default namespace of each
MAX_BYTES = 10_000_000  # of a parameter file


def vehicle_setup(
    mission: Mission, vehicle: str, namespace: str, topics: dict[str, str], *, driver: bool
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
        parameters = {"vehicle": vehicle, "vehicle_namespace": root or "/"}
        remappings = _usual_topics(mission, vehicle, root)
    elif namespace:
        raise InputError("vehicle_namespace is for vehicle:=mavros and vehicle:=nav2")
    remappings |= {name.removesuffix("_topic"): topic for name, topic in topics.items() if topic}
    if tf := remappings.pop("tf", ""):
        remappings |= {"tf": tf, "/tf": tf, "tf_static": f"{tf}_static"}
    return parameters, remappings


def _usual_topics(mission: Mission, vehicle: str, root: str) -> dict[str, str]:
    if vehicle == "mavros":
        local = f"{root}/local_position/pose"
        topics = {"odom": local, "battery_state": f"{root}/battery"}
        pose = f"{root}/global_position/global" if mission.origin else local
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
