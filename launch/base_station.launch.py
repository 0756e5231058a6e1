"""The base station of a mission."""

from pathlib import Path

from launch import LaunchDescription

from gp_sensing.deploy.actions import description, node
from gp_sensing.deploy.processes import Process
from gp_sensing.io import load_mission


def setup(mission: str, out: str, use_sim_time: bool) -> list:
    load_mission(mission)  # a mistake stops the launch before anything starts
    parameters = {"mission": str(Path(mission).resolve()), "out": out, "use_sim_time": use_sim_time}
    return [node(Process("base_station", parameters))]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        mission=(None, "The mission file."),
        out=("", "Folder for the results; by default a new one in ./results."),
        use_sim_time=(False, "Whether to follow /clock."),
    )
