"""The polygon that an autopilot keeps its vehicle in."""

import numpy as np
import shapely

from gp_sensing.geometry.outlines import corner_count, largest_piece
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.waypoints.route import Route

MAX_CORNERS = 64  # PX4's limit. ArduPilot holds 70 or more on most boards
GROWTHS = -1.0, 0.0, 0.35, 0.7, 1.2  # of the tolerance, by which the shore moves outwards


def geofence(mission: Mission, route: Route) -> shapely.Polygon:
    """The area, with a hole for each no-go polygon or a notch where one touches its edge.

    An outline with too many corners is simplified so that it holds the route. It moves only
    inwards if that can be done, and otherwise takes in as little land as it can.
    """
    area = shapely.simplify(mission.area.shape, 0)
    if corner_count(area) <= MAX_CORNERS:
        return area
    line = shapely.LineString(route.points)
    room = max(fence_distance(area, route), 1e-5 * mission.area.extent)
    best, least = area.envelope.buffer(room, join_style="mitre"), np.inf
    for tolerance in np.geomspace(room / 16, mission.area.extent / 4, 40):
        if best.area - area.area < tolerance * area.convex_hull.length / 8 and least < np.inf:
            break  # a coarser fence would not be a closer one
        coarse = area.simplify(tolerance / 8)
        if corner_count(shapely.Polygon(coarse.exterior).simplify(tolerance)) > 2 * MAX_CORNERS:
            continue
        for growth in GROWTHS:
            grown = largest_piece(coarse.buffer(1.125 * growth * tolerance, quad_segs=2))
            fence = _with_islands(grown.simplify(0.99 * tolerance), line, room)
            if fence and (land := (fence - area).area) < least:
                best, least = fence, land
    return best


def _with_islands(shape: shapely.Polygon, line: shapely.LineString, room: float) -> shapely.Polygon:
    """The shape with the largest holes that it has corners for; empty if it would not serve."""
    fence = shapely.Polygon(shape.exterior) if shape else shape
    if corner_count(fence) > MAX_CORNERS or not fence.covers(line):
        return shapely.Polygon()
    for hole in sorted(map(shapely.Polygon, shape.interiors), key=lambda hole: -hole.area):
        if (
            corner_count(fence) + corner_count(hole) <= MAX_CORNERS
            and hole.distance(line) > room / 2
        ):
            fence = shapely.Polygon(fence.exterior, [*fence.interiors, hole.exterior])
    return (
        fence if fence.is_valid and line.distance(fence.boundary) >= room / 2 else shapely.Polygon()
    )


def fence_distance(fence: shapely.Polygon, route: Route) -> float:
    """How near the route comes to the fence: 0 if it touches it or is outside."""
    line = shapely.LineString(route.points)
    return float(line.distance(fence.boundary)) if fence.covers(line) else 0.0
