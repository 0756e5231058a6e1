"""Compares the passes over each place, given one path for each leg."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

from gp_sensing.arrays import Array
from gp_sensing.localization.drive import Drive
from gp_sensing.localization.filter.likelihood import outlier_weights
from gp_sensing.localization.learned.evidence import (
    LAG,
    REACH,
    RECENT,
    Blind,
    blind,
    contrast,
    log_ratio,
    squared_gaps,
    trusted,
)
from gp_sensing.localization.learned.field_model import FLEETING, FieldModel
from gp_sensing.localization.learned.fields import TRUST, Field
from gp_sensing.localization.samples import Samples
from gp_sensing.localization.smoother.evidence import Pull

NEAREST = 8  # older samples that predict a sample
ABSENT = 1e6  # the noise variance that makes a sample count for nothing
COMPARED = 200  # revisits from which the differences between passes are learned
# Those differences, with the usual and the greatest value of each, and the prior std of its log.
# The ageing is over the whole drive.
DIFFERENCES = ("by_heading", 0.002, 0.5), ("fleeting", FLEETING, 0.9), ("ageing", 0.003, 30)
DOUBT = 1.5
# Two samples are taken to be further apart by this share of the variance of their separation. That
# blurs the detail which their places are too uncertain to match.
BLUR = 0.5


class Revisits:
    """The samples of one field that lie near older ones: the smoother's `Evidence` with no map."""

    def __init__(self, field: Field, drives: Sequence[Drive]) -> None:
        self.field, self.stride = field, field.stride
        self.legs = [field.samples(drive, drive.readings[:]) for drive in drives]
        samples = Samples.joined(self.legs)
        leg = np.repeat(np.arange(len(drives)), [len(each.rows) for each in self.legs])
        self.along = samples.along + leg * 1e3 * (samples.along.max() + field.stride)
        self.seconds = samples.seconds
        blinds = [blind(field.model, each) for each in self.legs if len(each.rows)]
        self.blind = Blind(*map(np.concatenate, zip(*blinds, strict=True)))
        self.roughness = np.vstack([each.roughness(field.roughness) for each in blinds])

    def find(self, places: Array) -> tuple[Array, Array]:
        """The samples that have older ones within reach, and the nearest of those; -1 for none."""
        points, reach = np.column_stack([places.real, places.imag]), REACH * self.stride
        older = np.searchsorted(self.along, self.along - LAG * self.stride)
        found, end = np.full((len(points), NEAREST), -1), len(points)
        while end:  # in parts, so that later passes do not crowd out the older ones
            own = slice(start := 2 * end // 3, end)
            near = KDTree(points[:end]).query(points[own], 6 * NEAREST, 0, 2, reach)[1]
            near[near >= older[own, None]] = -1
            first = np.argsort(near < 0, axis=1, kind="stable")[:, :NEAREST]
            found[own], end = np.take_along_axis(near, first, axis=1), start
        rows = np.flatnonzero((found[:, 0] >= 0) & self.blind.scored.any(axis=1))
        return rows, found[rows]

    def near(self, places: Array, draws: Array, blur: float) -> "Comparison":
        terms = Comparison(self, places, *self.find(places), draws)
        if blur:
            terms.blur_passes(blur)
        return terms

    def learn(self, places: Array) -> None:
        """Learn how much passes differ, and how far each channel can be trusted."""
        (rows, older), field, model = self.find(places), self.field, self.field.model
        if not len(rows):
            return
        some = slice(None, None, len(rows) // COMPARED + 1)
        terms = Comparison(self, places, rows[some], older[some], np.zeros((len(places), 1)))
        duration = np.ptp(self.seconds) + 1e-9
        for name, usual, most in DIFFERENCES:
            unit, logs = (
                1 / duration if name == "ageing" else 1,
                np.linspace(-3 * DOUBT, np.log(most / usual), 8),
            )
            models = (_with(model, name, unit * usual * np.exp(each)) for each in logs)
            scores = some.step * np.array([terms.trusting(each, places)[1] for each in models])
            chances = softmax(scores - (logs / DOUBT) ** 2 / 2)
            model = _with(model, name, float(unit * usual * np.exp(chances @ logs)))
        self.field = replace(field, model=model, trust=terms.trusting(model, places)[0])


def _with(model: FieldModel, name: str, value: Any) -> FieldModel:
    return replace(model, **{name: value})


class Comparison:
    """Some revisits. Each has its older samples, then its recent ones, and last itself."""

    def __init__(
        self, of: Revisits, places: Array, rows: Array, older: Array, draws: Array
    ) -> None:
        known, absent, self._field = of.blind, older < 0, of.field
        recent = rows[:, None] + np.arange(-RECENT, 1)
        self._samples = samples = np.hstack([np.where(absent, older[:, :1], older), recent])
        self._along, self._roughness = of.along[samples], of.roughness[rows]
        self._apart = of.seconds[samples][..., None] - of.seconds[samples][:, None]
        headings = np.angle(places[samples] - places[(samples - 1).clip(0)])
        self._cosines, errors = np.cos(headings[..., None] - headings[:, None]), draws[samples]
        V = (errors @ errors.conj().swapaxes(1, 2)).real / draws.shape[1]
        own = np.einsum("nii->ni", V)
        self._blur = BLUR * (own[:, None] + own[..., None] - 2 * V).clip(0)
        self._noise = ABSENT * np.hstack([absent, 0 * recent])[..., None] * np.eye(len(samples.T))
        # An older value that was not heard is taken to be the latest, and the revisit counts less.
        values, latest = known.values[samples[:, :NEAREST]], known.recent[rows]
        self._values = np.hstack([np.where(np.isnan(values), latest[:, -2:-1], values), latest])
        nearness = ~absent / (np.abs(places[older] - places[rows, None]) ** 2 + of.stride**2)
        heard = np.einsum("nk,nkc->nc", nearness, np.isfinite(values))
        heard /= nearness.sum(axis=1, keepdims=True)
        self.weights = known.scored[rows] * heard**2 * of.field.share

    def blur_passes(self, strides: float) -> None:
        """Suppose that each pass may be shifted by so much."""
        stride, gaps = self._field.stride, self._along[..., None] - self._along[:, None]
        self._blur -= 2 * (strides * stride) ** 2 * np.expm1(-((gaps / (LAG * stride)) ** 2))

    def ratios(self, model: FieldModel, places: Array) -> Array:
        """The log ratio of each channel of each revisit."""
        K = self._covariance(model, places)[0]
        return log_ratio(*self._predict(K, 0)[1:], *self._predict(K, NEAREST)[1:])

    def trusting(self, model: FieldModel, places: Array) -> tuple[Array, float]:
        """The likeliest trust in each channel, and the log evidence with that."""
        ratios, trust = self.ratios(model, places), self._field.trust
        odds, weights = np.exp(ratios), self.weights / self._field.share
        for _ in range(20):  # expectation-maximisation, with a prior that is worth two revisits
            told = trust * odds / (trust * odds + 1 - trust)
            trust = ((weights * told).sum(axis=0) + 2 * TRUST) / (weights.sum(axis=0) + 2)
        return trust, float(np.sum(self.weights * trusted(ratios, trust)))

    def value(self, places: Array) -> float:
        ratios = self.ratios(self._field.model, places)
        return float(np.sum(self.weights * trusted(ratios, self._field.trust)))

    def pull(self, places: Array) -> Pull:
        model, trust, own = self._field.model, self._field.trust, places[self._samples]
        K, r2 = self._covariance(model, places)
        # The derivative of K[a, b] by the place a.
        D = model.decay(r2) * model.kept(self._apart) * (own[:, None] - own[..., None])
        full, alone = self._predict(K, 0), self._predict(K, NEAREST)
        mixed = trusted(ratios := log_ratio(*full[1:], *alone[1:]), trust)
        told, recent = self.weights * trust * np.exp(ratios - mixed), np.s_[:, NEAREST:, NEAREST:]
        gradient, root = _derivatives(K, D, self._values, told, *full)
        less = _derivatives(K[recent], D[recent], self._values[:, NEAREST:], told, *alone)
        gradient[:, NEAREST:] -= less[0]
        root[..., NEAREST:] -= less[1]
        return Pull((self.weights * mixed).sum(axis=1), self._samples, gradient, root)

    def _covariance(self, model: FieldModel, places: Array) -> tuple[Array, Array]:
        r2 = squared_gaps(places[self._samples], places[self._samples]) + self._blur
        lasting = model.lasting(r2) * model.kept(self._apart)
        return lasting + model.passing(self._along, self._cosines) + self._noise, r2

    def _predict(self, K: Array, first: int) -> tuple[Array, Array, Array]:
        """From the samples from `first` on: the contrast, and each channel's error and variance."""
        u, variance = contrast(K[:, first:, first:])
        error = np.einsum("nk,nkc->nc", u, self._values[:, first:])
        return u, error, self._roughness * variance[:, None]


def _derivatives(
    K: Array, D: Array, values: Array, weights: Array, u: Array, error: Array, variance: Array
) -> tuple[Array, Array]:
    """The gradient of the last value's weighted log density, and the root of its information."""
    alpha = np.zeros_like(values)
    alpha[:, :-1] = np.linalg.solve(K[:, :-1, :-1], values[:, :-1])
    Du = np.einsum("nab,nb->na", D, u)
    by_error = -(u[..., None] * (D @ alpha) + alpha * Du[..., None]).swapaxes(1, 2)
    by_log_variance = 2 * u * Du / np.einsum("na,na->n", K[:, -1], u)[:, None]
    firm = weights * outlier_weights(error, variance) / variance
    gradient = np.einsum("nc,nca->na", -firm * error, by_error)
    gradient += (firm * error**2 - weights).sum(axis=1)[:, None] / 2 * by_log_variance
    of_variance = np.sqrt(weights.sum(axis=1) / 2)[:, None] * by_log_variance
    return gradient, np.hstack([np.sqrt(firm)[..., None] * by_error, of_variance[:, None]])
