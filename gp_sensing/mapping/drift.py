"""A drift in time that is the same everywhere, such as a tide or a magnetometer's daily variation.

Each reading is a fixed field plus the drift. The two can be told apart where tracks cross or come
near at different times. The drift has a GP prior of its own, and is solved for at knots in time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.fitting.vecchia import Innovations, draw_rows
from gp_sensing.gp.kernels.stationary import Matern52
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.model_choice import NEIGHBOURS, Screening, select_prior, units

MIN_SAMPLES, MAX_SAMPLES = 40, 3000
KNOTS = 100
TIME_SCALES = 2.0 ** np.arange(-4, 3)  # that are tried, in the time for which the sensor ran
SIZES = np.logspace(-3, 2, 41)  # stds that are tried, in that of the readings
ROUNDS = 3  # of fitting the field's kernel to what the drift leaves
LEAST_GAIN = 15.0  # the log evidence by which a drift counts as shown
LEAST_SIZE = 0.1  # of the field's std; a smaller drift earns no warning
TAILS = 4.0  # the degrees of freedom of Student's t, by which wild samples count for less
LONG_GAP = 10  # times a table's usual step


@dataclass(frozen=True)
class Drift:
    """Its value and variance at some `times`. Over the samples, its mean is 0."""

    times: Array
    values: Array
    variances: Array
    gain: float  # in log evidence, over no drift

    def at(self, times: Array) -> Array:
        """It is 0 where the time is not known."""
        return np.nan_to_num(np.interp(times, self.times, self.values))

    def variance_at(self, times: Array) -> Array:
        return np.nan_to_num(np.interp(times, self.times, self.variances))

    def summary(self) -> dict[str, Any]:
        return {"range": float(np.ptp(self.values)), "std": float(np.mean(self.variances) ** 0.5)}


class DriftFinder:
    """Works on a subset of the samples. Each of the `sources` has a level of its own."""

    def __init__(
        self, X: Array, y: Array, times: Array, sources: Array, spatial: int, land: Shore | None
    ) -> None:
        ticks = np.unique(times)
        some = np.random.default_rng(0).permutation(np.argsort(times, kind="stable"))[:MAX_SAMPLES]
        self._X, self._y, self._spatial, self._land = X[some], y[some], spatial, land
        X, times, sources, steps = self._X, times[some], sources[some], np.diff(ticks)
        pauses = np.argsort(steps)[-KNOTS // 4 :]  # the longest, which get a knot at each end
        pauses = pauses[steps[pauses] > LONG_GAP * np.median(steps)]
        self._duration = np.ptp(ticks) - steps[pauses].sum()
        even = np.quantile(ticks, np.linspace(0, 1, KNOTS))
        self._knots = np.unique(np.r_[even, ticks[pauses], ticks[pauses + 1]])
        place = np.interp(times, self._knots, np.arange(len(self._knots)))
        hats = np.maximum(1 - np.abs(place[:, None] - np.arange(len(self._knots))), 0)
        self._hats, self._shares = csr_matrix(hats), hats.mean(axis=0)
        self._times, Z = times, (X - X.mean(axis=0)) / units(X, spatial)
        # A slope across the lanes is the field's own, unless crossings say otherwise.
        self._fixed = np.column_stack([sources[:, None] == np.unique(sources), Z])
        rng, sides = np.random.default_rng(1), land.sides(X) if land else None
        self._rows = draw_rows(Z, len(Z), NEIGHBOURS, rng, sides=sides)
        self._screening = Screening(X, spatial, land)

    @staticmethod
    def can_seek(y: Array, times: Array) -> bool:
        return len(np.unique(times)) >= MIN_SAMPLES and bool(np.ptp(y))

    def estimate(self) -> Drift:
        left = self._y
        for _ in range(ROUNDS):
            left = self._y - self._given(self._screening.fit(left)[0]).at(self._times)
        return self._given(self._best_prior(left))

    def suspect(self) -> Drift | None:
        """A drift that shows even under the kernel that best explains the samples without one."""
        for prior in lambda y: self._screening.fit(y)[0], self._best_prior:
            if (found := self._given(prior(self._y))).gain < LEAST_GAIN:
                return None
        drift = found.at(self._times)
        return found if drift.std() > LEAST_SIZE * np.std(self._y - drift) else None

    def _best_prior(self, y: Array) -> Prior:
        return select_prior([(self._X, y)], spatial=self._spatial, shore=self._land)

    def _given(self, prior: Prior) -> Drift:
        """The likeliest drift, with the field's kernel fixed but for its scale."""
        whiten = Innovations(prior, self._X, self._rows).matrix
        columns = np.column_stack([(whiten @ self._hats).toarray(), whiten @ self._y])
        fixed, weights = whiten @ self._fixed, np.ones((len(columns), 1))
        for _ in range(ROUNDS):
            F, A = weights * fixed, weights * columns
            A -= F @ np.linalg.lstsq(F, A, rcond=None)[0]
            found = self._solved(A.T @ A, len(A))
            squares = (A @ np.append(-found.values, 1) / weights[:, 0]) ** 2
            scale = np.mean(squares * weights[:, 0] ** 2) or 1.0
            weights = np.sqrt((TAILS + 1) / (TAILS + squares / scale))[:, None]
        return found

    def _solved(self, products: Array, count: int) -> Drift:
        """From the products of the whitened knots' columns and the readings, which come last."""
        knots, total = self._knots[:, None] - self._knots[0], max(products[-1, -1], 1e-300)
        sizes, best = (self._y.std() * SIZES[:, None]) ** 2, None
        for scale in TIME_SCALES:
            power, axes = np.linalg.eigh(Matern52(scale * self._duration)(knots, knots))
            root = axes * np.sqrt(power.clip(0))
            seen, turn = np.linalg.eigh(root.T @ products[:-1, :-1] @ root)
            shapes = root @ turn
            pull, shrunk = shapes.T @ products[:-1, -1], sizes / (1 + sizes * seen.clip(0))
            left = np.maximum(1 - shrunk @ pull**2 / total, 1e-12)
            gains = (np.log(shrunk / sizes).sum(axis=1) - count * np.log(left)) / 2
            if best is None or gains.max() > best.gain:
                k, shapes = gains.argmax(), shapes - self._shares @ shapes
                variances = shapes**2 @ shrunk[k] * left[k] * total / count
                best = Drift(self._knots, shapes @ (shrunk[k] * pull), variances, float(gains[k]))
        assert best
        return best


def series_at(series: Array, times: Array | None) -> Array:
    """A table of times and values, such as a tide gauge's, at the samples' times.

    It may fall short of them by its usual step.
    """
    if times is None or not np.isfinite(times).any():
        raise InputError("a series to subtract needs the time of each sample, and none was found")
    known, values = series[series[:, 0].argsort()].T
    step, first, last = np.median(np.diff(known)), np.nanmin(times), np.nanmax(times)
    if first < known[0] - step or last > known[-1] + step:
        raise InputError(
            f"the series runs from {known[0]:.12g} to {known[-1]:.12g} s, but the "
            f"samples from {first:.12g} to {last:.12g} s. Check the clocks and time zones"
        )
    after = np.searchsorted(known, times[np.isfinite(times)]).clip(1, len(known) - 1)
    if (gap := np.max(known[after] - known[after - 1])) > LONG_GAP * step:
        raise InputError(
            f"the series has a gap of {gap:,.0f} s during the survey, where its usual step is "
            f"{step:g} s. Fill that in"
        )
    return np.nan_to_num(np.interp(times, known, values))
