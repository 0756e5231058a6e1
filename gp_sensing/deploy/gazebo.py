"""The world, the models and the bridge's configuration for a mission in Gazebo."""

import xml.etree.ElementTree as ET
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.results.folder import write_text
from gp_sensing.io.text import read_text
from gp_sensing.mission import Mission

# Gazebo has its own transport, which must not leave this machine either.
GAZEBO_STAYS_LOCAL = {"GZ_IP": "127.0.0.1"}
ROVER_ROOM = 1.0  # metres in which a rover can turn beside another
ROVER_REACH = 0.35  # metres from its centre to its furthest corner, and half a wall
# The systems that a world needs, if it lists any. Gazebo gives one that lists none its defaults.
SYSTEMS = "physics", "user-commands"
LARGEST_WORLD = 200_000_000  # bytes
TILT = 0.9  # radians by which the window's camera looks down
WIDEST_VIEW = 16 / 9  # width over height


def write_gazebo_files(mission: Mission, templates: Path, folder: Path, speed: float) -> None:
    """Write world.sdf, bridge.yaml and robots/NAME.sdf. `speed` is the real-time factor."""

    def write(path: Path, template: str, **values: Any) -> None:
        source = (templates / template).read_text()
        write_text(path, jinja2.Template(source, undefined=jinja2.StrictUndefined).render(values))

    if any(robot.name in ("ground", "sun", "no_go") for robot in mission.robots):
        raise InputError("robots: `ground`, `sun` and `no_go` are taken in Gazebo's world")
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
    write(
        folder / "world.sdf", "field.sdf", real_time_factor=speed, walls=_walls(mission), **ground
    )
    write(folder / "bridge.yaml", "bridge.yaml", names=[robot.name for robot in mission.robots])
    for robot in mission.robots:
        write(folder / "robots" / f"{robot.name}.sdf", "rover.sdf", name=robot.name)


def _walls(mission: Mission) -> list[list[float]]:
    """x, y, yaw and length. They stand back where the clearance has no room for a rover."""
    setback = max(ROVER_REACH + mission.drive.goal_tolerance - mission.clearance, 0)
    closed = shapely.union_all([zone.shape for zone in mission.no_go])
    rings = shapely.get_rings(shapely.get_parts(closed.buffer(-setback, join_style="mitre")))
    sides = (side for ring in rings for side in pairwise(shapely.get_coordinates(ring) @ [1, 1j]))
    return [
        np.round([(a + b).real / 2, (a + b).imag / 2, np.angle(b - a), abs(b - a)], 4).tolist()
        for a, b in sides
    ]


def world_name(path: Path, mission: Mission) -> str:
    """The name of the world in a user's SDF file, once it is known that rovers can run there."""
    try:
        world = ET.fromstring(read_text(path, LARGEST_WORLD).lstrip()).find("world")
    except ET.ParseError as error:
        raise InputError(f"world: {path} is not an SDF file: {error}") from None
    if world is None or not (name := world.get("name")):
        raise InputError(f"world: {path} has no <world> with a name")
    plugins = " ".join(each.get("filename", "") for each in world.iterfind("plugin"))
    if plugins and (missing := [each for each in SYSTEMS if each not in plugins]):
        raise InputError(f"world: {path} needs the plugin gz-sim-{missing[0]}-system")
    taken = {each.get("name") or each.findtext("name", "") for each in world}
    if twice := taken.intersection(robot.name for robot in mission.robots):
        raise InputError(f"world: {path} already has something named {min(twice)}, as a robot is")
    return name


def _camera_pose(centre: Array, size: Array) -> list[float]:
    """From where the window shows all of a rectangle, with north up, as on our maps."""
    width, depth = size / 2
    # The near edge is the hardest to fit in. Gazebo's view is 90 degrees wide.
    distance = depth * np.cos(TILT) + 1.1 * max(width, WIDEST_VIEW * depth * np.sin(TILT))
    x, y = centre
    return [x, y - distance * np.cos(TILT), distance * np.sin(TILT), 0, TILT, np.pi / 2]


def spawn_arguments(
    mission: Mission, name: str, folder: Path, world: str = "field", height: float = 0.0
) -> list[str]:
    """The arguments with which ros_gz_sim's `create` spawns the robot at its start."""
    x, y, yaw = mission.robot(name).start.tolist()
    # Dropped from a height, the wheels sink in and are in effect smaller for some seconds.
    where = [f"-x={x}", f"-y={y}", f"-z={height:g}", f"-Y={yaw}"]
    return [
        "-world",
        world,
        "-name",
        name,
        "-file",
        str(folder / "robots" / f"{name}.sdf"),
        *where,
    ]
