"""Processes as `ros2 launch` actions. Only launch files import this."""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from gp_sensing.deploy.processes import PACKAGE, Process


def node(process: Process, **options: Any) -> Node:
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
