"""The polygon that an autopilot keeps its vehicle in."""

import numpy as np
import shapely

from gp_sensing.geometry.outlines import corner_count
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.waypoints.route import Route

MAX_CORNERS = 64  # PX4's limit. ArduPilot holds 70 or more on most boards


def geofence(mission: Mission, route: Route) -> shapely.Polygon:
    """The area, with a hole for each no-go polygon or a notch where one touches its edge.

    An outline with too many corners, such as a traced shore, is simplified. It only ever moves
    inwards, and by no more than half of its distance from the route.
    """
    area = shapely.simplify(mission.area.shape, 0)
    room = fence_distance(area, route)
    if corner_count(area) > MAX_CORNERS and room > 0:
        for tolerance in room / 4 * np.geomspace(1 / 16, 1, 5):
            fence = area.buffer(-tolerance, join_style="mitre").simplify(0.99 * tolerance)
            fits = fence.geom_type == "Polygon" and corner_count(fence) <= MAX_CORNERS
            if fits and area.covers(fence) and fence_distance(fence, route) >= 0.499 * room:
                return fence
    return area


def fence_distance(fence: shapely.Polygon, route: Route) -> float:
    """How near the route comes to the fence: 0 if it touches it or is outside."""
    line = shapely.LineString(route.points)
    return float(line.distance(fence.boundary)) if fence.covers(line) else 0.0
