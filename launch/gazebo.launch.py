"""A mission in Gazebo Harmonic: the world, the robots, the bridge and the base station."""

import os
import shutil
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import ExecuteProcess, LogInfo
from launch_ros.actions import Node

from gp_sensing.deploy.actions import (
    LIVE,
    description,
    environment,
    failure,
    live_page,
    must_not_die,
    node,
    number,
    report,
    rviz_node,
    share,
)
from gp_sensing.deploy.gazebo import (
    GAZEBO_STAYS_LOCAL,
    spawn_arguments,
    world_name,
    write_gazebo_files,
)
from gp_sensing.deploy.processes import gazebo_processes, stay_local
from gp_sensing.errors import InputError
from gp_sensing.io.mission_file import load_mission
from gp_sensing.settings import checked_number
from gp_sensing.simulation.prepare import prepare_simulation


def unless_ending(action: Any) -> Any:
    """An `on_exit` for a process that ends before the launch does, whatever its status."""
    return lambda event, context: [] if context.is_shutdown else [action]


def needed(name: str) -> Any:
    return unless_ending(failure(f"{name} has ended before the mission; its messages are above"))


def window() -> ExecuteProcess:
    gone = LogInfo(msg="Gazebo's window has closed. The mission goes on; Ctrl-C stops it.")
    return ExecuteProcess(
        cmd=["gz", "sim", "-g"],
        name="window",
        output="screen",
        on_exit=unless_ending(gone),
        sigkill_timeout="1",  # it sometimes hangs as it closes, and has nothing to save
    )


def setup(
    mission: str,
    world: str,
    height: str,
    seed: str,
    out: str,
    speed: str,
    gui: bool,
    rviz: bool,
    **live: str,
) -> list:
    (listening, token), local = live_page(**live), stay_local()
    if not shutil.which("gz"):
        raise InputError("Gazebo's `gz` is not on PATH: sudo apt install ros-$ROS_DISTRO-ros-gz")
    factor = checked_number("speed", number("speed", speed, float), 0.01, 1000)
    given = number("seed", seed, int) if seed else None
    ground = checked_number("height", number("height", height, float), -1e4, 1e4)
    own = Path(world).expanduser().resolve() if world else None
    name = world_name(own, load_mission(mission)) if own else "field"
    if own and factor != 1:
        raise InputError("speed: a world of your own sets it, by its <real_time_factor>")
    checked, folder = prepare_simulation(Path(mission), given, out, print)
    write_gazebo_files(checked, share() / "worlds", files := folder / "gazebo", factor)
    server = ["gz", "sim", "-r", "-s", str(own or files / "world.sdf")]
    *others, last = gazebo_processes(checked, folder, listening)
    return [
        *token,
        *environment(local | GAZEBO_STAYS_LOCAL | {"GZ_PARTITION": f"gp_sensing_{os.getpid()}"}),
        must_not_die("create", "gazebo_monitor", "gp-sensing"),
        # Not by ros_gz_sim's launch file: its shell takes the signal to end, and Gazebo lives on.
        # The window runs apart: one `gz sim` for both ends both, with status 0, if either dies.
        ExecuteProcess(cmd=server, name="gazebo", output="screen", on_exit=needed("Gazebo")),
        *([window()] if gui else []),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(files / "bridge.yaml")}],
            output="screen",
            on_exit=needed("the bridge"),
        ),
        *(
            Node(
                package="ros_gz_sim",
                executable="create",
                arguments=spawn_arguments(checked, robot.name, files, name, ground),
                output="screen",
            )
            for robot in checked.robots
        ),
        *map(node, others),
        node(last, on_exit=[report(folder, "--simulated")]),
        *([rviz_node(checked, folder, use_sim_time=True)] if rviz else []),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        mission=(str(share() / "config/room.yaml"), "The mission file."),
        world=(
            "",
            "An SDF file of your own world; by default flat ground with the no-go polygons.",
        ),
        height=("0", "The z of that world's ground at the robots' starts, in metres."),
        seed=("", "Replaces the mission's seed."),
        out=("", "Folder for the results; by default a new one in ./results."),
        speed=("1", "The most simulated seconds a second."),
        gui=(True, "Whether to open Gazebo's window."),
        rviz=(False, "Whether to start RViz."),
        **LIVE,
    )
