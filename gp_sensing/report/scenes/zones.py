"""A mission before it is driven: each robot's zone and start."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.mission import Mission
from gp_sensing.report.drawing import Mark, Scene, colour_of
from gp_sensing.report.scenes.places import mission_scene, outline, start_marks, zone_marks

CAPTION = (
    "Each zone has its robot's colour, and no-go is grey. A star is a start, with its heading."
)


def zones_scene(mission: Mission, positions: Mapping[str, Array]) -> Scene:
    """`positions` are those of the robots that have been heard."""
    caption = CAPTION + " A cross is where it is now." * bool(positions)
    scene, length = mission_scene(mission, "Zones and starts", caption), mission.area.extent / 20
    # Over the zones, and in no robot's colour.
    closed = [replace(mark, colour="#000000") for mark in scene.marks if mark.group == "No-go"]
    scene.marks[:] = [mark for mark in scene.marks if mark.group != "No-go"]
    for k, robot in enumerate(mission.robots):
        colour, (x, y, yaw) = colour_of(k), robot.start
        heading = np.array([[x, y], [x + length * np.cos(yaw), y + length * np.sin(yaw)]])
        shore = outline(shapely.Polygon(robot.zone.shape.exterior))
        scene.add(Mark("Zones", shore, "area", colour), Mark("Starts", heading, "line", colour, 2))
        if robot.name in positions:
            scene.add(Mark("Robots now", positions[robot.name][None], "cross", colour, 12))
    scene.add(*closed, *zone_marks(mission), *start_marks(mission))
    return scene
