"""A star-shaped route, which grows outwards and keeps crossing the ground that it has mapped."""

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.route.search import MAX_TURNS

# The angle from one point of a star to the next, in whole turns. Neither repeats a direction soon.
# Narrower ones cover more evenly, but cross their early legs too seldom to hold the heading.
SHARP, OPEN = 0.42, 0.382
# A star leaves the zone's corners blank, so a lap of the rim may follow it, and cross its points.
RIM_MARGINS = 1.4  # how far inside the zone the rim is
RIM_SHARE = 0.45  # of the budget; a longer rim is left out
RIM_DRIVEN = 0.9  # the share of the rim that is budgeted for, since a growing margin shortens legs


def star(zone: Zone, start: Array, budget: Budget, margin: float, *, rimmed: bool) -> Array | None:
    """A route that spends the budget; None if the zone or the budget suits no star."""
    core, centre = zone.shape.buffer(-margin), zone.centre
    if not core.contains(shapely.Point(centre)):
        return None
    rim = _rim(zone, margin)
    lap = zone.length(np.vstack([rim, rim[:1]])) if len(rim) else np.inf
    if not rimmed or lap > RIM_SHARE * budget.left or len(rim) > MAX_TURNS // 2:
        rim, lap = rim[:0], 0
    steps = np.arange(1, MAX_TURNS - len(rim))
    turns = 2 * np.pi * (OPEN if rimmed else SHARP) * steps
    ends = centre + (zone.bounds[2:] - zone.bounds[:2]) * np.c_[np.cos(turns), np.sin(turns)]
    rays = shapely.intersection(shapely.linestrings([[centre, end] for end in ends]), core)
    reach = np.array([_farthest(shapely.get_coordinates(ray) - centre) for ray in rays])
    for count in steps[2:]:
        route = centre + np.sqrt(steps[:count, None] / count) * reach[:count]
        route = route[zone.contains(route, 0.99 * margin)]
        if budget.cost(zone, start, route) >= budget.left - RIM_DRIVEN * lap:
            return _then_around(route, rim)
    return None


def _rim(zone: Zone, margin: float) -> Array:
    """The corners of a lap just inside the zone's outline; none if the zone has a narrow neck."""
    inner = zone.shape.buffer(-RIM_MARGINS * margin, join_style="mitre").simplify(margin / 3)
    if not isinstance(inner, shapely.Polygon) or inner.is_empty:
        return np.empty((0, 2))
    return shapely.get_coordinates(inner.exterior)[:-1]


def _then_around(route: Array, rim: Array) -> Array:
    if not (len(rim) and len(route)):
        return route
    rim = np.roll(rim, -np.hypot(*(rim - route[-1]).T).argmin(), axis=0)
    return np.vstack([route, rim, rim[:1]])


def _farthest(offsets: Array) -> Array:
    return offsets[np.hypot(*offsets.T).argmax()]
