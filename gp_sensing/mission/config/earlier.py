"""The samples of earlier surveys, as a mission holds them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Self

import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.kinds import LARGEST
from gp_sensing.mission.config.section import Section
from gp_sensing.mission.samples import PooledSamples

MAX_ROWS = 150_000  # of all channels, which the settings and each journal then hold
LISTED = 2000  # more rows of a channel are written as one text, which YAML reads far faster
CHECKSUMS = "checksums of the surveys"  # the key beside the channels' names
BORDER = 0.1  # of the area's size: samples this far outside it still say something of its edge


class EarlierSamples(tuple[PooledSamples, ...]):
    """The rows of each channel, and checksums by which no survey is later counted twice."""

    checksums: tuple[str, ...]

    def __new__(cls, channels: Iterable[PooledSamples] = (), checksums: Iterable[str] = ()) -> Self:
        self = super().__new__(cls, channels)
        self.checksums = tuple(checksums)
        return self


def most_rows(channels: int) -> int:
    """Of each channel."""
    return max(MAX_ROWS // channels, LISTED)


def near_area(area: Zone, points: Array) -> Array:
    return shapely.intersects_xy(area.shape.buffer(BORDER * area.extent), *points.T)


def is_inline(given: Any) -> bool:
    """Whether `start_from` holds samples, as `earlier_settings` writes them, and names no file."""

    def has_rows(each: Any) -> bool:
        return isinstance(each, list) or (isinstance(each, str) and each.count(";") >= LISTED)

    return isinstance(given, dict) and all(map(has_rows, given.values()))


def parse_earlier(top: Section, channels: Sequence[str], area: Zone) -> EarlierSamples:
    """`start_from` maps each channel to rows of x, y, value and count. `load_mission` reads them
    from the results or the logs that a mission file names."""
    if "start_from" not in top:
        return EarlierSamples()
    if isinstance(given := top.get("start_from"), str | list):
        raise top.error("start_from", "files are read only for a mission file, by `load_mission`")
    section = Section(given, [*channels, CHECKSUMS], "start_from")
    if channels[0] not in section:
        raise top.error("start_from", f"expected a path, or the samples of {channels[0]!r}")
    checksums = (
        [own.text(key) for own, key in section.items(CHECKSUMS)] if CHECKSUMS in section else []
    )
    return EarlierSamples((_rows(section, name, area) for name in channels), checksums)


def _rows(section: Section, name: str, area: Zone) -> PooledSamples:
    if name not in section:
        return PooledSamples()
    if isinstance(given := section.get(name), str):
        with suppress(ValueError):
            given = [[*map(float, row.split(","))] for row in given.split(";")]
    if not (isinstance(given, list | tuple) and 0 < len(given) <= MAX_ROWS):
        raise section.error(name, f"expected 1 to {MAX_ROWS:,} rows of [x, y, value, count]")
    for k, row in enumerate(given):
        if not _is_sound(row):
            raise section.error(
                f"{name}[{k}]",
                f"expected [x, y, value, count], with a count of 1 or more; got {row!r:.80}",
            )
    rows = PooledSamples([[0, *row] for row in given])
    if not near_area(area, rows.points).any():
        raise section.error(name, "no row is in the area; x and y are always in metres")
    return rows


def _is_sound(row: Any) -> bool:
    if not (isinstance(row, list | tuple) and len(row) == 4):
        return False
    if not all(isinstance(each, int | float) and not isinstance(each, bool) for each in row):
        return False
    x, y, value, count = row
    return abs(x) <= LARGEST and abs(y) <= LARGEST and abs(value) < 1e30 and 1 <= count <= 1e12


def _plain(rows: list[list[float]]) -> list | str:
    if len(rows) <= LISTED:
        return rows
    return ";".join(",".join(repr(x).removesuffix(".0") for x in row) for row in rows)


def earlier_settings(earlier: Sequence[PooledSamples], channels: Sequence[str]) -> dict[str, Any]:
    pairs = zip(channels, earlier, strict=bool(earlier))
    settings = {name: _plain(rows[:, 1:].tolist()) for name, rows in pairs if len(rows)}
    if isinstance(earlier, EarlierSamples) and earlier.checksums:
        settings[CHECKSUMS] = list(earlier.checksums)
    return settings
