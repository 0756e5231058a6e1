"""The results of `gp-sensing map`, as a folder."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.geometry.grid import GridMap, Latent, grid_points
from gp_sensing.io.results.answers import answer_arrays, save_answer
from gp_sensing.io.results.handover import save_crossings
from gp_sensing.io.results.map_npz import save_arrays, save_map
from gp_sensing.io.samples import SampleTable
from gp_sensing.io.tables.values.times import spelled
from gp_sensing.io.tables.writer import write_table
from gp_sensing.mapping.estimator import MapResult
from gp_sensing.mapping.outliers import KINDS
from gp_sensing.mapping.warps import Marginals


def as_grid(mapped: MapResult) -> GridMap | None:
    """The result as a `GridMap`; None unless it is planar, or planar at one time."""
    if not mapped.axes or [len(axis) for axis in mapped.axes[2:]] not in ([], [1]):
        return None
    if len(mapped.axes) < 2 or len(mapped.axes[1]) < 2:
        return None
    x, y = mapped.axes[:2]
    shape, names = (-1, len(y), len(x)), tuple(channel.name for channel in mapped.channels)
    layers = np.stack([channel.on_grid for channel in mapped.channels], axis=1)
    mean, std, lower, upper = layers.reshape(len(layers), *shape)
    heard = None if mapped.detection is None else mapped.detection.reshape(shape).astype(np.float16)
    first, latent = mapped.channels[0], None
    if first.latent is not None:
        centre, variance, _ = first.latent.reshape(shape)
        latent = Latent(centre, np.sqrt(variance), astuple(first.samples.warp))
    return GridMap(x, y, names, mean, std, heard, lower=lower, upper=upper, latent=latent)


def as_columns(samples: SampleTable, points: Array) -> dict[str, Any]:
    """The points as named columns, in the user's order, and with dates as dates."""
    columns = dict(zip(samples.inputs, points.T, strict=True))
    return {n: spelled(columns[n]) if n in samples.dated else columns[n] for n in samples.given}


def predictions(
    samples: SampleTable, mapped: MapResult, chances: Array | None, listed: Array | slice
) -> dict[str, Any]:
    """The columns of predictions.csv, for the `listed` cells or points.

    `chances` are the objective's, at all of them.
    """
    points, layers = _predicted(samples, mapped)
    columns, names = as_columns(samples, points[listed]), samples.channels
    by_kind = dict(zip(Marginals._fields, layers[..., listed], strict=True))
    for kinds in ("mean", "std"), ("lower", "upper"):
        columns |= {f"{n}_{kind}": by_kind[kind][k] for k, n in enumerate(names) for kind in kinds}
    if chances is not None:
        columns[f"{names[0]}_probability"] = chances[listed]
    return columns


def _predicted(samples: SampleTable, mapped: MapResult) -> tuple[Array, Array]:
    """The points, and the results there as (kinds, channels, points)."""
    if mapped.points is not None:
        return mapped.points, np.stack([channel.at_points for channel in mapped.channels], axis=1)
    points = grid_points(*mapped.axes or ())
    points = samples.geographic.wrapped(points).round(10) if samples.geographic else points
    return points, np.stack([channel.on_grid for channel in mapped.channels], axis=1)


def save_map_result(
    folder: Path,
    samples: SampleTable,
    mapped: MapResult,
    answer: Answer | None,
    more: Mapping[str, Any],
    columns: Mapping[str, Any],
) -> None:
    """`more` are further arrays for a planar map.npz, and `columns` are the `predictions`."""
    inputs, names, geographic = samples.inputs, samples.channels, samples.geographic
    write_table(folder / "predictions.csv", columns, rounded=set(columns).difference(inputs))
    verdicts = {channel.name: channel.samples.verdicts for channel in mapped.channels}
    values = dict(zip(names, samples.Y.T, strict=True))
    save_outliers(folder, verdicts, values, lambda rows: as_columns(samples, samples.X[rows]))
    save_crossings(
        folder,
        mapped.channels[0].samples.crossings,
        lambda X: as_columns(samples, (geographic.as_given(X) if geographic else X).round(9)),
    )
    if grid := as_grid(mapped):
        extra = {"inputs": inputs, **answer_arrays(answer), **more}
        save_map(folder / "map.npz", replace(grid, units_a_degree=samples.scale), extra)
        save_answer(folder, answer)
    else:
        points, layers = _predicted(samples, mapped)
        by_kind = dict(zip(Marginals._fields, layers, strict=True))
        save_arrays(folder / "map.npz", inputs=inputs, points=points, channels=names, **by_kind)


def save_outliers(
    folder: Path,
    verdicts: Mapping[str, Array],
    values: Mapping[str, Array],
    places: Callable[[Array], dict[str, Any]],
) -> None:
    """outliers.csv, if any channel has some. `places` gives the columns that locate some rows."""
    odd = {name: np.flatnonzero(each) for name, each in verdicts.items() if each.any()}
    if odd:
        kinds = np.concatenate([verdicts[name][rows] for name, rows in odd.items()])
        about = {
            "outlier_channel": [name for name, rows in odd.items() for _ in rows],
            "outlier_value": np.concatenate([values[name][rows] for name, rows in odd.items()]),
            "outlier_kind": np.array(KINDS)[kinds],
        }
        write_table(folder / "outliers.csv", places(np.concatenate([*odd.values()])) | about)
