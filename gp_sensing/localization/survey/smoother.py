"""Optimises whole paths, of one robot or several, by their odometry and the GP's evidence.

The evidence is the GPRF objective. Its optimum is only local, so the paths must start near the
truth, as a particle filter's do.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.gprf import gprf_terms, neighbouring
from gp_sensing.gp.fitting.optimiser import Hyperprior, Score, maximise
from gp_sensing.gp.partition import Tree
from gp_sensing.localization.slam.scaling import without_spikes
from gp_sensing.localization.survey.field_model import FieldModel, fit_field
from gp_sensing.localization.survey.path import PathModel

BLOCK = 110  # readings in a block of the GPRF
ROUNDS, STEPS = 5, 3  # the blocks, the blur and the fields are renewed in each round of steps
# Two readings are taken to be further apart by this share of the variance of their separation.
# That blurs the detail which their places are too uncertain to match, and smooths the objective.
BLUR = 0.5


@dataclass(frozen=True)
class SurveyedPath:
    """A path, the readings along it, and what is believed of its errors."""

    model: PathModel
    rows: Array  # of the model, at which the readings were taken
    values: Array  # (len(rows), channels), with NaN for those that are missing
    errors: Array
    covariance: Array  # of the errors

    @property
    def places(self) -> Array:
        return self.model.places(self.errors)

    @property
    def variances(self) -> Array:
        """The variance of each place's x, plus that of its y."""
        J = self.model.jacobian(self.errors)
        return np.sum(J @ self.covariance * J.conj(), axis=1).real


def smooth_together(paths: Sequence[SurveyedPath], stride: float) -> list[SurveyedPath]:
    """The likeliest paths near these, given that all have measured the same fields."""
    team = Team(paths)
    errors = np.concatenate([path.errors for path in paths])
    covariance = block_diag(*(path.covariance for path in paths))
    prior = Hyperprior(np.zeros(len(errors)), np.eye(len(errors)))
    models: list[FieldModel | None] = [None] * team.values.shape[1]
    for _ in range(ROUNDS):
        places, J = team.places(errors), team.jacobian(errors)
        X = np.column_stack([places.real, places.imag])
        blocks = Tree(X, len(X) // BLOCK).blocks
        models = [
            fit_field([(places[rows], y[rows]) for rows in blocks], stride, model)
            for y, model in zip(team.values.T, models, strict=True)
        ]
        terms = [
            Term(weight, rows, BLUR * separation_variances(J[rows], covariance))
            for weight, rows in gprf_terms(blocks, neighbouring(X, blocks))
        ]
        errors, score = maximise(
            partial(team.evidence, terms, models),
            errors,
            hyperprior=prior,
            steps=STEPS,
            tolerance=0.5,
            step_size=partial(_strides_moved, J / stride),
        )
        assert score.information is not None
        covariance = np.linalg.inv(score.information)
    return [
        replace(path, errors=errors[own], covariance=covariance[own, own])
        for path, own in zip(paths, team.slices, strict=True)
    ]


def _strides_moved(J: Array, step: Array) -> float:
    return float(np.abs(J @ step).max()) / 3


def separation_variances(J: Array, covariance: Array) -> Array:
    """For each two places with Jacobian J, the expected squared error of the way between them."""
    used = np.flatnonzero(J.any(axis=0))
    J, covariance = J[:, used], covariance[np.ix_(used, used)]
    V = J.real @ covariance @ J.real.T + J.imag @ covariance @ J.imag.T
    return np.maximum(V.diagonal()[:, None] + V.diagonal() - 2 * V, 0)


@dataclass(frozen=True)
class Term:
    """One local GP of the GPRF objective."""

    weight: int
    rows: Array
    blur: Array  # added to the squared distances between its readings


class Team:
    """The readings of several paths as one set, and their errors as one vector."""

    def __init__(self, paths: Sequence[SurveyedPath]) -> None:
        self._paths, self.values = paths, without_spikes(np.vstack([p.values for p in paths]))
        ends = np.cumsum([path.model.size for path in paths])
        self.slices = [slice(end - p.model.size, end) for p, end in zip(paths, ends, strict=True)]

    def places(self, errors: Array) -> Array:
        pairs = zip(self._paths, self.slices, strict=True)
        return np.concatenate([path.model.places(errors[own])[path.rows] for path, own in pairs])

    def jacobian(self, errors: Array) -> Array:
        pairs = zip(self._paths, self.slices, strict=True)
        return block_diag(*(path.model.jacobian(errors[own])[path.rows] for path, own in pairs))

    def evidence(
        self, terms: Sequence[Term], models: Sequence[FieldModel | None], errors: Array
    ) -> Score:
        """The GPRF objective, with its gradient and its average information by the errors."""
        places, J = self.places(errors), self.jacobian(errors)
        value, gradient, information = 0.0, 0 * errors, np.zeros((len(errors), len(errors)))
        for term in terms:
            used = np.flatnonzero(J[term.rows].any(axis=0))
            for model, values in zip(models, self.values[term.rows].T, strict=True):
                heard = np.flatnonzero(np.isfinite(values))
                if not model or len(heard) < 2:
                    continue
                rows, blur = term.rows[heard], term.blur[np.ix_(heard, heard)]
                y = (values[heard] - values[heard].mean()) / model.scale
                local = local_score(model, places[rows], J[np.ix_(rows, used)], blur, y)
                assert local.information is not None
                value += term.weight * local.value
                gradient[used] += term.weight * local.gradient
                information[np.ix_(used, used)] += term.weight * local.information
        # Terms with a negative weight can leave a direction with less than no information.
        amounts, directions = np.linalg.eigh(information)
        return Score(value, gradient, directions * amounts.clip(0) @ directions.T)


def local_score(model: FieldModel, places: Array, J: Array, blur: Array, y: Array) -> Score:
    """The exact GP's log evidence of y, with derivatives by the errors, whose Jacobian is J.

    The information is the average of the observed and the expected (Gilmour et al. 1995). Like the
    evidence, it is blind to a shift or turn of all the places together.
    """
    away = places[:, None] - places
    r2 = away.real**2 + away.imag**2 + blur
    gaussian, decay = model.values(r2), model.decay(r2)
    value, W = gaussian.evidence(y)
    alpha, gradient, U = gaussian.precision @ y, np.zeros(J.shape[1]), np.zeros(J.shape)
    for offsets, along in (away.real, J.real), (away.imag, J.imag):
        D = -decay * offsets  # the derivative of K[i, j] by that coordinate of place i
        gradient += (W * D).sum(axis=1) @ along
        U += (D @ alpha)[:, None] * along + D.T @ (alpha[:, None] * along)
    U = gaussian.whitener.T @ U
    return Score(value, gradient, 0.5 * U.T @ U)
