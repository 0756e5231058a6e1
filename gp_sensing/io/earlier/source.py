"""One item of `start_from`, and the samples that it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.coordinates import SYSTEMS
from gp_sensing.io.sample_table import Selection
from gp_sensing.io.tables.table import Dialect, plain_name
from gp_sensing.io.tables.values.times import DATE_ORDERS
from gp_sensing.mission.config.kinds import (
    Choice,
    Flag,
    Key,
    Number,
    Shaped,
    Text,
    list_of,
    mapping_to,
)
from gp_sensing.mission.config.parse import relative_path
from gp_sensing.mission.config.section import Section
from gp_sensing.mission.config.shapes import TEXT

NAMES = TEXT, list_of(TEXT)
KEYS: dict[str, Key] = {
    "path": Text("A results folder, a log or a bag, relative to the mission file.", required=True),
    "values": Shaped(
        "The column for the first channel, or a mapping from channels to columns.",
        shapes=(TEXT, mapping_to(TEXT)),
    ),
    "inputs": Shaped("The columns of the position.", shapes=NAMES),
    "coordinates": Choice("Whether the position is in degrees.", "auto", options=SYSTEMS),
    "crs": Text("The reference system of projected positions, such as EPSG:32629."),
    "sensor_topic": Shaped("A bag's topics of readings.", shapes=NAMES),
    "reference_topic": Text("A bag's topic of positions."),
    "keep_outliers": Flag("Whether to take every reading and position as it is.", False),
    "decimal": Choice("The decimal mark.", options=(".", ",")),
    "date_order": Choice("The order of day, month and year.", options=DATE_ORDERS),
    "encoding": Text("Of the text, such as cp1251."),
    "sheet": Text("Of an xlsx workbook."),
    "header_row": Number("The line that names the columns, from 1.", low=1, whole=True),
    "columns": Shaped("Names for the columns, in order.", shapes=NAMES),
}


@dataclass(frozen=True)
class Part:
    """Samples of one survey, or of several that have been pooled."""

    rows: dict[str, Array]  # by the mission's channel: x, y, value and count
    checksums: frozenset[str]  # one for each survey
    degrees: Callable[[Array], Array] | None = None  # from x and y, if they are on Earth
    projected: bool = False  # whether x and y are the metres of a CRS, which a mission may use too


@dataclass(frozen=True)
class Source:
    """A results folder or a log, and how to read it."""

    path: Path
    values: dict[str, str] = field(default_factory=dict)  # the column for a mission's channel
    selection: Selection = field(default_factory=Selection)
    clean: bool = True

    @staticmethod
    def parse(given: Any, folder: Path, channels: Sequence[str]) -> "Source":
        given = {"path": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping):
            raise InputError(
                f"expected a path, or {{path: PATH, values: COLUMN}}; got {given!r:.60}"
            )
        section = Section(given, KEYS)
        if not section.text("path").strip():
            raise InputError("the path is empty")

        def names(key: str) -> list[str]:
            if isinstance(listed := section.get(key, ""), str):
                return [name.strip() for name in listed.split(",") if listed]
            return [own.text(item) for own, item in section.items(key)]

        values = section.get("values", {})
        values = values if isinstance(values, Mapping) else {channels[0]: section.text("values")}
        columns = Section(values, channels, "values")
        keys = "decimal", "date_order", "encoding", "sheet", "header_row"
        dialect = Dialect(**{key: section.read(key) for key in keys}, columns=names("columns"))
        selection = Selection(
            inputs=names("inputs"),
            coordinates=section.read("coordinates"),
            crs=section.read("crs"),
            topics=Topics(None, tuple(names("sensor_topic")), section.read("reference_topic")),
            dialect=dialect,
        )
        return Source(
            Path(relative_path(folder, section.text("path"))),
            {name: columns.text(name) for name in channels if name in columns},
            selection,
            not section.read("keep_outliers"),
        )

    def matched(self, channels: Sequence[str], theirs: Sequence[str]) -> dict[str, int]:
        """For each of the mission's channels that the source has, its index among `theirs`."""
        found = {}
        for name in channels:
            if (k := _match(self.values.get(name, name), theirs)) is not None:
                found[name] = k
            elif name in self.values:
                raise InputError(
                    f"it has no {self.values[name]!r}; it has {', '.join(theirs):.300}"
                )
        if not found and len(channels) == len(theirs) == 1 and "value" in (*channels, *theirs):
            return {channels[0]: 0}  # one of them has no name
        if not found:
            raise InputError(
                f"it has no channel {' or '.join(map(repr, channels))}, only "
                f"{', '.join(theirs):.300}; choose one with {{path: PATH, values: NAME}}"
            )
        return found


def _match(name: str, theirs: Sequence[str]) -> int | None:
    """By the name itself; or else the only one that has it among its words, as `DPTH.Depth` has."""
    plain, others = plain_name(name), [plain_name(each) for each in theirs]
    for fits in (
        [name == each for each in theirs],
        [plain == each for each in others],
        [f"_{plain}_" in f"_{each}_" for each in others],
    ):
        if sum(fits) == 1:
            return int(np.argmax(fits))
    return None
