"""Columns whose headings or neighbours say that they are not in the units that we take."""

import re

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.table import Table, plain_name, unit_of

SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
METRES = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048}
RADIANS = dict.fromkeys(("deg", "degree", "degrees", "°"), np.pi / 180)
WORDS = {"N": "NORTH", "S": "SOUTH", "E": "EAST", "W": "WEST"}
SIDE_COLUMN = re.compile(r"hemi|lat|lon|lng|(^|_)(n_?s|e_?w|north_?south|east_?west)($|_)")
# A heading that gives the hemisphere, as `Longitude (°W)` does and `Longitude E/W` does not.
HEADED = {
    "W": r"(?!.*_e(ast)?_).*_(deg(rees)?_?)?w(est)?",
    "S": r"(?!.*_n(orth)?_).*_(deg(rees)?_?)?s(outh)?",
}


def converted(table: Table, name: str, factors: dict[str, float]) -> Array:
    values, unit = table.numbers([name])[:, 0], unit_of(table.find(name) or "")
    if table.text(name, 100).str.contains("°").any():
        unit = "°"
    return values * factors.get(unit, 1)


def read_degrees(table: Table, names: list[str], warn: Warn) -> Array:
    """Longitudes and latitudes as decimal degrees, positive to the east and north.

    A cell, its heading or another column may give the hemisphere. NMEA's degrees and minutes are
    converted.
    """
    lon_lat = table.angles(names)
    for k, (name, sides) in enumerate(zip(names, ("EW", "NS"), strict=True)):
        if column := _hemispheres(table, name, sides):
            side = table.text(column).str[:1].str.upper().to_numpy()
            size = np.abs(lon_lat[:, k])
            lon_lat[:, k] = np.where(
                side == sides[1], -size, np.where(side == sides[0], size, lon_lat[:, k])
            )
        elif re.fullmatch(HEADED[sides[1]], plain_name(f"{name} _")) and not np.any(
            lon_lat[:, k] < 0
        ):
            lon_lat[:, k] *= -1
    if _are_ddmm(table, names, np.abs(fixed_rows(lon_lat))):
        warn(f"{' and '.join(names)} are taken for NMEA's ddmm.mmmm; results are in degrees")
        return from_ddmm(lon_lat)
    return lon_lat


def from_ddmm(angles: Array) -> Array:
    return np.sign(angles) * (np.abs(angles) // 100 + np.abs(angles) % 100 / 60)


def fixed_rows(xy: Array) -> Array:
    """The rows but those of a receiver with no fix, which gives one number twice, as 0 or -180."""
    twice = (xy[:, 0] == xy[:, 1]) & (xy[:, 0] == xy[:, 0].round())
    unknown = (xy[:, 0] == 181) & (xy[:, 1] == 91)  # as AIS says it
    return xy[np.isfinite(xy).all(axis=1) & ~twice & ~unknown]


def like_degrees(lon_lat: Array) -> bool:
    """Whether the numbers would be a site in degrees: far too small a patch to be lengths."""
    if len(places := fixed_rows(lon_lat[:: len(lon_lat) // 5000 + 1])) < 3:
        return False
    low, high = np.quantile(places, [0.05, 0.95], axis=0, method="nearest")
    span, size = np.max(high - low), np.maximum(np.abs(low), np.abs(high))
    fine = np.any(places != places.round(3), axis=0).any()
    return bool(fine and np.all(size <= [360, 90]) and 0 < span < min(3, size.max() / 10))


def _hemispheres(table: Table, name: str, sides: str) -> str | None:
    """The column of N and S, or of E and W.

    It is the next one, or one that is named for it, or any if the other axis has such a one too.
    """
    found = _columns_of(table, sides)
    beside = table.columns[table.columns.index(name) + 1 :][:1]
    sure = [c for c in found if c in beside] or [
        c for c in found if SIDE_COLUMN.search(plain_name(c))
    ]
    if not sure and found and _columns_of(table, "NS" if sides == "EW" else "EW"):
        sure = found
    return sure[0] if sure else None


def _columns_of(table: Table, sides: str) -> list[str]:
    allowed = {*sides, *(WORDS[side] for side in sides)}
    return [c for c in table.columns if set() < set(table.some_text(c).str.upper()) <= allowed]


def _are_ddmm(table: Table, names: list[str], size: Array) -> bool:
    minutes = (size % 100 < 60) & (size < [18_000, 9_000])
    if not len(size) or not (size % 1).any() or minutes.mean() <= 0.99:
        return False
    lon, lat = np.median(size, axis=0)
    # Within a degree or so of the equator, only the leading zeros of 0024.000 may tell.
    if lon > 360 or lat > 180 or table.as_typed(names[1]).str.match(r"[-NS]?0\d{3}\.").any():
        return True
    if lat > 90 >= lon:
        raise InputError(
            f"{names[1]} is about {lat:.6g} in {table.path}, which is no latitude. If it and "
            f"{names[0]} are swapped, name the columns in order with --columns"
        )
    return bool(lat > 90)
