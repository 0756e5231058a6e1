"""Declares a node's parameters, each with its description and range."""

from collections.abc import Callable, Collection
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node

from gp_sensing.deploy.vehicles import NAMESPACES, VEHICLES
from gp_sensing.errors import InputError
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.folder import mission_folder
from gp_sensing.mission import Mission
from gp_sensing.settings import Settings, checked_choice, checked_number

S = TypeVar("S", bound=Settings)


class ParameterNode(Node):
    """A node whose parameters are read-only, unless declared with a callback for changes."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._live: dict[str, tuple[Callable[[Any], float], Callable[[float], Any]]] = {}
        self.add_on_set_parameters_callback(self._check_changes)
        self.add_post_set_parameters_callback(self._apply_changes)

    def parameter(self, name: str, default: Any, description: str) -> Any:
        """Declare a string, bool or list of strings, and return its value."""
        if self.has_parameter(name):
            return self.get_parameter(name).value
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
        self,
        name: str,
        default: float,
        description: str,
        low: float = 0,
        high: float = 1e9,
        changed: Callable[[float], Any] | None = None,
    ) -> Any:
        """Declare a number, and return its value. 2 is as good as 2.0."""
        whole = isinstance(default, int)
        given = self._parameter_overrides.get(name)
        value = default if given is None else given.value
        check = partial(checked_number, f"parameter {name}", low=low, high=high, whole=whole)
        value, live = check(value), changed is not None
        descriptor = ParameterDescriptor(
            description=description, read_only=not live, dynamic_typing=live
        )
        if whole:
            descriptor.integer_range = [
                IntegerRange(from_value=int(low), to_value=int(high), step=1)
            ]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
        self.declare_parameter(name, value, descriptor, ignore_override=True)
        if changed:
            self._live[name] = check, changed
        return value

    def live_number(
        self, name: str, default: float, description: str, low: float = 0
    ) -> Callable[[], float]:
        """Declare a number that may change. The function gives its present value."""
        values: list[float] = []
        values.append(self.number(name, default, description, low, changed=values.append))
        return lambda: values[-1]

    def _check_changes(self, parameters: list[Any]) -> SetParametersResult:
        try:
            for each in parameters:
                if each.name in self._live:
                    self._live[each.name][0](each.value)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply_changes(self, parameters: list[Any]) -> None:
        for each in parameters:
            if each.name in self._live:
                check, changed = self._live[each.name]
                changed(check(each.value))

    def was_given(self, name: str) -> bool:
        return name in self._parameter_overrides

    def settings(
        self,
        defaults: S,
        live: Collection[str] = (),
        changed: Callable[[S], None] = lambda settings: None,
    ) -> S:
        """Declare a parameter for each field. Those that are `live` may change."""
        values: dict[str, Any] = {}

        def change(name: str, value: float) -> None:
            values[name] = value
            changed(replace(defaults, **values))

        for item in fields(defaults):
            name, default, about = item.name, getattr(defaults, item.name), item.metadata
            if "low" in about:
                on_change = partial(change, name) if name in live else None
                values[name] = self.number(name, default, **about, changed=on_change)
            else:
                options = f" One of {', '.join(about['options'])}." if "options" in about else ""
                values[name] = self.parameter(name, default, about["description"] + options)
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
        """The folder for a robot's journal, and whether a restart would find the same folder."""
        out = self.parameter("out", "", "Folder for the robot's journal; by default in ROS_HOME.")
        folder = Path(out).expanduser().resolve() if out else mission_folder(mission.name)
        return folder, bool(out or mission.name)

    def vehicle(self) -> str:
        text = f"What takes the driver's commands. One of {', '.join(VEHICLES)}."
        return checked_choice(
            "parameter vehicle", self.parameter("vehicle", "cmd_vel", text), VEHICLES
        )

    def vehicle_namespace(self) -> str:
        text, usual = "The namespace of MAVROS or Nav2.", NAMESPACES.get(self.vehicle(), "")
        return self.parameter("vehicle_namespace", usual, text).rstrip("/")

    def stamped_commands(self) -> bool:
        text = "Whether commands are TwistStamped, and not Twist."
        return self.parameter("enable_stamped_cmd_vel", False, text)

    def global_frame(self) -> str:
        text = "The frame of the mission's coordinates."
        return self.parameter("global_frame_id", "map", text).lstrip("/")
