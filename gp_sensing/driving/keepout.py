"""The ground that a navigation stack must keep off, as a grid."""

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.mission.config.mission import Mission

# The least cell size in metres, as in Nav2's costmaps; and the most cells.
FINEST, MAX_CELLS = 0.05, 4e6
RIM = 1.0  # metres of ground round the area that are closed, so that no detour leaves it


def keepout_mask(mission: Mission) -> tuple[Array, Array, float]:
    """Whether each cell is closed, by row and column; the lower left corner; and a cell's size.

    Nav2 does not inflate the mask, and so keeps only the robot's centre out of it. No-go polygons
    are therefore widened by the clearance, less a cell so that goals stay on open ground.
    """
    low, high = mission.area.bounds[:2] - 2 * RIM, mission.area.bounds[2:] + 2 * RIM
    size = max(FINEST, float(np.sqrt(np.prod(high - low) / MAX_CELLS)))
    x, y = (np.arange(low[k] + size / 2, high[k], size) for k in (0, 1))
    open_ground = mission.area.shape.buffer(mission.drive.goal_tolerance, join_style="mitre")
    if mission.roads:  # they may lead outside the area, and have no no-go polygons
        return np.zeros((len(y), len(x)), dtype=bool), low, size
    for closed in mission.no_go:
        open_ground -= closed.shape.buffer(max(mission.clearance - size, 0))
    shapely.prepare(open_ground)
    return ~shapely.intersects_xy(open_ground, x, y[:, None]), low, size
