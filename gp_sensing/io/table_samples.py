"""From a file's tables to samples: which columns are the inputs, and in what system."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import compose
from gp_sensing.io.coordinates import geographic_columns, units_a_degree
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.sample_table import SampleTable, Selection
from gp_sensing.io.tables.columns import (
    axis_of,
    input_columns,
    matches,
    numeric_columns,
    position_pairs,
    read_channels,
    time_column,
)
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.table import Table, unit_of
from gp_sensing.io.tables.values.clock import clock, fixed_date
from gp_sensing.io.tables.values.units import METRES, RADIANS, converted, like_degrees, read_degrees
from gp_sensing.io.tables.vertical_names import Vertical


def samples_of(
    tables: list[Table], selection: Selection, crs: ReferenceSystem | None, warn: Warn
) -> list[SampleTable]:
    """The samples of each table. Of several, each need have only some of the channels."""
    if len(tables) == 1:
        return [_samples(tables[0], _in_its_names(tables[0], selection, warn), crs, warn)]
    path, names = tables[0].path, [name for table in tables for name in table.columns]
    if missing := [pattern for pattern in selection.values if not matches(names, [pattern])]:
        have = ", ".join(dict.fromkeys(names))
        raise InputError(f"{path} has no column like {missing[0]!r}; it has {have:.600}")
    parts = []
    for number, table in enumerate(tables, 1):
        values = [pattern for pattern in selection.values if matches(table.columns, [pattern])]
        if selection.values and not values:
            continue
        placed = selection.inputs or table.position or position_pairs(table.columns)
        if not placed or not numeric_columns(table, table.columns):
            warn(
                f"{path}: left out table {number} of {len(tables)}, with no position or no readings"
            )
            continue
        table.format += f" of {len(tables)} parts, each with its own header"
        parts.append(_samples(table, replace(selection, values=values), crs, warn))
    return parts or [_samples(tables[0], selection, crs, warn)]


def _in_its_names(table: Table, selection: Selection, warn: Warn) -> Selection:
    """The selection, less the names that --header-row took from what is really a row of data."""

    def real(names: list[str]) -> list[str]:
        return [n for n in names if n in table.columns or not re.fullmatch(r"[-\d.]+( #\d+)?", n)]

    inputs, values = real(list(selection.inputs)), real(list(selection.values))
    same = len(inputs) + len(values) == len(selection.inputs) + len(selection.values)
    if same or not selection.dialect.header_row or table.format == "a table":
        return selection
    warn(f"{table.path} has no header, so --header-row and the numbers given as names are ignored")
    return replace(selection, inputs=inputs, values=values)


def _samples(
    table: Table, selection: Selection, crs: ReferenceSystem | None, warn: Warn
) -> SampleTable:
    names = input_columns(table, selection.inputs, projected=bool(crs and crs.projected))
    if selection.timed and (not selection.inputs or (len(names) == 2 and all(map(axis_of, names)))):
        names.append(time_column(table, "name the time last in --inputs"))
    if not crs and selection.coordinates == "auto":
        crs = _stated_system(table, names)
    degrees = _degrees(names, selection.coordinates, crs)
    X = _inputs(table, names, degrees, warn)
    if any(selection.mount):
        yaw = matches(table.columns, ["ref_yaw"]) or matches(table.columns, ["yaw"])
        if not yaw or len(names) < 2 or degrees:
            raise InputError(
                f"--sensor-offset needs x, y and a yaw or ref_yaw column in {table.path}"
            )
        poses = np.column_stack([X[:, :2], converted(table, yaw[0], RADIANS)])
        X[:, :2] = compose(poses, np.array([*selection.mount, 0]))[:, :2]
    if not degrees and not crs and selection.coordinates == "auto":
        _doubt_the_plane(table, names, X, warn)
    channels, Y = read_channels(table, selection.values, exclude=names, keep_raw=selection.raw_axes)
    censored = None
    if table.censored.keys() & set(channels):
        exact = np.zeros(len(Y), np.int8)
        censored = np.column_stack([table.censored.get(name, exact) for name in channels])
    taken = {*names, *channels}
    others = [name for name in table.columns if name not in taken]
    samples = SampleTable(
        names,
        channels,
        X,
        Y,
        names,
        dated=tuple(name for name in names if table.has_dates(name)),
        censored=censored,
        times=clock(table),
        dates=fixed_date(table),
        formats=(table.format,),
        unused=() if selection.values else tuple(numeric_columns(table, others)),
        left_out=table.left_out,
        heights=_heights(table, selection) if selection.heights else {},
    )
    return with_position_first(samples, selection.coordinates, crs)


def _heights(table: Table, selection: Selection) -> dict[str, Array]:
    """The columns that are named like a depth or a height, unless they are asked for as values."""
    found, asked = {}, matches(table.columns, selection.values)
    for name in filter(Vertical.named, table.columns):
        if name not in asked and table.has_numbers(name):
            with suppress(InputError):
                found[name] = table.unchecked_numbers(name)
    return found


def _stated_system(table: Table, names: list[str]) -> ReferenceSystem | None:
    """The file's own CRS, if it is a known one and is about these inputs."""
    if table.crs and len(names) > 1 and all(map(axis_of, names[:2])):
        with suppress(InputError):
            crs = ReferenceSystem.named(table.crs)
            if (
                not geographic_columns(names, "auto")
                or not crs.projected
                or names[:2] == table.position
            ):
                return crs
    return None


def _inputs(table: Table, names: list[str], degrees: list[int] | None, warn: Warn) -> Array:
    if not degrees:
        return table.numbers(names)
    X = np.empty((len(table), len(names)))
    X[:, degrees] = read_degrees(table, [names[k] for k in degrees], warn)
    if others := [k for k in range(len(names)) if k not in degrees]:
        X[:, others] = table.numbers([names[k] for k in others])
    return X


def _doubt_the_plane(table: Table, names: list[str], X: Array, warn: Warn) -> None:
    """Say so if what is about to be taken for lengths looks like degrees."""
    if len(names) < 2 or any(unit_of(name) in (*METRES, "m") for name in names[:2]):
        return
    lettered = any(table.some_text(name).str.match(r".*\d\W*[SW]$").any() for name in names[:2])
    if not lettered and not all(map(axis_of, names[:2])):
        return
    x, y = _east_and_north(names)
    flags = f"--coordinates degrees --inputs '{names[x]},{names[y]}', with the longitude first"
    if lettered and axis_of(names[0]):
        raise InputError(f"{table.path} has hemispheres in its position; add {flags}")
    if like_degrees(X[:, :2]) or like_degrees(X[:, 1::-1]):
        warn(
            f"{names[0]} and {names[1]} are taken for lengths, but look like degrees. If they are, "
            f"add {flags}; if not, --coordinates planar"
        )


def with_position_first(
    samples: SampleTable, coordinates: str, crs: ReferenceSystem | None
) -> SampleTable:
    """The samples with the longitude or easting first, where it is known which that is."""
    names = samples.inputs
    if crs and len(names) < 2:
        raise InputError("--crs needs two inputs: the easting, and then the northing")
    degrees = _degrees(names, coordinates, crs)
    if not degrees and not crs:
        return samples
    columns = degrees or _east_and_north(names)
    order = [*columns, *(k for k in range(len(names)) if k not in columns)]
    inputs, X = [names[k] for k in order], samples.X[:, order]
    scale = units_a_degree(X[:, :2], inputs) if degrees else None
    return replace(samples, inputs=inputs, X=X, scale=scale, crs=crs)


def _degrees(names: list[str], coordinates: str, crs: ReferenceSystem | None) -> list[int] | None:
    """Which inputs are the longitude and the latitude."""
    found = geographic_columns(names, crs.coordinates if crs else coordinates)
    return _east_and_north(names) if crs and found == [0, 1] else found


def _east_and_north(names: list[str]) -> list[int]:
    return [1, 0] if (axis_of(names[0]) or "x")[0] in ("y", "north", "lat") else [0, 1]
