"""Samples to map, from tables, instruments' files and bags: pooled, placed and cleaned."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io import fixes
from gp_sensing.io.bags.reader import is_bag
from gp_sensing.io.bags.samples import read_bag_samples
from gp_sensing.io.coordinates import AUTOPILOT, Geographic, geographic_columns, units_a_degree
from gp_sensing.io.instruments.reader import read_tables
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.messages import LARGEST_READING
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.sample_table import SampleTable, Selection
from gp_sensing.io.table_samples import samples_of, with_position_first
from gp_sensing.io.tables.columns import axis_of, input_columns
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.table import Dialect, unit_of
from gp_sensing.io.tables.values.clock import moments
from gp_sensing.io.tables.values.units import METRES, read_degrees

MAX_CHANNELS = 2000


def read_points(
    path: Path, samples: SampleTable, time: float | None, dialect: Dialect, warn: Warn
) -> Array:
    """The points to predict at, in the samples' inputs. A `time` becomes the last input.

    Where the samples' clock is an input, points that state no time are at the last sample's.
    """
    # --columns is about the samples, whose file has other columns.
    table, *others = read_tables(
        Source(path, replace(dialect, columns=()), samples.inputs, (), warn)
    )
    if others:
        raise InputError(f"{path} has several tables, but the points must be one")
    when: Array | float | None = time
    if samples.clocked and time is None and (when := moments(table)) is None:
        when = samples.X[:, -1].max()
    names = samples.inputs[: -1 if when is not None else None]
    if samples.spatial and not all(map(table.find, names[:2])):
        theirs = input_columns(table, [], projected=not samples.scale)
        in_degrees = bool(geographic_columns(theirs, "auto"))
        if in_degrees != bool(geographic_columns(names[:2], "auto")) and not (
            in_degrees and samples.scale
        ):
            raise InputError(
                f"{path} has {' and '.join(theirs)}, but the samples have {' and '.join(names[:2])}"
            )
        swapped = (axis_of(names[0]) or "x")[0] in ("y", "north")
        names = [*theirs[:: -1 if swapped else 1], *names[2:]]
    points = table.numbers(names)
    if when is not None:
        points = np.column_stack([points, np.broadcast_to(when, len(points))])
    if not len(points):
        raise InputError(f"{path} has no rows")
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        needed = ", ".join(names + ["a time"] * isinstance(when, np.ndarray))
        raise InputError(f"{path}, data row {bad[0] + 1}: every point needs {needed}")
    if samples.scale:
        found = [table.find(name) or name for name in names[:2]]
        points[:, :2] = read_degrees(table, found, warn)
        points[:, :2] *= samples.scale / units_a_degree(points[:, :2], names)
    return points


def read_samples(paths: Sequence[Path], selection: Selection, warn: Warn) -> SampleTable:
    """All files as one set, with every row. `usable` then drops those that cannot be mapped."""
    if selection.timed and len(selection.inputs) == 1:
        raise InputError("--inputs: name the position, and then the time")
    read = [(k, part) for k, path in enumerate(paths) for part in _read(path, selection, warn)]
    files, parts = [k for k, _ in read], [part for _, part in read]
    first = parts[0]
    for path, part in ((paths[k], part) for k, part in read):
        units = ([METRES.get(unit_of(name)) for name in each.inputs] for each in (part, first))
        if next(units) != next(units) or bool(part.scale) != bool(first.scale):
            raise InputError(f"{path} has inputs {part.inputs}, but {paths[0]} has {first.inputs}")
    if len(systems := {str(part.crs) for part in parts if part.crs}) > 1:
        raise InputError(f"the files are in {' and '.join(sorted(systems))}; convert them to one")
    sources = np.repeat(files, [len(p.X) for p in parts]) if len(paths) > 1 else None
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
        heights={
            name: np.concatenate([part.heights[name] for part in parts])
            for name in first.heights
            if all(name in part.heights for part in parts)
        },
        dates=tuple(chain(*(part.dates for part in parts))),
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
    if scale == AUTOPILOT and geographic and np.all(np.abs(X[sound, :2]) <= [180e6, 90e6]):
        warn(
            f"{' and '.join(samples.inputs[:2])} are taken for {geographic.describe()}. If they "
            "are x 1e6, name them lon_e6 and lat_e6 with --columns; if lengths, give their --crs"
        )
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


def _read(path: Path, selection: Selection, warn: Warn) -> list[SampleTable]:
    """The samples of a bag, or of each table in a file."""
    crs = ReferenceSystem.named(selection.crs) if selection.crs else None
    if crs and selection.coordinates not in ("auto", crs.coordinates):
        raise InputError(f"{crs} does not suit --coordinates {selection.coordinates}")
    if is_bag(path) and (path.suffix != ".zstd" or is_bag(path.with_suffix(""))):
        return [with_position_first(_from_bag(path, selection, warn), selection.coordinates, crs)]
    source = Source(path, selection.dialect, selection.inputs, selection.values, warn)
    return samples_of(read_tables(source), selection, crs, warn)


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
