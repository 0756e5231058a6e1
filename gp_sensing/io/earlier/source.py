"""One item of `start_from`, and the samples that it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.coordinates import SYSTEMS
from gp_sensing.io.sample_table import Selection
from gp_sensing.io.tables.reader import Dialect, plain_name
from gp_sensing.io.tables.times import DATE_ORDERS
from gp_sensing.mission.config.parse import relative_path
from gp_sensing.mission.config.section import Section

KEYS = ["path", "values", "inputs", "coordinates", "crs", "sensor_topic", "reference_topic"]
KEYS += ["keep_outliers", *(item.name for item in fields(Dialect))]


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

        def text(key: str) -> str | None:
            return section.text(key) if key in section else None

        def names(key: str) -> list[str]:
            if isinstance(listed := section.get(key, ""), str):
                return [name.strip() for name in listed.split(",") if listed]
            return [own.text(item) for own, item in section.items(key)]

        values = section.get("values", {})
        values = values if isinstance(values, Mapping) else {channels[0]: section.text("values")}
        columns = Section(values, channels, "values")
        dialect = Dialect(
            section.choice("decimal", (".", ",")) if "decimal" in section else None,
            section.choice("date_order", DATE_ORDERS) if "date_order" in section else None,
            text("encoding"),
            text("sheet"),
            section.number("header_row", None, 1, whole=True),
            names("columns"),
        )
        selection = Selection(
            inputs=names("inputs"),
            coordinates=section.choice("coordinates", SYSTEMS, "auto"),
            crs=text("crs"),
            topics=Topics(None, tuple(names("sensor_topic")), text("reference_topic")),
            dialect=dialect,
        )
        return Source(
            Path(relative_path(folder, section.text("path"))),
            {name: columns.text(name) for name in channels if name in columns},
            selection,
            not section.flag("keep_outliers", False),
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
