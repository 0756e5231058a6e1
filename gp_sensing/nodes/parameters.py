"""Declares a node's parameters, each with its description and range."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from gp_sensing.errors import InputError
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.output import mission_folder
from gp_sensing.mission import Mission
from gp_sensing.settings import Settings, checked_number

S = TypeVar("S", bound=Settings)


class ParameterNode(Node):
    def parameter(self, name: str, default: Any, description: str) -> Any:
        """Declare a string, bool or list of strings, and return its value."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        if isinstance(default, list) and isinstance(value, str):
            value = [value]
        items = value if isinstance(value, list) and isinstance(default, list) else []
        if type(value) is not type(default) or not all(isinstance(item, str) for item in items):
            raise InputError(f"parameter {name}: expected a value like {default!r}, got {value!r}")
        return value

    def number(
        self, name: str, default: float, description: str, low: float = 0, high: float = 1e9
    ) -> Any:
        """Declare a number, and return its value. 2 is as good as 2.0."""
        whole = isinstance(default, int)
        given = self._parameter_overrides.get(name)
        value = default if given is None else given.value
        value = checked_number(f"parameter {name}", value, low, high, whole=whole)
        descriptor = ParameterDescriptor(description=description, read_only=True)
        if whole:
            descriptor.integer_range = [
                IntegerRange(from_value=int(low), to_value=int(high), step=1)
            ]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
        return self.declare_parameter(name, value, descriptor, ignore_override=True).value

    def was_given(self, name: str) -> bool:
        return name in self._parameter_overrides

    def settings(self, defaults: S) -> S:
        """Declare a parameter for each field."""
        values = {}
        for item in fields(defaults):
            default, about = getattr(defaults, item.name), item.metadata
            if "options" in about:
                text = f"{about['description']} One of {', '.join(about['options'])}."
                values[item.name] = self.parameter(item.name, default, text)
            else:
                values[item.name] = self.number(item.name, default, **about)
        return replace(defaults, **values)

    def optional_mission(self) -> Mission | None:
        path = self.parameter("mission", "", "Path of the mission file.")
        return load_mission(path) if path else None

    def required_mission(self) -> Mission:
        if (mission := self.optional_mission()) is None:
            raise InputError("parameter mission is required: --ros-args -p mission:=FILE")
        return mission

    def robot_name(self) -> str:
        namespace = self.get_namespace().rpartition("/")[2]
        return self.parameter("robot", namespace, "Name in the mission; by default the namespace.")

    def state_folder(self, mission: Mission) -> tuple[Path, bool]:
        """Where a robot keeps what lets it resume, and whether it could be found again."""
        out = self.parameter("out", "", "Folder for the robot's journal; by default in ROS_HOME.")
        folder = Path(out).expanduser().resolve() if out else mission_folder(mission.name)
        return folder, bool(out or mission.name)

    def global_frame(self) -> str:
        return self.parameter("global_frame_id", "map", "The frame of the mission's coordinates.")
