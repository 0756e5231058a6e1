"""The files that `plan` writes for each robot, and its grid of expected uncertainty."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.folder import write_text
from gp_sensing.io.results.mavlink_mission import (
    DECIMALS,
    Autopilot,
    mission_items,
    plan_text,
    waypoints_text,
)
from gp_sensing.io.tables.writer import write_table
from gp_sensing.mission import Mission
from gp_sensing.mission.waypoints.expected_uncertainty import ExpectedUncertainty
from gp_sensing.mission.waypoints.route import Route

GPX = "http://www.topografix.com/GPX/1/1"


def route_file_names(robot: str, uploads: int) -> list[str]:
    """A mission with no place on Earth has no `uploads`."""
    names = [
        _upload_name(robot, k) + end for k in range(uploads) for end in (".plan", ".waypoints")
    ]
    return [*names, *[f"{robot}.gpx"] * bool(uploads), f"{robot}.csv"]


def _upload_name(robot: str, number: int) -> str:
    return f"{robot}-{number + 1}" if number else robot


def save_route(
    folder: Path, mission: Mission, name: str, route: Route, autopilot: Autopilot
) -> None:
    origin = mission.origin
    columns = {
        "point": np.arange(len(route.points)),
        **_position_columns(route.points, origin),
        "stop": route.stops.astype(int),
        "hold": route.stops * autopilot.hold,
        "distance": route.distances.round(3),
        "spent": route.spent(mission.sensing_cost).round(3),
    }
    if route.heights is not None:
        columns["altitude"] = route.heights
    if route.breaks:
        columns["trip"] = 1 + np.searchsorted(route.breaks, columns["point"])
    write_table(folder / f"{name}.csv", columns)
    if origin:
        write_text(folder / f"{name}.gpx", _gpx_text(name, route, origin))


def save_uploads(
    folder: Path,
    mission: Mission,
    name: str,
    uploads: list[Route],
    fence: shapely.Polygon,
    autopilot: Autopilot,
) -> None:
    """The files that a ground station takes, for each part of a route."""
    origin = mission.origin
    assert origin
    for k, part in enumerate(uploads):
        items = mission_items(part, uploads[0].points[0], origin, autopilot)
        stem = folder / _upload_name(name, k)
        write_text(stem.with_suffix(".waypoints"), waypoints_text(items))
        write_text(stem.with_suffix(".plan"), plan_text(items, fence, origin, autopilot))


def save_uncertainty(folder: Path, mission: Mission, expected: ExpectedUncertainty) -> None:
    std = expected.std.ravel()
    mapped = np.isfinite(std)
    columns = _position_columns(grid_points(expected.x, expected.y)[mapped], mission.origin)
    columns["relative_std"] = std[mapped].round(4)
    write_table(folder / "expected-uncertainty.csv", columns)


def _position_columns(points: Array, origin: Projection | None) -> dict[str, Any]:
    x, y = points.round(4).T + 0.0
    if not origin:
        return {"x": x, "y": y}
    lon, lat = origin.degrees(points).round(DECIMALS).T
    return {"x": x, "y": y, "lat": lat, "lon": lon}


def _gpx_text(name: str, route: Route, origin: Projection) -> str:
    """The route as GPX. It has no elevations: GPX's are above sea level, and ours above home."""
    gpx = ET.Element("gpx", xmlns=GPX, version="1.1", creator="gp_sensing")
    element = ET.SubElement(gpx, "rte")
    ET.SubElement(element, "name").text = name
    for k, (lon, lat) in enumerate(origin.degrees(route.points)):
        point = ET.SubElement(
            element, "rtept", lat=f"{lat:.{DECIMALS}f}", lon=f"{lon:.{DECIMALS}f}"
        )
        ET.SubElement(point, "name").text = f"{k:03}"
        ET.SubElement(point, "type").text = "stop" if route.stops[k] else "via"
    ET.indent(gpx)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ET.tostring(gpx, "unicode") + "\n"
