"""Whether a field changes, and its prior if it does.

Along lanes, a flow across them looks much like a still field that is stretched. A model with time
in it can also fit a rough field's oddities by chance. So a richer model counts only if it predicts
the samples better all over the survey.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.fitting.vecchia import Innovations, draw_rows
from gp_sensing.gp.kernels.composite import Advected, flow_of, upstream
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.gp.models.pooled import Weighted
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.channels import choose_prior
from gp_sensing.mapping.drift import TAILS
from gp_sensing.mapping.flow import FEWEST, Dynamics, Flow, FlowFit, given_flow
from gp_sensing.mapping.model_choice import (
    NEIGHBOURS,
    QUICK_NEIGHBOURS,
    select_prior,
)
from gp_sensing.mapping.roughness import with_uneven_prior
from gp_sensing.mapping.samples import PLANE
from gp_sensing.mapping.sensors import CLEAR, FOLDS, LEAST_GAIN, MAX_SAMPLES, STRETCHES
from gp_sensing.mapping.tracks import MIN_SAMPLES

Samples = tuple[Array, Array]  # inputs and values
TO_COMPARE, PARTS = 2000, 16  # conditionals, and the parts of the survey that they are judged in
USEFUL = 0.8  # the most that a changing model's error may be, over a still one's
HIDDEN = 200  # samples of each fold by which that is judged


def shows_change(X: Array, y: Array, mended: Callable[[], Samples | None] = lambda: None) -> bool:
    """Whether the samples, at x, y and time, are clearly of a field that changes.

    `mended` gives the same samples less any faults of their sensors, which may explain them too.
    """
    if len(np.unique(X[:, 2])) < 2 or len(y) < MIN_SAMPLES or not np.ptp(y):
        return False
    some = np.random.default_rng(0).permutation(len(y))[:MAX_SAMPLES]
    samples = X, y = X[some], y[some]
    fit = FlowFit(X, y, "auto", "matern32")
    still, loosened = fit.glance()  # each step from here is slower than the last
    if not _beats((loosened, samples), (still, samples), LEAST_GAIN / 2, 0):
        return False
    if not _beats((fit.prior, samples), (still, samples), LEAST_GAIN, CLEAR):
        return False
    # Errors that are shared along a track pass those tests too, but say nothing of other passes.
    if Dynamics.of(fit.prior, X[0], np.zeros((2, 2))).lifetime < np.ptp(X[:, 2]) / STRETCHES:
        return False
    if _error_across_passes(fit.prior, X, y) > USEFUL * _error_across_passes(still, X, y):
        return False
    best, rivals = changing_priors(X, y, "auto")[0][0][1], [samples]
    if other := mended():
        rivals.append((other[0][some], other[1][some]))
    return all(
        _beats(
            (best, samples), (select_prior([(P[:, :2], z)], spatial=2), (P, z)), LEAST_GAIN, CLEAR
        )
        for P, z in rivals
    )


def changing_priors(
    X: Array,
    y: Array,
    flow: Flow,
    kernel: str = "auto",
    land: Shore | None = None,
    *,
    uneven: bool = False,
) -> tuple[Weighted, Dynamics]:
    """The priors of samples at x, y and time, the heaviest first, and what they say of the change.

    With `uneven`, a field that outlasts its survey may have an amplitude that follows it.
    """
    velocity, covariance, pace = given_flow(flow), np.zeros((2, 2)), None
    if len(y) >= FEWEST and np.ptp(y) and np.ptp(X[:, 2]):
        fit = FlowFit(X, y, flow)
        quick = likely_prior(fit, X, y) if flow == "auto" else fit.prior
        velocity, covariance = flow_of(quick.kernel), fit.covariance
        # Such a field is a still one to whoever drifts with it, and time is a third length.
        if Dynamics.of(quick, X[0], covariance).lifetime > np.ptp(X[:, 2]):
            rates = quick.kernel.isotropic(np.array([[1, 0, 0], [0, 1, 0], [*velocity, 1]]))
            pace = float(rates[2, 2] / abs(np.linalg.det(rates[:2, :2])) ** 0.5)
    if not is_stationary(kernel) or len(y) <= NEIGHBOURS or not np.ptp(y):
        named, pace = "separable" if is_stationary(kernel) else kernel, None
        priors: Weighted = [(1.0, choose_prior(upstream(X, velocity), y, kernel=named, spatial=2))]
    else:
        # Land stays where it is, so its sides are known only of samples that are not moved.
        Z, land = upstream(X, velocity, pace or 1.0), None if velocity.any() else land
        spatial = 3 if pace else 2
        priors = [
            (1.0, select_prior([(Z, y)], kernel=kernel, spatial=spatial, shore=land, trend=False))
        ]
        if pace and uneven and not land:
            priors = with_uneven_prior(priors[0][1], Z, y, None, PLANE.gaps(Z), kernel)
    priors = [(w, replace(p, kernel=Advected(p.kernel, velocity, pace or 1.0))) for w, p in priors]
    return priors, Dynamics.of(priors[0][1], X[0], covariance)


def likely_prior(fit: FlowFit, X: Array, y: Array) -> Prior:
    """The fit's prior; but with no flow, if the samples hardly show one."""
    carried, plain = fit.prior, fit.without_flow
    return carried if _beats((carried, (X, y)), (plain, (X, y)), LEAST_GAIN, 0) else plain


def _error_across_passes(prior: Prior, X: Array, y: Array) -> float:
    """The mean error of predicting stretches of time that are hidden whole."""
    folds, errors = np.argsort(np.argsort(X[:, 2])) * STRETCHES // len(y) % FOLDS, []
    for fold in range(FOLDS):
        hidden, rest = np.flatnonzero(folds == fold)[:HIDDEN], folds != fold
        said = NeighbourGP(prior).condition(X[rest], y[rest]).predict(X[hidden])
        errors.append(np.abs(said.mean - y[hidden]))
    return float(np.concatenate(errors).mean())


def _beats(
    new: tuple[Prior, Samples], old: tuple[Prior, Samples], least: float, errors: float
) -> bool:
    """Whether `new` gains that log likelihood, and so many of its standard errors over the parts.

    Each part has a scale of its own, so that a few rough places do not decide.
    """
    found = []
    for prior, (X, y) in new, old:
        inputs = X if prior.kernel.timed else X[:, :2]
        Z, rng = prior.kernel.isotropic(inputs - inputs[0]), np.random.default_rng(0)
        own = Innovations(prior, inputs, draw_rows(Z, TO_COMPARE, QUICK_NEIGHBOURS, rng))
        found.append((own.of(y) ** 2, own.variances))
    places = X[own.rows[:, -1], :2]
    parts = median_blocks(places, len(places) // PARTS + 1)
    ours, theirs = (
        np.array([_likelihood(squares[rows], variances[rows]) for rows in parts])
        for squares, variances in found
    )
    gains = ours - theirs
    return bool(gains.sum() > max(least, errors * gains.std() * np.sqrt(len(gains))))


def _likelihood(squares: Array, variances: Array) -> float:
    """Of innovations under Student's t, at the scale that suits them."""
    scale = (squares.sum() + 1) / (len(squares) + 1)
    for _ in range(5):
        scale = (np.sum(squares * (TAILS + 1) / (TAILS + squares / scale)) + 1) / (len(squares) + 1)
    densities = np.log(scale * variances) + (TAILS + 1) * np.log1p(squares / scale / TAILS)
    return -0.5 * float(densities.sum())
