"""The base station of a mission."""

from pathlib import Path

from launch import LaunchDescription

from gp_sensing.deploy.actions import LIVE, description, live_page, node, rviz_node
from gp_sensing.deploy.processes import Process, given
from gp_sensing.io import load_mission
from gp_sensing.io.journals.received import station_folder


def setup(mission: str, out: str, frame: str, use_sim_time: bool, rviz: bool, **live: str) -> list:
    listening, token = live_page(**live)
    path, checked = Path(mission).resolve(), load_mission(mission)
    # The folder is made here, so that a base station that is started again finds it.
    folder = station_folder(checked, path, out, print, resume=bool(checked.name))
    parameters = {"mission": str(path), "out": str(folder), "resume": True}
    parameters |= given(global_frame_id=frame, use_sim_time=use_sim_time) | listening.parameters()
    shown = {"use_sim_time": use_sim_time, "frame": frame or "map", "team": False}
    viewer = [rviz_node(checked, folder, **shown)] if rviz else []
    return [*token, node(Process("base_station", parameters, respawn=True)), *viewer]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        mission=(None, "The mission file."),
        out=("", "Folder for the results; by default one in ./results."),
        frame=("", "The frame of the mission's coordinates; by default map."),
        use_sim_time=(False, "Whether to follow /clock."),
        rviz=(False, "Whether to start RViz."),
        **LIVE,
    )
