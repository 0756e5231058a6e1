"""The optimiser behind every fit.

An objective is a function from parameters to a `Score`. The other modules of this folder each
define one: the exact evidence, Vecchia's likelihood, the GPRF objective, and the evidences of the
nonstationary kernels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # which loads `optimize` only when that is used

from gp_sensing.arrays import Array

SMALLEST_STEP = 0.01  # Fisher scoring gives up once no parameter would move by more


@dataclass(frozen=True)
class Score:
    """A log likelihood and its derivatives at some parameters. Scores of independent data add."""

    value: float
    gradient: Array
    information: Array | None = None  # the Fisher information, if the objective can afford it

    def __add__(self, other: "Score") -> "Score":
        information = None
        if self.information is not None and other.information is not None:
            information = self.information + other.information
        return Score(self.value + other.value, self.gradient + other.gradient, information)


Objective = Callable[[Array], Score]


@dataclass(frozen=True)
class Hyperprior:
    """A Gaussian prior on the parameters. Calling it gives its log density, up to a constant."""

    centre: Array
    precision: Array

    def __call__(self, theta: Array) -> Score:
        away = theta - self.centre
        pull = self.precision @ away
        return Score(-0.5 * away @ pull, -pull, self.precision)


class Optimum(NamedTuple):
    """The parameters that `maximise` found, and their score."""

    theta: Array
    score: Score  # includes the hyperprior's term


def maximise(
    objective: Objective,
    start: Array,
    *,
    hyperprior: Hyperprior | None = None,
    steps: int = 15_000,
    tolerance: float = 2.2e-9,
    least_gain: float = 0.0,
    bounds: Array | None = None,
    memory: int = 10,
    step_size: Callable[[Array], float] | None = None,
    on_step: Callable[[], object] = lambda: None,
) -> Optimum:
    """The best parameters near `start`.

    An objective that gives its Fisher information is maximised by Fisher scoring, until a step
    promises to gain less than `tolerance`, or has gained less than `least_gain`: a model that is
    wrong for the data promises more than it keeps. Steps are kept to a size of 1, by which a
    logarithm may safely change. `step_size` measures that; by default it is the largest change of a
    parameter.

    Any other is maximised by L-BFGS with that much `memory`, within `bounds` (rows of low and
    high), until a step gains less than the share `tolerance` of the value.
    """

    def posterior(theta: Array) -> Score:
        return objective(theta) + hyperprior(theta) if hyperprior else objective(theta)

    start = start if bounds is None else start.clip(*bounds.T)
    first = Optimum(start, posterior(start))
    if first.score.information is not None:
        return _fisher_scoring(posterior, first, steps, tolerance, least_gain, step_size)

    def cost(theta: Array) -> tuple[float, Array]:
        score = first.score if np.array_equal(theta, start) else posterior(theta)
        return -score.value, -score.gradient

    found = scipy.optimize.minimize(
        cost,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=None if bounds is None else scipy.optimize.Bounds(*bounds.T),
        options={"maxiter": steps, "ftol": tolerance, "maxcor": memory},
        callback=lambda theta: on_step(),
    )
    return Optimum(found.x, Score(-found.fun, -found.jac))


def _fisher_scoring(
    objective: Objective,
    best: Optimum,
    steps: int,
    tolerance: float,
    least_gain: float,
    step_size: Callable[[Array], float] | None,
) -> Optimum:
    """Maximise by Fisher scoring. A step that does not gain is retried at a third of its length."""
    if not best.score.value > -np.inf:
        return Optimum(best.theta, Score(-np.inf, best.score.gradient, best.score.information))
    step, promised = _newton_step(best.score, step_size)
    for _ in range(steps - 1):
        if promised < tolerance:
            break
        score = objective(trial := best.theta + step)
        if score.value > best.score.value:
            best, gain = Optimum(trial, score), score.value - best.score.value
            if gain < least_gain:
                break
            step, promised = _newton_step(score, step_size)
        elif np.abs(step := step / 3).max() < SMALLEST_STEP:
            break
    return best


def _newton_step(score: Score, step_size: Callable[[Array], float] | None) -> tuple[Array, float]:
    """A step of size 1 at most, and twice the gain that it promises."""
    assert score.information is not None
    if step_size:
        step = np.linalg.solve(score.information, score.gradient)
        return step / max(1, step_size(step)), float(step @ score.gradient)
    for damping in 0, *np.logspace(-1, 6, 15):  # as Levenberg and Marquardt do
        curvature = score.information + damping * np.eye(len(score.gradient))
        step = np.linalg.solve(curvature, score.gradient)
        if np.abs(step).max() <= 1:
            break
    step /= max(1, np.abs(step).max())
    return step, float(step @ score.gradient)
