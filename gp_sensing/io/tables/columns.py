"""What a table's columns are, by their names: positions, times and channels."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from itertools import product

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.reader import Table, plain_name, unit_of

# Each pattern is for a `plain_name`. Its groups are what stands before and after the axis.
AXES = {
    "lon": r"(.*_|gps)?(?:lon|lng|long|longitude)(_.*|e7|\d)?",
    "lat": r"(.*_|gps)?(?:lat|latitude)(_.*|e7|\d)?",
    "east": r"(.*_)?(?:east|easting|(?<=utm_)e)(_m|_utm)?",
    "north": r"(.*_)?(?:north|northing|(?<=utm_)n)(_m|_utm)?",
    "x": r"(.*_|pos|utm)?x(_m|_mm|_cm|_km|_ft|_pos|_position|_coord|_coordinate|_utm)?",
    "y": r"(.*_|pos|utm)?y(_m|_mm|_cm|_km|_ft|_pos|_position|_coord|_coordinate|_utm)?",
}
PAIRS = ("lon", "lat"), ("east", "north"), ("x", "y")
FIRST_CHOICES = ("x", "y"), ("ref_x", "ref_y")
VECTORS = re.compile(
    r"(^|_)(b|mag|magnetic|acc|accel|acceleration|gyro?|vel|velocity|v|speed|wind|current|linear|angular"
    r"|orientation|quat|q|force|var|std|cov|err|error|odom)_"
)
TIME = re.compile(
    r"(((gps|ros|unix|epoch|sys|system|log|local|utc|elapsed)_?)?(t|time|secs|seconds|utc)"
    r"|(.*_)?(timestamp|stamp|datetime|date|date_time))(_(s|sec|ms|us|ns|utc|iso|local))?"
)
PLACES = re.compile(r"(^|_)(pos|position|pose|utm|map|world|gps|local|coord|location|true|ref)")
NOT_CHANNELS = re.compile(r"yaw|robot|row|(odom|ref)_(x|y|yaw)(_(m|mm|cm|deg|rad))?|unnamed_\d+")
MAGNETIC_AXES = ("bx", "by", "bz")
TURNING_FREE = ("b_horizontal", "b_vertical")


def matches(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The names that fit any pattern, in any letter case; or else as `plain_name` has them."""
    names, found = list(names), set[str]()
    for pattern in patterns:
        wanted = pattern.lower()
        fitting = [n for n in names if n.lower() == wanted or fnmatchcase(n.lower(), wanted)]
        found.update(fitting or (n for n in names if plain_name(n) == plain_name(pattern) != ""))
    return [name for name in names if name in found]


def _given(name: str) -> str:
    """The name, less the number that tells two columns of one name apart."""
    return re.sub(r" #\d+$", "", name)


def axis_of(name: str) -> tuple[str, str] | None:
    """The axis that a column of that name would be, and the rest of the name."""
    for axis, pattern in AXES.items():
        found = re.fullmatch(pattern, plain_name(name))
        if not found:
            continue
        before, after = found[1] or "", re.sub(r"^_(deg_?)?[nesw]$", "", found[2] or "")
        if axis in ("lon", "lat") or not VECTORS.search(f"_{before}"):
            return axis, f"{before}/{after}"
    return None


def position_pairs(names: Iterable[str]) -> list[list[str]]:
    """The pairs of columns that could be a position, with longitude, easting or x first."""
    axes = {name: axis for name in names if (axis := axis_of(_given(name)))}
    return [
        [one, other]
        for first, second in PAIRS
        for one, (axis, rest) in axes.items()
        for other in axes
        if axis == first and axes[other] == (second, rest)
    ]


def input_columns(table: Table, patterns: Sequence[str]) -> list[str]:
    if patterns:
        return channel_columns(table, patterns, exclude=())
    pairs = position_pairs(table.columns)
    for spelling, choice in product((str.lower, plain_name), FIRST_CHOICES):
        if first := [p for p in pairs if tuple(spelling(_given(name)) for name in p) == choice]:
            pairs = first
            break
    pairs = [p for p in pairs if _is_place(p[0]) or PLACES.search(plain_name(p[0]))] or pairs
    if len(pairs) == 1:
        return pairs[0]
    if pairs:
        flags = " or ".join(f"--inputs '{x},{y}'" for x, y in pairs[:6])
        raise InputError(f"{table.path} has several positions; choose one with {flags}")
    have = ", ".join(table.columns[:20])
    raise InputError(f"{table.path} has no x and y; name its positions with --inputs, from {have}")


def time_columns(table: Table) -> list[str]:
    """The columns that are named like a time, or else those that hold dates or times of day."""
    found = [name for name in table.columns if _is_time(name, table.columns)]
    return found or [name for name in table.columns if table.has_times(name)]


def time_column(table: Table, remedy: str) -> str:
    """The name of the one time column. `remedy` ends the error if there is not exactly one."""
    found = time_columns(table)
    found = [name for name in found if name.lower() == "t"] or found
    found = [name for name in found if plain_name(name) != "date"] or found  # it joins the time
    if len(found) != 1:
        problem = f"several times, {', '.join(found)}" if found else "no column 't', or other time"
        raise InputError(f"{table.path} has {problem}; {remedy}")
    return found[0]


def _is_time(name: str, beside: Collection[str]) -> bool:
    """Whether the name is a time's. A capital T is a temperature if its unit says so, or if another
    column is the time."""
    if plain_name(name) == "t" and name.startswith("T"):
        others = (other for other in beside if other != name and TIME.fullmatch(plain_name(other)))
        return unit_of(name) in ("", "s", "sec", "ms", "us", "ns") and not any(others)
    return bool(TIME.fullmatch(plain_name(name)))


def is_channel(name: str, beside: Collection[str]) -> bool:
    """Whether a column of this name may be a channel, given the names of all the columns."""
    return not (_is_time(name, beside) or NOT_CHANNELS.fullmatch(plain_name(name)))


def channel_columns(table: Table, patterns: Sequence[str], exclude: Collection[str]) -> list[str]:
    """The columns that fit the patterns. With none, all numeric ones but times and positions."""
    names = [name for name in table.columns if name not in exclude]
    if not patterns:
        places = {
            name for pair in position_pairs(table.columns) for name in pair if _is_place(name)
        }
        found = [
            n
            for n in names
            if is_channel(n, table.columns) and n not in places and table.has_numbers(n)
        ]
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


def _is_place(name: str) -> bool:
    """Whether the column is surely a coordinate: lat and lon are, but flux_x only might be."""
    return (axis_of(name) or "x")[0] in ("lon", "lat") or bool(
        re.search("(?i)easting|northing", name)
    )


def read_channels(
    table: Table, patterns: Sequence[str], exclude: Collection[str], *, keep_raw: bool
) -> tuple[list[str], Array]:
    """The channels' names and values. Unless `keep_raw`, a magnetometer's axes are left out."""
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
