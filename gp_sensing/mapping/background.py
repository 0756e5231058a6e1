"""What is known of a field besides its samples: its value at the shore, and covariates.

    field = edge + taper(distance from the shore) * (covariates . slopes + GP)

So the GP's mean and its amplitude both die away towards the shore.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.gp.fitting.vecchia import Innovations
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.models.base import Prediction
from gp_sensing.mapping.channels import FEW_SAMPLES
from gp_sensing.mapping.model_choice import PARAMETER_COST, Screening

WIDTHS = 2.0 ** -np.arange(-1, 6)  # that are tried, in the samples' usual distance from the shore
FLOORS = 0.16, 0.04, 0.01  # the least taper of a sample, whose noise does not die away
STRAY = 0.01  # the share of the samples that may be out of place, or past the edge's value
ROUNDS = 4  # the most, of fitting the kernel and the slopes in turn
FEWEST = 3  # samples, and one more for each covariate


class Covariate(NamedTuple):
    """A known field that may resemble the mapped one. `at` gives its mean and its variance."""

    name: str
    at: Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Taper:
    """1 - exp(-distance / width), which is 0 at the shore."""

    shore: Shore
    width: float
    floor: float
    innermost: float  # the distance from the shore within which there is hardly a sample

    def of_samples(self, distances: Array) -> Array:
        return np.maximum(-np.expm1(-distances.clip(0) / self.width), self.floor)

    def of_field(self, distances: Array) -> Array:
        """The same, but past the last samples it goes on down to 0."""
        reach = np.clip(self.innermost, 1e-9 * self.width, -self.width * np.log1p(-self.floor))
        return self.of_samples(distances) * np.clip(distances / reach, 0, 1)


@dataclass(frozen=True)
class Regression:
    """The covariates that pay for themselves, with their slopes by generalised least squares."""

    covariates: Sequence[Covariate] = ()
    centres: Array = field(default_factory=lambda: np.empty(0))
    slopes: Array = field(default_factory=lambda: np.empty(0))
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))  # of the slopes
    explained: float = 0.0  # the share of the samples' variance

    def at(self, X: Array) -> tuple[Array, Array]:
        """Its part of the field, and the variance that the slopes and the covariates leave."""
        means, variances = np.array([each.at(X) for each in self.covariates]).transpose(1, 2, 0)
        C = means - self.centres
        return C @ self.slopes, np.sum(C @ self.covariance * C, 1) + variances @ self.slopes**2


@dataclass(frozen=True)
class Background:
    """Converts between a channel's warped values and what is left of them for its GP."""

    edge: float = 0.0
    taper: Taper | None = None
    regression: Regression = field(default_factory=Regression)
    bounds: tuple[float, float] = (-np.inf, np.inf)  # the field keeps to one side of its edge

    def removed(self, X: Array, z: Array) -> Array:
        if self.taper:
            z = (z - self.edge) / self.taper.of_samples(self.taper.shore.distance(X))
        return z - self.regression.at(X)[0] if self.regression.covariates else z

    def restored(self, X: Array, left: Prediction) -> Prediction:
        mean, variance, noise = left
        if self.regression.covariates:
            part, doubt = self.regression.at(X)
            mean, variance = mean + part, variance + doubt
        if taper := self.taper:
            distances = taper.shore.distance(X)
            scale, least = taper.of_field(distances), taper.of_samples(distances)
            mean, variance, noise = self.edge + scale * mean, least**2 * variance, least**2 * noise
        return Prediction(np.clip(mean, *self.bounds), variance, noise)

    def summary(self, offered: Sequence[str]) -> dict[str, Any]:
        """Its entries of summary.json. `offered` are the names of all covariates."""
        found, entries = self.regression, dict[str, Any]()
        if self.taper:
            entries["shore_width"] = self.taper.width
        if offered:
            rows = zip(found.covariates, found.slopes, found.covariance.diagonal(), strict=True)
            used = {c.name: {"slope": float(b), "slope_std": float(v**0.5)} for c, b, v in rows}
            entries["covariates"] = {name: used.get(name) for name in offered}
            entries["explained_by_covariates"] = found.explained
        return entries


class _Fit(NamedTuple):
    regression: Regression
    likelihood: float
    errors: Array  # of predicting some samples from others, across gaps of every width
    predicted: Array | slice  # those samples


class _Fitter:
    """Fits covariates together with a plain kernel: exactly to few samples, else by Vecchia."""

    def __init__(self, X: Array, spatial: int, land: Shore | None) -> None:
        self._X, self._columns = X, dict[str, Array]()
        self._screening = Screening(X, spatial, land) if len(X) > FEW_SAMPLES else None

    def fit(self, y: Array, covariates: Sequence[Covariate]) -> _Fit:
        for each in covariates:
            if each.name not in self._columns:
                self._columns[each.name] = each.at(self._X)[0]
        C = np.column_stack([np.ones(len(y)), *(self._columns[each.name] for each in covariates)])
        centres, scales = C.mean(axis=0)[1:], C.std(axis=0)[1:] + 1e-300
        C[:, 1:] = (C[:, 1:] - centres) / scales
        slopes = np.linalg.lstsq(C, y, rcond=None)[0][1:]
        for _ in range(ROUNDS):
            whiten, found = self._kernel(y - C[:, 1:] @ slopes)
            A, before = whiten(C), slopes
            inverse = np.linalg.pinv(A.T @ A, hermitian=True)
            slopes = (inverse @ (A.T @ whiten(y)))[1:]
            if np.all((slopes - before) ** 2 <= 0.01 * inverse.diagonal()[1:]):
                break
        left = y - C[:, 1:] @ slopes
        covariance = inverse[1:, 1:] / np.outer(scales, scales)
        explained = max(1 - float(left.var() / (y.var() or 1)), 0.0) * bool(covariates)
        return _Fit(Regression(covariates, centres, slopes / scales, covariance, explained), *found)

    def _kernel(self, y: Array) -> tuple[Callable[[Array], Array], tuple[float, Array, Any]]:
        X = self._X
        if self._screening:
            prior, likelihood = self._screening.fit(y)
            each = Innovations(prior, X, rows := self._screening.rows)
            errors = each.of(y) * np.sqrt(each.variances)
            return each.matrix.dot, (likelihood, errors, rows[:, -1])
        prior = fit_prior(X, y, kernel="matern32")
        values, left = Gaussian(prior.noisy_covariance(X)), y - prior.mean
        errors = values.precision @ left / values.precision.diagonal()
        return values.whiten, (values.log_density(left), errors, slice(None))

    def best(self, y: Array, offered: Sequence[Covariate]) -> _Fit:
        """Covariates are taken one by one, the best first, while each gains more than chance."""
        best = self.fit(y, [])
        while len(used := best.regression.covariates) < min(len(offered), len(y) - FEWEST):
            trials = (self.fit(y, [*used, each]) for each in offered if each not in used)
            trial = max(trials, key=lambda each: each.likelihood)
            if trial.likelihood <= best.likelihood + PARAMETER_COST:
                break
            best = trial
        return best


def fit_background(
    X: Array,
    z: Array,
    spatial: int,
    covariates: Sequence[Covariate],
    *,
    shore: Shore | None = None,
    land: Shore | None = None,
    edge: float | None = None,
) -> Background:
    """`edge` is the value at the `shore`. `land` is that shore, if neighbours must keep to it.

    The taper is the one that predicts best. The likelihood would go by the samples' noise, which
    no taper describes.
    """
    if edge is None and not covariates:
        return Background()
    fitter = _Fitter(X, spatial, land)
    if edge is None or shore is None:
        return Background(regression=fitter.best(z, covariates).regression)
    distances = shore.distance(X)
    usual = max(float(np.median(distances)), shore.size / 100)
    start = Taper(shore, usual, FLOORS[0], float(np.quantile(distances, STRAY)))

    def left(taper: Taper) -> Array:
        return (z - edge) / taper.of_samples(distances)

    def error(taper: Taper) -> float:
        found = fitter.fit(left(taper), used)
        return float(np.mean((found.errors * taper.of_samples(distances[found.predicted])) ** 2))

    taper, used = start, fitter.best(z, covariates).regression.covariates if covariates else []
    if len(z) > FEWEST:
        taper = min((replace(start, width=usual * each) for each in WIDTHS), key=error)
        taper = min((replace(taper, floor=each) for each in FLOORS), key=error)
    below, above = np.mean(z < edge) > STRAY, np.mean(z > edge) > STRAY
    bounds = -np.inf if below else edge, np.inf if above else edge
    regression = fitter.best(left(taper), covariates).regression if covariates else Regression()
    return Background(edge, taper, regression, bounds)
