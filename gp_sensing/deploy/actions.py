"""Processes as `ros2 launch` actions. Only launch files import this."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace, SetParametersFromFile
from launch_ros.parameter_descriptions import ParameterValue

from gp_sensing.deploy.processes import MAX_RESPAWNS, PACKAGE, REFUSED, Process
from gp_sensing.deploy.rviz import write_rviz_config
from gp_sensing.deploy.supervisor import executable_folder
from gp_sensing.deploy.vehicles import checked_params_file
from gp_sensing.errors import InputError
from gp_sensing.live.address import LOOPBACK, TOKEN_VARIABLE, USUAL_PORT, Listening, chosen_token
from gp_sensing.mission import Mission
from gp_sensing.settings import checked_choice

Number = TypeVar("Number", int, float)
LOG_LEVELS = "debug", "info", "warn", "error", "fatal"
COMMON: dict[str, tuple[str | bool | None, str]] = {
    "namespace": ("", "A namespace for every node of this launch."),
    "params_file": ("", "A YAML file of the nodes' parameters. Launch arguments come first."),
    "log_level": ("info", f"One of {', '.join(LOG_LEVELS)}."),
}
LIVE: dict[str, tuple[str | bool | None, str]] = {
    "live_port": (str(USUAL_PORT), "The live page's port; 0 for any, and -1 for no page."),
    "live_host": (LOOPBACK, "Where the live page listens; 0.0.0.0 lets other machines see it."),
}


def live_page(live_host: str, live_port: str) -> tuple[Listening, list[SetEnvironmentVariable]]:
    """Where it is to listen, and the action by which a restarted base station keeps its token."""
    if not re.fullmatch(r"-1|\d{1,5}", live_port) or int(live_port) > 65535:
        raise InputError(f"live_port: expected a number from -1 to 65535, got {live_port!r}")
    return Listening(live_host, int(live_port)), environment({TOKEN_VARIABLE: chosen_token()})


def number(name: str, text: str, kind: Callable[[str], Number]) -> Number:
    """A launch argument as an `int` or a `float`."""
    try:
        return kind(text)
    except ValueError:
        whole = "whole " * (kind is int)
        raise InputError(f"{name}: expected a {whole}number, got {text!r:.40}") from None


def share() -> Path:
    return executable_folder().parents[1] / "share" / PACKAGE


def environment(values: dict[str, str]) -> list[SetEnvironmentVariable]:
    return [SetEnvironmentVariable(name, value) for name, value in values.items()]


def failure(reason: str) -> OpaqueFunction:
    """Ends the launch with a status of 1. After `Shutdown` it would be 0."""

    def fail(context: Any) -> None:
        raise InputError(reason)

    return OpaqueFunction(function=fail)


def must_not_die(*names: str) -> RegisterEventHandler:
    """Fails the launch if a process of one of those names ends with an error."""

    def on_exit(event: Any, context: Any) -> list[Any]:
        name = event.process_name.rpartition("-")[0]
        died = name in names and event.returncode and not context.is_shutdown
        return [failure(f"{name} has died; its own messages are above")] if died else []

    return RegisterEventHandler(OnProcessExit(on_exit=on_exit))


def report(folder: Path, *flags: str) -> ExecuteProcess:
    """Writes a mission's report, and ends the launch."""
    command = [str(executable_folder() / "gp-sensing"), "report", str(folder), *flags]
    return ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())


def rviz_node(
    mission: Mission, folder: Path, *, use_sim_time: bool, frame: str = "map", team: bool = True
) -> OpaqueFunction:
    """Starts RViz. `team` says that the robots are in this launch, and so in its namespace."""

    def start(context: Any) -> list[Node]:
        template, path = share() / "config/team.rviz", folder / "mission.rviz"
        namespace = context.launch_configurations.get("ros_namespace", "")
        write_rviz_config(mission, template, path, frame, namespace, team)
        options = {"arguments": ["-d", str(path)], "parameters": [{"use_sim_time": use_sim_time}]}
        return [Node(package="rviz2", executable="rviz2", **options)]

    return OpaqueFunction(function=start)


def node(process: Process, **options: Any) -> Node:
    if process.respawn:
        deaths = itertools.count(1)

        def on_exit(event: Any, context: Any) -> list[Any]:
            died = event.returncode and not context.is_shutdown
            if died and (event.returncode == REFUSED or next(deaths) > MAX_RESPAWNS):
                return [failure(f"{process.name} cannot run; its own message is above")]
            return []

        options = {"respawn": True, "respawn_delay": 1.0, "on_exit": on_exit} | options
    parameters = {
        name: value if isinstance(value, list) else ParameterValue(value, value_type=type(value))
        for name, value in process.parameters.items()
    }
    return Node(
        package=PACKAGE,
        executable=process.executable,
        namespace=process.namespace or None,
        parameters=[parameters],
        remappings=list(process.remappings.items()),
        ros_arguments=["--log-level", LaunchConfiguration("log_level", default="info")],
        output="screen",
        sigterm_timeout="20",  # time to save the results
        **options,
    )


def description(setup: Any, **arguments: tuple[str | bool | None, str]) -> LaunchDescription:
    """Declares each argument from (default or None, description), and calls `setup` with them.

    Those of COMMON are added, and acted on here. A launch may take `namespace` for itself.
    """
    flags = {name for name, (default, _) in arguments.items() if isinstance(default, bool)}

    def call(context: Any) -> Any:
        given = {name: context.launch_configurations[name] for name in arguments}
        namespace, params_file, level = (context.launch_configurations[name] for name in COMMON)
        checked_choice("log_level", level.lower(), LOG_LEVELS)
        common = [SetParametersFromFile(checked_params_file(params_file))] if params_file else []
        if namespace and "namespace" not in arguments:
            common.append(PushRosNamespace(namespace))
        return common + setup(**given | {name: given[name].lower() == "true" for name in flags})

    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=str(default).lower() if name in flags else default,
            description=text,
            choices=["true", "false", "True", "False"] if name in flags else None,
        )
        for name, (default, text) in (arguments | COMMON | arguments).items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=call)])
