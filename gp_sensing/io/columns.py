"""Which columns of a table are channels."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables import Table

NOT_CHANNELS = re.compile(r"t|time|timestamp|yaw|robot|(odom|ref)_(x|y|yaw)|unnamed: \d+")
MAGNETIC_AXES = ("bx", "by", "bz")
TURNING_FREE = ("b_horizontal", "b_vertical")


def matches(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The names that fit any pattern, in any letter case."""
    wanted = [pattern.lower() for pattern in patterns]
    return [
        n for n in names if n.lower() in wanted or any(fnmatchcase(n.lower(), p) for p in wanted)
    ]


def channel_columns(table: Table, patterns: Sequence[str], exclude: Collection[str]) -> list[str]:
    """Those that fit the patterns. With none, all of numbers but times and poses."""
    names = [name for name in table.columns if name not in exclude]
    if not patterns:
        found = [n for n in names if not NOT_CHANNELS.fullmatch(n.lower()) and table.has_numbers(n)]
        if not found:
            raise InputError(f"{table.path} has no column of readings")
        return found
    found = []
    for pattern in patterns:
        fitting = matches(names, [pattern])
        if not fitting and matches(TURNING_FREE, [pattern]):
            fitting = matches(names, MAGNETIC_AXES)
        if not fitting:
            have = ", ".join(names[:20])
            raise InputError(f"{table.path} has no column like {pattern!r}; it has {have}")
        found += fitting
    return list(dict.fromkeys(found))


def read_channels(
    table: Table, patterns: Sequence[str], exclude: Collection[str], *, keep_raw: bool
) -> tuple[list[str], Array]:
    """Their names and values. Unless `keep_raw`, a magnetometer's own axes are left out."""
    columns = channel_columns(table, patterns, exclude)
    names, values = _turning_free(columns, table.numbers(columns), keep_raw=keep_raw)
    wanted = matches(names, patterns) or names
    return wanted, values[:, [names.index(name) for name in wanted]]


def _turning_free(names: list[str], values: Array, *, keep_raw: bool) -> tuple[list[str], Array]:
    """From bx, by and bz, the two components that do not change as a magnetometer turns."""
    lower = [name.lower() for name in names]
    if not set(MAGNETIC_AXES) <= set(lower) or set(TURNING_FREE) & set(lower):
        return names, values
    bx, by, bz = (values[:, lower.index(axis)] for axis in MAGNETIC_AXES)
    kept = [k for k, name in enumerate(lower) if keep_raw or name not in MAGNETIC_AXES]
    derived = np.column_stack([values[:, kept], np.hypot(bx, by), bz])
    return [*(names[k] for k in kept), *TURNING_FREE], derived
