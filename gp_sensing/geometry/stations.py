"""Zones in which a robot stops only at stations, and may have to keep to roads."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.roads import Roads
from gp_sensing.geometry.zones import Zone


class StationZone(Zone):
    """A zone whose only stops are the stations that lie in it."""

    stations: Array

    def __init__(self, zone: Zone, stations: Array) -> None:
        super().__init__(zone.shape)
        self.stations = stations[self.contains(stations)]
        if not len(self.stations):
            raise InputError(f"no station lies in {self}")

    @property
    def centre(self) -> Array:
        return self.stations[np.linalg.norm(self.stations - super().centre, axis=1).argmin()]

    def allows(self, stops: Array, margin: float) -> Array:
        return np.ones(len(stops), dtype=bool)

    def may_sample(self, position: Array, margin: float, tolerance: float) -> bool:
        return bool(np.linalg.norm(self.stations - position, axis=1).min() <= margin + tolerance)

    def pull_inside(self, point: Array, margin: float) -> Array:
        return point


class RoadZone(StationZone):
    """A zone of stations, which the robot may reach by any road, even outside the zone."""

    def __init__(self, zone: Zone, stations: Array, roads: Roads) -> None:
        super().__init__(zone, stations)
        self.roads = roads

    def distances(self, A: Array, B: Array) -> Array:
        return self.roads.distances(A, B)

    def length(self, path: Array) -> float:
        return float(self.distances(path[:-1], path[1:]).trace()) if len(path) > 1 else 0.0

    def _bends(self, A: Array, B: Array) -> list[Array]:
        ways = (self.roads.route(a, b)[:-1] for a, b in zip(A, B, strict=True))
        return [np.reshape(way, (-1, 2)) for way in ways]

    def wary_route(self, start: Array, end: Array, margin: float) -> list[Array]:
        return self.route(start, end)

    def embed(self, points: Array) -> Array:
        return self.roads.embed(points)

    def mapped(self, cells: Array, size: float) -> Array:
        return self.contains(cells) & (self.roads.away(cells) <= 0.75 * size)
