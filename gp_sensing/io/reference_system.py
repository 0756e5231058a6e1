"""The coordinate reference system (CRS) that a user or a file gives for the positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import wrap_longitude
from gp_sensing.io.tables.table import unit_of
from gp_sensing.io.tables.values.units import METRES

BEYOND_AREA = 5.0  # degrees by which a survey may lie outside the area that its CRS is meant for


@dataclass(frozen=True)
class ReferenceSystem:
    """A projected or geographic CRS. Two that mean the same are equal."""

    crs: Any  # pyproj's

    @staticmethod
    def named(text: str) -> "ReferenceSystem":
        """From anything that PROJ takes, such as EPSG:32629."""
        from pyproj import CRS, exceptions  # slow to import

        try:
            crs = CRS.from_user_input(text).to_2d()
        except exceptions.CRSError:
            raise InputError(f"{text!r:.80} is no known CRS; write it like EPSG:32629") from None
        if crs.is_projected or (crs.is_geographic and crs.axis_info[0].unit_name == "degree"):
            return ReferenceSystem(CRS("EPSG:4326") if crs == CRS("OGC:CRS84") else crs)
        raise InputError(f"{text!r:.80} is neither a map projection nor latitude and longitude")

    @property
    def code(self) -> str:
        return str(self.crs.to_string())

    @property
    def projected(self) -> bool:
        return bool(self.crs.is_projected)

    @property
    def coordinates(self) -> str:
        """What `--coordinates` would call it."""
        return "planar" if self.projected else "degrees"

    @property
    def unit(self) -> str:
        return str(self.crs.axis_info[0].unit_name)

    def __str__(self) -> str:
        return self.code if self.crs.name == "unknown" else f"{self.code} ({self.crs.name})"

    def lon_lat(self, xy: Array) -> Array:
        """The longitude and latitude of one easting and northing."""
        from pyproj import Transformer

        to_degrees = Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True)
        lon, lat = np.multiply(
            to_degrees.transform(*xy),
            np.degrees(self.crs.geodetic_crs.axis_info[0].unit_conversion_factor),
        )
        meridian = self.crs.prime_meridian
        return np.array(
            [lon + np.degrees(meridian.longitude * meridian.unit_conversion_factor), lat]
        )

    def on_wgs84(self, points: Array) -> Array:
        """The longitudes and latitudes that a GPS would give for (n, 2) positions."""
        from pyproj import Transformer

        to_degrees = Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
        return np.column_stack(to_degrees.transform(*points.T.tolist()))

    def from_wgs84(self, lon_lat: Array) -> Array:
        from pyproj import Transformer

        from_degrees = Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)
        return np.column_stack(from_degrees.transform(*lon_lat.T.tolist()))

    def check(self, names: Sequence[str], xy: Array) -> None:
        """Refuse eastings and northings that cannot be in this projection."""
        stated = (METRES | {"m": 1.0}).get(unit_of(names[0]))
        if stated and abs(stated / self.crs.axis_info[0].unit_conversion_factor - 1) > 1e-3:
            raise InputError(f"the unit of {self} is the {self.unit}, but not that of {names[0]}")
        middle = np.median(xy, axis=0)
        lon, lat = self.lon_lat(middle)
        inside = bool(np.isfinite(lon + lat))
        if inside and (area := self.crs.area_of_use):
            half = ((area.east - area.west) % 360 or 360) / 2
            aside = abs(wrap_longitude(lon - area.west - half, 0)) - half
            inside = max(aside * np.cos(np.radians(lat)), area.south - lat, lat - area.north) <= (
                BEYOND_AREA
            )
        like_degrees = np.all(np.abs(xy) <= [180, 90]) and np.ptp(xy, axis=0).max() < 1
        if like_degrees or not inside:
            why = "look like degrees, which are not" if like_degrees else "lie outside the area of"
            raise InputError(
                f"{names[0]} and {names[1]}, about {middle[0]:.8g} and {middle[1]:.8g}, {why} "
                f"{self}; check --crs and --inputs"
            )
