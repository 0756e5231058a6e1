"""Names for the columns of a table with no header, where its numbers leave no doubt."""

import re

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.table import Table
from gp_sensing.io.tables.values.clock import EPOCH
from gp_sensing.io.tables.values.units import like_degrees

ORDERS = (("lon", "lat"), 1), (("lat", "lon"), -1)
WEST_TO_EAST, SOUTH_TO_NORTH = (1e5, 9e5), (1e6, 1e7)  # UTM's, away from the equator


def with_names(table: Table) -> Table:
    """The table with its position and its time named. In doubt, the error has each choice."""
    names = list(table.columns)
    timed = [table.has_times(name) for name in names]
    numeric = [not t and table.has_numbers(n) for n, t in zip(names, timed, strict=True)]
    some = table.sample(5000)
    values = np.full((len(some), len(names)), np.nan)
    for k in np.flatnonzero(numeric).tolist():
        values[:, k] = some.unchecked_numbers(names[k])
    numbered = np.flatnonzero(np.isfinite(values).any(axis=0)).tolist()
    if len(numbered) < 3 or len(values) < 3:
        raise _doubt(table, [])
    stamps = [k for k in numbered if _is_unix_time(values[:, k])]
    if known := _sounder(table, values, stamps, timed):
        table = table.renamed(known[1])
        table.format = f"{known[0]}, with no header"
        table.readings = [name for name in known[1] if name in ("depth", "temperature")]
        return table
    for k in stamps[:1]:
        names[k] = "time"
    free = [k for k in numbered if k not in stamps]
    while len(free) > 3 and _is_counter(values[:, free[0]]):
        names[free.pop(0)] = ""
    if len(free) == 3:
        names[free[2]] = "value"
    positions, sure = _positions(values, free)
    choices = [[*names[:k], *pair, *names[k + 2 :]] for k, pair in positions]
    if len(choices) != 1 or not sure:
        raise _doubt(table, choices)
    table = table.renamed(choices[0])
    table.format = f"a table with no header, as --columns {','.join(choices[0])}"
    return table


def _is_unix_time(values: Array) -> bool:
    size = np.median(values[np.isfinite(values)])
    return any(EPOCH[0] * 3 < size / unit < EPOCH[1] / 2 for unit in (1, 1e3, 1e6, 1e9)) and bool(
        np.mean(np.diff(values) >= 0) > 0.95
    )


def _sounder(
    table: Table, values: Array, stamps: list[int], timed: list[bool]
) -> tuple[str, list[str]] | None:
    """The make and the columns of a fish finder whose export has a layout of its own."""
    count = values.shape[1]
    if stamps in ([3], [4]) and count <= 5 and np.nanmedian(values[:, stamps[0]]) // 1e12 == 1:
        if like_degrees(values[:, 1::-1]):
            names = ["latitude", "longitude", "depth", "temperature"][: count - 1]
            names.insert(stamps[0], "time (ms)")
            return "a Deeper export", names
    elif count == 7 and timed[5:] == [True, True] and like_degrees(values[:, :2]):
        offset = values[:, 3]
        if re.fullmatch(r"\d+:\d\d", table.text(table.columns[5], 1).iloc[0]) and (
            np.mean((np.diff(offset) >= 0) & (offset[1:] % 1 == 0)) > 0.95
        ):
            return "a Lowrance export", ["longitude", "latitude", "depth", "time (ms)", "", "", ""]
    return None


def _is_counter(values: Array) -> bool:
    return bool(np.all((np.diff(values) > 0) & (values[1:] % 1 == 0)) and values[0] < 1e5)


def _positions(values: Array, free: list[int]) -> tuple[list[tuple[int, tuple[str, str]]], bool]:
    """Each plausible position, as its first column and its names; and whether there is no other."""

    def within(k: int, bounds: tuple[float, float]) -> bool:
        return bool(bounds[0] < np.nanmedian(values[:, k]) < bounds[1])

    starts, degrees, grid = [k for k in free if k + 1 in free], [], []
    for k in starts:
        degrees += [(k, n) for n, order in ORDERS if like_degrees(values[:, k : k + 2][:, ::order])]
        if within(k, WEST_TO_EAST) and within(k + 1, SOUTH_TO_NORTH):
            grid.append((k, ("x", "y")))
        elif within(k, SOUTH_TO_NORTH) and within(k + 1, WEST_TO_EAST):
            grid += [(k, ("y", "x")), (k, ("x", "y"))]
    # Further to the right, two steady readings can look like degrees.
    if sure := [each for each in degrees if each[0] == free[0]] or grid:
        return sure, True
    if len(free) != 3 or free[0] not in starts or np.all(np.diff(values[:, free[0]]) > 0):
        return degrees, False
    first = values[:, free[0] : free[0] + 2]
    # A region in degrees lies clear of 0, where a plane of one's own has its origin.
    size, span = np.abs(first), np.nanmax(first, axis=0) - np.nanmin(first, axis=0)
    clear = np.any(np.nanmin(size, axis=0) > span)
    orders = [n for n, order in ORDERS if clear and not np.any(size[:, ::order] > [360, 90])]
    return [(free[0], names) for names in [*orders, ("x", "y")]], True


def _doubt(table: Table, choices: list[list[str]]) -> InputError:
    flags = " or ".join(f"--columns {','.join(names)}" for names in choices[:6])
    if not choices:
        flags = f"--columns, such as --columns x,y,depth. It has {len(table.columns)}"
    return InputError(f"{table.path} has no header; name its columns in order with {flags}")
