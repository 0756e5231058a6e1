"""The files that `plan` writes for each robot, and its grid of expected uncertainty."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np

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
from gp_sensing.mission.waypoints.fence import geofence
from gp_sensing.mission.waypoints.route import Route

GPX = "http://www.topografix.com/GPX/1/1"


def route_file_names(robot: str, *, on_earth: bool) -> list[str]:
    suffixes = ("plan", "waypoints", "gpx", "csv") if on_earth else ("csv",)
    return [f"{robot}.{suffix}" for suffix in suffixes]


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
    write_table(folder / f"{name}.csv", columns)
    if origin:
        items, fence = mission_items(route, origin, autopilot), geofence(mission, route)
        write_text(folder / f"{name}.waypoints", waypoints_text(items))
        write_text(folder / f"{name}.plan", plan_text(items, fence, origin, autopilot))
        write_text(folder / f"{name}.gpx", _gpx_text(name, route, origin))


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
