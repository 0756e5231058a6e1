"""Between latitude and longitude on WGS 84, and metres east and north of an origin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError


def check_degrees(lon_lat: Array) -> None:
    wrong = ~(np.abs(lon_lat) <= [360, 90]).all(axis=-1)
    if wrong.any():
        lon, lat = lon_lat[wrong][0]
        raise InputError(f"latitude {lat:.10g}, longitude {lon:.10g} is no place on Earth")


def wrap_longitude(lon: Array, centre: float) -> Array:
    """The same meridians, within 180 degrees of `centre`."""
    return lon - 360 * np.round((lon - centre) / 360)


@dataclass(frozen=True)
class Projection:
    """Transverse Mercator, true to scale at the origin. Points are (..., 2), longitude first.

    A `wide` one is azimuthal equidistant instead, which has no limit to its reach.
    """

    lat: float
    lon: float
    wide: bool = False

    @staticmethod
    def around(lon_lat: Array, *, wide: bool = False) -> "Projection":
        """A projection centred on the points, which may straddle the date line."""
        check_degrees(lon_lat)
        lon, lat = lon_lat.reshape(-1, 2).T
        lon = wrap_longitude(lon, np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean())))
        middle = wrap_longitude((lon.min() + lon.max()) / 2, 0)
        return Projection(round(float(lat.min() + lat.max()) / 2, 7), round(float(middle), 7), wide)

    @property
    def proj_string(self) -> str:
        """The projection's definition, as PROJ and GDAL take it."""
        kind = "aeqd" if self.wide else "tmerc"
        return f"+proj={kind} +lat_0={self.lat} +lon_0={self.lon} +datum=WGS84 +units=m"

    @cached_property
    def _proj(self) -> Any:
        from pyproj import Proj  # slow to import, and missions in metres need none

        return Proj(self.proj_string)

    def metres(self, lon_lat: Array) -> Array:
        check_degrees(lon_lat)
        if not self.wide and np.any(
            np.abs(wrap_longitude(lon_lat[..., 0], self.lon) - self.lon) > 80
        ):
            raise InputError(f"a place is over 80 degrees of longitude from {self.lon:g}")
        return np.stack(self._proj(lon_lat[..., 0], lon_lat[..., 1]), axis=-1)

    def degrees(self, points: Array) -> Array:
        return np.stack(self._proj(points[..., 0], points[..., 1], inverse=True), axis=-1)
