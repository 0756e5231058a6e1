"""A simulated team: the simulator, the mission's robots and the base station."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import ExecuteProcess, SetEnvironmentVariable, Shutdown

from gp_sensing.deploy.actions import description, node
from gp_sensing.deploy.processes import STAY_LOCAL, team_processes
from gp_sensing.deploy.supervisor import executable_folder
from gp_sensing.simulation.prepare import prepare_simulation


def setup(mission: str, seed: str, out: str) -> list:
    checked, folder = prepare_simulation(Path(mission), int(seed) if seed else None, out, print)
    *others, simulator = team_processes(checked, folder)
    command = [str(executable_folder() / "gp-sensing"), "report", str(folder)]
    report = ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())
    return [
        *(SetEnvironmentVariable(name, value) for name, value in STAY_LOCAL.items()),
        *(node(process, on_exit=Shutdown()) for process in others),
        node(simulator, on_exit=[report]),
    ]


def generate_launch_description() -> LaunchDescription:
    demo = executable_folder().parents[1] / "share/gp_sensing/config/demo.yaml"
    return description(
        setup,
        mission=(str(demo), "The mission file."),
        seed=("", "Replaces the mission's seed."),
        out=("", "Folder for the results; by default a new one in ./results."),
    )
