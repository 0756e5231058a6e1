"""The time of each row in seconds, for work that can also do without it."""

import re
from contextlib import suppress

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.columns import time_column, time_columns
from gp_sensing.io.tables.table import Table, plain_name, unit_of
from gp_sensing.io.tables.values.times import DAY, past_midnight
from gp_sensing.io.tables.values.units import SECONDS

UNITS = SECONDS | dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
UNITS |= {"millis": 1e-3, "milliseconds": 1e-3, "usec": 1e-6, "micros": 1e-6, "min": 60.0}
UNITS |= dict.fromkeys(("h", "hr", "hours"), 3600.0) | dict.fromkeys(("d", "days"), float(DAY))
EPOCH = 3e8, 5e9  # seconds since 1970 that a survey's date may be
SPREADSHEET_DAYS = 30_000, 55_000  # since 1900
JUDGED_BY = 300  # rows
SLOWEST = 5.0  # with longer steps than this, a clock with no unit may not count seconds


def clock(table: Table) -> Array | None:
    """Seconds from the finest time column whose unit is sure; None if there is no such column."""
    found = []
    for name in time_columns(table)[:4]:
        for order in _date_orders(table, name):
            if (some := _numbers(table.sample(JUDGED_BY, order), name)) is not None:
                found.append((len(np.unique(some)), name, order))
    for _, name, order in sorted(found, key=lambda each: -each[0]):
        values = _numbers(table.sample(len(table), order), name)
        if values is not None and not table.has_times(name):
            values = _in_seconds(name, values)
        if values is not None:
            return values
    return None


def moments(table: Table) -> Array | None:
    """As `clock`, for points that may be in any order or all at one time."""
    if (found := clock(table)) is not None or not time_columns(table):
        return found
    name = time_column(table, "keep only one")
    values = table.numbers([name])[:, 0]
    found = None if table.has_times(name) else _in_seconds(name, values)
    return values if found is None else found


def fixed_date(table: Table) -> tuple[float, ...]:
    """Seconds since 1970, if every row has one and the same date and time."""
    for name in filter(table.has_dates, time_columns(table)[:4]):
        with suppress(InputError):
            if not np.ptp(values := table.sample(JUDGED_BY).unchecked_numbers(name)):
                return (float(values[0]),)
    return ()


def _date_orders(table: Table, name: str) -> list[str | None]:
    """The order to read dates in, if any serves. Within one day, either gives the same steps."""
    if not table.has_times(name) or _numbers(table.sample(JUDGED_BY), name) is not None:
        return [None]
    one, other = (_numbers(table.sample(JUDGED_BY, order), name) for order in ("dmy", "mdy"))
    if one is None or other is None:
        return []
    return ["dmy"] * bool(np.nanmax(one - other) - np.nanmin(one - other) < 1)


def _numbers(table: Table, name: str) -> Array | None:
    """The column, if it can be read, is mostly filled, and varies."""
    try:
        values = table.unchecked_numbers(name)
    except InputError:
        return None
    known = values[np.isfinite(values)]
    return values if 2 * len(known) > len(values) and np.ptp(known) else None


def _in_seconds(name: str, values: Array) -> Array | None:
    known, word = values[np.isfinite(values)], re.sub("^time(stamp)?", "", plain_name(name))
    if stated := UNITS.get(unit_of(name)) or UNITS.get(word):
        return values * stated
    size, steps = np.median(known), np.diff(known)
    for factor in 1.0, 1e-3, 1e-6, 1e-9:
        if EPOCH[0] < size * factor < EPOCH[1]:
            return values * factor
    if word == "t":  # which is seconds in all our own files
        return values
    if _is_hhmmss(known, steps):
        return past_midnight(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100)
    if "date" in word or np.mean(steps < 0) > 0.05 or not (steps > 0).any():
        return None
    step = np.median(steps[steps > 0])
    days = SPREADSHEET_DAYS[0] < size < SPREADSHEET_DAYS[1] and step < 0.02
    return values if 1e-3 <= step <= SLOWEST and not days else None


def _is_hhmmss(known: Array, steps: Array) -> bool:
    """Whether the numbers are times of day with no colons, which skip from 59 to 100."""
    valid = (known >= 0) & (known < 240_000) & (known % 100 < 60) & (known // 100 % 100 < 60)
    return bool(valid.all() and (steps > 40).any() and np.median(steps) < 40)
