"""Which topics one robot's nodes would use, given the arguments of robot.launch.py."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gp_sensing.deploy.vehicles import STATE, vehicle_setup
from gp_sensing.errors import InputError
from gp_sensing.mission import Mission
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.settings import checked_choice

TOPICS = "readings", "odom", "pose", "heading", "battery_state", "goal_pose", "cmd_vel", "tf"
FLAGS = {"driver": True, "stamped_cmd_vel": False, "use_sim_time": False}
NAMES = "namespace", "vehicle_namespace", *(f"{topic}_topic" for topic in TOPICS)
# These make no difference here. They are taken so that a launch command can be pasted whole.
IGNORED = "mission", "out", "params_file", "log_level"
ROS_NAME = r"/|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*/?"
ARGUMENTS = "robot", "vehicle", "connection", "frame", *FLAGS, *NAMES, *IGNORED


def parse_arguments(words: Sequence[str]) -> dict[str, str]:
    arguments = {}
    for word in words:
        name, mark, value = word.partition(":=")
        if not (mark and value):
            raise InputError(f"expected a launch argument, as NAME:=VALUE, got {word!r:.80}")
        checked_choice("launch argument", name, ARGUMENTS)
        if name in FLAGS:
            value = checked_choice(name, value.lower(), ("true", "false"))
        if name in NAMES and not re.fullmatch(ROS_NAME, value, re.ASCII):
            raise InputError(f"{name}: {value!r:.80} is not a ROS name")
        arguments[name] = value
    return arguments


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """One robot's launch."""

    robot: RobotSpec
    arguments: dict[str, str]
    namespace: str  # with no slash at its end, so "" is the root
    vehicle: str
    vehicle_namespace: str
    frame: str
    remappings: dict[str, str]

    @staticmethod
    def of(mission: Mission, name: str, arguments: dict[str, str]) -> "Wiring":
        vehicle = arguments.get("vehicle", "cmd_vel")
        parameters, remappings = vehicle_setup(
            mission,
            vehicle,
            arguments.get("vehicle_namespace", ""),
            {key: value for key, value in arguments.items() if key.endswith("_topic")},
            driver=arguments.get("driver") != "false",
            connection=arguments.get("connection", ""),
        )
        namespace = f"/{arguments.get('namespace', name).strip('/')}".rstrip("/")
        root = parameters.get("vehicle_namespace", "").rstrip("/")
        return Wiring(
            robot=mission.robot(name),
            arguments=arguments,
            namespace=namespace,
            vehicle=vehicle,
            vehicle_namespace=f"{namespace}/{root}" if vehicle == "mavlink" else root,
            frame=arguments.get("frame", "map").lstrip("/"),
            remappings=remappings,
        )

    @property
    def state_topic(self) -> str:
        """Where an autopilot's mode is told."""
        return f"{self.vehicle_namespace}/{STATE}"

    def flag(self, name: str) -> bool:
        return self.arguments[name] == "true" if name in self.arguments else FLAGS[name]

    def resolved(self, topic: str) -> str:
        name = self.remappings.get(topic, topic)
        return name if name.startswith("/") else f"{self.namespace}/{name}"
