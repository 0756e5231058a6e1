"""Fields that change: the flow that carries one along, and how fast it changes besides.

The inputs are x, y and time. To a kernel, a flow is a shear of x and of y by time, so it is fitted
together with the length scales. Samples that are close in time show it roughly. As the fit
improves, the field is found to last longer, and samples further apart make it precise.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp import solver
from gp_sensing.gp.fitting.vecchia import KernelLayout, VecchiaLikelihood, draw_rows
from gp_sensing.gp.kernels.composite import Advected, flow_of, upstream
from gp_sensing.gp.kernels.stationary import kernel_type
from gp_sensing.gp.models.pooled import Weighted
from gp_sensing.gp.prior import Prior, value_spread
from gp_sensing.mapping.flow_votes import likeliest_flows
from gp_sensing.mapping.model_choice import (
    CHOICE_NEIGHBOURS,
    ONE_SCALE,
    TO_SCREEN,
    Candidate,
    component,
    improve,
    scattered,
    units,
)
from gp_sensing.settings import checked_number

Flow = tuple[float, float] | str  # east and north, or "auto"
SHEARS = (0, 1), (0, 2), (1, 2)
ROUNDS, SETTLED = 6, 0.3  # of finding neighbours anew, until no parameter moves by more than that
PRECISE = 0.02  # the last fit's tolerance: the lifetime gains little, but sets the flow's error
FASTEST, FOREVER = 1e9, 1e20
LASTING = 3.0  # the time scale from which a search starts, in the samples' duration
GUESSES, REACH = 3, 0.12  # flows to start from; and the length scales within which samples agree
TAILS = 1.0  # the degrees of freedom of the roughness
FEWEST = CHOICE_NEIGHBOURS + 3  # samples


def given_flow(flow: Flow) -> Array:
    """0, if it is still to be learned."""
    return np.zeros(2) if isinstance(flow, str) else np.array(flow, dtype=float)


def checked_flow(key: str, value: Any) -> Flow:
    if isinstance(value, str) and value == "auto":
        return value
    if not (isinstance(value, list | tuple | np.ndarray) and len(value) == 2):
        raise InputError(f"{key}: expected auto, or the speeds east and north, got {value!r:.60}")
    east, north = (checked_number(key, speed, -FASTEST, FASTEST) for speed in value)
    return east, north


@dataclass(frozen=True)
class Dynamics:
    """How a field changes. Times are in the samples' own unit, usually seconds."""

    time_scale: float  # after which the field at one place has a correlation of 1/2 with itself
    lifetime: float  # the same, for one who drifts with the flow
    flow: Array
    covariance: Array  # of the flow; 0 if that was given

    @staticmethod
    def of(prior: Prior, at: Array, covariance: Array) -> "Dynamics":
        """As the prior has it, at one of its inputs."""
        kernel, lags = prior.kernel, np.geomspace(1e-3, 1e12, 1000)
        flow = flow_of(kernel)

        def halved(velocity: Array) -> float:
            step = np.zeros(len(at))
            step[:2], step[-1] = velocity, 1
            alike = kernel(at[None], at + lags[:, None] * step)[0]
            return float(lags[min(np.sum(alike > alike[0] / 2), len(lags) - 1)])

        return Dynamics(halved(np.zeros(2)), halved(flow), flow, covariance)

    def with_doubt(self, priors: Weighted) -> Weighted:
        """Each prior at three flows, which have the mean and the covariance of the one learned."""
        if not self.covariance.any():
            return priors
        angles = 2 * np.pi * np.arange(3) / 3
        errors = np.linalg.cholesky(2 * self.covariance) @ [np.cos(angles), np.sin(angles)]
        return [
            (
                weight / 3,
                replace(prior, kernel=Advected(kernel.kernel, self.flow + error, kernel.pace)),
            )
            for weight, prior in priors
            if isinstance(kernel := prior.kernel, Advected)
            for error in errors.T
        ]

    def notice(self, name: str, steady: str) -> str:
        """For a user who has not said that the field changes. `steady` is how to deny it."""
        return (
            f"{name} changes during the survey, with a time scale of {self.time_scale:,.0f} s, so "
            f"it is mapped at the time of the last sample. If it is known to be fixed, use {steady}"
        )

    def summary(self) -> dict[str, Any]:
        return {
            "time_scale": self.time_scale,
            "lifetime": self.lifetime,
            "flow": self.flow.tolist(),
            "flow_std": np.sqrt(self.covariance.diagonal()).tolist(),
        }


class FlowFit:
    """Quick fits of one Matérn kernel that a flow carries, to at least FEWEST samples.

    `unit` is the scale that is expected along each input; by default, the samples' own spread.
    """

    def __init__(
        self, X: Array, y: Array, flow: Flow, kernel: str = "auto", unit: Array | None = None
    ) -> None:
        self._given, self._level, self._spread = given_flow(flow), y.mean(), value_spread(y)
        self._unit, self._y = units(X, 2) if unit is None else unit, (y - y.mean()) / self._spread
        self._Z, self._learns = (
            upstream(X - X.mean(axis=0), self._given) / self._unit,
            flow == "auto",
        )
        self._families = ONE_SCALE if kernel == "auto" else (kernel_type(kernel),)
        layout, guess = KernelLayout(self._families[:1], 3), [*np.log([0.5, 0.5, 1]), 0, 0, -2]
        self._first = Candidate(layout, np.array(guess), np.zeros(4), 2, anisotropic=True)

    def glance(self) -> tuple[Prior, Prior]:
        """The prior of a still field, and the better one that is found near it if time counts."""
        frozen = copy(self)
        frozen._Z, frozen._unit = self._Z * [1, 1, 0], self._unit * [1, 1, FOREVER]
        still = frozen._settled(self._first, 2)
        return frozen._prior(still), self._prior(self._lasting(_sheared(still), np.zeros(2), 1))

    @cached_property
    def _plain(self) -> Candidate:
        """The best with no flow of its own."""
        found = self._settled(self._first, 2)
        return max(found, self._lasting(found), key=self._merit)

    @cached_property
    def _best(self) -> Candidate:
        best = self._plain
        if self._learns:
            best, reach = _sheared(best), REACH * np.exp(best.theta[:2].min())
            guesses = likeliest_flows(self._Z, self._y, reach, GUESSES)
            starts = (self._lasting(best, flow) for flow in (np.zeros(2), *guesses))
            best = self._settled(max(self._settled(best, 2), *starts, key=self._merit), ROUNDS)
        data = self._conditionals(best)
        tried = (replace(best, layout=replace(best.layout, families=(f,))) for f in self._families)
        best = max((improve(each, data) for each in tried), key=lambda each: each.value)
        if not self._learns:
            return best
        # With the wrong smoothness, the search stalls at a slower flow and a shorter lifetime.
        further = self._lasting(best, -best.theta[4:-2])
        return self._settled(max(best, further, key=self._merit), ROUNDS, PRECISE)

    @property
    def prior(self) -> Prior:
        return self._prior(self._best)

    @property
    def without_flow(self) -> Prior:
        """The prior with the same smoothness, and no flow but one that was given."""
        layout = replace(self._plain.layout, families=self._best.layout.families)
        return self._prior(self._settled(replace(self._plain, layout=layout), 1))

    @property
    def covariance(self) -> Array:
        """Of the flow, from the curvature of its posterior."""
        if (best := self._best).layout.shears != SHEARS:
            return np.zeros((2, 2))
        score = VecchiaLikelihood(self._conditionals(best), best.layout)(
            np.append(best.theta, best.trend)
        )
        inverse = np.linalg.inv(score.information + best.hyperprior().precision)[3:6, 3:6]
        shear, _, north = best.theta[3:6]
        slopes = np.array([[north, -1, shear], [0, 0, -1]]) * self._unit[0] / self._unit[2]
        return slopes @ inverse @ slopes.T

    def _prior(self, best: Candidate) -> Prior:
        spread, (shear, east, north) = self._spread, np.append(best.theta[3:-2], [0, 0])[:3]
        flow = (
            self._given + np.array([shear * north - east, -north]) * self._unit[0] / self._unit[2]
        )
        kernel = component(best, best.layout.families[0], best.theta[:-1], self._unit, spread)
        noise, mean = spread * np.exp(best.theta[-1]), self._level + spread * best.trend[0]
        return Prior(Advected(kernel, flow), float(noise), float(mean))

    def _lasting(self, like: Candidate, flow: Array | None = None, rounds: int = 2) -> Candidate:
        """Fitted from a field that lasts, at that flow.

        A field that seems to fade says little of its flow, so a search from there may stop short.
        """
        theta = like.theta.copy()
        theta[:4] = *[theta[:2].min()] * 2, np.log(LASTING * np.ptp(self._Z[:, 2])), 0
        theta[4:-2] = () if flow is None else -flow
        return self._settled(replace(like, theta=theta), rounds)

    def _merit(self, of: Candidate) -> float:
        """Its log posterior, with errors that are Student's t at the scale of their neighbours'."""
        _, whitened, variances = self._whitened(of)
        squares, freedom = whitened**2, TAILS + CHOICE_NEIGHBOURS
        sums = TAILS * squares.mean() + squares[:, :-1].sum(axis=1)
        costs = np.log(sums * variances) + (freedom + 1) * np.log1p(squares[:, -1] / sums)
        return float(-costs.sum() / 2 + of.hyperprior()(np.append(of.theta, of.trend)).value)

    def _settled(self, best: Candidate, rounds: int, tolerance: float = 1.0) -> Candidate:
        for _ in range(rounds):
            before, best = best.theta, improve(best, self._conditionals(best), tolerance=tolerance)
            if np.abs(best.theta - before).max() < SETTLED:
                break
        return best

    def _conditionals(self, by: Candidate) -> Any:
        """Each set of neighbours is brought to the usual roughness, by that candidate.

        Otherwise a few steep places, such as plumes, would be explained as events in time.
        """
        rows, whitened, _ = self._whitened(by)
        squares, count = np.sum(whitened**2, axis=1) / np.mean(whitened**2), rows.shape[1]
        scales = np.sqrt((TAILS + squares) / (TAILS + count))[:, None]
        y = by.trend[0] + (self._y[rows] - by.trend[0]) / scales
        return scattered(self._Z[rows], y, np.ones(len(y)))

    def _whitened(self, by: Candidate) -> tuple[Array, Array, Array]:
        """Conditionals whose neighbours are the nearest by that candidate: their rows, their
        whitened values, and the variance of each one's sample."""
        metric, rng = by.layout.matrix(by.theta[:-1]), np.random.default_rng(0)
        rows = draw_rows(self._Z @ metric.T, TO_SCREEN, CHOICE_NEIGHBOURS, rng)
        term = solver.Term(by.layout.families[0], metric, np.exp(2 * by.theta[-2]))
        prior = Prior(solver.CompiledKernel([term]), np.exp(by.theta[-1]))
        last = np.broadcast_to(np.eye(rows.shape[1])[-1], rows.shape)
        columns = np.stack([self._y[rows] - by.trend[0], last], axis=-1)
        whitened = solver.whiten(prior.noisy_covariance(self._Z[rows]), columns)
        return rows, whitened[..., 0], whitened[:, -1, 1] ** -2.0


def _sheared(plain: Candidate) -> Candidate:
    """With a flow to learn. The speed that would explain all the change is its prior's scale."""
    spread = max(1, float(np.exp(plain.theta[:2].mean() - plain.theta[2])))
    theta, layout = np.insert(plain.theta, 4, [0, 0]), replace(plain.layout, shears=SHEARS)
    return replace(plain, layout=layout, theta=theta, shear_spread=spread)
