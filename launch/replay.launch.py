"""Plays a recording into live nodes, on simulated time.

With a mission, those are its robots' nodes and the base station. With none, it is one localizer, in
the namespace /replay.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import Shutdown

from gp_sensing.deploy.actions import (
    LIVE,
    description,
    environment,
    live_page,
    must_not_die,
    node,
    number,
    report,
)
from gp_sensing.deploy.processes import recorded_team_processes, stay_local
from gp_sensing.deploy.replay import prepare_team_replay, replay_processes
from gp_sensing.errors import InputError


def setup(bag: str, rate: str, mission: str, out: str, **options: str) -> list:
    live, local = {name: options.pop(name) for name in LIVE}, environment(stay_local())
    speed = number("rate", rate, float)
    if not mission:
        if out:
            raise InputError("out is for the results of a mission; add mission:=FILE")
        processes = replay_processes(Path(bag), rate=speed, **options)
        return [
            *local,
            must_not_die(*(process.executable for process in processes)),
            *(node(process, on_exit=Shutdown()) for process in processes),
        ]
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"{given[0]} is for one localizer, so leave out that or the mission")
    listening, token = live_page(**live)
    checked, folder = prepare_team_replay(Path(bag), Path(mission), out, print)
    *others, player = recorded_team_processes(checked, folder, Path(bag), speed, listening)
    return [
        *token,
        *local,
        must_not_die("player", "expert", "localizer", "gp-sensing"),
        *map(node, others),
        node(player, on_exit=[report(folder)]),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        bag=(None, "The bag or table."),
        rate=("1", "Seconds of the bag a second."),
        mission=("", "A mission file, whose robots are in the bag."),
        out=("", "Folder for that mission's results; by default a new one in ./results."),
        map=("", "A saved map to localize in; by default one is learned."),
        initial_pose=("", "X,Y,YAW; by default the first reference, or anywhere on the map."),
        save_map=("", "Where to save the learned map at the end."),
        record=("", "A folder in which to record the estimated poses as a bag."),
        odom_topic=("", "The bag's odometry, where it has several."),
        sensor_topic=("", "The bag's sensors, with commas between, where it has several."),
        reference_topic=("", "The bag's reference, or none."),
        **LIVE,
    )
