"""A mission as markers, for RViz and Foxglove."""

from collections.abc import Iterator

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from gp_sensing.arrays import Array
from gp_sensing.mission import BaseStation

MAX_SAMPLES = 200  # shown of each robot
GREY, RED = (0.5, 0.5, 0.5), (0.9, 0.1, 0.1)
COLOURS = (
    (0.12, 0.47, 0.71),
    (1.0, 0.5, 0.05),
    (0.17, 0.63, 0.17),
    (0.84, 0.15, 0.16),
    (0.58, 0.4, 0.74),
)
Shape = tuple[
    str, int, int, Array, tuple[float, ...], float
]  # group, id, type, points, colour, size


def _ring(corners: Array) -> Array:
    return np.vstack([corners, corners[:1]])


def _shapes(station: BaseStation) -> Iterator[Shape]:
    """Yield the shapes to draw, with sizes in line widths."""
    mission = station.mission
    for k, closed in enumerate(mission.no_go):
        yield "no_go", k, Marker.LINE_STRIP, _ring(closed.corners), RED, 1
    if mission.roads:
        yield "roads", 0, Marker.LINE_LIST, mission.roads.segments.reshape(-1, 2), GREY, 1
    if mission.stations is not None:
        yield "stations", 0, Marker.CUBE_LIST, mission.stations, GREY, 2
    for k, robot in enumerate(mission.robots):
        colour, heard = COLOURS[k % len(COLOURS)], station.heard(robot.name)
        samples = heard.report.points if heard else np.empty((0, 2))
        stops = heard.intent.stops if heard and heard.intent else np.empty((0, 2))
        zone = station.assigner.zone(robot.name)
        yield "zones", k, Marker.LINE_STRIP, _ring(zone.corners) if zone else stops[:0], colour, 1
        yield (
            "names",
            k,
            Marker.TEXT_VIEW_FACING,
            zone.centre[None] if zone else stops[:0],
            colour,
            10,
        )
        yield (
            "samples",
            k,
            Marker.SPHERE_LIST,
            samples[:: len(samples) // MAX_SAMPLES + 1],
            colour,
            3,
        )
        yield "routes", k, Marker.LINE_STRIP, stops if len(stops) > 1 else stops[:0], colour, 0.5
        yield "goals", k, Marker.CUBE_LIST, stops[:1], colour, 5


def mission_markers(head: Header, station: BaseStation) -> MarkerArray:
    width, markers = station.mission.area.extent / 300, []
    for group, k, kind, points, (r, g, b), size in _shapes(station):
        marker = Marker(
            header=head, ns=group, id=k, type=kind, color=ColorRGBA(r=r, g=g, b=b, a=1.0)
        )
        marker.action = Marker.ADD if len(points) else Marker.DELETE
        marker.scale = Vector3(x=size * width, y=size * width, z=size * width)
        marker.points = [Point(x=x, y=y, z=width) for x, y in points.tolist()]
        if kind == Marker.TEXT_VIEW_FACING and len(points):
            marker.text, marker.pose.position = station.mission.robots[k].name, marker.points.pop()
        markers.append(marker)
    return MarkerArray(markers=markers)
