"""Prepares one channel's readings for a GP: cleaned, put where they belong, levelled and warped."""

from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.mapping.censoring import impute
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
from gp_sensing.mapping.sensors import Passes, SensorFaults, Tracks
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
    watch: bool = True  # whether a lag or an offset that is not to be removed is still looked for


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
    corrected, removed, suspected = _corrected(samples, preprocessed, steps)
    if corrected is not samples:
        preprocessed = _cleaned(corrected, steps)
    if samples.censored is not None and samples.censored.any():
        preprocessed = _with_censored_drawn(preprocessed, samples)
    return replace(preprocessed, removed=removed, suspected=suspected)


def _cleaned(samples: SampleSet, steps: Preprocessing) -> Preprocessed:
    """Outliers are found first, since they would pass for skew. A warp may then spare some."""
    there, spatial, guess = where(np.isfinite(samples.y)), samples.spatial, samples.y
    if samples.censored is not None and np.nanmin(guess) >= 0:
        guess = np.where(samples.censored < 0, guess / 2, guess)
    X, y = samples.X[there], guess[there]
    even, verdicts = (X - X[0]) / units(X, spatial), np.zeros(len(y), dtype=np.int8)
    measured = slice(None) if samples.censored is None else samples.censored[there] == 0

    def warp_of(verdicts: Array) -> Warp:
        sound = where(verdicts == 0)
        return choose_warp(X[sound], y[sound], spatial, steps.warp)

    if steps.robust:
        verdicts[measured] = find_outliers(even[measured], y[measured])
    warp = warp_of(verdicts)
    if steps.robust and (warp != Warp() or verdicts.any()):
        hot = steps.warp != "none" and skewness(y[verdicts == 0]) > VERY_SKEWED
        logs = [warp] if warp != Warp() else log_warps(y[verdicts == 0]) if hot else []
        if logs:
            before, z = verdicts.copy(), logs[0].forward(y[measured])
            verdicts[measured] = spare_peaks(even[measured], z, verdicts[measured])
            if np.any(before != verdicts):
                warp = warp_of(verdicts)
    z, typical = np.full((2, len(guess)), np.nan)
    z[there] = np.where(verdicts, np.nan, warp.forward(samples.y[there]))
    typical[there] = with_outliers_filled(even, warp.forward(y), verdicts)
    everywhere = np.zeros(len(guess), dtype=np.int8)
    everywhere[there] = verdicts
    return Preprocessed(samples.X, z, typical, everywhere, warp, samples.censored, samples.counts)


def _corrected(
    samples: SampleSet, preprocessed: Preprocessed, steps: Preprocessing
) -> tuple[SampleSet, SensorFaults, SensorFaults]:
    """The readings less the faults that are to be removed; those faults; and any others."""
    X, y, lag, times = samples.X, samples.y, steps.lag, samples.times
    several = samples.sources is not None and bool(samples.sources.any())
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
    measured = 0 if samples.censored is None else samples.censored
    sound = np.flatnonzero(np.isfinite(preprocessed.z) & (measured == 0))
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
