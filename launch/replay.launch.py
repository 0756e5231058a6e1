"""Plays a bag or a table into the live localizer, on simulated time, in the namespace /replay."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import Shutdown

from gp_sensing.deploy.actions import description, environment, must_not_die, node, number
from gp_sensing.deploy.processes import stay_local
from gp_sensing.deploy.replay import replay_processes


def setup(bag: str, rate: str, **options: str) -> list:
    processes = replay_processes(Path(bag), rate=number("rate", rate, float), **options)
    return [
        *environment(stay_local()),
        must_not_die(*(process.executable for process in processes)),
        *(node(process, on_exit=Shutdown()) for process in processes),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        bag=(None, "The bag or table."),
        rate=("1", "Seconds of the bag a second."),
        map=("", "A saved map to localize in; by default one is learned."),
        initial_pose=("", "X,Y,YAW; by default the first reference, or anywhere on the map."),
        save_map=("", "Where to save the learned map at the end."),
        record=("", "A folder in which to record the estimated poses as a bag."),
        odom_topic=("", "The bag's odometry, where it has several."),
        sensor_topic=("", "The bag's sensors, with commas between, where it has several."),
        reference_topic=("", "The bag's reference, or none."),
    )
