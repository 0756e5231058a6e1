"""A route of waypoints."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gp_sensing.arrays import Array


@dataclass(frozen=True)
class Route:
    """The vehicle drives straight from each point to the next. The first point is its start."""

    points: Array  # (n, 2)
    stops: Array  # (n,): whether it stops there to take a sample, or only passes through
    breaks: tuple[int, ...] = ()  # the points at which it is back at its start for a battery
    heights: Array | None = None  # (n,) metres above the launch, if it has several altitudes

    def at(self, height: float) -> "Route":
        return replace(self, heights=np.full(len(self.points), height))

    @property
    def places(self) -> Array:
        """Its points, with their heights if it has those."""
        return self.points if self.heights is None else np.column_stack([self.points, self.heights])

    @property
    def distances(self) -> Array:
        """Metres driven on reaching each point."""
        legs = np.diff(self.places, axis=0)
        legs[list(self.breaks), 2:] = 0  # it lands in between, and no take-off is counted
        return np.append(0.0, np.linalg.norm(legs, axis=1).cumsum())

    @property
    def turning(self) -> float:
        """The total angle of the route's bends, in radians."""
        legs = np.diff(self.points @ [1, 1j])
        return float(np.abs(np.angle(legs[1:] / legs[:-1])).sum())

    def spent(self, sensing_cost: float) -> Array:
        """Metres of budget used on leaving each point."""
        return self.distances + sensing_cost * self.stops.cumsum()

    def along(self, gap: float) -> Array:
        """Places on the way, about `gap` apart, with both ends."""
        distances = self.distances
        marks = np.linspace(0, distances[-1], int(distances[-1] / gap) + 2)
        return np.column_stack([np.interp(marks, distances, axis) for axis in self.places.T])

    def trips(self) -> list["Route"]:
        """Its trips. Each begins at the start, with a fresh battery."""
        trips = self._parts([0, *self.breaks, len(self.points) - 1])
        for trip in trips:
            if trip.heights is not None:  # it takes off to the altitude of its first leg
                trip.heights[0] = trip.heights[1]
        return trips

    def uploads(self, most_points: int) -> list["Route"]:
        """Its trips, in parts that an autopilot can hold. Each begins where the last one ended."""
        found = []
        for trip in self.trips():
            legs = len(trip.points) - 1
            count = max(1, -(-legs // (most_points - 1)))
            found += trip._parts([legs * k // count for k in range(count + 1)])
        return found

    def _parts(self, ends: list[int]) -> list["Route"]:
        stops = (
            np.append(self.stops[a] and not a, self.stops[a + 1 : b + 1]) for a, b in pairwise(ends)
        )
        heights = self.heights
        return [
            Route(
                self.points[a : b + 1],
                own,
                (),
                None if heights is None else heights[a : b + 1].copy(),
            )
            for (a, b), own in zip(pairwise(ends), stops, strict=True)
        ]

    @staticmethod
    def of_trips(trips: list["Route"], *, recharged: bool = True) -> "Route":
        """The trips as one route, with the start between each and the next.

        Unless it is `recharged` there, it goes straight up or down to the next one's altitude.
        """
        places, stops, breaks = trips[0].places, trips[0].stops, list(trips[0].breaks)
        for trip in trips[1:]:
            joint = len(places) - recharged
            breaks += [joint + k for k in (*[0] * recharged, *trip.breaks)]
            places = np.vstack([places, trip.places[recharged:]])
            stops = np.append(stops, trip.stops[recharged:])
        heights = places[:, 2] if places.shape[1] > 2 else None
        return Route(places[:, :2], stops, tuple(breaks), heights)
