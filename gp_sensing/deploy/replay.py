"""What it takes to play a recording into the live localizer, or into a mission's nodes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.deploy.processes import Process, readings_topics
from gp_sensing.errors import InputError
from gp_sensing.io import load_map, load_mission
from gp_sensing.io.bags.reader import open_bag
from gp_sensing.io.bags.team import topics_of
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.drive_log import open_log
from gp_sensing.io.mission_file import known_map
from gp_sensing.mission import Mission
from gp_sensing.simulation.prepare import prepare_results
from gp_sensing.simulation.replay import find_start

NAMESPACE = "replay"


def prepare_team_replay(
    bag: Path, path: Path, out: str | None, say: Callable[[str], None]
) -> tuple[Mission, Path]:
    """Check the mission, and that the bag has its robots. Only then make the results folder."""
    mission = load_mission(path)
    known_map(mission)
    with open_bag(bag, lambda warning: None) as opened:  # the player will warn
        for robot in mission.robots:
            topics_of(opened, mission, robot.name)
    return prepare_results(mission, out, say, [path, bag])


def replay_processes(
    log: Path,
    *,
    rate: float = 1.0,
    initial_pose: str = "",
    record: str = "",
    odom_topic: str = "",
    sensor_topic: str = "",
    reference_topic: str = "",
    **files: str,
) -> list[Process]:
    """The processes of a replay, which ends with the player. `files` are `map` and `save_map`."""
    if files.get("map"):
        load_map(files["map"])
    try:
        given = np.array(initial_pose.split(","), float).reshape(3) if initial_pose else None
    except ValueError:
        raise InputError(f"initial_pose: expected X,Y,YAW, got {initial_pose!r}") from None
    topics = Topics.from_text(odom_topic, sensor_topic, reference_topic)
    with open_log(log, [], topics, lambda warning: None) as opened:  # the player will warn
        start = find_start(opened, given, has_map=bool(files.get("map")))

    localizer: dict[str, Any] = {
        key: str(Path(path).resolve()) for key, path in files.items() if path
    }
    localizer |= {
        "use_sim_time": True,
        "sensor_topics": [*readings_topics(opened.sensors).values()],
    }
    if start.pose is not None:
        names = "initial_pose.x", "initial_pose.y", "initial_pose.yaw"
        localizer |= zip(names, start.pose.tolist(), strict=True)
    player = {"log": str(log.resolve()), "rate": rate, "start_time": max(0.0, start.t)}
    player |= {
        "odom_topic": odom_topic,
        "sensor_topic": sensor_topic,
        "reference_topic": reference_topic,
    }
    recorder = {"out": record, "use_sim_time": True}
    return [
        Process("localizer", localizer, NAMESPACE),
        *[Process("recorder", recorder, NAMESPACE)] * bool(record),
        Process("player", player, NAMESPACE),
    ]
