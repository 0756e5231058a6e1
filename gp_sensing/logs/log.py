"""A log made ready for the estimator: its samples, their area, and what else is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError, blaming
from gp_sensing.geometry.outlines import largest_piece
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.io.earlier.logs import read_placed_samples
from gp_sensing.io.frame import Frame
from gp_sensing.io.outlines.drawn import drawn_site, read_features
from gp_sensing.io.outlines.logged import logged_site
from gp_sensing.io.samples import SampleTable, Selection, read_points, read_samples, usable
from gp_sensing.io.side_data import read_bed, read_covariates, read_series
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.values.times import are_times, to_seconds
from gp_sensing.io.tables.vertical_names import Vertical
from gp_sensing.io.vertical import vertical_of, with_vertical
from gp_sensing.logs.options import MapOptions
from gp_sensing.mapping.background import Covariate
from gp_sensing.mapping.drift import series_at
from gp_sensing.mapping.estimator import Channel, Estimator, Prepared
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.outliers import MAX_DROPPED
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import Domain, SampleSet
from gp_sensing.mapping.warps import Marginals

FILL = 999  # a constant as large as this stands for no reading


@dataclass(frozen=True)
class Log:
    paths: Sequence[Path]
    options: MapOptions
    samples: SampleTable
    time: float | None  # that the map is for, if the field changes
    outline: shapely.Polygon | None  # the area, in the samples' frame
    readings: SampleSet
    estimator: Estimator
    vertical: Vertical | None = None  # what the third input is, if the samples fill a volume
    bed: Callable[[Array], Array] | None = None  # its level in that input, at the inputs of a GP

    @staticmethod
    def read(paths: Sequence[Path], options: MapOptions, warn: Warn) -> "Log":
        if options.level and len(paths) < 2:
            raise InputError("--level takes each file as one sensor, so it needs two files or more")
        clean = not options.keep_outliers
        samples = with_vertical(read_samples(paths, options.selection, warn))
        samples = usable(_for_flow(samples) if options.flow else samples, warn, clean=clean)
        vertical = None if options.timed else vertical_of(samples)
        _check(samples, options, layered=bool(vertical))
        outline = shore = time = None
        if options.area:
            with blaming("--area"):
                outline = read_outline(samples.frame, options, warn)
                shore = Shore(
                    largest_piece(shapely.make_valid(shapely.transform(outline, samples.for_model)))
                )
                samples = _within(samples, shore, warn)
        flow = options.flow
        if options.timed or flow:
            time = _time(options.time, samples.X[:, -1], options.dialect.date_order)
            if is_stationary(options.kernel) and samples.spatial == len(samples.inputs) - 1 == 2:
                flow = flow or "auto"
        known = _known(samples, paths, warn)
        if known.any() and samples.times is not None:
            samples = replace(samples, times=np.where(known, np.nan, samples.times))
        with blaming("--subtract"):
            series = _series(samples, known, options, warn) if options.subtract else None
        with blaming("--covariate"):
            covariates = _covariates(samples, paths, outline, options, warn)
        steps = Preprocessing(
            robust=clean,
            warp=options.warp,
            lag=options.lag,
            level=options.level,
            subtract=series,
            drift=bool(options.drift),
        )
        estimator = Estimator(
            method=Method(options.method, options.support, options.blocks, options.order),
            kernel=options.kernel,
            steps=steps,
            local=options.uncertainty == "local",
            edge=options.edge,
            covariates=covariates,
            flow=flow,
            steady=options.steady,
        )
        with blaming("--bed"):
            bed = _bed(samples, vertical, outline, options, warn) if options.bed else None
        above_bed = partial(_above, bed, down=vertical.down) if bed and vertical else None
        domain = Domain(samples.spatial, samples.for_model, shore, bool(vertical), above_bed)
        about = samples.censored, samples.times, samples.sources
        readings = SampleSet(
            samples.X, samples.Y, domain, *about, known=known if known.any() else None
        )
        return Log(paths, options, samples, time, outline, readings, estimator, vertical, bed)

    def prepared(self) -> tuple["Log", Prepared]:
        """Its preprocessed channels; and itself, with time as an input if one of them changes."""
        done, times = (
            self.estimator.prepare(self.readings, self.samples.channels),
            self.samples.times,
        )
        if not (still := self.estimator.still_ones(done)) or np.isnan(np.asarray(times)).any():
            return self, done
        samples = self.samples.with_time()
        return replace(
            self,
            samples=samples,
            time=float(samples.X[:, -1].max()),
            readings=replace(self.readings, X=samples.X),
            estimator=replace(self.estimator, flow="auto"),
        ), still

    def points_in(self, path: Path, warn: Warn) -> Array:
        """A table's rows, in the samples' inputs. Columns are matched by name."""
        time = None if self.options.time is None else self.time
        return read_points(path, self.samples, time, self.options.dialect, warn)

    def holds(self, points: Array, *, exactly: bool = False) -> Array:
        """Whether each point is in the area, or may be. One off the globe is refused."""
        X, domain = self.samples.for_model(points), self.readings.domain
        if exactly or not domain.shore:
            return domain.contains(X)
        return domain.shore.holds(X) & replace(domain, shore=None).contains(X)

    def predict(self, channels: Sequence[Channel], points: Array) -> dict[str, Array]:
        """The columns of predictions.csv at those points; NaN outside the area."""
        held, columns = self.holds(points), dict[str, Array]()
        for channel in channels:
            said = np.full((len(Marginals._fields), len(points)), np.nan)
            if held.any():
                predict = self.estimator.predictor(channel, self.readings.domain)
                warped = predict(self.samples.for_model(points[held]))
                said[:, held] = channel.marginals(warped.mean, warped.std**2)
            columns |= {
                f"{channel.name}_{k}": v for k, v in zip(Marginals._fields, said, strict=True)
            }
        return columns


def _for_flow(samples: SampleTable) -> SampleTable:
    if not samples.spatial or len(samples.inputs) > 3:
        inputs = ", ".join(samples.inputs)
        raise InputError(f"--flow needs a position and a time for inputs, not {inputs}")
    if len(samples.inputs) == 2 and samples.times is None:
        raise InputError("--flow needs each sample's time; name its column last in --inputs")
    return samples.with_time() if len(samples.inputs) == 2 else samples


def _check(samples: SampleTable, options: MapOptions, *, layered: bool) -> None:
    names, values = samples.channels, options.values
    results = {f"{name}_{kind}" for name in names for kind in Marginals._fields}
    if taken := results.intersection(samples.inputs):
        raise InputError(f"the input {min(taken)!r} has the name of a result; rename it")
    questions = "above", "below", "peak", "contours"
    planar = len(samples.inputs) == 2 + bool(options.timed or options.flow)
    flat = ["peak", "contours", "edge", "covariate", "chart", "raster_crs"]
    flat += ["above", "below", "area"] * (not layered)
    inputs = ", ".join(samples.inputs)
    for flag in options.flags(*flat) * (not planar):
        raise InputError(f"{flag} needs a map over two inputs, such as x and y, not over {inputs}")
    if options.bed and not layered:
        raise InputError(
            f"--bed is for casts or flights, but the map is over {inputs}; name the sensor's depth "
            "or height third in --inputs"
        )
    first_named = len(names) == 1 or (values and values[0].casefold() == names[0].casefold())
    for flag in options.flags(*questions, "edge", "subtract", "unit") * (not first_named):
        raise InputError(
            f"{flag} is about one channel; name it first in --values: {', '.join(names):.300}"
        )


def read_outline(frame: Frame, options: MapOptions, warn: Warn) -> shapely.Polygon:
    """From the files that `init` takes: outlines, or else logs."""
    paths = [Path(each) for each in options.area]
    read = [read_features(path, options.crs, planar=not frame.on_earth) for path in paths]
    if None not in read:
        features = [each for found in read for each in found or ()]
        site = drawn_site(features, options.pick, warn, planar=not frame.on_earth)
    elif not any(read):
        log = read_placed_samples(paths, Selection(crs=options.crs), warn, on_earth=frame.on_earth)
        site = logged_site(usable(log, warn, clean=True), warn)
        site = replace(site, ground=shapely.transform(site.ground, lambda xy: xy / frame.unit))
    else:
        raise InputError(f"{paths[read.index(None)]} has no outline")
    if not (origin := site.origin):
        return site.ground
    if not frame.on_earth:
        raise InputError("it is placed on Earth, but the samples are not; give their --crs")
    return shapely.transform(site.ground, lambda xy: frame.from_degrees(origin.degrees(xy)))


def _within(samples: SampleTable, shore: Shore, warn: Warn) -> SampleTable:
    if (held := shore.holds(samples.for_model(samples.X))).all():
        return samples
    if empty := np.compress(np.isnan(samples.Y[held]).all(axis=0), samples.channels).tolist():
        hint = (
            ""
            if samples.frame.on_earth
            else ". If the outline is on Earth, give the samples' --crs"
        )
        raise InputError(f"no sample of {empty[0]} is inside the outline{hint}")
    warn(f"left out {np.sum(~held):,} of {len(held):,} rows, which are outside the area")
    return samples.rows(held).counting(np.sum(~held), "outside the area")


def _known(samples: SampleTable, paths: Sequence[Path], warn: Warn) -> Array:
    """The rows of a further file that states one value, or many zeros, as along a shore."""
    known = np.zeros(len(samples.X), dtype=bool)
    for k, path in enumerate(paths if len(paths) > 1 else ()):
        rows = np.flatnonzero(samples.sources == k)
        if len(rows) < 3:
            continue
        low, high = np.fmin.reduce(samples.Y[rows], 1), np.fmax.reduce(samples.Y[rows], 1)
        value = low[0] if low.min() == high.max() and abs(low[0]) < FILL else 0
        if np.mean(stated := (low == value) & (high == value)) > MAX_DROPPED:
            known[rows[stated]] = True
            warn(
                f"{path} has {stated.sum():,} values of {value:g}. They are taken as known, as "
                "along a shore; leave the file out if its sensor was dead"
            )
    return known & ~known.all()


def _series(samples: SampleTable, known: Array, options: MapOptions, warn: Warn) -> Array:
    series = read_series(Path(options.subtract or ""), options.dialect.date_order, warn)
    series_at(series, samples.times)  # which refuses one that does not cover the survey
    untimed = np.isnan(np.asarray(samples.times)) & np.isfinite(samples.Y[:, 0]) & ~known
    if untimed.any():
        warn(f"{untimed.sum():,} rows have no time, so nothing is subtracted from them")
    return series


def _covariates(
    samples: SampleTable,
    paths: Sequence[Path],
    outline: shapely.Polygon | None,
    options: MapOptions,
    warn: Warn,
) -> list[Covariate]:
    """As functions of the GP's inputs."""
    if not options.covariate:
        return []
    mapped = {path.resolve(): samples.channels for path in paths}
    files, bounds = [Path(each) for each in options.covariate], _bounds(samples, outline)
    found = read_covariates(files, samples.frame, bounds, warn, mapped)

    def of_inputs(each: Covariate) -> Covariate:
        return each._replace(at=lambda X: each.at(samples.from_model(X)))

    return [of_inputs(each) for each in found]


def _bounds(samples: SampleTable, outline: shapely.Polygon | None) -> Array:
    return np.vstack([samples.places(samples.X), shapely.get_coordinates(outline)])


def _bed(
    samples: SampleTable,
    vertical: Vertical | None,
    outline: shapely.Polygon | None,
    options: MapOptions,
    warn: Warn,
) -> Callable[[Array], Array]:
    """Its level, in the samples' third input. A bed under water may be given with either sign."""
    assert vertical
    path, X = Path(options.bed or ""), samples.for_model(samples.X)
    metres = read_bed(path, samples.frame, _bounds(samples, outline), warn)
    factor = 1 / vertical.metres

    def level(X: Array) -> Array:
        places, rows = np.unique(X[:, :2], axis=0, return_inverse=True)
        return factor * metres(samples.from_model(places))[rows.ravel()]

    if vertical.wet and np.median(level(X)) * np.median(X[:, 2]) < 0:
        factor = -factor
    if (under := np.mean(~_above(level, X, down=vertical.down))) > 0.5:
        raise InputError(f"{under:.0%} of the samples are under it; check its unit and its datum")
    if under > 0.05:
        warn(f"{under:.0%} of the samples are under the bed of {path}; check its unit and datum")
    return level


def _above(bed: Callable[[Array], Array], X: Array, *, down: bool) -> Array:
    return X[:, 2] <= bed(X) if down else X[:, 2] >= bed(X)


def _time(given: str | float | None, times: Array, order: str | None) -> float:
    cell = pd.Series([str("+0" if given is None else given)], dtype=object)
    time = float(
        to_seconds(cell, order)[0] if are_times(cell) else pd.to_numeric(cell, errors="coerce")[0]
    )
    if not np.isfinite(time):
        raise InputError(f"--time: expected a number, +NUMBER or a date, got {given!r}")
    return float(times.max()) + time if cell[0].startswith("+") else time
