"""Earlier samples from logs and bags, and from the results of `gp-sensing map`."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.earlier.pooling import file_checksum, pooled, sound_rows
from gp_sensing.io.earlier.source import Part, Source
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.results.map_npz import read_arrays
from gp_sensing.io.sample_table import SampleTable, Selection
from gp_sensing.io.samples import read_samples, usable
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.table import Dialect, unit_of
from gp_sensing.io.tables.values.units import METRES
from gp_sensing.mapping.preprocessing import Preprocessed, Preprocessing, preprocess
from gp_sensing.mapping.samples import PLANE, SampleSet
from gp_sensing.mission import Mission
from gp_sensing.mission.config.earlier import most_rows


def saved_samples(
    samples: SampleTable, preprocessed: Sequence[Preprocessed], paths: Sequence[Path]
) -> dict[str, Any]:
    """The arrays by which the results of `map` serve `start_from` without their logs."""
    if len(samples.inputs) != 2:
        return {}
    most = 4 * most_rows(len(preprocessed))  # a mission may take only a part of the ground
    rows = [_placed(samples, pooled(sound_rows(each), most)) for each in preprocessed]
    about = {"checksums": sorted(map(file_checksum, paths)), "system": _system(samples)}
    return {"pooled": json.dumps(about)} | {f"pooled_{k}": each for k, each in enumerate(rows)}


def _system(samples: SampleTable) -> str | None:
    """The reference system of the rows from `_placed`; None for plain metres."""
    return samples.crs.code if samples.crs else "EPSG:4326" if samples.scale else None


def _placed(samples: SampleTable, rows: Array) -> Array:
    """From the model's inputs to degrees, the units of the samples' CRS, or else metres."""
    if samples.geographic:
        rows[:, :2] = samples.geographic.projection.degrees(rows[:, :2])
    elif not samples.crs:
        rows[:, :2] *= [METRES.get(unit_of(name), 1.0) for name in samples.inputs]
    return rows


def _part(rows: dict[str, Array], checksums: Sequence[str], system: str | None) -> Part:
    if system is None:
        return Part(rows, frozenset(checksums))
    crs = ReferenceSystem.named(system)
    return Part(rows, frozenset(checksums), crs.on_wgs84, crs.projected and crs.unit == "metre")


def read_placed_samples(
    paths: Sequence[Path], selection: Selection, warn: Warn, *, on_earth: bool
) -> SampleTable:
    """Samples whose inputs are a position. If that is wanted `on_earth`, degrees come first."""
    samples = read_samples(paths, selection, warn)
    if on_earth and not (samples.scale or samples.crs or selection.inputs):
        with suppress(InputError):  # beside degrees, x and y may be from any origin
            samples = read_samples(paths, replace(selection, inputs=["lon", "lat"]), warn)
    if len(samples.inputs) != 2:
        raise InputError(f"a position is two inputs, but it has {', '.join(samples.inputs)}")
    return samples


def positions(samples: SampleTable) -> tuple[Array, bool]:
    """The samples' (n, 2) places, and whether those are degrees on WGS 84 and not plain metres."""
    places, system = _placed(samples, samples.for_model(samples.X).copy()), _system(samples)
    return (ReferenceSystem.named(system).on_wgs84(places), True) if system else (places, False)


def read_log(source: Source, mission: Mission, warn: Warn) -> Part:
    selection = replace(source.selection, values=list(source.values.values()))
    if len(source.values) < len(mission.channel_names):
        selection = source.selection  # the others are found by their names
    return _read([source.path], source, selection, Preprocessing(), mission, warn)


def _read(
    paths: list[Path],
    source: Source,
    selection: Selection,
    steps: Preprocessing,
    mission: Mission,
    warn: Warn,
) -> Part:
    samples = read_placed_samples(paths, selection, warn, on_earth=bool(mission.origin))
    samples, rows = usable(samples, warn, clean=source.clean), {}
    if len(samples.channels) == len(source.values) == 1 and selection.values:
        found = dict.fromkeys(source.values, 0)  # the reader has matched it, perhaps as a pattern
    else:
        found = source.matched(mission.channel_names, samples.channels)
    X, steps = (
        samples.for_model(samples.X),
        replace(steps, robust=source.clean, watch=False),
    )
    for name, k in found.items():
        y = samples.Y[:, k]
        if name == mission.channel_name:
            y = np.where(in_range(mission, y, warn), y, np.nan)
        censored = None if samples.censored is None else samples.censored[:, k]
        preprocessed = preprocess(
            SampleSet(X, y, PLANE, censored, samples.times, samples.sources), steps
        )
        if odd := np.count_nonzero(preprocessed.verdicts):
            warn(f"left out {odd} spikes and dropouts of {samples.channels[k]}")
        rows[name] = _placed(samples, sound_rows(preprocessed))
    return _part(rows, [file_checksum(path) for path in paths], _system(samples))


def in_range(mission: Mission, values: Array, warn: Warn) -> Array:
    """Which values of the first channel are within the mission's `value_range`."""
    (low, high), read = mission.value_range, np.isfinite(values)
    within = (low <= values) & (values <= high)
    if not within.any():
        raise InputError(f"none of its values is within `value_range`, {low:g} to {high:g}")
    if beyond := np.sum(read & ~within):
        warn(f"left out {beyond} values outside `value_range`")
    return within


def read_map_results(
    source: Source, settings: dict[str, Any], mission: Mission, warn: Warn
) -> Part:
    path = source.path / "map.npz"
    arrays = read_arrays(path)
    try:
        if "pooled" not in arrays:
            return _read_again(source, settings, mission, warn)
        about, theirs = json.loads(str(arrays["pooled"])), list(map(str, arrays["channels"]))
        found = source.matched(mission.channel_names, theirs)
        rows = {
            name: arrays[f"pooled_{k}"].astype(float).reshape(-1, 4) for name, k in found.items()
        }
        return _part(rows, about["checksums"], about["system"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError("its map.npz or its settings.yaml is damaged") from None


def _read_again(source: Source, settings: dict[str, Any], mission: Mission, warn: Warn) -> Part:
    """Older results hold no samples, so their logs are read as their settings say."""
    dialect = {item.name: settings[item.name] for item in fields(Dialect) if item.name in settings}
    selection = Selection(
        inputs=settings["inputs"],
        values=settings["values"],
        coordinates=settings.get("coordinates", "auto"),
        crs=settings.get("crs"),
        mount=tuple(settings.get("sensor_offset", (0.0, 0.0))),
        topics=source.selection.topics,
        dialect=Dialect(**dialect),
    )
    source.matched(mission.channel_names, selection.values)
    steps = Preprocessing(lag=settings.get("lag"), level=bool(settings.get("level")))
    paths = [_found(name, source.path) for name in settings["samples"]]
    source = replace(source, clean=source.clean and not settings.get("keep_outliers"))
    return _read(paths, source, selection, steps, mission, warn)


def _found(name: str, folder: Path) -> Path:
    """A log's path was relative to where the command ran, which is most often above its results."""
    for base in *folder.parents, folder, Path():
        if (base / name).exists():
            return base / name
    raise InputError(
        f"these results hold no samples, and their log {name} is gone; name the log itself"
    )
