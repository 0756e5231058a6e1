"""Star-shaped routes, which grow outwards and keep crossing the ground that they have mapped."""

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget

# The angle from one point of a star to the next, in whole turns. A wider one crosses itself more,
# and a narrower one is more like a spiral, which covers more evenly. None repeats a direction soon.
ANGLES = (0.42, 0.382, 0.29, 0.22)


def stars(zone: Zone, start: Array, budget: Budget, margin: float, most: int) -> list[Array]:
    """A route of up to `most` stops for each angle, that spends the budget."""
    core, centre = zone.shape.buffer(-margin), zone.centre
    if not core.contains(shapely.Point(centre)):
        return []
    size, steps, routes = zone.bounds[2:] - zone.bounds[:2], np.arange(1, most + 1), []
    for angle in ANGLES:
        turns = 2 * np.pi * angle * steps
        ends = centre + size * np.column_stack([np.cos(turns), np.sin(turns)])
        rays = shapely.intersection(shapely.linestrings([[centre, end] for end in ends]), core)
        reach = np.array([_farthest(shapely.get_coordinates(ray) - centre) for ray in rays])
        for count in steps[2:]:
            route = centre + np.sqrt(steps[:count, None] / count) * reach[:count]
            route = route[zone.contains(route, 0.99 * margin)]
            if budget.cost(zone, start, route) >= budget.left:
                routes.append(route)
                break
    return routes


def _farthest(offsets: Array) -> Array:
    return offsets[np.hypot(*offsets.T).argmax()]
