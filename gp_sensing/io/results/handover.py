"""The files for a client: contours, area and volume by level, and where tracks cross."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gp_sensing.arrays import Array
from gp_sensing.findings.handover import Handover
from gp_sensing.io.results.answers import geometry_of, write_features
from gp_sensing.io.tables.writer import write_table
from gp_sensing.mapping.crossings import Crossings


def unit_in(heading: str) -> str:
    """The unit in brackets at its end, or a unit of length as its last word."""
    found = re.search(r"[(\[]([^)\]]{1,20})[)\]]\s*$|[_ ](m|cm|mm|ft)$", heading)
    unit = (found[1] or found[2]).strip() if found else ""
    return "m" if re.fullmatch(r"(?i)m|met(er|re)s?", unit) else unit


def save_handover(folder: Path, handover: Handover) -> None:
    if handover.asked_step:
        about = {"channel": handover.channel, "unit": handover.unit}
        features = [
            (geometry_of(lines, handover.ground), {"level": level} | about)
            for level, lines in handover.contours.items()
        ]
        write_features(folder / "contours.geojson", features)
    if handover.volume:
        table = handover.by_level()
        write_table(folder / "levels.csv", table, rounded=list(table)[1:])


def save_crossings(
    folder: Path, crossings: Crossings | None, places: Callable[[Array], dict[str, Any]]
) -> None:
    """crossings.csv. `places` gives the columns that locate some inputs of the GP."""
    if crossings:
        (first, second), (earlier, later) = crossings.times.T, crossings.values.T
        read = {"first_value": earlier, "second_value": later, "difference": crossings.differences}
        times = {"first_time": first.round(3), "second_time": second.round(3)}
        write_table(folder / "crossings.csv", places(crossings.points) | times | read, read)
