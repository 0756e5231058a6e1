"""The world, the models and the bridge's configuration for a mission in Gazebo."""

from itertools import combinations
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.results.folder import write_text
from gp_sensing.mission import Mission

# Gazebo has its own transport, which must not leave this machine either.
GAZEBO_STAYS_LOCAL = {"GZ_IP": "127.0.0.1"}
ROVER_ROOM = 1.0  # metres in which a rover can turn beside another
TILT = 0.9  # radians by which the window's camera looks down
WIDEST_VIEW = 16 / 9  # width over height


def write_gazebo_files(mission: Mission, templates: Path, folder: Path, speed: float) -> None:
    """Write world.sdf, bridge.yaml and robots/NAME.sdf. `speed` is the real-time factor."""

    def write(path: Path, template: str, **values: Any) -> None:
        source = (templates / template).read_text()
        write_text(path, jinja2.Template(source, undefined=jinja2.StrictUndefined).render(values))

    if any(robot.name in ("ground", "sun") for robot in mission.robots):
        raise InputError("robots: `ground` and `sun` are taken in Gazebo's world")
    for one, other in combinations(mission.robots if mission.has_dock else (), 2):
        if np.linalg.norm(one.start[:2] - other.start[:2]) < ROVER_ROOM:
            raise InputError(
                f"robots: {one.name} and {other.name} would be in each other at the dock; in "
                f"Gazebo, give them starts {ROVER_ROOM:g} m apart or more"
            )
    (folder / "robots").mkdir(parents=True, exist_ok=True)
    places = np.vstack([mission.area.bounds.reshape(2, 2), *(r.start[:2] for r in mission.robots)])
    low, high = places.min(axis=0), places.max(axis=0)
    centre, size = (low + high) / 2, 1.2 * (high - low)
    ground = {"centre": centre, "size": size, "camera": _camera_pose(centre, high - low)}
    write(folder / "world.sdf", "field.sdf", real_time_factor=speed, **ground)
    write(folder / "bridge.yaml", "bridge.yaml", names=[robot.name for robot in mission.robots])
    for robot in mission.robots:
        write(folder / "robots" / f"{robot.name}.sdf", "rover.sdf", name=robot.name)


def _camera_pose(centre: Array, size: Array) -> list[float]:
    """From where the window shows all of a rectangle, with north up, as on our maps."""
    width, depth = size / 2
    # The near edge is the hardest to fit in. Gazebo's view is 90 degrees wide.
    distance = depth * np.cos(TILT) + 1.1 * max(width, WIDEST_VIEW * depth * np.sin(TILT))
    x, y = centre
    return [x, y - distance * np.cos(TILT), distance * np.sin(TILT), 0, TILT, np.pi / 2]


def spawn_arguments(mission: Mission, name: str, folder: Path) -> list[str]:
    """The arguments with which ros_gz_sim's `create` spawns the robot at its start."""
    x, y, yaw = mission.robot(name).start.tolist()
    # Dropped from a height, the wheels sink in and are in effect smaller for some seconds.
    where = [f"-x={x}", f"-y={y}", "-z=0", f"-Y={yaw}"]
    return [
        "-world",
        "field",
        "-name",
        name,
        "-file",
        str(folder / "robots" / f"{name}.sdf"),
        *where,
    ]
