"""Sensors that lag, and sensors that differ: found where passes over the same ground disagree.

A source is one file or one robot. A reading that lags by T seconds belongs where its source was T
seconds earlier. Lags and offsets are those that make the samples likeliest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads `optimize` only when that is used
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.vecchia import Innovations, draw_rows
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.model_choice import QUICK_NEIGHBOURS, Screening, select_prior, units
from gp_sensing.mapping.tracks import MIN_SAMPLES, Tracks

MAX_SAMPLES = 6000  # of the subset on which passes are compared
TO_COMPARE = 1200  # samples that judge a lag, each predicted without its own stretch of track
STRETCHES, FOLDS = 24, 4
TO_POLISH = 3000  # conditionals by which it is then made precise
BORDER_NEIGHBOURS = 30  # enough to reach from a dense track across to another source's
DENSITIES = 4000, 1000, 250  # its neighbours come from subsets of these sizes
MAX_INPUTS = 3
TRIED = np.array([-1, -0.4, -0.15, -0.05, 0, 0.05, 0.15, 0.3, 0.6, 1])  # shares of the longest lag
MAX_OWN_LAGS = 8  # more sources than this share one lag
# A lag must gain this much log likelihood, and all over the survey: over PARTS parts of it, the
# mean gain must be several times its standard error. That is less if the user asked for a lag.
LEAST_GAIN, PARTS, LIKELY, CLEAR = 15.0, 24, 1.5, 2.75
# Offsets, in their own standard errors: the least that is removed at all, and that is warned of.
SLIGHT, PLAIN = 2.0, 5.0


@dataclass(frozen=True)
class Offsets:
    """What each source reads above the reference source, and the standard errors of that."""

    values: Array
    errors: Array

    @property
    def plain(self) -> Array:
        return np.abs(self.values) > PLAIN * self.errors

    @property
    def to_remove(self) -> Array:
        """Drawn towards 0 by their doubt, so that sources that hardly meet stay as they are."""
        doubt = (SLIGHT * self.errors) ** 2 / np.maximum(self.values**2, 1e-300)
        return self.values * np.maximum(1 - doubt**2, 0)


class Passes:
    """Compares the passes of one channel, on a subset of its sound `rows`."""

    lags: Array  # that are assumed, by source
    _prior: Prior  # fitted with those
    _chosen: bool  # whether its kernel was chosen in full

    def __init__(
        self,
        X: Array,
        y: Array,
        rows: Array,
        sources: Array,
        spatial: int,
        tracks: Tracks,
        lags: Array,
    ) -> None:
        self.rows = np.random.default_rng(0).permutation(rows)[:MAX_SAMPLES]
        self._X, self._y, self._tracks = X[self.rows], y[self.rows], tracks
        self._member = np.equal.outer(np.arange(sources.max() + 1), sources[self.rows]) * 1.0
        self._spatial, self._unit = spatial, units(self._X, spatial)
        self._assume(lags)

    @staticmethod
    def can_compare(X: Array, y: Array) -> bool:
        return len(y) >= MIN_SAMPLES and X.shape[1] <= MAX_INPUTS and bool(np.ptp(y))

    def find_lags(self, *, expected: bool) -> Array:
        """Each source's lag, which is assumed from then on; 0 where none shows clearly."""
        longest = self._tracks.longest_lag(self._unit)
        present = self._member.any(axis=1)
        each = list(np.eye(len(present), dtype=bool)[present])
        searches = [[present], 2 * each] if 1 < len(each) <= MAX_OWN_LAGS else [[present]]
        errors = LIKELY if expected else CLEAR
        for groups in searches if longest else ():  # one lag for all, and then one each
            lags, prior, before = self.lags, self._prior, self._log_densities(self.lags)
            for k, group in enumerate(groups):
                if k == len(each) and self.lags is lags:  # the first round found nothing
                    break
                self._improve(group, longest)
            before = max(before, self._log_densities(lags), key=np.sum)  # by the new kernel too
            # A real lag also gains at half its size, and more evenly over the survey, so that
            # counts as evidence too.
            if not any(
                self._gained(at, before, errors) for at in (self.lags, (self.lags + lags) / 2)
            ):
                self.lags, self._prior = lags, prior
            if not (expected or self.lags.any()):  # one source's lag would have shown in all's
                break
            errors = CLEAR
        if expected and self.lags.any():
            self._choose_kernel()
            for lag in np.unique(self.lags[self.lags != 0]):
                self._polish(self.lags == lag, longest / 50, longest)
        return self.lags

    def _improve(self, group: Array, longest: float) -> None:
        """Give the group of sources their best common lag, unless that gains next to nothing.

        It is sought across the passes, and then polished by the likelihood of all the samples.
        """
        lags, tried = self.lags, longest * TRIED
        best = int(np.argmin([self._cost(lag, group) for lag in tried]))
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
        found = self._least_cost(group, (low, high), longest)
        if self._cost(lags[group][0], group) - found.fun >= LEAST_GAIN / 5:
            self._assume(np.where(group, found.x, lags))
            self._polish(group, (high - low) / 2, longest)

    def _polish(self, group: Array, reach: float, longest: float) -> None:
        lag, rows = self.lags[group][0], self._in_random_order(TO_POLISH)
        found = self._least_cost(group, (lag - reach, lag + reach), longest, rows)
        self.lags = np.where(group, found.x, self.lags)

    def _least_cost(
        self, group: Array, bounds: tuple[float, float], longest: float, rows: Array | None = None
    ) -> Any:
        options = {"xatol": longest / 2000, "maxiter": 7}
        return scipy.optimize.minimize_scalar(
            self._cost, bounds=bounds, args=(group, rows), options=options
        )

    def _cost(self, lag: float, group: Array, rows: Array | None = None) -> float:
        return -float(self._log_densities(np.where(group, lag, self.lags), rows).sum())

    def _gained(self, lags: Array, before: Array, errors: float) -> bool:
        """Whether the lags beat those log densities by so many standard errors."""
        gains = self._log_densities(lags) - before
        places = self._X[self._across_passes(self._X)[:, -1]] / self._unit
        parts = np.array([gains[rows].sum() for rows in median_blocks(places, len(gains) // PARTS)])
        return bool(parts.sum() > max(LEAST_GAIN, errors * parts.std() * np.sqrt(len(parts))))

    def offsets(self, *, precise: bool) -> Offsets:
        """The reference is the source in the middle; of two, the first.

        Where sources meet only at a border, `precise` ones are worth the time to choose a kernel.
        """
        if precise:
            self._choose_kernel()
        neighbours = min(BORDER_NEIGHBOURS if precise else QUICK_NEIGHBOURS, len(self._y) - 1)
        innovations = self._innovations(self.lags, self._in_random_order(MAX_SAMPLES, neighbours))
        values, covariance, _ = self._levelled(innovations)
        present = np.flatnonzero(self._member.any(axis=1))
        ordered = present[np.argsort(values[present])]
        k = ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1].min()
        variances = covariance.diagonal() + covariance[k, k] - 2 * covariance[k]
        return Offsets(values - values[k], np.sqrt(np.maximum(variances, 0)))

    def likelihood(self, z: Array, log_slopes: Array) -> float:
        """Of values at the same places whose warped form is z, with these slopes of the warp."""
        screening = Screening(self._placed(self.lags), self._spatial)
        predicted = self.rows[screening.rows[:, -1]]
        return screening.fit(z[self.rows])[1] + float(log_slopes[predicted].sum())

    def _placed(self, lags: Array) -> Array:
        return self._tracks.earlier(lags, self.rows, clamp=True)

    def _across_passes(self, X: Array) -> Array:
        """Conditionals whose neighbours are from other stretches of track, for the same samples
        wherever they lie. A lag moves a sample and its own stretch alike, so those tell nothing."""
        folds = self._tracks.ranks(self.rows) * STRETCHES // len(X) % FOLDS
        Z, rows = X / self._unit, []
        for fold in range(FOLDS):
            own, others = np.flatnonzero(folds[:TO_COMPARE] == fold), np.flatnonzero(folds != fold)
            sizes = sorted({min(size, len(others)) for size in DENSITIES})
            for k, size in enumerate(sizes):
                targets, given = own[k :: len(sizes)], others[-size:]
                tree = KDTree(Z[given], balanced_tree=False, compact_nodes=False)
                nearest = tree.query(Z[targets], QUICK_NEIGHBOURS)[1]
                rows.append(np.column_stack([given[nearest], targets]))
        return np.vstack(rows)

    def _in_random_order(self, count: int, neighbours: int = QUICK_NEIGHBOURS) -> Array:
        X = self._placed(self.lags) / self._unit
        return draw_rows(X, count, neighbours, np.random.default_rng(1))

    def _innovations(self, lags: Array, rows: Array | None = None) -> Innovations:
        X = self._placed(lags)
        return Innovations(self._prior, X, self._across_passes(X) if rows is None else rows)

    def _levelled(self, innovations: Innovations) -> tuple[Array, Array, Array]:
        """The sources' levels by generalised least squares, their covariance, and what is left."""
        errors = innovations.of(self._y)
        A = np.column_stack([innovations.response(member) for member in self._member])
        inverse = np.linalg.inv(A.T @ A + np.eye(len(A.T)) / (100 * self._y.var()))
        levels = inverse @ (A.T @ errors)
        left = errors - A @ levels
        # Rough ground at a border must not pass for an offset, so the errors seen there count too.
        seen = inverse @ (A.T * np.maximum(left**2, 0.1 * np.mean(left**2))) @ A @ inverse
        return levels, (seen + inverse * np.mean(left**2)) / 2, left

    def _log_densities(self, lags: Array, rows: Array | None = None) -> Array:
        """Of each conditional, at the best levels and scale. Student's t bears a few wild ones."""
        innovations = self._innovations(lags, rows)
        squares = self._levelled(innovations)[2] ** 2
        scale = np.mean(squares)
        for _ in range(3):
            scale = np.mean(squares * 9 / (8 + squares / scale))
        return -0.5 * np.log(scale * innovations.variances) - 4.5 * np.log1p(squares / scale / 8)

    def _assume(self, lags: Array) -> None:
        self.lags, self._chosen = lags, False
        screening = Screening(self._placed(lags), self._spatial)
        self._prior = screening.fit(self._y)[0]
        for _ in range(2 * (len(self._member) > 1)):
            self._prior = screening.fit(self._levelled_values())[0]

    def _choose_kernel(self) -> None:
        """Replace the quick fit. That comes last, or a lag would be explained as anisotropy."""
        if not self._chosen:
            samples = self._placed(self.lags), self._levelled_values()
            self._prior, self._chosen = select_prior([samples], spatial=self._spatial), True

    def _levelled_values(self) -> Array:
        innovations = self._innovations(self.lags, self._in_random_order(TO_COMPARE))
        return self._y - self._levelled(innovations)[0] @ self._member
