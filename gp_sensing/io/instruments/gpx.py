"""GPX: the points of tracks, routes and waypoints, with the readings in their extensions."""

import datetime
import re
from typing import Any

import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import TIME, Source
from gp_sensing.io.tables.columns import default_readings
from gp_sensing.io.tables.table import Table
from gp_sensing.io.time_limit import time_limit

KIND = "a GPX file"
MAX_ELEMENTS = 3_000_000
# What the receiver says of its own motion, or of how to draw a point.
MOTION = re.compile(r"(?i)speed|course|bearing|heading|distance|accuracy|[hv]acc|proximity|colou?r")


def read_gpx(source: Source, text: str) -> Table:
    gpxpy = source.library("gpxpy", KIND)
    if "<!ENTITY" in text:
        raise InputError(f"{source.path} defines XML entities, which GPX has no use for")
    if (count := text.count("<") - text.count("</")) > MAX_ELEMENTS:
        raise InputError(f"{source.path} has {count:,} elements; the limit is {MAX_ELEMENTS:,}")
    try:  # as 1.1, for the library reads no extensions in 1.0, where some receivers put them
        with time_limit(source.path, len(text)):
            gpx = gpxpy.parse(re.sub(r"^\s*<\?xml.*?\?>", "", text, count=1), version="1.1")
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{source.path} is not sound GPX: {error!s:.200}") from None
    tracked = [_row(p) for track in gpx.tracks for s in track.segments for p in s.points]
    marked = [_row(p) for p in (*gpx.waypoints, *(p for r in gpx.routes for p in r.points))]
    if not tracked and not marked:
        raise InputError(f"{source.path} is {KIND} with no points")
    table = source.table(pd.DataFrame(tracked + marked), KIND)
    extensions = [n for n in default_readings(table) if n != "ele" and not MOTION.search(n)]
    table.readings = extensions or source.for_want_of_readings("ele")
    return table


def _row(point: Any) -> dict[str, Any]:
    time = point.time and point.time.replace(tzinfo=point.time.tzinfo or datetime.UTC).timestamp()
    row = {"lon": point.longitude, "lat": point.latitude, TIME: time, "ele": point.elevation}
    for element in (leaf for extension in point.extensions for leaf in extension.iter()):
        if isinstance(element.tag, str) and (text := (element.text or "").strip()):
            name = element.tag.rpartition("}")[2]
            # Garmin spells it Depth in one schema and depth in another.
            row.setdefault(name.lower() if name.istitle() else name, text)
    return row
