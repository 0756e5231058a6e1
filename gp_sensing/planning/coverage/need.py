"""Where in a zone more samples are needed, and how much."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.outlines import polygons_of, shape_of_cells
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.coverage.basins import Sweep
from gp_sensing.planning.coverage.gaps import GapValue

FEWEST_TARGETS, MOST_CELLS = 1500, 4_000_000
CELLS_A_GAP, WITH_STAKES = 3, 6  # targets across a gap between even lanes
SHARES = 0.7, 0.5, 0.35, 0.25, 0.17, 0.11, 0.07, 0.04  # of the zone, to which lanes may be confined
MOST_TURNS = 1.75  # times those of even lanes
PROMISING = 3  # of those are tried


class Need:
    """The zone's targets, for a survey whose even lanes would be `gap` apart.

    `known` are the places sampled so far. `stakes` gives what is at stake at any places, if they
    do not all matter alike.
    """

    def __init__(
        self,
        zone: Zone,
        gap: float,
        known: Array | None = None,
        stretch: Array | None = None,
        stakes: Callable[[Array], Array] | None = None,
    ) -> None:
        self.zone, self.gap, self.stretch = zone, gap, np.eye(2) if stretch is None else stretch
        self.most_turns = MOST_TURNS * max(Sweep(gap).count(zone.shape), 3)
        low, high = zone.bounds.reshape(2, 2)
        cell = min(
            gap / (WITH_STAKES if stakes else CELLS_A_GAP), np.sqrt(zone.area / FEWEST_TARGETS)
        )
        self._cell = cell = max(cell, np.sqrt(np.prod(high - low) / MOST_CELLS))
        self._axes = [
            np.arange(a + cell / 2, b + cell, cell) for a, b in zip(low, high, strict=True)
        ]
        # Each target lies anywhere in its cell, or lanes would be drawn to the rows of the grid.
        places = grid_points(*self._axes)
        places += cell * np.random.default_rng(0).uniform(-0.5, 0.5, places.shape)
        self._inside = zone.contains(places)
        targets = places[self._inside]
        before = np.full(len(targets), 2 * zone.extent)
        if known is not None and len(known):
            before = KDTree(known @ self.stretch).query(targets @ self.stretch)[0]
        # Misplaced ground grows with the map's standard deviation, and not with its variance.
        weights = stakes(targets) / before.clip(cell) if stakes else np.ones(len(targets))
        self.value = GapValue(
            targets, weights, before, 1 if stakes else 2, self.stretch, 1.5 * cell
        )

    def _ranks(self) -> Array:
        """For each cell, what is to be gained around it."""
        value, shape = self.value, [len(axis) for axis in self._axes[::-1]]
        gains = np.zeros(len(self._inside))
        gains[self._inside] = value.weights * np.minimum(value.before, self.gap) ** value.power
        both = np.reshape([gains, self._inside], (2, *shape))
        total, count = (gaussian_filter(each, self.gap / self._cell) for each in both)
        return total / count.clip(1e-9)

    def grounds(self) -> Iterator[shapely.Geometry]:
        """The grounds over which lanes are likely to leave least: parts of the zone, or all."""
        value, cells = self.value, self._ranks()
        now, ranks, hopes = (
            value.weights * value.before**value.power,
            cells.ravel()[self._inside],
            {},
        )
        for share in 1, *SHARES:
            level, half = np.quantile(ranks, 1 - share), share * self.gap / 2
            # A place is anywhere up to half a gap from a lane, unless an earlier sample is nearer.
            near = np.minimum(value.before, half)
            after = value.weights * near**value.power * (1 - near / half / (1 + 1 / value.power))
            hopes[share, level] = np.where(ranks >= level, after, now).sum()
        for share, level in sorted(hopes, key=hopes.__getitem__)[:PROMISING]:
            if hopes[share, level] < 1.5 * min(hopes.values()) + 1e-300:
                yield self.zone.shape if share == 1 else self._shape(cells >= level)

    def _shape(self, chosen: Array) -> shapely.Geometry:
        cells = shape_of_cells(self._axes, chosen)
        return shapely.MultiPolygon(polygons_of(cells & self.zone.shape)) or self.zone.shape
