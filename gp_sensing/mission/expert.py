"""The Gaussian processes that a robot learns as its samples grow."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.fitting.by_name import fit_named
from gp_sensing.gp.fitting.varying_amplitude import AmplitudeFitter
from gp_sensing.gp.kernels.composite import Sum
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.kernels.spacetime import Separable
from gp_sensing.gp.kernels.stationary import Matern32, Matern52
from gp_sensing.gp.kernels.varying_amplitude import VaryingAmplitude
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.pooled import Pool, PooledGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.gp.prior import Prior, inflate_variances
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.samples import Measurements, PooledSamples
from gp_sensing.mission.summaries import as_pool, distance_weights

REFIT_GROWTH = 1.15  # hyperparameters are fitted again when the samples have grown by this factor
# Growth in the samples after which a `VaryingAmplitude` prior is fitted from scratch.
RESTART_GROWTH = 1.3
MIN_FITTED, MAX_FITTED = 15, 200
# The least gap between the samples that are fitted, as a share of the survey's spacing.
THINNING = 0.3
# The variance of unseen features, as a share of the mean squared leave-one-out error.
SURPRISE = 0.3
EARLIER_ROWS = 300


class Expert:
    """One GP, whose hyperparameters are fitted again as its samples grow.

    Hyperparameters are fitted on samples thinned to a share of the survey's spacing. Closer ones,
    as along a track, would tune the kernel to detail that says nothing about the gaps between.
    """

    def __init__(self, mission: Mission, zone: Zone) -> None:
        self._mission, self._fitted = mission, 0
        self._extent = mission.extent(zone)
        self.prior = Prior((Separable if mission.timed else Matern32)(self._extent / 4), 0.1)

    def fit(self, rows: Measurements, *, final: bool = False) -> None:
        mission, count = self._mission, len(rows)
        if count > self._fitted * (1 if final else REFIT_GROWTH):
            order, gaps = farthest_point_order(
                rows.times_and_points * distance_weights(mission), MAX_FITTED
            )
            rows = rows[order[: max(MIN_FITTED, np.sum(gaps >= THINNING * mission.spacing))]]
            X = mission.inputs(rows.points, rows.t)
            prior = fit_named(X, rows.values, mission.kernel, self._extent)
            self.prior, self._fitted = inflate_variances(prior, len(X), X.shape[1] + 3), count

    def model(self, rows: Measurements, t: float) -> GaussianProcess:
        """The GP conditioned on the rows, as a model of positions at time t."""
        self.fit(rows)
        X = self._mission.inputs(rows.points, rows.t)
        return seen_at(self._mission, ExactGP(self.prior).condition(X, rows.values), t)


class RoughnessExpert(Expert):
    """An expert that learns where the field is rough, from the rows of a summary."""

    def model(self, rows: Measurements, t: float) -> GaussianProcess:
        mission = self._mission
        if not (is_stationary(mission.kernel) and len(rows)):
            return super().model(rows, t)
        fitter = AmplitudeFitter(pool := as_pool(mission, PooledSamples(rows)), mission.spacing)
        if (count := int(pool.counts.sum())) > RESTART_GROWTH * self._fitted:
            # Plans made with Matérn 3/2 hold up whatever the field's true smoothness is.
            self.prior = fitter.best("matern32" if mission.kernel == "auto" else mission.kernel)
            self._fitted = count
        else:
            self.prior = fitter.resume(self.prior)
        return seen_at(mission, self._with_unseen_features(pool), t)

    def _with_unseen_features(self, pool: Pool) -> PooledGP:
        """The pooled GP, with extra variance for features that the samples may have missed.

        Where some ground is rough, ground that seems calm may hide a plume between samples. A
        survey that is looking for something assumes so from the start.
        """
        model, kernel = PooledGP(self.prior, pool), self.prior.kernel
        assert isinstance(kernel, VaryingAmplitude)
        if not kernel.roughness and self._mission.objective.kind == "map":
            return model
        std = max(np.sqrt(SURPRISE * np.mean(model.left_out()[0] ** 2)), 1e-3 * kernel.fine.std)
        unseen = Matern52([self._mission.spacing] * pool.points.shape[1], float(std))
        return PooledGP(replace(self.prior, kernel=Sum(kernel, unseen)), pool)


def earlier_near(mission: Mission, zone: Zone, most: int = EARLIER_ROWS) -> PooledSamples:
    """The mission's earlier samples that bear on the zone, pooled to few enough to plan with."""
    rows = mission.earlier
    rows = rows[zone.beyond(rows.points) <= max(2 * mission.spacing, zone.extent / 4)]
    if len(rows) <= most:
        return rows
    groups = KDTree(rows.points[farthest_point_order(rows.points, most)[0]])
    groups = np.unique(groups.query(rows.points)[1], return_inverse=True)[1]
    counts = np.bincount(groups, rows.counts)
    means = (np.bincount(groups, rows.counts * column) / counts for column in rows[:, :4].T)
    return PooledSamples(np.column_stack([*means, counts]))


def seen_at(mission: Mission, model: GaussianProcess, t: float) -> GaussianProcess:
    if not (mission.timed or mission.roads):
        return model
    return PositionView(model, lambda points: mission.inputs(points, t))
