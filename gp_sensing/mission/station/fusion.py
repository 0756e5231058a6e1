"""From the robots' reports to one prediction: by a committee of their experts, or pooled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from functools import reduce
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.models.base import Prediction, mixture_moments
from gp_sensing.gp.models.committee import (
    Vote,
    combine_shares,
    combine_votes,
    expert_vote,
    shared_vote,
)
from gp_sensing.gp.models.pooled import Pool, PooledGP, Weighted
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.patches import Patch, Tiling, around_groups
from gp_sensing.gp.prior import Prior
from gp_sensing.gp.serialisation import describe_prior
from gp_sensing.mapping.local_scale import LocalScale
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import RESTART_GROWTH, Expert
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.station.team_prior import final_priors, quick_prior
from gp_sensing.mission.station.treatment import Treated
from gp_sensing.mission.summaries import as_pool, binned, summary_of

# A survey is predicted tile by tile if it has more support points than MAX_WHOLE; a quick map is
# too, if its support points times its cells exceed MAX_QUICK_PAIRS.
MAX_WHOLE, MAX_QUICK_PAIRS = 700, 4_000_000
TILE, QUICK_TILE = 400, 96  # the most support points in and around a tile
# In a team larger than this, no expert votes on the whole map. The first limit is for the final
# map, and the second for a quick one as published.
SMALL_TEAM, QUICK_TEAM = 9, 4
BORDER = 1.0  # the width over which an expert's share fades out, in survey spacings
VOTING_BORDER = 2.0  # as published, how far an expert votes past its samples, in survey spacings


class Fitting(Enum):
    """When a fusion fits hyperparameters, for a channel that brings none."""

    FULL = auto()  # anew, so that the map depends on the reports alone
    QUICK = auto()  # one model, fitted again only when the samples have grown by much
    KEPT = auto()  # only the first time


class Fusion(ABC):
    """Fuses one channel into one prediction at fixed points."""

    priors: Weighted = ()  # the team's, behind the last prediction

    def __init__(self, mission: Mission, points: Array) -> None:
        self._mission, self._points = mission, points

    @abstractmethod
    def predict(self, channel: Treated, t: float, fitting: Fitting) -> Prediction:
        """The fused prediction at the points, at time t. The channel must have a sample."""


class TeamFusion(Fusion):
    """Experts with the team's prior, which share the samples near their borders.

    In a committee each robot has an expert, and pooled fusion has one for all. A large survey has
    one a tile instead. An expert predicts again only if its samples or the prior have changed.
    """

    def __init__(self, mission: Mission, points: Array) -> None:
        super().__init__(mission, points)
        self._tiling, self._fitted = Tiling(points), 0.0
        self._said: dict[tuple, list[Array]] = {}  # by an expert's cells, samples and time
        self.predicted = 0  # how many experts had to predict, the last time

    def predict(self, channel: Treated, t: float, fitting: Fitting) -> Prediction:
        mission, quick = self._mission, fitting is Fitting.QUICK
        parts = [*map(self._support, channel.sampled), channel.earlier]
        rows = PooledSamples.joined(parts)
        pool, X = as_pool(mission, rows), mission.inputs(self._points, t)
        whole = len(rows) <= min(MAX_WHOLE, MAX_QUICK_PAIRS / len(X) if quick else np.inf)
        self._fit(pool, channel, fitting, uneven=whole)
        if whole and mission.fusion != "pooled" and len(channel.sampled) <= SMALL_TEAM:
            groups = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
            patches = around_groups(self._points, rows.points, groups, BORDER * mission.spacing)
        else:
            size = len(rows) if whole else QUICK_TILE if quick else TILE
            patches = self._tiling.patches(self._places(rows, t), size)
        votes = self._votes(patches, pool, X, [(t, rows[p.samples].tobytes()) for p in patches])
        cells = np.concatenate([patch.cells for patch in patches])
        shares = np.concatenate([patch.shares for patch in patches])
        rule = "poe" if mission.fusion == "pooled" else mission.fusion
        fused = [combine_shares(each, cells, shares, rule) for each in votes]
        return mixture_moments([weight for weight, _ in self.priors], fused)

    def _support(self, report: Report) -> PooledSamples:
        if self._mission.fusion == "pooled" or report.summary_ahead is not None:
            return summary_of(self._mission, report)
        return binned(self._mission, report.samples)

    def _fit(self, pool: Pool, channel: Treated, fitting: Fitting, *, uneven: bool) -> None:
        count, priors = pool.counts.sum(), self.priors
        if channel.priors:
            priors = channel.priors
        elif fitting is Fitting.QUICK:
            if not self._fitted / RESTART_GROWTH <= count <= RESTART_GROWTH * self._fitted:
                priors, self._fitted = quick_prior(self._mission, pool, uneven=uneven), count
        elif fitting is Fitting.FULL or not priors:
            # Quick maps may not have this one's warp, so they must fit again.
            priors, self._fitted = final_priors(self._mission, pool), 0
        if priors is not self.priors:
            self.priors, self._said = priors, {}

    def _places(self, rows: PooledSamples, t: float) -> Array:
        """In a field that changes, an old sample is as good as one that lies further away."""
        if not self._mission.timed:
            return rows.points
        metric = self.priors[0][1].kernel.isotropic(np.eye(self._mission.dimensions))
        speed = np.linalg.norm(metric[-1]) / np.linalg.norm(metric[0])
        return np.column_stack([rows.points, speed * (rows.t - t)])

    def _votes(self, patches: list[Patch], pool: Pool, X: Array, bases: list[tuple]) -> list[Array]:
        """Under each prior, the patches' votes side by side."""
        keys = [
            (patch.cells.tobytes(), *basis) for patch, basis in zip(patches, bases, strict=True)
        ]
        self.predicted = sum(key not in self._said for key in keys)
        self._said = {
            key: self._said.get(key)
            or [
                shared_vote(PooledGP(prior, pool[patch.samples]), X[patch.cells])
                for _, prior in self.priors
            ]
            for key, patch in zip(keys, patches, strict=True)
        }
        return [np.hstack(each) for each in zip(*map(self._said.__getitem__, keys), strict=True)]


class PublishedCommittee(Fusion):
    """The paper's committee: each robot's own GP, on its own samples and with its own prior."""

    def __init__(self, mission: Mission, points: Array) -> None:
        super().__init__(mission, points)
        self._votes: dict[str, tuple[Any, Vote]] = {}  # cached votes, each with its cache key
        self._experts: dict[str, Expert] = {}  # for samples that no robot's prior describes

    def predict(self, channel: Treated, t: float, fitting: Fitting) -> Prediction:
        mission, X = self._mission, self._mission.inputs(self._points, t)
        # A final map's own fits are not kept, since quick maps may not have its warp.
        members = self._members(channel, {} if fitting is Fitting.FULL else self._experts)
        local = len(mission.robots) > (QUICK_TEAM if fitting is Fitting.QUICK else SMALL_TEAM)
        regions = self._voting_regions(members) if local else [np.arange(len(X))] * len(members)
        for (name, (prior, rows)), region in zip(members.items(), regions, strict=True):
            basis = rows.tobytes(), region.tobytes(), describe_prior(prior), t
            if name not in self._votes or self._votes[name][0] != basis:
                cast = expert_vote(PooledGP(prior, as_pool(mission, rows)), X[region])
                self._votes[name] = basis, cast._replace(rows=region)
        fused = combine_votes([self._votes[name][1] for name in members], mission.fusion, len(X))
        if fitting is not Fitting.FULL or mission.roads:
            return fused
        parts = [
            (p, mission.inputs(rows.points, rows.t), rows.values) for p, rows in members.values()
        ]
        # Never narrower: each expert has already fitted its amplitude to its own zone.
        factor = np.maximum(LocalScale(parts, spatial=2)(X, fused.std**2), 1)
        return Prediction(fused.mean, factor * fused.variance, factor * fused.noise)

    def _members(
        self, channel: Treated, experts: dict[str, Expert]
    ) -> dict[str, tuple[Prior, PooledSamples]]:
        """Each expert's prior and samples. An earlier survey has experts of its own."""
        mission, members, earlier = self._mission, {}, channel.earlier

        def fitted(name: str, rows: PooledSamples, zone: Zone) -> Prior:
            experts.setdefault(name, Expert(mission, zone)).fit(rows)
            return experts[name].prior

        for report in (report for report in channel.reports if len(report.samples)):
            name, prior = report.robot, report.prior
            rows = PooledSamples(np.insert(report.samples[:, :4], 4, 1, axis=1))
            if name in channel.altered or not self._has_sound_prior(report):
                prior = fitted(name, rows, mission.robot(name).zone)
            members[name] = prior, rows
        for k, block in enumerate(median_blocks(earlier.points, TILE) if len(earlier) else ()):
            name, rows = f"earlier {k}", earlier[block]
            members[name] = fitted(name, rows, mission.area), rows
        return members

    def _has_sound_prior(self, report: Report) -> bool:
        """Whether its prior is in scale with its samples."""
        prior, samples = report.prior, report.samples
        first = self._mission.inputs(samples.points[:1], samples.t[0])
        std, size = np.sqrt(prior.kernel.diagonal(first))[0], np.abs(samples.values).max() or 1.0
        too_large = max(abs(prior.mean), std, prior.noise_std) >= 100 * size
        return not too_large and std > 1e-3 * samples.values.std()

    def _voting_regions(self, members: dict[str, tuple[Prior, PooledSamples]]) -> list[Array]:
        """For each expert, the indices of the points in and around the box of its samples."""

        def beyond(rows: PooledSamples) -> Array:
            low, high = rows.points.min(axis=0), rows.points.max(axis=0)
            return np.hypot(*np.maximum(low - self._points, self._points - high).clip(0).T)

        reach = reduce(np.minimum, (beyond(rows) for _, rows in members.values()))
        reach += VOTING_BORDER * self._mission.spacing
        return [np.flatnonzero(beyond(rows) <= reach) for _, rows in members.values()]


def make_fusion(mission: Mission, points: Array) -> Fusion:
    published = mission.as_published and mission.fusion != "pooled"
    return (PublishedCommittee if published else TeamFusion)(mission, points)


def map_time(mission: Mission, reports: Sequence[Report]) -> float:
    """The time that the map is for, on the robots' clock; 0 if the field does not change."""
    if not mission.timed:
        return 0.0
    times = np.concatenate(
        [rows.t for r in reports for rows in (r.samples, r.summary) if rows is not None]
    )
    return float(times.max() if mission.map_time is None else times.min() + mission.map_time)
