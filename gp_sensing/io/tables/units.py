"""Columns whose headings or neighbours say that they are not in the units that we take."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.io.tables.reader import Table, unit_of
from gp_sensing.io.tables.rows import Warn

SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
METRES = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048}
RADIANS = dict.fromkeys(("deg", "degree", "degrees", "°"), np.pi / 180)


def converted(table: Table, name: str, factors: dict[str, float]) -> Array:
    values, unit = table.numbers([name])[:, 0], unit_of(table.find(name) or "")
    if table.text(name, 100).str.contains("°").any():
        unit = "°"
    return values * factors.get(unit, 1)


def signed_degrees(table: Table, names: list[str], lon_lat: Array, warn: Warn) -> Array:
    """Longitudes and latitudes as decimal degrees, positive to the east and north.

    A heading or the next column may give the hemisphere. NMEA's degrees and minutes are converted.
    """
    lon_lat = lon_lat.copy()
    for k, (name, sides) in enumerate(zip(names, ("EW", "NS"), strict=True)):
        after = table.columns[table.columns.index(name) + 1 :][:1]
        if after and set(table.text(after[0], 100).str.upper()) - {""} in (
            {*sides},
            *map(set, sides),
        ):
            lon_lat[:, k] = np.abs(lon_lat[:, k])
            lon_lat[(table.text(after[0]).str.upper() == sides[1]).to_numpy(), k] *= -1
        elif unit_of(name).lstrip("°deg ").upper() == sides[1] and not np.any(lon_lat[:, k] < 0):
            lon_lat[:, k] *= -1
    size = np.abs(lon_lat[np.isfinite(lon_lat).all(axis=1) & lon_lat.any(axis=1)])
    minutes = (size % 100 < 60) & (size < [18_000, 9_000])
    if len(size) and np.median(size[:, 1]) > 90 and (size % 1).any() and minutes.mean() > 0.99:
        warn(f"{' and '.join(names)} are taken for NMEA's ddmm.mmmm; results are in degrees")
        lon_lat = np.sign(lon_lat) * (np.abs(lon_lat) // 100 + np.abs(lon_lat) % 100 / 60)
    return lon_lat
