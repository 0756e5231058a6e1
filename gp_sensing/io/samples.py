"""Samples to map, from tables and bags."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import compose
from gp_sensing.io import fixes
from gp_sensing.io.bags.reader import is_bag
from gp_sensing.io.bags.samples import read_bag_samples
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.coordinates import Geographic, geographic_columns, units_a_degree
from gp_sensing.io.messages import LARGEST_READING
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.tables.clock import clock
from gp_sensing.io.tables.columns import axis_of, input_columns, matches, read_channels, time_column
from gp_sensing.io.tables.reader import Dialect, Table, read_table, unit_of
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.units import METRES, RADIANS, converted, signed_degrees

MAX_CHANNELS = 2000
POSITION = re.compile(r"(^|[^a-z])([xy]($|[^a-z])|lon|lng|lat|east|north)", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What to take from the files. Whatever is empty is found by itself."""

    inputs: Sequence[str] = ()
    values: Sequence[str] = ()
    timed: bool = False  # whether the last input is time
    coordinates: str = "auto"
    crs: str | None = None
    mount: tuple[float, float] = (0.0, 0.0)  # the sensor's place on the robot
    raw_axes: bool = True  # whether a magnetometer's own axes are channels too
    topics: Topics = field(default_factory=Topics)
    dialect: Dialect = field(default_factory=Dialect)


@dataclass(frozen=True)
class SampleTable:
    """Samples as read from files: their inputs, and the values of each channel."""

    inputs: list[str]  # with a longitude and a latitude first, where there are such
    channels: list[str]
    X: Array  # (n, inputs), as the user has them
    Y: Array  # (n, channels); NaN where there is no reading
    given: list[str]  # the inputs in the user's order
    dated: tuple[str, ...] = ()  # the inputs that were spelled as dates
    scale: float | None = None  # the units a degree, if the first two inputs are degrees
    geographic: Geographic | None = None  # set once the positions are sound
    # (n, channels): -1 where the value is only an upper limit, as in `<4.0`; 1 for `>9`; else 0
    censored: Array | None = None
    times: Array | None = None  # (n,) seconds at which each row was read; NaN where unknown
    sources: Array | None = None  # (n,) the index of each row's file, if there are several
    crs: ReferenceSystem | None = None  # if the user or the file gave one
    formats: tuple[str, ...] = ()  # what kinds of file these were
    unused: tuple[str, ...] = ()  # columns of numbers that are not channels by default
    left_out: Counter[str] = field(default_factory=Counter)  # rows, by the reason

    @property
    def spatial(self) -> int:
        """2 if the first two inputs are a position, and so share a unit; else 0."""
        named = all(axis_of(name) or POSITION.search(name) for name in self.inputs[:2])
        return 2 * (len(self.inputs) > 1 and bool(named or self.scale or self.crs))

    def for_model(self, X: Array) -> Array:
        return self.geographic.metres(X) if self.geographic else X

    def rows(self, kept: Array) -> "SampleTable":
        if kept.dtype == bool and kept.all():
            return self
        by_row = {name: getattr(self, name) for name in ("X", "Y", "censored", "times", "sources")}
        return replace(self, **{k: v[kept] for k, v in by_row.items() if v is not None})

    def counting(self, rows: int, why: str) -> "SampleTable":
        """The same samples, with a note that so many more rows were left out."""
        return replace(self, left_out=self.left_out + Counter({why: int(rows)}))


def read_points(
    path: Path, samples: SampleTable, time: float | None, dialect: Dialect, warn: Warn
) -> Array:
    """The points to predict at, in the samples' inputs. A `time` becomes the last input."""
    table, names = (
        read_table(path, dialect, warn),
        samples.inputs[: -1 if time is not None else None],
    )
    if samples.spatial and not all(map(table.find, names[:2])):
        theirs = input_columns(table, [])
        if bool(geographic_columns(theirs, "auto")) != bool(geographic_columns(names[:2], "auto")):
            raise InputError(
                f"{path} has {' and '.join(theirs)}, but the samples have {' and '.join(names[:2])}"
            )
        swapped = (axis_of(names[0]) or "x")[0] in ("y", "north")
        names = [*theirs[:: -1 if swapped else 1], *names[2:]]
    points = table.numbers(names)
    if not len(points):
        raise InputError(f"{path} has no rows")
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(f"{path}, data row {bad[0] + 1}: every point needs {', '.join(names)}")
    if samples.scale:
        found = [table.find(name) or name for name in names[:2]]
        points[:, :2] = signed_degrees(table, found, points[:, :2], warn)
        points[:, :2] *= samples.scale / units_a_degree(points[:, :2], names)
    return points if time is None else np.column_stack([points, np.full(len(points), time)])


def read_samples(paths: Sequence[Path], selection: Selection, warn: Warn) -> SampleTable:
    """All files as one set, with every row. `usable` then drops those that cannot be mapped."""
    if selection.timed and len(selection.inputs) == 1:
        raise InputError("--inputs: name the position, and then the time")
    parts = [_read(path, selection, warn) for path in paths]
    first = parts[0]
    for path, part in zip(paths, parts, strict=True):
        units = ([METRES.get(unit_of(name)) for name in each.inputs] for each in (part, first))
        if next(units) != next(units) or bool(part.scale) != bool(first.scale):
            raise InputError(f"{path} has inputs {part.inputs}, but {paths[0]} has {first.inputs}")
    if len(systems := {str(part.crs) for part in parts if part.crs}) > 1:
        raise InputError(f"the files are in {' and '.join(sorted(systems))}; convert them to one")
    sources = np.repeat(range(len(parts)), [len(p.X) for p in parts]) if len(parts) > 1 else None
    return replace(_pooled(parts), sources=sources)


def _pooled(parts: list[SampleTable]) -> SampleTable:
    """The parts' rows one after another, with the inputs of the first and the channels of all."""
    first, X = parts[0], []
    for part in parts:
        same = set(first.inputs) == set(part.inputs)
        X.append(part.X[:, [part.inputs.index(n) for n in first.inputs]] if same else part.X)
        X[-1][:, :2] *= (first.scale or 1) / (part.scale or 1)
    spellings: dict[str, str] = {}  # so that `Depth` in one file is `depth` in another
    names = [[spellings.setdefault(n.casefold(), n) for n in part.channels] for part in parts]
    names = [n if len(set(n)) == len(n) else p.channels for n, p in zip(names, parts, strict=True)]
    places = {name: k for k, name in enumerate(dict.fromkeys(chain(*names)))}
    if len(places) > MAX_CHANNELS:
        raise InputError(f"{len(places):,} channels; the limit is {MAX_CHANNELS:,}. See --values")
    ends = np.cumsum([len(part.X) for part in parts])
    Y = np.full((ends[-1], len(places)), np.nan)
    censored = np.zeros(Y.shape, np.int8) if any(p.censored is not None for p in parts) else None
    times = np.full(len(Y), np.nan) if any(p.times is not None for p in parts) else None
    for part, own, end in zip(parts, names, ends, strict=True):
        rows, columns = slice(end - len(part.X), end), [places[name] for name in own]
        Y[rows, columns] = np.where(np.abs(part.Y) < LARGEST_READING, part.Y, np.nan)
        if censored is not None and part.censored is not None:
            censored[rows, columns] = part.censored
        if times is not None and part.times is not None:
            times[rows] = part.times
    return replace(
        first,
        channels=list(places),
        X=np.vstack(X),
        Y=Y,
        censored=censored,
        times=times,
        crs=next((part.crs for part in parts if part.crs), None),
        formats=tuple(dict.fromkeys(chain(*(part.formats for part in parts)))),
        unused=tuple(dict.fromkeys(chain(*(part.unused for part in parts)))),
        left_out=sum((part.left_out for part in parts), Counter()),
    )


def located(samples: SampleTable, warn: Warn, *, clean: bool = True) -> tuple[SampleTable, Array]:
    """The samples with their projection, and which of their rows have a sound position."""
    X, scale, sound = samples.X, samples.scale, np.all(np.abs(samples.X) < LARGEST_READING, axis=1)
    left_out = samples.left_out.copy()

    def drop(wrong: Array, why: str) -> None:
        if wrong.any():
            warn(f"left out {wrong.sum()} of {len(X)} rows {why}")
            sound[np.flatnonzero(sound)[wrong]] = False
            left_out[why] += int(wrong.sum())

    if scale:
        drop(np.any(np.abs(X[sound, :2]) > np.array([360, 90]) * scale, axis=1), "off the globe")
    if clean and samples.spatial and sound.any():
        drop(fixes.at_null_island(X[sound, :2], degrees=bool(scale)), "with a false fix at (0, 0)")
        xy = Geographic.of(X[sound], scale).unwrapped(X[sound]) if scale else X[sound]
        drop(fixes.stray(xy[:, :2]), "whose position is far from all the rest")
    if samples.crs and samples.crs.projected and sound.any():
        samples.crs.check(samples.inputs, X[sound, :2])
    geographic = Geographic.of(X[sound], scale) if scale and sound.any() else None
    return replace(samples, geographic=geographic, left_out=left_out), sound


def usable(samples: SampleTable, warn: Warn, *, clean: bool) -> SampleTable:
    """The samples that have a position and a value. `clean` drops false fixes and merges stays."""
    whole = np.all(np.abs(samples.X) < LARGEST_READING, axis=1) & np.isfinite(samples.Y).any(axis=1)
    if not whole.all() and whole.any():
        warn(f"dropped {np.sum(~whole)} of {len(whole)} rows with no position or no value")
    samples = samples.rows(whole).counting(np.sum(~whole), "with no position or no value")
    samples, sound = located(samples, warn, clean=clean)
    if not sound.any():
        raise InputError("no row has both a position and a value")
    samples = samples.rows(sound)
    if clean and samples.spatial == len(samples.inputs):
        samples = _with_stays_merged(samples, warn)
    names, filled = np.array(samples.channels), np.isfinite(samples.Y).any(axis=0)
    if filled.all():
        return samples
    warn(f"left out channels with no values: {', '.join(names[~filled]):.300}")
    censored = None if samples.censored is None else samples.censored[:, filled]
    return replace(
        samples, channels=names[filled].tolist(), Y=samples.Y[:, filled], censored=censored
    )


def _with_stays_merged(samples: SampleTable, warn: Warn) -> SampleTable:
    censored, count = samples.censored, len(samples.channels)
    values = samples.Y
    if censored is not None:  # a median is a limit if most of its readings are
        values = np.hstack([values, np.where(np.isfinite(values), censored, np.nan)])
    kept, values, merged = fixes.merge_stays(samples.for_model(samples.X), values)
    if not merged:
        return samples
    warn(f"merged {merged} of {len(values)} rows, from long stays at one spot, into their medians")
    if censored is not None:
        censored = np.nan_to_num(values[:, count:]).astype(np.int8)
    samples = replace(samples, Y=values[:, :count], censored=censored).rows(kept)
    return samples.counting(merged, "merged, from long stays at one spot")


def _read(path: Path, selection: Selection, warn: Warn) -> SampleTable:
    crs = ReferenceSystem.named(selection.crs) if selection.crs else None
    if crs:
        system = "planar" if crs.projected else "degrees"
        if selection.coordinates not in ("auto", system):
            raise InputError(f"{crs} does not suit --coordinates {selection.coordinates}")
        selection = replace(selection, coordinates=system)
    if is_bag(path):
        samples = _from_bag(path, selection, warn)
    else:
        samples = _from_table(read_table(path, selection.dialect, warn), selection, warn)
    names, X = samples.inputs, samples.X
    degrees = geographic_columns(names, selection.coordinates)
    if crs and len(names) < 2:
        raise InputError("--crs needs two inputs: the easting, and then the northing")
    north_first = crs and (axis_of(names[0]) or "x")[0] in ("y", "north", "lat")
    if not (columns := degrees or (crs and ([1, 0] if north_first else [0, 1]))):
        return samples
    order = [*columns, *(k for k in range(len(names)) if k not in columns)]
    inputs, X = [names[k] for k in order], X[:, order]
    scale = units_a_degree(X[:, :2], inputs) if degrees else None
    return replace(samples, inputs=inputs, X=X, scale=scale, crs=crs)


def _from_bag(path: Path, selection: Selection, warn: Warn) -> SampleTable:
    names, X, frame = read_bag_samples(
        path,
        selection.inputs,
        selection.timed,
        selection.values,
        selection.topics,
        selection.mount,
        warn,
    )
    Y, times = frame.to_numpy(), frame.index.to_numpy(dtype=float)
    return SampleTable(names, list(frame.columns), X, Y, names, times=times, formats=("a bag",))


def _from_table(table: Table, selection: Selection, warn: Warn) -> SampleTable:
    names, X = _inputs(table, selection)
    channels, Y = read_channels(table, selection.values, exclude=names, keep_raw=selection.raw_axes)
    dated = tuple(name for name in names if table.has_dates(name))
    if columns := geographic_columns(names, selection.coordinates):
        X[:, columns] = signed_degrees(table, [names[k] for k in columns], X[:, columns], warn)
    censored = None
    if table.censored.keys() & set(channels):
        exact = np.zeros(len(Y), np.int8)
        censored = np.column_stack([table.censored.get(name, exact) for name in channels])
    return SampleTable(names, channels, X, Y, names, dated, censored=censored, times=clock(table))


def _inputs(table: Table, selection: Selection) -> tuple[list[str], Array]:
    names = input_columns(table, selection.inputs)
    if selection.timed and (not selection.inputs or (len(names) == 2 and all(map(axis_of, names)))):
        names.append(time_column(table, "name the time last in --inputs"))
    X = table.numbers(names)
    if any(selection.mount):
        yaw = matches(table.columns, ["ref_yaw"]) or matches(table.columns, ["yaw"])
        if not yaw or len(names) < 2 or geographic_columns(names, selection.coordinates):
            raise InputError(
                f"--sensor-offset needs x, y and a yaw or ref_yaw column in {table.path}"
            )
        poses = np.column_stack([X[:, :2], converted(table, yaw[0], RADIANS)])
        X[:, :2] = compose(poses, np.array([*selection.mount, 0]))[:, :2]
    return names, X
