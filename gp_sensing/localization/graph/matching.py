"""Closes loops: how well a stretch's samples agree with older ones, as it is shifted about.

The likelihood is a GPRF pair term, the evidence of the stretch and the older samples together less
that of each alone. So it is flat on new ground. It is far from Gaussian, so it enters the pose
graph by expectation propagation: as the Gaussian that has the same effect on the gap's mean and
covariance, given all else that is known.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.graph.closures import KNOTS_A_CLOSURE, WRONG, Closure
from gp_sensing.localization.graph.fields import Field
from gp_sensing.localization.graph.stretches import SAMPLES, Stretches

LAG = 3  # the stretches just behind say nothing of drift, so they are not matched against
REACH = 1.5  # stretch lengths beyond which older samples say too little
OLDER = 24  # the most older samples that a stretch is matched against
MOST_FIELDS = 12  # and the most fields
INDEPENDENT = 3  # more fields than this err together, as on one antenna
FREEDOM = 4  # of the Student's t process, which lets a field be rougher in some places
CHANGED = 0.03  # the chance that a field's older samples say nothing of it now
UNHEARD = 1e8  # the noise variance that stands for a missing sample
SHIFTS = 96


def _sunflower(count: int) -> Array:
    """Evenly spread points, (count, 2), with the mean and covariance of a standard Gaussian."""
    k = np.arange(count // 2) + 0.5
    half = np.sqrt(-2 * np.log(1 - k / len(k))) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * k / 2)
    points = np.column_stack([half.real, half.imag])
    points = np.vstack([points, -points])
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T


STANDARD = _sunflower(SHIFTS)


class PassError(NamedTuple):
    """The share of a field's std that differs from one pass to the next."""

    always: float = 0.2
    turned: float = 0.2  # more, when the other way round: few sensors read alike at all headings


class Match(NamedTuple):
    """A stretch's closure, and the log likelihood ratio of its samples to those on new ground."""

    closure: Closure
    log_ratio: float


class Matcher:
    """Matches stretches against older ones, with the knots at these poses.

    Matchers that differ only in their pass error, and match each stretch with the same gap, may
    share a `memo` of what does not depend on that error.
    """

    def __init__(
        self, stretches: Stretches, knots: Array, pass_error: PassError, memo: dict | None = None
    ) -> None:
        self._memo = memo
        self._stretches, self._knots, self._pass_error = stretches, knots, pass_error
        self._places = stretches.places(knots)
        self.centres = self._places.mean(axis=1)

    def _recalled(self, key: tuple, work: Callable[[], Array]) -> Array:
        if self._memo is None:
            return work()
        if key not in self._memo:
            self._memo[key] = work()
        return self._memo[key]

    def _near(self, stretch: int, shifts: Array, reach: float) -> tuple[Array, Array]:
        """Older samples near the shifted stretch, and their distances from where it is."""
        own = self.centres[SAMPLES * stretch : SAMPLES * (stretch + 1)]
        older = self.centres[: max(0, SAMPLES * (stretch - LAG))]
        rows = np.flatnonzero(np.abs(older - own.mean()) < reach + self._stretches.length)
        distances = np.abs(older[rows, None] - (own[:, None] + shifts).ravel())
        # Each place takes its nearest first, then its second nearest, and so on.
        ranked = distances.argsort(axis=0)[:OLDER].ravel()
        ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        ranked = ranked[distances[ranked].min(axis=1) < reach][:OLDER]
        return rows[ranked], np.abs(older[rows[ranked], None] - own).min(axis=1)

    def blank(self, stretch: int) -> Closure | None:
        """A closure that says nothing yet, between a stretch and the older ones around it."""
        length = self._stretches.length
        rows, distances = self._near(stretch, np.zeros(1), REACH * length)
        if not len(rows):
            return None
        return self.closure(stretch, rows, 1 / (distances + self._stretches.stride) ** 3)

    def closure(self, stretch: int, older: Array, weights: Array) -> Closure:
        """A blank closure, whose gap is zero now, between a stretch and those older samples."""
        before, share = older // SAMPLES, (older % SAMPLES + 0.5) / SAMPLES
        knots, index = np.unique(np.append(before, before + 1), return_inverse=True)
        pull = np.bincount(index, np.append(weights * (1 - share), weights * share))
        chosen = np.argsort(-pull)[: KNOTS_A_CLOSURE - 2]
        spare = np.zeros(KNOTS_A_CLOSURE - 2 - len(chosen), int)
        knots = np.concatenate([[stretch, stretch + 1], knots[chosen], spare + stretch])
        weights = np.concatenate([[0.5, 0.5], -pull[chosen] / pull[chosen].sum(), spare])
        poses = self._knots[knots]
        places = (self.middle(stretch) - poses[:, :2] @ [1, 1j]) * np.exp(-1j * poses[:, 2])
        return Closure(knots, weights, places, np.zeros((2, 2)), np.zeros(2), np.zeros(()))

    def middle(self, stretch: int) -> complex:
        return complex(self.centres[SAMPLES * stretch : SAMPLES * (stretch + 1)].mean())

    def match(self, blank: Closure, mean: Array, covariance: Array) -> Match:
        """Fill in a closure, whose gap has this mean and covariance by all other knowledge."""
        stretch, factor = int(blank.knots[0]), np.linalg.cholesky(covariance)
        heading = np.exp(1j * self._knots[stretch, 2])
        shifts = heading * ((mean + STANDARD @ factor.T) @ [1, 1j])
        probes = np.vstack([np.zeros(2), 1.5 * factor.T, -1.5 * factor.T])
        reach = REACH * self._stretches.length + np.abs(shifts).max()
        probes = heading * ((mean + probes) @ [1, 1j])
        older = self._recalled((stretch,), lambda: self._near(stretch, probes, reach)[0])
        ratios = np.logaddexp(self.log_ratios(stretch, older, shifts), WRONG)
        log_ratio = float(np.logaddexp.reduce(ratios) - np.log(SHIFTS))
        weights = np.exp(ratios - log_ratio) / SHIFTS
        centre = weights @ STANDARD
        spread = (STANDARD - centre).T * weights @ (STANDARD - centre)
        spread += np.eye(2) * (weights @ weights - 1 / SHIFTS) * 2 / SHIFTS  # the shifts' spacing
        variances, axes = np.linalg.eigh(spread)
        moved = centre @ axes
        # Where the match widens the belief, the closure only moves it, from a bounded distance.
        precision = np.maximum(1 / variances - 1, np.abs(moved) / 4) + 1e-9
        target = moved * (1 + precision) / np.sqrt(precision)
        root = np.sqrt(precision)[:, None] * axes.T @ np.linalg.inv(factor)
        peak = log_ratio + np.sum(np.log1p(precision) + target**2 / (1 + precision)) / 2
        return Match(blank._replace(root=root, target=target + root @ mean, peak=peak), log_ratio)

    def log_ratio_in_place(self, stretch: int) -> float:
        """The log likelihood ratio to new ground, if the stretch is where the knots put it."""
        still = np.zeros(1)
        older = self._near(stretch, still, REACH * self._stretches.length)[0]
        return float(np.logaddexp(self.log_ratios(stretch, older, still)[0], WRONG))

    def _error_between(self, stretch: int, older: Array) -> float:
        """The pass error, by the headings of a stretch and of the nearest older samples."""
        headings = (self._knots[:-1, 2] + self._knots[1:, 2]) / 2
        turned = (1 - np.cos(headings[older[: 2 * SAMPLES] // SAMPLES] - headings[stretch])) / 2
        always, most = self._pass_error
        return float(np.sqrt(1 - (1 - always**2) * (1 - most**2 * turned.mean())))

    def log_ratios(self, stretch: int, older: Array, shifts: Array) -> Array:
        """For each complex shift of the stretch, the log likelihood ratio to new ground."""
        stretches = self._stretches
        if not len(older):
            return np.zeros(len(shifts))
        rows = np.arange(max(0, SAMPLES * (stretch - 1)), SAMPLES * (stretch + 1))
        heard = np.isfinite(stretches.values[rows[-SAMPLES:]]).sum(axis=0)
        heard = heard * np.isfinite(stretches.values[older]).sum(axis=0)
        columns = np.argsort(-heard, kind="stable")[: min(MOST_FIELDS, np.count_nonzero(heard))]
        total, pass_error = np.zeros(len(shifts)), self._error_between(stretch, older)
        for column in columns:
            own, other = (
                (
                    self._places[each, column],
                    stretches.stride * each,
                    stretches.values[each, column],
                )
                for each in (rows, older)
            )
            field = stretches.fields[column]
            cross = self._recalled((stretch, column), partial(_cross, field, own, other, shifts))
            ratio = field_log_ratios(field, pass_error, own, other, shifts, cross)
            total += np.logaddexp(ratio + np.log1p(-CHANGED), np.log(CHANGED))
        return total * np.sqrt(INDEPENDENT / max(len(columns), INDEPENDENT))


Samples = tuple[Array, Array, Array]  # complex places, distances along the path, and values


def _cross(field: Field, own: Samples, older: Samples, shifts: Array) -> Array:
    """(shifts, own, older that were heard): the field's correlations."""
    gaps = (own[0][:, None] - older[0][np.isfinite(older[2])]) / field.lengthscale
    moves = shifts[:, None, None] / field.lengthscale
    east, north = moves.real + gaps.real.copy(), moves.imag + gaps.imag.copy()
    east *= east
    east += np.square(north, out=north)
    return field.family.correlation(east)


def field_log_ratios(
    field: Field,
    pass_error: float,
    own: Samples,
    older: Samples,
    shifts: Array,
    cross: Array | None = None,
) -> Array:
    """The log density of the last SAMPLES of `own` at each shift, given the rest of `own` and
    `older`, less that given the rest of `own` alone."""

    def correlation(gaps: Array) -> Array:
        return field.family.correlation((gaps.real**2 + gaps.imag**2) / field.lengthscale**2)

    def covariance(places: Array, along: Array, values: Array) -> Array:
        K = (1 - pass_error**2) * correlation(places[:, None] - places)
        K += pass_error**2 * correlation(along[:, None] - along)
        return K + np.diag(np.where(np.isfinite(values), field.noise**2, UNHEARD))

    cross = _cross(field, own, older, shifts) if cross is None else cross
    older = tuple(part[np.isfinite(older[2])] for part in older)  # type: ignore[assignment]
    heard, count = np.isfinite(own[2]), len(own[2])
    whitener = np.linalg.inv(np.linalg.cholesky(covariance(*older))).T
    known = older[2] @ whitener
    V = np.zeros((len(shifts) + 1, count, len(known)))  # the last is new ground
    rows = cross.reshape(-1, len(known))
    np.matmul(rows, (1 - pass_error**2) * whitener, out=V[:-1].reshape(rows.shape))
    # With the residuals as a last row, the Cholesky factor's last row is their whitened form.
    joint = np.full((len(V), count + 1, count + 1), 1e30)
    joint[:, :-1, :-1] = covariance(*own) - V @ V.swapaxes(1, 2).copy()
    joint[:, -1, :-1] = joint[:, :-1, -1] = (np.nan_to_num(own[2]) - V @ known) * heard
    factor = np.linalg.cholesky(joint)
    squares, stds = factor[:, -1, :-1] ** 2, np.einsum("sii->si", factor)[:, :-1]
    new, freedom = heard[-SAMPLES:].sum(), FREEDOM + len(known) + heard[:-SAMPLES].sum()
    scale = FREEDOM + known @ known + squares[:, :-SAMPLES].sum(axis=1)
    density = -(freedom + new) / 2 * np.log1p(squares[:, -SAMPLES:].sum(axis=1) / scale)
    density -= np.log(stds[:, -SAMPLES:]).sum(axis=1) + new / 2 * np.log(scale)
    return density[:-1] - density[-1]
