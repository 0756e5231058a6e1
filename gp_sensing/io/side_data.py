"""Files that inform a map besides its samples: covariates, a bed, and a gauge's record."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError, blaming
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.frame import Frame
from gp_sensing.io.geotiff import is_geotiff, read_bands
from gp_sensing.io.results.rasters import projected_system
from gp_sensing.io.samples import Selection, read_samples, usable
from gp_sensing.io.tables.columns import default_readings, numeric_columns, time_columns
from gp_sensing.io.tables.reader import read_table
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.table import Dialect, unit_of
from gp_sensing.io.tables.values.clock import clock
from gp_sensing.io.tables.values.units import METRES
from gp_sensing.io.tables.vertical_names import Vertical
from gp_sensing.mapping.background import Covariate
from gp_sensing.mapping.estimator import Channel, Estimator
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import PLANE, SampleSet
from gp_sensing.mission import Mission
from gp_sensing.mission.config.parse import relative_path
from gp_sensing.mission.config.side_data import CovariateGrid

MAX_COVARIATES = 16
MISSION_CELLS = 300  # the most along each side of a covariate, which a mission carries with it
Field = Callable[[Array], tuple[Array, Array]]


def read_series(path: Path, date_order: str | None, warn: Warn) -> Array:
    """Rows of seconds and values, from a table with a time and one value."""
    table = read_table(path, Dialect(date_order=date_order), warn)
    timing, times = time_columns(table), clock(table)
    if not timing:
        raise InputError(f"{path} has no column that is named like a time")
    if times is None:  # a gauge's steps are too long to tell their unit by
        times = table.numbers(timing[:1])[:, 0]
    others = numeric_columns(table, [name for name in table.columns if name not in timing])
    if len(names := default_readings(table) if len(others) > 1 else others) != 1:
        raise InputError(
            f"{path} must have a time and one value; it has {', '.join(table.columns):.300}"
        )
    rows = np.column_stack([times, table.numbers(names)])
    if len(np.unique(rows[sound := np.isfinite(rows).all(axis=1), 0])) < 2:
        raise InputError(f"{path} needs values at two times or more")
    if not sound.all():
        warn(f"{path}: left out {np.sum(~sound)} rows with no time or no value")
    return rows[sound]


def read_covariates(
    paths: Sequence[Path], frame: Frame, places: Array, warn: Warn, mapped: dict[Path, list[str]]
) -> list[Covariate]:
    """Each band of a GeoTIFF, and each channel of a log, as a function of points in `frame`.

    They are wanted around the `places`. `mapped` has the channels of each file that are themselves
    being mapped.
    """
    found = []
    for path in dict.fromkeys(paths):
        if is_geotiff(path):
            own, bands = read_bands(path, frame, places)
            fields: list[tuple[str, Field]] = [
                (f"band {k}", band.at) for k, band in enumerate(bands, 1)
            ]
            if (blank := np.mean(bands[0].at(frame.into(own, places))[1] > 0)) > 0.01:
                warn(f"{path} has no data at {blank:.0%} of the survey's places")
        else:
            own, fields = _mapped_log(path, frame, places, warn, mapped.get(path.resolve(), []))
        if own.on_earth != frame.on_earth:
            warn(f"only one of {path} and the survey is on Earth; both are taken to be in one CRS")
        name = path.name if [each.name for each in paths].count(path.name) == 1 else str(path)
        for part, field in fields:
            found.append(
                Covariate(name + f": {part}" * (len(fields) > 1), _seen(field, frame, own))
            )
    _check_count(len(found))
    return found


def read_bed(path: Path, frame: Frame, places: Array, warn: Warn) -> Callable[[Array], Array]:
    """The level of the bed or the ground at points in `frame`, from a GeoTIFF or from soundings.

    It is in metres, unless the soundings' heading gives another unit.
    """
    if is_geotiff(path):
        found = read_covariates([path], frame, places, warn, {})
        return lambda points: found[0].at(points)[0]
    own, fields = _mapped_log(path, frame, places, warn, [])
    if own.on_earth != frame.on_earth:
        warn(f"only one of {path} and the survey is on Earth; both are taken to be in one CRS")
    named = [pair for pair in fields if Vertical.named(pair[0])] or fields
    named = [pair for pair in named if (kind := Vertical.named(pair[0])) and kind.wet] or named
    if len(named) > 1:
        raise InputError(f"{path} must have one column that is named like a depth or a height")
    metres, level = METRES.get(unit_of(named[0][0]), 1.0), _seen(named[0][1], frame, own)
    return lambda points: metres * level(points)[0]


def inlined(values: dict[str, Any], folder: Path, mission: Mission) -> dict[str, Any]:
    """A mission's `subtract` and `covariate`, read from their files. `raster_crs` is checked."""
    frame, found, given = Frame.about(mission.origin), dict[str, Any](), values.get("covariate")
    with blaming("raster_crs"):
        if mission.raster_crs:
            projected_system(mission.raster_crs, frame, mission.area.centre)
    with blaming("subtract"):
        if isinstance(name := values.get("subtract"), str):
            found["subtract"] = read_series(Path(relative_path(folder, name)), None, _tell).tolist()
    names = [given] if isinstance(given, str) else given
    if names and isinstance(names, list) and all(isinstance(name, str) for name in names):
        low, high = mission.area.bounds.reshape(2, 2)
        counts = np.ceil((high - low) / mission.resolution).clip(1, MISSION_CELLS).astype(int) + 1
        points = grid_points(*(axes := list(map(np.linspace, low, high, counts))))
        paths, inside = (
            [Path(relative_path(folder, name)) for name in names],
            mission.area.contains(points),
        )
        with blaming("covariate"):
            read = read_covariates(
                paths, frame, np.vstack([points[inside], mission.area.corners]), _tell, {}
            )
        found["covariate"] = [
            CovariateGrid.of(c.name, axes[0], axes[1], c.at(points)).settings() for c in read
        ]
    return found


def _tell(text: str) -> None:
    print(f"gp-sensing: warning: {text}", file=sys.stderr)


def _check_count(count: int) -> None:
    if count > MAX_COVARIATES:
        raise InputError(f"there are {count} bands and channels; the limit is {MAX_COVARIATES}")


def _seen(field: Field, frame: Frame, own: Frame) -> Field:
    return lambda points: field(frame.into(own, points[:, :2]))


def _mapped_log(
    path: Path, frame: Frame, places: Array, warn: Warn, taken: list[str]
) -> tuple[Frame, list[tuple[str, Field]]]:
    def tell(text: str) -> None:
        warn(text if str(path) in text else f"{path}: {text}")

    log = usable(read_samples([path], Selection(), tell), tell, clean=True)
    kept = [k for k, name in enumerate(log.channels) if name not in taken]
    if len(log.inputs) != 2 or not kept:
        raise InputError(
            f"{path} must have a position, and a value that is not itself being mapped"
        )
    _check_count(len(kept))
    theirs, ours = log.places(log.X), frame.into(log.frame, places)
    if np.any(theirs.min(axis=0) > ours.max(axis=0)) or np.any(
        theirs.max(axis=0) < ours.min(axis=0)
    ):
        raise InputError(f"{path} does not overlap the survey; check both coordinate systems")
    estimator = Estimator(steps=Preprocessing(robust=True, watch=False))

    def field(channel: Channel) -> Field:
        predict = estimator.predictor(channel, PLANE)

        def at(points: Array) -> tuple[Array, Array]:
            said = channel.marginals(*predict(log.for_model(points))[:2])
            return said.mean, said.std**2

        return at

    samples = SampleSet(log.for_model(log.X), log.Y[:, kept])
    channels = estimator.fit(samples, [log.channels[k] for k in kept])
    return log.frame, [(channel.name, field(channel)) for channel in channels]
