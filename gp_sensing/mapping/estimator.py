"""The one estimator, behind `map`, `fuse` and a mission's final map."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.models.base import Prediction
from gp_sensing.gp.models.pooled import Weighted
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.background import Background, Covariate, fit_background
from gp_sensing.mapping.changing import changing_priors
from gp_sensing.mapping.channel_model import ChannelModel
from gp_sensing.mapping.channels import (
    FEW_CHANNELS,
    choose_priors,
    detection_probability,
    noise_unless_shown,
    over_channels,
)
from gp_sensing.mapping.flow import Dynamics, Flow
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.model_choice import NEIGHBOURS, select_prior
from gp_sensing.mapping.preprocessing import (
    Preprocessed,
    Preprocessing,
    in_order,
    preprocess,
    with_change_sought,
)
from gp_sensing.mapping.roughness import with_uneven_prior
from gp_sensing.mapping.samples import Domain, SampleSet
from gp_sensing.mapping.strata import Strata, fit_strata, useful_strata
from gp_sensing.mapping.validation import as_hard_as, hold_out
from gp_sensing.mapping.warps import Marginals

WATCHED = 3  # the channels, fullest first, in which a lag or an offset is sought unasked
PROBED = 500  # places at which the map's mean variance is taken
AT_ONCE = 50_000  # points a worker, between reports of progress
Prepared = Sequence[Preprocessed | None]


@dataclass(frozen=True)
class Channel:
    """One channel's model and results. Predictions have the four rows of `Marginals`."""

    name: str
    samples: Preprocessed
    priors: Weighted  # of what the background leaves of the warped values, the heaviest first
    method: Method
    background: Background = field(default_factory=Background)
    dynamics: Dynamics | None = None  # if its inputs are x, y and time
    strata: Strata | None = None  # if they are x, y and a depth or a height
    on_grid: Array = field(default_factory=lambda: np.empty((4, 0)))
    at_points: Array = field(default_factory=lambda: np.empty((4, 0)))
    held_out: Array = field(default_factory=lambda: np.empty((5, 0)))  # and the hidden values
    # The rows of a `Prediction` in the warped unit: on the grid, or with none, at the points.
    latent: Array | None = None
    latent_at_points: Array | None = None

    @property
    def prior(self) -> Prior:
        return self.priors[0][1]

    @property
    def used(self) -> Array:
        """The inputs of the samples that its map rests on."""
        return self.samples.X[np.isfinite(self.samples.z)]

    def inputs(self, X: Array) -> Array:
        """Of the inputs of all channels, its own. A steady channel leaves out the time."""
        return X[:, : self.samples.X.shape[1]]

    def marginals(self, mean: Array, variance: Array) -> Marginals:
        """From moments in the warped unit. No interval passes an edge that the samples keep to."""
        warp = self.samples.warp
        said, bounds = (
            warp.marginals(mean, variance),
            warp.inverse(np.array(self.background.bounds)),
        )
        return said._replace(lower=said.lower.clip(bounds[0]), upper=said.upper.clip(max=bounds[1]))

    def warnings(self, sources: Sequence[str], setting: str) -> list[str]:
        """`setting` is as for `SensorFaults.warnings`."""
        own, name = self.samples, self.name
        texts = own.suspected.warnings(name, sources, setting) + own.frozen_warnings(name)
        leaks = f"the method {self.method.name} lets {name} cross land; `neighbours` does not"
        return texts + [leaks] * bool(own.land and self.method.name != "neighbours")

    def describe(self) -> str:
        """Its priors, in a few words each."""
        texts = (
            f"{weight:.0%} " * (weight < 1)
            + f"{prior.kernel.describe()}, noise {prior.noise_std:.3g}"
            + ", trend" * bool(prior.trend)
            for weight, prior in self.priors
        )
        heaves = self.strata and self.strata.displacement
        layers = f"a vertical profile{' that rises and sinks' * bool(heaves)}, and about it "
        return layers * bool(self.strata) + "; ".join(texts)


@dataclass(frozen=True)
class MapResult:
    """The mapped channels, and the grid axes and points at which they were predicted."""

    channels: list[Channel]
    axes: Sequence[Array] | None
    points: Array | None
    detection: Array | None  # probabilities (channels, cells), if some rows lack some channels


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """Preprocesses each channel, fits a model, validates it on held-out samples, and predicts."""

    method: Method = field(default_factory=Method)
    kernel: str = "auto"
    steps: Preprocessing = field(default_factory=Preprocessing)
    local: bool = True  # whether the uncertainty follows the ground
    edge: float | None = None  # the first channel's value at the domain's shore
    covariates: Sequence[Covariate] = ()
    flow: Flow | None = None  # if the inputs are x, y and time, and a flow may carry the field
    steady: bool = False  # whether the field is known not to change

    def prepare(
        self, samples: SampleSet, names: Sequence[str], done: Prepared = ()
    ) -> list[Preprocessed]:
        """Each channel's preprocessed samples, where `done` does not have them already."""
        samples, counts = samples.as_inputs(), np.isfinite(samples.y).sum(axis=0)
        watched = np.argsort(-counts, kind="stable")[: 0 if self.flow else WATCHED]
        for count in counts:  # which refuses sizes before any work is done
            self.method.settled(int(count), samples.X.shape[1])

        def preprocessed(k: int) -> Preprocessed:
            if done and (ready := done[k]):
                return ready
            try:
                steps = replace(self.steps, watch=self.steps.watch and k in watched)
                steps = replace(steps, subtract=None) if k else steps
                if self.edge is not None and not k and steps.warp == "auto":
                    steps = replace(steps, warp="none")  # the taper accounts for the skew
                found = preprocess(own := samples.channel(k), steps)
                return found if self.steady else with_change_sought(own, found, steps)
            except InputError as error:
                raise InputError(f"{names[k]}: {error}") from None

        return over_channels(preprocessed, len(names))

    def still_ones(self, prepared: Sequence[Preprocessed]) -> Prepared:
        """If it should take time as an input, the channels that need none, and None for the rest.

        Otherwise nothing, and a channel that changes has a warning.
        """
        still = [None if each.suspected.changes else each for each in prepared]
        able = is_stationary(self.kernel) and not self.steps.drift
        return still if able and not all(still) else ()

    def fit(self, samples: SampleSet, names: Sequence[str], done: Prepared = ()) -> list[Channel]:
        """The named channels of the samples, each with its model but no predictions."""
        each = self.prepare(samples, names, done)
        samples, counts = samples.as_inputs(), np.isfinite(samples.y).sum(axis=0)
        rows = [in_order(own.X, own.typical) for own in each]
        backgrounds = over_channels(
            lambda k: self._background(each[k], rows[k], samples.domain, first=not k), len(names)
        )
        typical = [
            (own.X[used], background.removed(own.X[used], own.typical[used]))
            for own, used, background in zip(each, rows, backgrounds, strict=True)
        ]
        strata = [self._strata(*own, samples.domain) for own in typical]
        typical = [
            (layers.inputs(X), layers.removed(X, y)) if layers else (X, y)
            for layers, (X, y) in zip(strata, typical, strict=True)
        ]
        spatial, stationary = samples.spatial, is_stationary(self.kernel)
        # The kernel of a field that land divides is fitted to neighbours by water.
        divided = [
            bool(stationary and own.land and len(y) > NEIGHBOURS and np.ptp(y))
            for own, (_, y) in zip(each, typical, strict=True)
        ]
        flows = [self.flow if own.X.shape[1] > spatial else None for own in each]
        whole = [k for k in range(len(names)) if not (divided[k] or flows[k])]
        priors = choose_priors(
            [typical[k] for k in whole],
            method=self.method.name,
            kernel=self.kernel,
            spatial=spatial,
        )
        uneven = self.local and self.method.name == "auto" and stationary
        uneven &= len(names) <= FEW_CHANNELS

        def channel(k: int) -> Channel:
            (X, y), own, background = typical[k], each[k], backgrounds[k]
            method = self.method.settled(int(counts[k]), d := X.shape[1], own.land)
            if flow := flows[k]:
                found, dynamics = changing_priors(X, y, flow, self.kernel, own.land, uneven=uneven)
                return Channel(names[k], own, found, method, background, dynamics)
            if divided[k]:
                prior = select_prior([(X, y)], kernel=self.kernel, spatial=spatial, shore=own.land)
            else:
                prior = priors[whole.index(k)]
            weighted: Weighted = [(1.0, prior)]
            if background.regression.covariates:
                weighted = [(1.0, noise_unless_shown(prior, X, y))]
            elif uneven and spatial == d and not own.land:
                pooled = None if own.counts is None else own.counts[rows[k]]
                gaps = samples.domain.gaps(X)
                weighted = with_uneven_prior(prior, X, y, pooled, gaps, self.kernel)
            return Channel(names[k], own, weighted, method, background, strata=strata[k])

        return over_channels(channel, len(names))

    def _strata(self, X: Array, y: Array, domain: Domain) -> Strata | None:
        layered = domain.layered and is_stationary(self.kernel) and len(y) > NEIGHBOURS
        return useful_strata(X, y) if layered else None

    def _background(
        self, own: Preprocessed, rows: Array, domain: Domain, *, first: bool
    ) -> Background:
        edge = self.edge if first else None
        if edge is None and not self.covariates:
            return Background()
        if edge is not None:
            if not own.warp.holds(np.array([edge]))[0]:
                raise InputError(f"the edge's value, {edge:g}, has no {own.warp.describe()}")
            edge = float(own.warp.forward(np.array(edge)))
        return fit_background(
            own.X[rows],
            own.typical[rows],
            domain.spatial,
            self.covariates,
            shore=domain.shore,
            land=own.land,
            edge=edge,
        )

    def predictor(self, channel: Channel, domain: Domain) -> Callable[[Array], Prediction]:
        """From the inputs of a GP to what all the channel's samples say, in its warped unit."""
        model = self._model(channel, in_order(channel.samples.X, channel.samples.z), domain)
        return lambda X: model.predict(channel.inputs(X))

    def map(
        self,
        samples: SampleSet,
        names: Sequence[str],
        axes: Sequence[Array] | None,
        points: Array | None,
        progress: Callable[[float], object] = lambda share: None,
        done: Prepared = (),
    ) -> MapResult:
        """Map the named channels onto the grid with those `axes`, and at the `points`.

        `progress` is told each share of the work as it is done. Cells outside the domain are
        NaN.
        """
        domain, fitted = samples.domain, self.fit(samples, names, done)
        progress(0.3)
        grid = domain.inputs(grid_points(*axes)) if axes else domain.inputs(samples.X[:1])[:0]
        asked = None if points is None else domain.inputs(points)
        wanted = grid, grid[:0] if asked is None else asked
        pieces = [median_blocks(at, AT_ONCE * cluster().size) for at in wanted]
        if (domain.shore or domain.above_bed) and axes:
            inside = np.flatnonzero(domain.contains(grid))
            if not len(inside):
                raise InputError("no cell of the grid is inside the area; lower --resolution")
            pieces[0] = [inside[p] for p in median_blocks(grid[inside], AT_ONCE * cluster().size)]
        bounded = (domain.shore or domain.layered) and asked is None
        probed = grid[np.concatenate(pieces[0])] if bounded else asked
        total = sum(len(part) for parts in pieces for part in parts)

        def one(k: int) -> Channel:
            channel, own, share = fitted[k], fitted[k].samples, 0.7 / len(names)
            rows = in_order(own.X, own.z)
            model = self._model(channel, rows, domain)
            progress(0.15 * share)
            results = [np.full((len(Marginals._fields), len(at)), np.nan) for at in wanted]
            # A log's objective needs only the first channel's, and its grid may be very large.
            latents = [None if k and axes else np.full((3, len(at)), np.nan) for at in wanted]
            for at, parts, result, latent in zip(wanted, pieces, results, latents, strict=True):
                for part in filter(len, parts):
                    warped = model.predict(channel.inputs(at[part]))
                    result[:, part] = channel.marginals(warped.mean, warped.std**2)
                    if latent is not None:
                        latent[:, part] = warped
                    progress(0.7 * share * len(part) / total)
            probes = channel.inputs(domain.probes(own.X[rows], probed))
            variance = float(np.mean(model.predict(probes[:PROBED]).std ** 2))
            del model
            held_out = self._validated(channel, rows, domain, probes, variance)
            progress(0.15 * share)
            return replace(
                channel,
                on_grid=results[0],
                at_points=results[1],
                held_out=held_out,
                latent=latents[not axes],
                latent_at_points=latents[1],
            )

        channels, detection = over_channels(one, len(names)), None
        if axes and len(axes) == 2 and np.isnan(samples.y).any():
            detection = detection_probability(domain.inputs(samples.X), samples.y, grid)
        return MapResult(channels, axes, points, detection)

    def _model(self, channel: Channel, rows: Array, domain: Domain) -> ChannelModel:
        return ChannelModel(
            channel.method,
            channel.dynamics.with_doubt(channel.priors) if channel.dynamics else channel.priors,
            channel.background,
            channel.samples,
            rows,
            domain.spatial,
            local=self.local,
            strata=channel.strata,
        )

    def _validated(
        self, channel: Channel, rows: Array, domain: Domain, probes: Array, variance: float
    ) -> Array:
        """`Channel.held_out`: hidden samples, predicted from the rest. Only readings are scored.

        `probes` are some places of the map, and `variance` is its mean there.
        """
        own, X = channel.samples, channel.samples.X[rows]
        # In a volume the gaps lie between the casts, so whole casts are hidden.
        metric = (lambda X: X[:, :2]) if domain.layered else channel.prior.kernel.isotropic
        radii = domain.half_widths(metric(X), metric(probes))
        scored, hidden = hold_out(metric(X), radii)
        scored = rows[scored]
        for unmeasured in own.censored, own.known:
            scored = scored if unmeasured is None else scored[unmeasured[scored] == 0]
        if not len(scored):
            return channel.held_out
        if channel.strata:  # which must not have seen the hidden casts
            if not (strata := fit_strata(X[~hidden], own.z[rows[~hidden]])):
                return channel.held_out
            channel = replace(channel, strata=strata)
        guess = self._model(channel, rows[~hidden], domain).predict(own.X[scored])
        table = np.array(
            [*channel.marginals(guess.mean, guess.std**2), own.warp.inverse(own.z[scored])]
        )
        return table[:, as_hard_as(guess.std**2, variance)]
