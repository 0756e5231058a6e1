"""From the robots' reports to one prediction: by a committee of their experts, or pooled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import reduce
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.by_name import fit_named
from gp_sensing.gp.fitting.varying_amplitude import AmplitudeFitter
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.models.base import Prediction, mixture_moments
from gp_sensing.gp.models.committee import Vote, combine_votes, expert_vote
from gp_sensing.gp.models.pooled import (
    DECISIVE_LEAD,
    Pool,
    Weighted,
    blend_with_stationary,
    left_out_density,
    predict_pooled,
)
from gp_sensing.gp.partition import clustered_subset
from gp_sensing.gp.prior import Prior, inflate_variances
from gp_sensing.gp.serialisation import describe_prior
from gp_sensing.mapping.local_scale import LocalScale
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import RESTART_GROWTH
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.summaries import as_pool, summary_of

MAX_FITTED, MAX_FITTED_QUICKLY = 1200, 400
# In a team larger than this, each expert votes only in its voting region, near its zone. The first
# limit is for the final map, and the second for a quick one.
SMALL_TEAM, QUICK_TEAM = 9, 4
VOTING_BORDER = 2.0  # how far a voting region reaches past its zone, in survey spacings


class Fitting(Enum):
    """When pooled fusion refits its hyperparameters."""

    FULL = auto()  # anew, so that the map depends on the reports alone
    QUICK = auto()  # one model, fitted again only when the samples have grown by much
    KEPT = auto()


class Fusion(ABC):
    """Fuses the robots' reports into one prediction at fixed points."""

    def __init__(self, mission: Mission, points: Array) -> None:
        self._mission, self._points = mission, points

    @abstractmethod
    def predict(
        self, reports: Sequence[Report], t: float, fitting: Fitting, common: Prior | None = None
    ) -> Prediction:
        """The fused prediction at the points, at time t. Every report must have a sample.

        `common` is a prior that was fitted to the whole team's samples, to use in place of others.
        """


class CommitteeFusion(Fusion):
    """Fusion by a committee (product of experts) of the robots' own GPs."""

    def __init__(self, mission: Mission, points: Array) -> None:
        super().__init__(mission, points)
        self._votes: dict[str, tuple[Any, Vote]] = {}  # cached votes, each with its cache key
        self._regions: dict[str, Array | slice] = {}  # the points that each expert votes on
        self._local = False

    def predict(
        self, reports: Sequence[Report], t: float, fitting: Fitting, common: Prior | None = None
    ) -> Prediction:
        mission, X = self._mission, self._mission.inputs(self._points, t)
        names = [report.robot for report in reports]
        local = len(mission.robots) > (QUICK_TEAM if fitting is Fitting.QUICK else SMALL_TEAM)
        if (names, local) != (list(self._regions), self._local):
            regions = self._voting_regions(names) if local else [slice(None)] * len(names)
            if local or self._local:
                self._votes.clear()
            self._regions, self._local = dict(zip(names, regions, strict=True)), local
        reports = [replace(report, prior=common or report.prior) for report in reports]
        for report in reports:
            name, rows = report.robot, self._regions[report.robot]
            basis = (
                report.samples.tobytes(),
                repr(common) if common else describe_prior(report.prior),
                t,
            )
            if name not in self._votes or self._votes[name][0] != basis:
                cast = expert_vote(report.expert(inputs=mission.inputs), X[rows])
                self._votes[name] = basis, cast._replace(rows=rows)
        fused = combine_votes([self._votes[name][1] for name in names], mission.fusion, len(X))
        if fitting is not Fitting.FULL or mission.roads:
            return fused
        parts = [
            (r.prior, mission.inputs(r.points, r.samples.t), r.samples.values) for r in reports
        ]
        # Never narrower: each expert has already fitted its amplitude to its own zone.
        factor = np.maximum(LocalScale(parts, spatial=2)(X, fused.std**2), 1)
        return Prediction(fused.mean, factor * fused.variance, factor * fused.noise)

    def _voting_regions(self, names: list[str]) -> Sequence[Array | slice]:
        """For each named robot, the indices of the points in and around its zone."""
        mission = self._mission
        zones = [mission.robot(name).zone for name in names]
        reach = reduce(np.minimum, (zone.beyond(self._points) for zone in zones))
        reach += VOTING_BORDER * mission.spacing
        return [np.flatnonzero(zone.beyond(self._points) <= reach) for zone in zones]


class PooledFusion(Fusion):
    """One GP on all the robots' summaries, with hyperparameters from their joint evidence."""

    _priors: Sequence[tuple[float, Prior]] = ()
    _fitted = 0.0

    def predict(
        self, reports: Sequence[Report], t: float, fitting: Fitting, common: Prior | None = None
    ) -> Prediction:
        mission = self._mission
        pool = as_pool(mission, PooledSamples.joined(summary_of(mission, r) for r in reports))
        grown = fitting is Fitting.QUICK and pool.counts.sum() > RESTART_GROWTH * self._fitted
        if fitting is Fitting.FULL or grown or not self._priors:
            self._priors, self._fitted = self._fit(pool, fitting, common), pool.counts.sum()
        X = mission.inputs(self._points, t)
        weights, priors = zip(*self._priors, strict=True)
        return mixture_moments(weights, [predict_pooled(prior, pool, X) for prior in priors])

    def _fit(self, pool: Pool, fitting: Fitting, common: Prior | None) -> Weighted:
        mission, quick = self._mission, fitting is Fitting.QUICK
        pool = pool[clustered_subset(pool.points, MAX_FITTED_QUICKLY if quick else MAX_FITTED)]
        if not is_stationary(mission.kernel):
            return [(1.0, self._named(pool))]
        fitter = AmplitudeFitter(pool, mission.spacing)
        if quick:
            return [(1.0, fitter.best("matern32" if mission.kernel == "auto" else mission.kernel))]
        priors = fitter.plausible(mission.kernel)
        to_beat = left_out_density(priors[0][1], pool) + DECISIVE_LEAD if common else 0
        if common and left_out_density(common, pool) > to_beat:
            return [(1.0, common)]
        return blend_with_stationary(priors, self._named(pool), pool)

    def _named(self, pool: Pool) -> Prior:
        mission = self._mission
        prior = fit_named(pool.points, pool.means, mission.kernel, mission.extent(mission.area))
        noise_std = prior.noise_std / float(np.sqrt(np.mean(1 / pool.counts)))  # of a single sample
        return inflate_variances(
            replace(prior, noise_std=noise_std), len(pool), pool.points.shape[1] + 3
        )


def make_fusion(mission: Mission, points: Array) -> Fusion:
    return (PooledFusion if mission.fusion == "pooled" else CommitteeFusion)(mission, points)


def map_time(mission: Mission, reports: Sequence[Report]) -> float:
    """The time that the map is for, on the robots' clock; 0 if the field does not change."""
    if not mission.timed:
        return 0.0
    times = np.concatenate(
        [rows.t for r in reports for rows in (r.samples, r.summary) if rows is not None]
    )
    return float(times.max() if mission.map_time is None else times.min() + mission.map_time)
