"""What a robot may still spend."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone


@dataclass(frozen=True)
class Budget:
    """What a robot may still spend, in metres of driving.

    It has `left`, each stop costs `sensing_cost`, and it must end at `home` if that is given.
    """

    left: float
    sensing_cost: float = 0.0  # the metres that one stop costs
    home: Array | None = None  # where the robot must end, if anywhere

    def way_home(self, zone: Zone, points: Array) -> Array:
        """The metres home from each of (n, 2) points; zeros if the robot need not return."""
        if self.home is None:
            return np.zeros(len(points))
        return zone.distances(self.home[None], points)[0]

    def cost(self, zone: Zone, start: Array, stops: Array) -> float:
        """The cost of these stops in order (Tiwari et al., Eq. 9), and of the way home."""
        path = np.vstack([start, stops] if self.home is None else [start, stops, self.home])
        return zone.length(path) + self.sensing_cost * len(stops)

    def distances(
        self, zone: Zone, start: Array, stops: Array, others: Array | None = None
    ) -> Array:
        """The matrix of distances from the start, the stops and the end, to those or to `others`.

        With no home to return to, the end is at no distance from anywhere.
        """
        path = np.vstack([start, stops, start if self.home is None else self.home])
        distances = zone.distances(path, path if others is None else others)
        if self.home is None:
            distances[-1] = 0
            if others is None:
                distances[:, -1] = 0
        return distances

    def spacing(self, zone: Zone) -> float:
        """The distance between stops at which this budget just covers the zone."""
        # Solve for s: there are area / s^2 stops, and each costs s + sensing_cost.
        area, left = zone.area, max(self.left, 1e-9 * zone.extent)
        return float(area + np.sqrt(area**2 + 4 * left * area * self.sensing_cost)) / (2 * left)

    def stop_gap(self, zone: Zone, closest: float = 1 / 3) -> float:
        """The gap between stops on a lane, by which those along and between lanes are least.

        It is at least `closest` spacings.
        """
        along = self.spacing(zone) * np.geomspace(closest, 1, 33)
        between = zone.area / max(self.left, 1e-9) * (1 + self.sensing_cost / along)
        return float(along[np.argmin(along**2 + between**2)])

    def trim(self, zone: Zone, start: Array, stops: Array) -> Array:
        """The stops that the budget reaches. The first beyond is pulled back to where it ends."""
        if not len(stops) or self.cost(zone, start, stops) <= self.left:
            return stops
        fits, too_many = 0, len(stops)
        while too_many - fits > 1:
            middle = (fits + too_many) // 2
            if self.cost(zone, start, stops[:middle]) <= self.left:
                fits = middle
            else:
                too_many = middle
        if zone.stations is not None:
            return stops[:fits]
        last = stops[fits - 1] if fits else start
        for share in np.linspace(0.95, 0.1, 18):
            shorter = np.vstack([stops[:fits], last + share * (stops[fits] - last)])
            if zone.contains(shorter[-1]) and self.cost(zone, start, shorter) <= self.left:
                return shorter
        return stops[:fits]
