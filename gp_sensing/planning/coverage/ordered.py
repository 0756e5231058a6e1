"""Lines as a contract orders them: at a spacing and a bearing, with tie lines and a shore lap."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.coverage import lanes as lines
from gp_sensing.planning.coverage.basins import Sweep
from gp_sensing.planning.coverage.sequence import sequenced
from gp_sensing.planning.route.transits import eased

MOST_LINES = 5000  # whose ends' distances from each other take 400 MB


class Lines(NamedTuple):
    """Stops in their order, and whether the leg to each is on a line or only leads to one."""

    stops: Array
    on_line: Array


@dataclass(frozen=True)
class Order:
    """What was asked for, in metres. `angle` is anticlockwise from x; None takes the best."""

    spacing: float
    angle: float | None = None
    tie_spacing: float = 0.0
    shore_lap: float = 0.0

    def lines(
        self,
        zone: Zone,
        start: Array,
        home: Array | None,
        *,
        continuous: bool,
        margin: float = 0.0,
        sampled: Array | None = None,
    ) -> Lines:
        """All the lines, whatever they cost, but for those that have been `sampled` all along."""
        paths = self._paths(
            zone.shape.buffer(-margin, join_style="mitre") if margin else zone.shape
        )
        if not paths:
            raise InputError(f"no line {self.spacing:g} m from the next fits into {zone}")
        dense = shapely.segmentize([shapely.linestrings(path) for path in paths], self.spacing)
        stops = [shapely.get_coordinates(line) for line in dense]
        paths = paths if continuous else stops
        if sampled is not None and len(sampled) > 1:
            done = KDTree(sampled)
            gaps = (done.query(own)[0].max() for own in stops)
            paths = [path for path, gap in zip(paths, gaps, strict=True) if gap > self.spacing / 2]
        if not paths:
            return Lines(np.empty((0, 2)), np.empty(0, dtype=bool))
        paths = sequenced(zone, paths, np.array([path[[0, -1]] for path in paths]), start, home)
        found = Lines(np.vstack(paths), np.concatenate([np.arange(len(p)) > 0 for p in paths]))
        if not continuous:
            return found
        way, rows = zone.through(np.vstack([start, found.stops]))
        way, kept = eased(zone, way, rows, self.spacing / 4)
        return Lines(way[1:], np.isin(kept[1:], rows[1:][found.on_line]))

    def _paths(self, shape: shapely.Geometry) -> list[Array]:
        if shape.is_empty:
            return []
        angle = Sweep(self.spacing).angles(shape)[0] if self.angle is None else self.angle
        paths = [*self._straight(shape, angle, self.spacing)]
        if self.tie_spacing:
            paths += [*self._straight(shape, angle + np.pi / 2, self.tie_spacing)]
        if self.shore_lap:
            paths += lines.lap(shape, self.shore_lap, self.shore_lap / 4)
        if len(paths) > MOST_LINES:
            raise InputError(_too_many(len(paths)))
        return paths

    def _straight(self, shape: shapely.Geometry, angle: float, spacing: float) -> Array:
        low, high = lines.span(shape, angle)
        if (count := np.ceil((high - low) / spacing)) > MOST_LINES:
            raise InputError(_too_many(count))
        offsets = (low + high) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
        if self.angle is not None:  # counted from the origin, so that neighbours' lines match
            steps = np.arange(np.floor(low / spacing), high / spacing)
            offsets = spacing * (steps + 0.5)
        lanes = lines.cut(shape, angle, offsets)
        lengths = lines.lengths(lanes)
        return lanes[lengths >= min(self.spacing, lengths.max(initial=0)) / 2]


def _too_many(count: float) -> str:
    return (
        f"that spacing takes {count:,.0f} lines or more, and the limit is {MOST_LINES:,}; "
        "survey the area in parts"
    )
