"""The coordinates that a log, a mission or a raster is in, and conversions between them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.ground import Ground
from gp_sensing.geometry.geodesy import Projection, wrap_longitude
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.reference_system import ReferenceSystem


@dataclass(frozen=True)
class Frame:
    """With neither a `crs` nor a `scale`, it is a plane that has no place on Earth."""

    crs: ReferenceSystem | None = None
    scale: float | None = None  # the units a degree, if x and y are longitude and latitude
    unit: float = 1.0  # the metres in a unit of such a plane
    meridian: float = 0.0  # longitudes are within 180 degrees of this

    @staticmethod
    def about(origin: Projection | None) -> "Frame":
        """A mission's."""
        return Frame(ReferenceSystem.named(origin.proj_string)) if origin else Frame()

    @property
    def on_earth(self) -> bool:
        return bool(self.crs or self.scale)

    @property
    def code(self) -> str | None:
        return self.crs.code if self.crs else "EPSG:4326" if self.scale else None

    def degrees(self, points: Array) -> Array:
        """The longitudes and latitudes of (n, 2) points, on WGS 84."""
        points = points / (self.scale or 1)
        return self.crs.on_wgs84(points) if self.crs else points

    def from_degrees(self, lon_lat: Array) -> Array:
        x, y = (self.crs.from_wgs84(lon_lat) if self.crs else lon_lat).T
        x = wrap_longitude(x, self.meridian) if self.scale else x
        return np.column_stack([x, y]) * (self.scale or 1)

    def into(self, other: "Frame", points: Array) -> Array:
        """If only one of the two is on Earth, both are taken to have the same coordinates."""
        if self.on_earth and other.on_earth:
            return points if self == other else other.from_degrees(self.degrees(points))
        return points if self.on_earth or other.on_earth else points * self.unit / other.unit

    def ground(self, grid: GridMap, outline: Any) -> Ground:
        if self.on_earth:
            return Ground(replace(grid, units_a_degree=self.scale), outline, self.degrees, None)
        return Ground(grid, outline, unit=self.unit)
