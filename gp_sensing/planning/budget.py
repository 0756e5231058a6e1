"""What a robot may still spend."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.planning.zones import Zone


@dataclass(frozen=True)
class Budget:
    """In metres of driving."""

    left: float
    sensing_cost: float = 0.0  # of one stop
    home: Array | None = None  # where the robot must end, if anywhere

    def way_home(self, zone: Zone, points: Array) -> Array:
        """What must be kept back at each (n, 2) point."""
        if self.home is None:
            return np.zeros(len(points))
        return zone.distances(self.home[None], points)[0]

    def cost(self, zone: Zone, start: Array, stops: Array) -> float:
        """The cost of these stops in order (Tiwari et al., Eq. 9), and of the way home."""
        path = np.vstack([start, stops] if self.home is None else [start, stops, self.home])
        return zone.length(path) + self.sensing_cost * len(stops)

    def spacing(self, zone: Zone) -> float:
        """The distance between stops at which this budget just covers the zone."""
        # area / s^2 stops, at s + sensing_cost each.
        area, left = zone.area, max(self.left, 1e-9 * zone.extent)
        return float(area + np.sqrt(area**2 + 4 * left * area * self.sensing_cost)) / (2 * left)
