"""The margin that waypoints keep inside a zone, since an autopilot cuts corners."""

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.outlines import MARGIN, usual_margin
from gp_sensing.geometry.zones import MAX_CUT_OFF, Zone
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.planning.route.transits import eased


def margin_of(mission: Mission) -> float:
    """The mission's own margin, or else the usual one for its narrowest zone."""
    if mission.roads:
        return 0.0
    return mission.autopilot.margin or min(usual_margin(r.zone.shape) for r in mission.robots)


def inner_zone(mission: Mission, robot: RobotSpec, margin: float) -> Zone:
    """The part of the robot's zone that is at least `margin` from its edge."""
    if mission.roads or not margin:
        return robot.zone
    core = robot.zone.shape.buffer(-margin, join_style="mitre")
    largest = max(shapely.get_parts(core), key=lambda part: part.area, default=core)
    if core.is_empty or largest.area < (1 - MAX_CUT_OFF) * core.area:
        problem = "leaves nothing of" if core.is_empty else "closes a passage in"
        raise InputError(
            f"a margin of {margin:g} m {problem} the zone of {robot.name}; give a smaller --margin"
        )
    if around := robot.zone.surroundings:  # the way from a dock keeps the margin too
        cores = shapely.get_parts(around.shape.buffer(-margin, join_style="mitre"))
        core = min(cores, key=largest.representative_point().distance)
        dock = min(cores, key=shapely.Point(robot.start[:2]).distance)
        if dock is not core and dock.area > MAX_CUT_OFF * core.area:
            raise InputError(
                f"a margin of {margin:g} m closes the way from the dock to the zone of "
                f"{robot.name}; give a smaller --margin"
            )
        return Zone(largest).within(Zone(core))
    return Zone(largest)


def way_within(zone: Zone, inner: Zone, start: Array, end: Array) -> list[Array]:
    """The waypoints after `start`, within `inner`. An end outside joins it by the shortest way."""
    ends = np.array([start, end])
    if inner.contains(ends).all():
        return inner.route(start, end)
    entry, exit_ = (_nearest_inside(inner, point) for point in ends)
    # The straight line will do if it is in the margin only at its ends, and not for long.
    across = np.linalg.norm(ends - [entry, exit_], axis=1).sum()
    in_margin = shapely.LineString(ends).difference(inner.shape)
    at_ends = shapely.distance(shapely.get_parts(in_margin), shapely.MultiPoint(ends)) < 1e-6
    if at_ends.all() and in_margin.length <= 3 * across and zone.clear(start, end):
        return [end]
    lead_in, lead_out = _mid_channel(zone, start, entry), _mid_channel(zone, exit_, end)
    return [*lead_in, *inner.route(entry, exit_), *lead_out]


def _mid_channel(zone: Zone, start: Array, end: Array) -> list[Array]:
    """The waypoints after `start` of a way that keeps off the banks, however narrow it is."""
    return [*eased(zone, *zone.through(np.array([start, end])), MARGIN)[0][1:]]


def _nearest_inside(zone: Zone, point: Array) -> Array:
    return shapely.get_coordinates(shapely.shortest_line(zone.shape, shapely.Point(point)))[0]
