"""A table's column of points in well-known text (WKT), such as `POINT (-8.25 47.5)`."""

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.columns import default_readings, position_pairs
from gp_sensing.io.tables.table import Table

POINT = r"(?i)(?:SRID=(\d+);)?\s*((?:MULTI)?POINT\s*(?:Z|M|ZM)?\s*\(.*)"


def expand_wkt(table: Table) -> None:
    """Give the table its points as columns, unless it has a position in columns already."""
    if position_pairs(table.columns):
        return
    found = [name for name in table.columns if table.some_text(name).str.match(POINT).any()]
    if len(found) > 1:
        raise InputError(
            f"{table.path} has points in {' and '.join(found)}; with --columns, name only one"
        )
    for name in found:
        parts = table.text(name).str.extract(POINT).astype(object)
        cells = parts[1].where(parts[1].notna(), None).to_numpy()
        shapes = shapely.from_wkt(cells, on_invalid="ignore")
        single = shapely.get_num_coordinates(shapes) == 1
        points = np.full((len(table), 3), np.nan)
        points[single] = shapely.get_coordinates(shapes[single], include_z=True)
        if len(codes := parts[0].dropna().unique()) > 1:
            raise InputError(f"{table.path} has points in several systems: {', '.join(codes):.99}")
        # WKT has no unit. Degrees need more decimals than a plane of one's own is given.
        xy = points[single, :2]
        degrees = bool(np.all(np.abs(xy) <= [360, 90]) and np.any(xy != xy.round(3)))
        place_points(table, points, f"EPSG:{codes[0]}" if len(codes) else None, degrees=degrees)
        table.format = "a table with points in WKT"


def place_points(table: Table, points: Array, crs: str | None, *, degrees: bool) -> None:
    """Make (n, 3) points the table's position. Their height is a channel for want of any other."""
    table.readings = default_readings(table)
    names = ("lon", "lat") if degrees else ("x", "y")
    table.position = [table.add(name, points[:, k]) for k, name in enumerate(names)]
    table.readings = [name for name in table.readings if name not in table.position]
    if np.isfinite(points[:, 2]).any() and "z" not in table.columns:
        table.add("z", points[:, 2])
        table.readings = table.readings or ["z"]
    table.crs = crs
