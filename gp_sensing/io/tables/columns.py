"""What a table's columns are, by their names: positions, times and channels."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import product

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.table import GarbledError, Table, plain_name, unit_of

# Each pattern is for a `plain_name`. Its groups are what stands before and after the axis.
AXES = {
    "lon": r"(.*_|gps|.+(?=longitude))?(?:lon|lng|long|longt?itude?)(_.*|e[67]|dd|deg|\d)?",
    "lat": r"(.*_|gps|.+(?=latitude))?(?:lat|latt?itude?)(_.*|e[67]|dd|deg|\d)?",
    "east": r"(.*_)?(?:east|easting|(?<=utm_)e|e(?=_utm))(_m|_ft|_utm\w*)?",
    "north": r"(.*_)?(?:north|northing|(?<=utm_)n|n(?=_utm))(_m|_ft|_utm\w*)?",
    "x": r"(.*_|pos|utm)?x(_m|_mm|_cm|_km|_ft|_pos|_position|_coord|_coordinate|_utm)?",
    "y": r"(.*_|pos|utm)?y(_m|_mm|_cm|_km|_ft|_pos|_position|_coord|_coordinate|_utm)?",
}
HEMISPHERE = r"(_deg(rees)?)?_?(?<=[_gs])(n_?s|e_?w|[nesw]|north|east|south|west)$"
PAIRS = ("lon", "lat"), ("east", "north"), ("x", "y")
FIRST_CHOICES = ("x", "y"), ("ref_x", "ref_y")
VECTORS = re.compile(
    r"(^|_)(b|mag|magnetic|acc|accel|acceleration|gyro?|vel|velocity|v|speed|wind|current|linear|angular"
    r"|orientation|quat|q|force|var|std|cov|err|error|odom|tilt|angle)_"
)
TIME = re.compile(
    r"(((gps|ros|unix|epoch|sys|system|log|local|utc|elapsed)_?)?(t|time|secs|seconds|utc)"
    r"|(.*_)?(timestamp|stamp|datetime|date|date_time))(_(s|sec|ms|us|ns|utc|iso|local))?"
)
PLACES = re.compile(r"(^|_)(pos|position|pose|utm|map|world|gps|local|coord|location|true|ref)")
# Whatever begins with odom_ or ref_ and names a part of a pose or its motion is no field.
POSE_PARTS = r"[xyz]|yaw|pitch|roll|heading|theta|q_?[wxyz]|[vwa]_?[xyz]?|speed|omega|lat|lon|alt"
NOT_CHANNELS = re.compile(rf"yaw|robot|row|(odom|ref)_({POSE_PARTS})(_.*)?|unnamed_\d+")
# Columns of numbers that keep the records in order, or tell how good a fix was.
BOOKKEEPING = re.compile(
    r"(object|record|sample|point|pt|row|feature|track|station|site|device|session)?_?id"
    r"|fid|fiducial|oid|index|record|flight|line|point|time_offset|(line|record|sample|point|ping)_?(no|nr|num|number)"
    r"|(gps_)?([hvp]?dop|n?sats?|num_sats|sat+el+ites|fix|fix_(type|quality))"
    r"|year|month|day|doy|day_of_year|julian_?day|hour|minute|second"
)
# What follows an axis in the name of its error, and the units that a position may have.
ERRORS = re.compile(r"(^|_)(err|error|std|sd|sigma|var|acc|accuracy|dir|ref|hemi\w*)(_|$)")
OTHER_UNITS = re.compile(r"[nµμum]?t|m?g|m?gauss|m?v|m?/s.*|.*/s.?|n")
MAGNETIC_AXES = ("bx", "by", "bz")
LOOSELY, CLOSELY = 0.7, 0.999  # how well two pairs of columns may agree
FAR_ORIGIN = 1e5  # no robot's own frame has its origin that far away
FEWEST_COUNTED = 20  # rows, from which a column that rises evenly is a counter or a clock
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
        before, after = found[1] or "", re.sub(HEMISPHERE, "", found[2] or "")
        measured = name.rstrip().endswith((")", "]")) and OTHER_UNITS.fullmatch(unit_of(name))
        if axis in ("lon", "lat") or not (
            VECTORS.search(f"_{before}") or (measured and axis in "xy")
        ):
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


def input_columns(table: Table, patterns: Sequence[str], *, projected: bool = False) -> list[str]:
    """The columns that fit the patterns. With none, the position: in lengths, if `projected`."""
    if patterns:
        return channel_columns(table, patterns, exclude=())
    if table.position:
        return list(table.position)
    pairs = position_pairs(table.columns)
    if len(pairs) > 1:
        pairs = [
            p for p in pairs if not ERRORS.search(plain_name(p[0])[3:]) and table.has_numbers(p[0])
        ] or pairs
    degrees = [p for p in pairs if (axis_of(_given(p[0])) or "x")[0] == "lon"]
    if projected:
        pairs, degrees = [p for p in pairs if p not in degrees] or pairs, []
    for spelling, choice in product((str.lower, plain_name), FIRST_CHOICES):
        if first := [p for p in pairs if tuple(spelling(_given(name)) for name in p) == choice]:
            # Beside a latitude and a longitude, X and Y may be the axes of a sensor.
            rivals = [p for p in degrees if _agreement(table, p, first[0]) < LOOSELY]
            pairs = first + rivals if len(rivals) == len(degrees) else first
            # An easting and a northing that are called X and Y say nothing of their projection.
            if _is_projected(table, first[0]):
                same = [p for p in degrees if _agreement(table, p, first[0]) > CLOSELY]
                pairs = same[:1] or pairs
            break
    else:
        pairs = [p for p in pairs if _is_place(p[0]) or PLACES.search(plain_name(p[0]))] or pairs
    if len(pairs) == 1:
        return pairs[0]
    # One position may be given both in degrees and projected.
    if degrees == pairs[:1] != [] and all(
        _agreement(table, pairs[0], p) > CLOSELY for p in pairs[1:]
    ):
        return pairs[0]
    if pairs:
        flags = " or ".join(f"--inputs '{x},{y}'" for x, y in pairs[:6])
        raise InputError(f"{table.path} has several positions; choose one with {flags}")
    have = ", ".join(table.columns[:20])
    raise InputError(
        f"{table.path} has no x and y; name its positions with --inputs, from {have}; or name all "
        "its columns with --columns"
    )


def _is_projected(table: Table, pair: list[str]) -> bool:
    with suppress(InputError):
        sizes = [np.abs(table.sample(100).unchecked_numbers(name)) for name in pair]
        return bool(np.mean(np.maximum(*sizes) > FAR_ORIGIN) > 0.5)
    return False


def _agreement(table: Table, one: list[str], other: list[str]) -> float:
    """The share of one position's variance that the other explains; NaN if that cannot be told."""
    some = table.sample(5000)
    try:
        both = np.column_stack([some.unchecked_numbers(name) for name in (*one, *other)])
    except InputError:
        return np.nan
    both = both[np.isfinite(both).all(axis=1) & both[:, :2].any(axis=1) & both[:, 2:].any(axis=1)]
    if len(both) < 5:
        return np.nan
    both -= np.median(both, axis=0)
    reach = np.column_stack([np.hypot(*both[:, :2].T), np.hypot(*both[:, 2:].T)])
    both = both[(reach <= 3 * np.quantile(reach, 0.9, axis=0)).all(axis=1)]  # less wild fixes
    ours, theirs = np.split(both - both.mean(axis=0), 2, axis=1)
    if not ours.any():
        return np.nan
    errors = ours - theirs @ np.linalg.lstsq(theirs, ours, rcond=None)[0]
    return float(1 - np.sum(errors**2) / np.sum(ours**2))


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


def default_readings(table: Table) -> list[str]:
    """The columns that are channels unless the user says: the numbers, less the bookkeeping."""
    found = numeric_columns(table, table.columns)
    return [name for name in found if not BOOKKEEPING.fullmatch(plain_name(name))]


def numeric_columns(table: Table, names: Iterable[str]) -> list[str]:
    """Those of the columns that hold numbers, and are not a time or surely a coordinate."""
    columns = table.columns
    places = {name for pair in position_pairs(columns) for name in pair if _is_place(name)}
    return [n for n in names if is_channel(n, columns) and n not in places and table.has_numbers(n)]


def channel_columns(table: Table, patterns: Sequence[str], exclude: Collection[str]) -> list[str]:
    """The columns that fit the patterns. With none, all numeric ones but times and positions."""
    names = [name for name in table.columns if name not in exclude]
    if not patterns:
        found = [name for name in table.readings if name in names]
        found = found or _measured(
            table, [n for n in default_readings(table) if n in names], exclude
        )
        found = found or numeric_columns(table, names)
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


def _measured(table: Table, names: list[str], inputs: Collection[str]) -> list[str]:
    """Those columns, less any that only count the rows or repeat the position, if some are left."""
    pairs = position_pairs(table.columns)
    used = next((pair for pair in pairs if set(pair) <= set(inputs)), None)
    again = [p for p in pairs if used and p[0] in names and _agreement(table, used, p) > CLOSELY]
    kept = [name for name in names if not any(name in pair for pair in again)]
    return [name for name in kept if not _counts(table, name)] or kept or names


def _counts(table: Table, name: str) -> bool:
    """Whether the column rises in every row, and mostly by one step, as a clock does."""
    with suppress(InputError):
        if len(steps := np.diff(table.sample(2000).unchecked_numbers(name))) >= FEWEST_COUNTED:
            even = np.abs(steps - np.median(steps)) <= 0.5 * np.median(steps)
            exact = np.unique(steps.round(6), return_counts=True)[1].max() > len(steps) / 3
            return bool(np.all(steps > 0) and even.mean() > 0.9 and exact)
    return False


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
    read, garbled = {}, list[InputError]()
    for column in columns:
        try:
            read[column] = table.numbers([column])
        except InputError as error:
            if patterns or not isinstance(error, GarbledError):
                hint = ". To leave that column out, name the others with --values"
                raise InputError(f"{error}{hint * (len(columns) > 1)}") from None
            garbled.append(error)
    if not read:
        raise garbled[0]
    for each in garbled:  # nobody asked for it, so the other columns are still mapped
        table.warn(f"{each}, so that column is left out")
    names, values = _turning_free(list(read), np.hstack([*read.values()]), keep_raw=keep_raw)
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
