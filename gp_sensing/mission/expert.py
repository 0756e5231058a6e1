"""A robot's expert: a tiled GOSGP that takes in every sample, and learns its prior as it goes."""

from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.fitting.by_name import fit_named
from gp_sensing.gp.fitting.varying_amplitude import AmplitudeFitter
from gp_sensing.gp.kernels.base import Kernel
from gp_sensing.gp.kernels.composite import Advected, flow_of, upstream
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.kernels.spacetime import Separable
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.kernels.varying_amplitude import VaryingAmplitude
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.models.fading import FadingGOSGP
from gp_sensing.gp.models.pooled import CellMeans, Pool
from gp_sensing.gp.models.tiled import TiledGOSGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.gp.partition import clustered_subset, farthest_point_order
from gp_sensing.gp.prior import Prior, inflate_variances
from gp_sensing.mapping.changing import likely_prior
from gp_sensing.mapping.flow import FEWEST, Flow, FlowFit, given_flow
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import SUMMARY_ROWS
from gp_sensing.mission.samples import Measurements, PooledSamples

# The side of the cells that give the support points, in survey spacings: along a track, and at
# stops, which are too dear to share one.
CELL, STOP_CELL = 0.25, 0.1
# For a changing field, one second counts as this share of the distance driven in a second. It only
# decides which samples share a cell.
TIME_WEIGHT = 0.3
REFIT_GROWTH = 1.3  # a prior is fitted from scratch when the cells have grown by this factor
MIN_FITTED, MAX_FITTED, MAX_CARRIED = 15, 300, 2000
# The least gap between the cells that a plain kernel is fitted to, in survey spacings.
THINNING = 0.3
EARLIER_ROWS = 300
LAPS_KEPT = 4  # a watch keeps about as many cells as this many rounds make


def cell_sides(mission: Mission, spacings: float = 0.0) -> Array:
    """A cell's sides along t, x and y."""
    side = mission.spacing * (spacings or (STOP_CELL if mission.sampling == "stop" else CELL))
    seconds = side / (TIME_WEIGHT * mission.drive.speed) if mission.timed else 1e30
    return np.array([seconds, side, side])


def input_cell(mission: Mission) -> Array:
    """A cell's sides along each GP input."""
    seconds, side, _ = cell_sides(mission)
    return np.array([side] * (mission.dimensions - mission.timed) + [seconds] * mission.timed)


def as_pool(mission: Mission, rows: Measurements) -> Pool:
    return Pool(mission.inputs(rows.points, rows.t), rows.values, rows.counts)


def new_expert(mission: Mission, zone: Zone, prior: Prior) -> TiledGOSGP:
    """One with no samples yet. Its tiles divide the box around the zone."""
    places = mission.area.embed(zone.corners if zone.stations is None else zone.stations)
    bounds = np.array([places.min(0), places.max(0)])
    if not mission.timed:
        return TiledGOSGP(prior, bounds, input_cell(mission))
    return FadingGOSGP(prior, bounds, input_cell(mission), cells_kept(mission, zone))


def cells_kept(mission: Mission, zone: Zone | None = None) -> float:
    """The most cells that an expert on the zone holds. Only a watch has a limit."""
    if not mission.watch:
        return np.inf
    area = (zone or mission.robots[0].zone).area
    return max(LAPS_KEPT * area / (CELL * mission.spacing**2), MAX_FITTED)


class PriorLearner:
    """Fits a prior to a growing pool of samples, in a time that does not grow with it.

    With `roughness`, and a kernel that allows it, the prior's amplitude follows the ground.
    """

    def __init__(self, mission: Mission, zone: Zone, *, roughness: bool = False) -> None:
        self._mission, self._extent, self._fitted = mission, mission.extent(zone), 0
        self._roughness = roughness and is_stationary(mission.kernel) and not mission.flow
        self._earlier: Pool | None = None  # what the last flow was fitted to
        kernel: Kernel = (Separable if mission.timed else Matern32)(self._extent / 4)
        self.prior = Prior(
            Advected(kernel, given_flow(mission.flow)) if mission.flow else kernel, 0.1
        )

    @property
    def has_fitted(self) -> bool:
        return bool(self._fitted)

    def is_due(self, cells: int) -> bool:
        """`cells` counts those that have faded too."""
        # A plain fit has no cheap step in between. One with a flow is too slow to make more often.
        plain = not (self._roughness or self._mission.flow) and cells < MAX_FITTED
        grown = self._fitted * REFIT_GROWTH ** (0.5 if plain else 1)
        return cells > min(grown, self._fitted + cells_kept(self._mission) / LAPS_KEPT)

    def fit(self, pool: Pool, faded: int = 0) -> Prior:
        mission, self._fitted = self._mission, len(pool) + faded
        if mission.flow:
            # Cells that have faded still show the flow, which a patrol of one edge would not.
            pool = Pool.joined(pool, self._earlier) if faded and self._earlier else pool
            pool = self._thinned(pool[clustered_subset(pool.points, 2 * MAX_CARRIED)])
            self._earlier = pool = pool[clustered_subset(pool.points, MAX_CARRIED)]
            self.prior = self._carried(pool, mission.flow)
            return self.prior
        pool = pool[clustered_subset(pool.points, MAX_FITTED)]
        if self._roughness:
            # Plans made with Matérn 3/2 hold up whatever the field's true smoothness is.
            kernel = "matern32" if mission.kernel == "auto" else mission.kernel
            self.prior = AmplitudeFitter(pool, mission.spacing).best(kernel)
            return self.prior
        pool = self._thinned(pool)
        prior = fit_named(pool.points, pool.means, mission.kernel, self._extent)
        self.prior = inflate_variances(prior, len(pool), mission.dimensions + 3)
        return self.prior

    def _thinned(self, pool: Pool) -> Pool:
        """Closer cells would tune one scale to detail that says nothing about the gaps between."""
        cell = input_cell(self._mission)
        order, gaps = farthest_point_order(pool.points / cell * cell[0], len(pool))
        return pool[order[: max(MIN_FITTED, np.sum(gaps >= THINNING * self._mission.spacing))]]

    def _carried(self, pool: Pool, flow: Flow) -> Prior:
        """The prior of a field that a flow carries."""
        X, y, name, velocity = pool.points, pool.means, self._mission.kernel, given_flow(flow)
        if len(y) >= FEWEST and np.ptp(y):
            fit = FlowFit(X, y, flow, name if is_stationary(name) else "auto", self._extent / 2)
            prior = likely_prior(fit, X, y) if flow == "auto" else fit.prior
            if is_stationary(name):
                return inflate_variances(prior, len(y), 8)
            velocity = flow_of(prior.kernel)
        name = "separable" if is_stationary(name) else name
        prior = fit_named(upstream(X, velocity), y, name, self._extent)
        return inflate_variances(replace(prior, kernel=Advected(prior.kernel, velocity)), len(y), 6)

    def refine(self, pool: Pool) -> None:
        """A few steps from the last fit. Each sample still matters to a fit of so few."""
        if self._roughness and self._fitted and len(pool) <= MAX_FITTED:
            self.prior = AmplitudeFitter(pool, self._mission.spacing).resume(self.prior)


def on_one_scale(prior: Prior) -> Prior:
    if not isinstance(prior.kernel, VaryingAmplitude):
        return prior
    return replace(prior, kernel=prior.kernel.on_one_scale())


def plain_prior(mission: Mission, zone: Zone, rows: Measurements) -> Prior:
    """The prior on one scale that an expert would learn from these rows."""
    learner, summary = PriorLearner(mission, zone), Summary(mission).add(rows).rows()
    return learner.fit(as_pool(mission, summary)) if len(summary) else learner.prior


class Summary:
    """Samples pooled in cells of t, x and y, as they are passed on to other robots."""

    def __init__(self, mission: Mission, spacings: float = 0.0) -> None:
        self._cells = CellMeans(cell_sides(mission, spacings))
        self.taken = 0  # rows

    def add(self, rows: Measurements) -> "Summary":
        self._cells.add(rows.times_and_points, rows.values, rows.counts)
        self.taken += len(rows)
        return self

    def rows(self) -> PooledSamples:
        return PooledSamples.of(self._cells.pool())


def coarsened(mission: Mission, rows: PooledSamples, most: int = SUMMARY_ROWS) -> PooledSamples:
    pool = Pool(rows.times_and_points, rows.values, rows.counts)
    return PooledSamples.of(pool.coarsened(most, 1 / cell_sides(mission)))


def earlier_near(
    mission: Mission, zone: Zone, most: int | None = EARLIER_ROWS, channel: int = 0
) -> PooledSamples:
    """The mission's earlier samples that bear on the zone, pooled in cells, and to `most` rows."""
    rows = mission.start_from[channel] if mission.start_from else PooledSamples()
    rows = rows[zone.beyond(rows.points) <= max(2 * mission.spacing, zone.extent / 4)]
    if most:
        return coarsened(mission, rows, most)
    return Summary(mission, CELL).add(rows).rows() if len(rows) > EARLIER_ROWS else rows


def seen_at(mission: Mission, model: GaussianProcess, t: float) -> GaussianProcess:
    if not (mission.timed or mission.roads):
        return model
    return PositionView(model, lambda points: mission.inputs(points, t))
