"""A mission's ground: its area, zones and starts, and the ways across it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission import Mission, Report
from gp_sensing.report.drawing import Mark, Plane, Scene, colour_of, joined


def outline(shape: Any) -> Array:
    """The rings of a Shapely polygon, or of several, as the points of a mark."""
    return joined(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape))))


def mission_plane(mission: Mission) -> Plane:
    if mission.origin:
        return Plane(("east (m)", "north (m)"), degrees=mission.origin.degrees)
    return Plane()


def mission_scene(mission: Mission, title: str, caption: str = "") -> Scene:
    """The area, with its no-go polygons, roads, stations and earlier samples."""
    scene = Scene(title, caption, mission_plane(mission))
    closed = joined(shapely.get_coordinates(each.shape.exterior) for each in mission.no_go)
    scene.add(
        Mark("Zones", outline(mission.area.shape), size=1.2),
        Mark("No-go", closed, "area", "#c92a2a"),
        Mark("Earlier samples", mission.earlier.points, "dot", "#868e96", 3),
    )
    if mission.roads:
        scene.add(Mark("Roads", joined(mission.roads.lines), colour="#adb5bd", size=1))
    if mission.stations is not None:
        scene.add(Mark("Stations", mission.stations, "cross", "#868e96", 6))
    return scene


def start_marks(mission: Mission) -> list[Mark]:
    return [
        Mark("Starts", robot.start[None, :2], "star", colour_of(k), 14, robot.name)
        for k, robot in enumerate(mission.robots)
    ]


def zone_marks(
    mission: Mission, zones: Mapping[str, Zone] | None = None, group: str = "Zones"
) -> list[Mark]:
    """The outlines of those zones, or else of the mission's own."""
    zones = {robot.name: robot.zone for robot in mission.robots} if zones is None else zones
    shapes = [zone.shape for zone in zones.values()]
    return [Mark(group, outline(shapes), "dashed", size=1)] if shapes else []


def spread_rows(count: int, most: int) -> Array:
    """Up to `most` of a track's rows, evenly spread from its first to its last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def likely_way(area: Zone, stops: Array) -> tuple[Array, Array]:
    """The shortest way through the stops, and for each of its points, which stop that is.

    A corner that the way goes round has a fraction.
    """
    order, corners, between = np.arange(len(stops), dtype=float), [], []
    for k in np.flatnonzero(~area.clear(stops[:-1], stops[1:])) if len(stops) > 1 else ():
        leg = np.array([stops[k], *area.route(stops[k], stops[k + 1])])
        along = np.cumsum(np.linalg.norm(np.diff(leg, axis=0), axis=1))
        corners.append(leg[1:-1])
        between.append(k + along[:-1] / (along[-1] or 1))
    order = np.concatenate([order, *between])
    rows = np.argsort(order, kind="stable")
    return np.vstack([stops, *corners])[rows], order[rows]


def blind_marks(report: Report) -> list[Mark]:
    """The ways that a robot has passed without readings, if any."""
    ways = [np.array(event.unmeasured) for event in report.events if event.unmeasured]
    return [
        Mark("Passed blind", joined(ways), "dashed", "#e03131", 7, report.robot) for _ in ways[:1]
    ]
