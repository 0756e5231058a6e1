"""Prepares one channel's readings for a GP: cleaned, put in place, freed of drift, and warped."""

from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.partition import sorted_rows
from gp_sensing.mapping.censoring import impute
from gp_sensing.mapping.changing import shows_change
from gp_sensing.mapping.crossings import Crossings, find_crossings
from gp_sensing.mapping.drift import MIN_SAMPLES, DriftFinder, series_at
from gp_sensing.mapping.land import land_for
from gp_sensing.mapping.model_choice import QUICK_NEIGHBOURS, Screening, units
from gp_sensing.mapping.outliers import (
    DROPOUT,
    FROZEN,
    SPIKE,
    find_outliers,
    spare_peaks,
    with_outliers_filled,
)
from gp_sensing.mapping.samples import SampleSet
from gp_sensing.mapping.sensor_faults import SensorFaults
from gp_sensing.mapping.sensors import Passes
from gp_sensing.mapping.tracks import Tracks
from gp_sensing.mapping.warps import Warp, choose_warp, log_warps, skewness

# Hot spots leave a field more skewed than this, even when their peaks are taken for spikes.
VERY_SKEWED = 2.0
LEAST_OFFSET = 0.02  # of the values' std; a smaller one earns no warning
IMPUTATIONS = 3  # rounds of drawing the censored readings and fitting a kernel to them


@dataclass(frozen=True, kw_only=True)
class Preprocessing:
    """What may be done to the samples."""

    robust: bool = False  # whether spikes and dropouts are left out
    warp: str = "auto"
    lag: float | str | None = None  # seconds, or "auto"
    level: bool = False
    subtract: Array | None = None  # rows of seconds and values, such as a tide gauge's
    drift: bool = False  # whether a drift in time is learned and removed
    watch: bool = True  # whether faults that are not to be removed are still looked for


@dataclass(frozen=True)
class Preprocessed:
    """The readings as a model takes them. Each array has a row for each of the readings'."""

    X: Array
    z: Array  # the warped values; NaN where there is none to use
    typical: Array  # the same, with plausible values for spikes and censored readings
    verdicts: Array  # of `find_outliers`
    warp: Warp
    censored: Array | None
    counts: Array | None
    removed: SensorFaults = field(default_factory=SensorFaults)
    suspected: SensorFaults = field(default_factory=SensorFaults)
    land: Shore | None = None  # the shore, if the field does not run on across it
    crossings: Crossings | None = None
    known: Array | None = None
    doubts: Array | None = None  # the variance that the corrections leave in each value

    @property
    def outliers(self) -> dict[str, int]:
        kinds = {"spikes": SPIKE, "dropouts": DROPOUT}
        kinds |= {"frozen readings": FROZEN} if FROZEN in self.verdicts else {}
        return {name: int(np.sum(self.verdicts == kind)) for name, kind in kinds.items()}

    def frozen_warnings(self, name: str) -> list[str]:
        count = np.sum(self.verdicts == FROZEN)
        said = (
            f"the sensor of {name} froze: {count:,} readings repeat one value while it moves on. "
            "They are left out, so that ground is unmeasured; outliers.csv lists them"
        )
        return [said] * bool(count)


def where(mask: Array) -> Array | slice:
    """An index of those rows, which copies nothing if they are all."""
    return slice(None) if mask.all() else mask


def preprocess(samples: SampleSet, steps: Preprocessing) -> Preprocessed:
    preprocessed = _cleaned(samples, steps)
    if steps.subtract is not None:
        samples = replace(samples, y=samples.y - series_at(steps.subtract, samples.times))
        preprocessed = _cleaned(samples, steps, preprocessed)
    corrected, removed, suspected = _corrected(samples, preprocessed, steps)
    if corrected is not samples:
        preprocessed = _cleaned(corrected, steps, preprocessed)
    land, shore = None, samples.domain.shore
    if shore:
        used = in_order(preprocessed.X, preprocessed.typical)
        land = land_for(shore, preprocessed.X[used], preprocessed.typical[used], samples.spatial)
    preprocessed = replace(preprocessed, removed=removed, suspected=suspected, land=land)
    preprocessed = _without_drift(corrected, preprocessed, steps)
    if samples.censored is not None and samples.censored.any():
        preprocessed = _with_censored_drawn(preprocessed, samples)
    return preprocessed


def with_change_sought(
    samples: SampleSet, found: Preprocessed, steps: Preprocessing
) -> Preprocessed:
    """`found`, with a note if the field changes in a way that no fault of its sensors explains."""
    if samples.times is None or not (steps.watch and samples.X.shape[1] == samples.spatial == 2):
        return found
    times, suspected = samples.times, found.suspected

    rows = in_order(found.X, np.where(_measured(samples), found.z + 0 * times, np.nan))

    def mended() -> tuple[Array, Array] | None:
        lags, offsets = suspected.lags is not None, suspected.offsets is not None
        if not (lags or offsets or suspected.drift):
            return None
        lag, drift = "auto" if lags else steps.lag, DriftFinder.can_seek(found.z, times)
        mending = replace(steps, lag=lag, level=steps.level or offsets, drift=drift, watch=False)
        try:
            other = preprocess(samples, mending)
        except InputError:
            return None
        y = other.warp.inverse(other.typical[rows])
        kept = np.isfinite(y) & found.warp.holds(np.nan_to_num(y))
        y = np.where(kept, y, found.warp.inverse(found.z[rows]))
        return other.X[rows], found.warp.forward(y)

    if not shows_change(np.column_stack([found.X[rows], times[rows]]), found.z[rows], mended):
        return found
    return replace(found, suspected=replace(suspected, changes=True))


def in_order(X: Array, y: Array) -> Array:
    """The rows that have a value, in an order in which shuffling a file changes nothing."""
    rows = sorted_rows(X, y)
    return rows[np.isfinite(y[rows])]


def _measured(samples: SampleSet) -> Array:
    """Whether each row is a reading: neither a limit nor a stated value."""
    limits = False if samples.censored is None else samples.censored != 0
    return np.isfinite(samples.y) & ~(
        limits | np.asarray(False if samples.known is None else samples.known)
    )


def _without_drift(samples: SampleSet, found: Preprocessed, steps: Preprocessing) -> Preprocessed:
    """With the drift removed, or only sought, and with the differences where tracks cross."""
    times = np.full(len(found.z), np.nan) if samples.times is None else samples.times
    rows = np.flatnonzero(np.isfinite(found.z + times) & _measured(samples))
    planar = samples.X.shape[1] == samples.spatial == 2
    if not (planar and len(rows) and DriftFinder.can_seek(samples.y[rows], times[rows])):
        if steps.drift:
            raise InputError(
                "a drift is learned over two inputs, x and y, from readings that vary and were "
                f"taken at {MIN_SAMPLES} or more different times"
            )
        return found
    sources = np.zeros(len(rows), int) if samples.sources is None else samples.sources[rows]
    given = found.X[rows], times[rows], 0 * sources if steps.drift else sources

    def finder(values: Array) -> DriftFinder:
        return DriftFinder(given[0], values[rows], *given[1:], samples.spatial, found.land)

    y, removed, suspected = samples.y, found.removed, found.suspected
    if steps.drift:
        drift = finder(y).estimate()
        y, removed, land = y - drift.at(times), replace(removed, drift=drift), found.land
        found = replace(_cleaned(replace(samples, y=y), steps, found), land=land)
        slopes = np.exp(found.warp.log_slope(np.nan_to_num(y, nan=np.nanmax(y))))
        found = replace(found, doubts=drift.variance_at(times) * slopes**2)
    crossings = find_crossings(given[0], y[rows], given[1], sources) if steps.watch else None
    # A lag or an offset makes passes disagree too, and has its own warning.
    if steps.watch and suspected.lags is None:
        suspected = replace(suspected, drift=None if steps.drift else finder(found.z).suspect())
    return replace(found, removed=removed, suspected=suspected, crossings=crossings)


def _cleaned(
    samples: SampleSet, steps: Preprocessing, before: Preprocessed | None = None
) -> Preprocessed:
    """Outliers are found first, since they would pass for skew. A warp may then spare some.

    Dropouts and frozen readings are known by their values `before` any correction.
    """
    there, spatial, guess = where(np.isfinite(samples.y)), samples.spatial, samples.y
    if samples.censored is not None and np.nanmin(guess) >= 0:
        guess = np.where(samples.censored < 0, guess / 2, guess)
    X, y = samples.X[there], guess[there]
    even, verdicts = (X - X[0]) / units(X, spatial), np.zeros(len(y), dtype=np.int8)
    if before:
        verdicts = (before.verdicts * (before.verdicts > SPIKE))[there]
    measured, shore = where(_measured(samples)[there] & (verdicts == 0)), samples.domain.shore

    def warp_of(verdicts: Array) -> Warp:
        sound = where(verdicts == 0)
        return choose_warp(X[sound], y[sound], spatial, steps.warp)

    if steps.robust:
        sides = shore.sides(X[measured]) if shore and shore.divides else None
        verdicts[measured] = find_outliers(even[measured], y[measured], sides)
    warp = warp_of(verdicts)
    if steps.robust and (warp != Warp() or verdicts.any()):
        hot = steps.warp != "none" and skewness(y[verdicts == 0]) > VERY_SKEWED
        logs = [warp] if warp != Warp() else log_warps(y[verdicts == 0]) if hot else []
        if logs:
            first, z = verdicts.copy(), logs[0].forward(y[measured])
            verdicts[measured] = spare_peaks(even[measured], z, verdicts[measured])
            if np.any(first != verdicts):
                warp = warp_of(verdicts)
    z, typical = np.full((2, len(guess)), np.nan)
    z[there] = np.where(verdicts, np.nan, warp.forward(samples.y[there]))
    typical[there] = with_outliers_filled(even, warp.forward(y), verdicts)
    everywhere = np.zeros(len(guess), dtype=np.int8)
    everywhere[there] = verdicts
    return Preprocessed(
        samples.X,
        z,
        typical,
        everywhere,
        warp,
        samples.censored,
        samples.counts,
        known=samples.known,
    )


def _corrected(
    samples: SampleSet, preprocessed: Preprocessed, steps: Preprocessing
) -> tuple[SampleSet, SensorFaults, SensorFaults]:
    """The readings less the faults that are to be removed; those faults; and any others."""
    X, y, lag, times = samples.X, samples.y, steps.lag, samples.times
    stated = slice(0) if samples.known is None else samples.known
    several = samples.sources is not None and bool(np.delete(samples.sources, stated).any())
    timed = times is not None and bool(np.isfinite(times).any())
    if lag and lag != "auto" and not timed:
        raise InputError("a lag in seconds needs the time of each sample, and none was found")
    seeks_lag = lag == "auto" or (lag is None and timed and steps.watch)
    seeks_level = several and (steps.level or steps.watch)
    if not (lag or seeks_lag or seeks_level):
        return samples, SensorFaults(), SensorFaults()

    sources = np.zeros(len(y), dtype=np.int8) if samples.sources is None else samples.sources
    times = times if times is not None and timed else np.arange(len(y)) * 1.0
    if np.isnan(y).any() and len(np.unique(times)) < len(times):
        times = np.where(np.isnan(y), np.nan, times)  # other channels have rows of the same times
    tracks = Tracks(X, times, sources)
    moving = slice(sources[np.isfinite(times)].max(initial=0) + 1)  # the sources that have tracks
    lags = np.full(sources.max() + 1, 0.0 if lag is None or isinstance(lag, str) else lag)
    sound = np.flatnonzero(np.isfinite(preprocessed.z) & _measured(samples))
    removed = suspected = SensorFaults(lag_unit="s" if timed else "rows")
    if (seeks_lag or seeks_level) and Passes.can_compare(X, y[sound]):

        def compared(warp: Warp) -> Passes:
            return Passes(X, warp.forward(y), sound, sources, samples.spatial, tracks, lags)

        passes = compared(warp := preprocessed.warp)
        if seeks_lag and (lags := passes.find_lags(expected=lag == "auto")).any() and lag is None:
            suspected = replace(suspected, lags=lags[moving])
        # The quick look takes some slopes across a border for steps, so it never has the last word.
        if seeks_level and (steps.level or passes.offsets(precise=False).plain.any()):
            found = passes.offsets(precise=True)
            if warp != Warp() and found.to_remove.any():
                added = compared(Warp()).offsets(precise=True)
                if _offsets_fit_better(passes, warp, y, sources, added.values, found.values):
                    warp, found = Warp(), added
            values, as_factor = warp.forward(y), warp != Warp()
            large = found.plain & (np.abs(found.values) > LEAST_OFFSET * values[sound].std())
            if steps.level:
                removed = replace(removed, offsets=found.to_remove, as_factor=as_factor)
                y = warp.inverse(values - found.to_remove[sources]) if found.to_remove.any() else y
            elif large.any():
                suspected = replace(suspected, offsets=found.values * large, as_factor=as_factor)
    if lag:
        removed = replace(removed, lags=lags[moving])
    if lag and lags.any():
        X = tracks.earlier(lags, np.arange(len(y)))
        lost = np.isnan(X[:, 0])
        X[lost], y = samples.X[lost], np.where(lost, np.nan, y)
        if not np.isfinite(y).any():
            raise InputError(f"a lag of {lags[0]:g} s is longer than the samples' whole time")
    same = X is samples.X and y is samples.y
    return samples if same else replace(samples, X=X, y=y), removed, suspected


def _offsets_fit_better(
    passes: Passes, warp: Warp, y: Array, sources: Array, offsets: Array, log_factors: Array
) -> bool:
    """On a skewed field, whether the sources differ by those offsets rather than those factors."""
    less = y - offsets[sources]
    if not warp.holds(less[passes.rows]).all():
        return False
    by_offsets = passes.likelihood(warp.forward(less), warp.log_slope(less))
    return by_offsets > passes.likelihood(warp.forward(y) - log_factors[sources], warp.log_slope(y))


def _with_censored_drawn(preprocessed: Preprocessed, samples: SampleSet) -> Preprocessed:
    """A kernel that is fitted to one stand-in for all censored readings would be too smooth."""
    used = np.isfinite(preprocessed.z)
    if used.sum() <= QUICK_NEIGHBOURS:
        return preprocessed
    assert samples.censored is not None
    X, typical = preprocessed.X[used], preprocessed.typical.copy()
    screening = Screening(X, samples.spatial)
    for _ in range(IMPUTATIONS):
        prior = screening.fit(typical[used])[0]
        typical[used] = impute(prior, X, preprocessed.z[used], samples.censored[used]).draw
    return replace(preprocessed, typical=typical)
