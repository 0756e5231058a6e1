"""A simulated team: the simulator, the mission's robots and the base station."""

from pathlib import Path

from launch import LaunchDescription

from gp_sensing.deploy.actions import (
    LIVE,
    description,
    environment,
    live_page,
    must_not_die,
    node,
    number,
    report,
    rviz_node,
    share,
)
from gp_sensing.deploy.processes import stay_local, team_processes
from gp_sensing.simulation.prepare import prepare_simulation


def setup(mission: str, seed: str, out: str, rviz: bool, **live: str) -> list:
    (listening, token), local = live_page(**live), stay_local()
    given = number("seed", seed, int) if seed else None
    checked, folder = prepare_simulation(Path(mission), given, out, print)
    *others, simulator = team_processes(checked, folder, listening)
    return [
        *token,
        *environment(local),
        must_not_die("simulator", "gp-sensing"),
        *map(node, others),
        node(simulator, on_exit=[report(folder)]),
        *([rviz_node(checked, folder, use_sim_time=True)] if rviz else []),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        mission=(str(share() / "config/demo.yaml"), "The mission file."),
        seed=("", "Replaces the mission's seed."),
        out=("", "Folder for the results; by default a new one in ./results."),
        rviz=(False, "Whether to start RViz."),
        **LIVE,
    )
