"""Prepares one channel's readings for a GP: cleaned, put where they belong, levelled and warped."""

from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.mapping.censoring import impute
from gp_sensing.mapping.model_choice import QUICK_NEIGHBOURS, Screening, units
from gp_sensing.mapping.outliers import find_outliers, spare_peaks, with_outliers_filled
from gp_sensing.mapping.sensors import Passes, SensorFaults, Tracks
from gp_sensing.mapping.warps import Warp, choose_warp, log_warps, skewness

# Hot spots leave a field more skewed than this, even when their peaks are taken for spikes.
VERY_SKEWED = 2.0
LEAST_OFFSET = 0.02  # of the values' std; a smaller one earns no warning
IMPUTATIONS = 3  # rounds of drawing the censored readings and fitting a kernel to them


@dataclass(frozen=True, kw_only=True)
class Treatment:
    """What may be done to the readings."""

    robust: bool = False  # whether spikes and dropouts are left out
    warp: str = "auto"
    lag: float | str | None = None  # seconds, or "auto"
    level: bool = False
    watch: bool = True  # whether a lag or an offset that is not to be removed is still looked for


@dataclass(frozen=True)
class Readings:
    """One channel's samples. Rows with no value still say where their source was."""

    X: Array
    y: Array  # NaN where there is no reading
    spatial: int  # the number of leading inputs that share a unit
    censored: Array | None = None  # -1 where the reading is below y, and 1 where it is above
    times: Array | None = None  # seconds
    sources: Array | None = None  # each row's file or robot, numbered from 0


@dataclass(frozen=True)
class Prepared:
    """The readings as a model takes them. Each array has a row for each of the readings'."""

    X: Array
    z: Array  # the warped values; NaN where there is none to use
    typical: Array  # the same, with plausible values for spikes and censored readings
    verdicts: Array  # of `find_outliers`
    warp: Warp
    censored: Array | None
    removed: SensorFaults = field(default_factory=SensorFaults)
    suspected: SensorFaults = field(default_factory=SensorFaults)


def where(mask: Array) -> Array | slice:
    """An index of those rows, which copies nothing if they are all."""
    return slice(None) if mask.all() else mask


def prepare(readings: Readings, treatment: Treatment) -> Prepared:
    prepared = _cleaned(readings, treatment)
    corrected, removed, suspected = _corrected(readings, prepared, treatment)
    if corrected is not readings:
        prepared = _cleaned(corrected, treatment)
    if readings.censored is not None and readings.censored.any():
        prepared = _with_censored_drawn(prepared, readings)
    return replace(prepared, removed=removed, suspected=suspected)


def _cleaned(readings: Readings, treatment: Treatment) -> Prepared:
    """Outliers are found first, since they would pass for skew. A warp may then spare some."""
    there, spatial, guess = where(np.isfinite(readings.y)), readings.spatial, readings.y
    if readings.censored is not None and np.nanmin(guess) >= 0:
        guess = np.where(readings.censored < 0, guess / 2, guess)
    X, y = readings.X[there], guess[there]
    even, verdicts = (X - X[0]) / units(X, spatial), np.zeros(len(y), dtype=np.int8)
    measured = slice(None) if readings.censored is None else readings.censored[there] == 0

    def warp_of(verdicts: Array) -> Warp:
        sound = where(verdicts == 0)
        return choose_warp(X[sound], y[sound], spatial, treatment.warp)

    if treatment.robust:
        verdicts[measured] = find_outliers(even[measured], y[measured])
    warp = warp_of(verdicts)
    if treatment.robust and (warp != Warp() or verdicts.any()):
        hot = treatment.warp != "none" and skewness(y[verdicts == 0]) > VERY_SKEWED
        logs = [warp] if warp != Warp() else log_warps(y[verdicts == 0]) if hot else []
        if logs:
            before, z = verdicts.copy(), logs[0].forward(y[measured])
            verdicts[measured] = spare_peaks(even[measured], z, verdicts[measured])
            if np.any(before != verdicts):
                warp = warp_of(verdicts)
    z, typical = np.full((2, len(guess)), np.nan)
    z[there] = np.where(verdicts, np.nan, warp.forward(readings.y[there]))
    typical[there] = with_outliers_filled(even, warp.forward(y), verdicts)
    everywhere = np.zeros(len(guess), dtype=np.int8)
    everywhere[there] = verdicts
    return Prepared(readings.X, z, typical, everywhere, warp, readings.censored)


def _corrected(
    readings: Readings, prepared: Prepared, treatment: Treatment
) -> tuple[Readings, SensorFaults, SensorFaults]:
    """The readings less the faults that are to be removed; those faults; and any others."""
    X, y, lag, times = readings.X, readings.y, treatment.lag, readings.times
    several = readings.sources is not None and bool(readings.sources.any())
    timed = times is not None and bool(np.isfinite(times).any())
    if lag and lag != "auto" and not timed:
        raise InputError("a lag in seconds needs the time of each sample, and none was found")
    seeks_lag = lag == "auto" or (lag is None and timed and treatment.watch)
    seeks_level = several and (treatment.level or treatment.watch)
    if not (lag or seeks_lag or seeks_level):
        return readings, SensorFaults(), SensorFaults()

    sources = np.zeros(len(y), dtype=np.int8) if readings.sources is None else readings.sources
    times = times if times is not None and timed else np.arange(len(y)) * 1.0
    if np.isnan(y).any() and len(np.unique(times)) < len(times):
        times = np.where(np.isnan(y), np.nan, times)  # other channels have rows of the same times
    tracks = Tracks(X, times, sources)
    lags = np.full(sources.max() + 1, 0.0 if lag is None or isinstance(lag, str) else lag)
    measured = 0 if readings.censored is None else readings.censored
    sound = np.flatnonzero(np.isfinite(prepared.z) & (measured == 0))
    removed = suspected = SensorFaults(lag_unit="s" if timed else "rows")
    if (seeks_lag or seeks_level) and Passes.can_compare(X, y[sound]):

        def compared(warp: Warp) -> Passes:
            return Passes(X, warp.forward(y), sound, sources, readings.spatial, tracks, lags)

        passes = compared(warp := prepared.warp)
        if seeks_lag and (lags := passes.find_lags(expected=lag == "auto")).any() and lag is None:
            suspected = replace(suspected, lags=lags)
        # The quick look takes some slopes across a border for steps, so it never has the last word.
        if seeks_level and (treatment.level or passes.offsets(precise=False).plain.any()):
            found = passes.offsets(precise=True)
            if warp != Warp() and found.to_remove.any():
                added = compared(Warp()).offsets(precise=True)
                if _offsets_fit_better(passes, warp, y, sources, added.values, found.values):
                    warp, found = Warp(), added
            values, as_factor = warp.forward(y), warp != Warp()
            large = found.plain & (np.abs(found.values) > LEAST_OFFSET * values[sound].std())
            if treatment.level:
                removed = replace(removed, offsets=found.to_remove, as_factor=as_factor)
                y = warp.inverse(values - found.to_remove[sources]) if found.to_remove.any() else y
            elif large.any():
                suspected = replace(suspected, offsets=found.values * large, as_factor=as_factor)
    if lag:
        removed = replace(removed, lags=lags)
    if lag and lags.any():
        X = tracks.earlier(lags, np.arange(len(y)))
        lost = np.isnan(X[:, 0])
        X[lost], y = readings.X[lost], np.where(lost, np.nan, y)
        if not np.isfinite(y).any():
            raise InputError(f"a lag of {lags[0]:g} s is longer than the samples' whole time")
    same = X is readings.X and y is readings.y
    return readings if same else replace(readings, X=X, y=y), removed, suspected


def _offsets_fit_better(
    passes: Passes, warp: Warp, y: Array, sources: Array, offsets: Array, log_factors: Array
) -> bool:
    """On a skewed field, whether the sources differ by those offsets rather than those factors."""
    less = y - offsets[sources]
    if not warp.holds(less[passes.rows]):
        return False
    by_offsets = passes.likelihood(warp.forward(less), warp.log_slope(less))
    return by_offsets > passes.likelihood(warp.forward(y) - log_factors[sources], warp.log_slope(y))


def _with_censored_drawn(prepared: Prepared, readings: Readings) -> Prepared:
    """A kernel that is fitted to one stand-in for all censored readings would be too smooth."""
    used = np.isfinite(prepared.z)
    if used.sum() <= QUICK_NEIGHBOURS:
        return prepared
    assert readings.censored is not None
    X, typical = prepared.X[used], prepared.typical.copy()
    screening = Screening(X, readings.spatial)
    for _ in range(IMPUTATIONS):
        prior = screening.fit(typical[used])[0]
        typical[used] = impute(prior, X, prepared.z[used], readings.censored[used]).draw
    return replace(prepared, typical=typical)
