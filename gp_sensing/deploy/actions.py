"""Processes as `ros2 launch` actions. Only launch files import this."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from gp_sensing.deploy.processes import MOST_RESPAWNS, PACKAGE, REFUSED, Process
from gp_sensing.deploy.rviz import write_rviz_config
from gp_sensing.deploy.supervisor import executable_folder
from gp_sensing.mission import Mission


def share() -> Path:
    return executable_folder().parents[1] / "share" / PACKAGE


def environment(values: dict[str, str]) -> list[SetEnvironmentVariable]:
    return [SetEnvironmentVariable(name, value) for name, value in values.items()]


def report(folder: Path, *flags: str) -> ExecuteProcess:
    """Writes a mission's report, and ends the launch."""
    command = [str(executable_folder() / "gp-sensing"), "report", str(folder), *flags]
    return ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())


def rviz_node(mission: Mission, folder: Path, *, use_sim_time: bool) -> Node:
    write_rviz_config(mission, share() / "config/team.rviz", path := folder / "mission.rviz")
    parameters = [{"use_sim_time": use_sim_time}]
    return Node(
        package="rviz2", executable="rviz2", arguments=["-d", str(path)], parameters=parameters
    )


def node(process: Process, then: Sequence[Any] = (), deaths: int = 0, **options: Any) -> Node:
    """`then` follows the clean exit of a process that respawns."""
    if process.respawn:
        count = itertools.count(deaths + 1)

        def on_exit(event: Any, context: Any) -> list[Any]:
            if context.is_shutdown or not event.returncode:
                return [] if context.is_shutdown else list(then)
            if event.returncode == REFUSED or (died := next(count)) > MOST_RESPAWNS:
                return [Shutdown(reason=f"{process.name} cannot run")]
            return [node(process, then, died)] if then else []

        # Launch would respawn it after a clean exit too.
        options = {"respawn": not then, "respawn_delay": 1.0, "on_exit": on_exit} | options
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
        output="screen",
        sigterm_timeout="20",  # time to save the results
        **options,
    )


def description(setup: Any, **arguments: tuple[str | bool | None, str]) -> LaunchDescription:
    """Declares each argument from (default or None, description), and calls `setup` with them."""
    flags = {name for name, (default, _) in arguments.items() if isinstance(default, bool)}

    def call(context: Any) -> Any:
        given = {name: context.launch_configurations[name] for name in arguments}
        return setup(**given | {name: given[name].lower() == "true" for name in flags})

    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=str(default).lower() if name in flags else default,
            description=text,
            choices=["true", "false", "True", "False"] if name in flags else None,
        )
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=call)])
