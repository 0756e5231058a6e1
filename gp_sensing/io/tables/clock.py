"""The time of each row in seconds, for work that can also do without it."""

import re

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.columns import time_columns
from gp_sensing.io.tables.reader import Table, plain_name, unit_of
from gp_sensing.io.tables.times import DAY, past_midnight
from gp_sensing.io.tables.units import SECONDS

UNITS = SECONDS | dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
UNITS |= {"millis": 1e-3, "milliseconds": 1e-3, "usec": 1e-6, "micros": 1e-6, "min": 60.0}
UNITS |= dict.fromkeys(("h", "hr", "hours"), 3600.0) | dict.fromkeys(("d", "days"), float(DAY))
EPOCH = 3e8, 5e9  # seconds since 1970 that a survey's date may be
SLOWEST = 30.0  # with longer steps than this, a clock with no unit may not count seconds


def clock(table: Table) -> Array | None:
    """Seconds from the finest time column whose unit is sure; None if there is no such column."""
    found = [t for name in time_columns(table) if (t := _seconds(table, name)) is not None]
    return max(found, key=lambda t: len(np.unique(t[:2000])), default=None)


def _seconds(table: Table, name: str) -> Array | None:
    try:
        values = table.unchecked_numbers(name)
    except InputError:
        return None
    known = values[np.isfinite(values)]
    if 2 * len(known) < len(values) or not len(known) or not np.ptp(known):
        return None
    if table.has_times(name):
        return values
    size, word = np.median(known), re.sub("^time|^timestamp", "", plain_name(name))
    for factor in 1.0, 1e-3, 1e-6, 1e-9:
        stated = UNITS.get(unit_of(name)) or UNITS.get(word)
        if stated == factor or (not stated and EPOCH[0] < size * factor < EPOCH[1]):
            return values * factor
    if stated:
        return values * stated
    steps = np.diff(known)
    if _is_hhmmss(known, steps):
        return past_midnight(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100)
    if "date" in word or not (steps > 0).any():
        return None
    # Steps under a millisecond are of days, as spreadsheets count them.
    return values if 1e-3 <= np.median(steps[steps > 0]) <= SLOWEST else None


def _is_hhmmss(known: Array, steps: Array) -> bool:
    """Whether the numbers are times of day with no colons, which skip from 59 to 100."""
    valid = (known >= 0) & (known < 240_000) & (known % 100 < 60) & (known // 100 % 100 < 60)
    return bool(valid.all() and (steps > 40).any() and np.median(steps) < 40)
