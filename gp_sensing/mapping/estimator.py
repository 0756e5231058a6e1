"""The one estimator, behind `map`, `fuse` and a mission's final map."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.models.pooled import Weighted
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.partition import median_blocks, sorted_rows
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.channel_model import ChannelModel
from gp_sensing.mapping.channels import (
    FEW_CHANNELS,
    choose_priors,
    detection_probability,
    over_channels,
)
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.preprocessing import Preprocessed, Preprocessing, preprocess
from gp_sensing.mapping.roughness import with_uneven_prior
from gp_sensing.mapping.samples import Domain, SampleSet
from gp_sensing.mapping.validation import as_hard_as, hold_out
from gp_sensing.mapping.warps import Marginals

WATCHED = 3  # the channels, fullest first, in which a lag or an offset is sought unasked
PROBED = 500  # places at which the map's mean variance is taken
AT_ONCE = 50_000  # points a worker, between reports of progress


@dataclass(frozen=True)
class Channel:
    """One channel's model and results. Predictions have the four rows of `Marginals`."""

    name: str
    samples: Preprocessed
    priors: Weighted  # of the warped values, the heaviest first
    method: Method
    on_grid: Array = field(default_factory=lambda: np.empty((4, 0)))
    at_points: Array = field(default_factory=lambda: np.empty((4, 0)))
    held_out: Array = field(default_factory=lambda: np.empty((5, 0)))  # and the hidden values
    # The rows of a `Prediction` in the warped unit: on the grid, or with none, at the points.
    latent: Array | None = None

    @property
    def prior(self) -> Prior:
        return self.priors[0][1]

    @property
    def used(self) -> Array:
        """The inputs of the samples that its map rests on."""
        return self.samples.X[np.isfinite(self.samples.z)]

    def describe(self) -> str:
        """Its priors, in a few words each."""
        texts = (
            f"{weight:.0%} " * (weight < 1)
            + f"{prior.kernel.describe()}, noise {prior.noise_std:.3g}"
            + ", trend" * bool(prior.trend)
            for weight, prior in self.priors
        )
        return "; ".join(texts)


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

    def fit(self, samples: SampleSet, names: Sequence[str]) -> list[Channel]:
        """The named channels of the samples, each with its model but no predictions."""
        samples, counts = samples.as_inputs(), np.isfinite(samples.y).sum(axis=0)
        d, watched = samples.X.shape[1], np.argsort(-counts, kind="stable")[:WATCHED]
        methods = [self.method.settled(int(count), d) for count in counts]

        def preprocessed(k: int) -> Preprocessed:
            try:
                steps = replace(self.steps, watch=self.steps.watch and k in watched)
                return preprocess(samples.channel(k), steps)
            except InputError as error:
                raise InputError(f"{names[k]}: {error}") from None

        each = over_channels(preprocessed, len(names))
        rows = [_in_order(own.X, own.typical) for own in each]
        typical = [(own.X[used], own.typical[used]) for own, used in zip(each, rows, strict=True)]
        priors = choose_priors(
            typical, method=self.method.name, kernel=self.kernel, spatial=samples.spatial
        )
        uneven = self.local and self.method.name == "auto" and is_stationary(self.kernel)

        def channel(k: int) -> Channel:
            weighted: Weighted = [(1.0, priors[k])]
            if uneven and samples.spatial == d and len(names) <= FEW_CHANNELS:
                (X, y), given = typical[k], each[k].counts
                pooled, gaps = None if given is None else given[rows[k]], samples.domain.gaps(X)
                weighted = with_uneven_prior(priors[k], X, y, pooled, gaps, self.kernel)
            return Channel(names[k], each[k], weighted, methods[k])

        return over_channels(channel, len(names))

    def map(
        self,
        samples: SampleSet,
        names: Sequence[str],
        axes: Sequence[Array] | None,
        points: Array | None,
        progress: Callable[[float], object] = lambda share: None,
    ) -> MapResult:
        """Map the named channels onto the grid with those `axes`, and at the `points`.

        `progress` is told each share of the work as it is done.
        """
        domain, fitted = samples.domain, self.fit(samples, names)
        progress(0.3)
        grid = domain.inputs(grid_points(*axes)) if axes else fitted[0].samples.X[:0]
        asked = None if points is None else domain.inputs(points)
        wanted = grid, grid[:0] if asked is None else asked
        pieces = [median_blocks(at, AT_ONCE * cluster().size) for at in wanted]

        def one(k: int) -> Channel:
            channel, own, share = fitted[k], fitted[k].samples, 0.7 / len(names)
            rows = _in_order(own.X, own.z)
            model = self._model(channel, rows, domain)
            progress(0.15 * share)
            results = [np.empty((len(Marginals._fields), len(at))) for at in wanted]
            # A log's objective needs only the first channel's, and its grid may be very large.
            latent = np.empty((3, len(wanted[not axes]))) if not (k and axes) else None
            for at, parts, result in zip(wanted, pieces, results, strict=True):
                for part in filter(len, parts):
                    warped = model.predict(at[part])
                    result[:, part] = own.warp.marginals(warped.mean, warped.std**2)
                    if latent is not None and at is wanted[not axes]:
                        latent[:, part] = warped
                    progress(0.7 * share * len(part) / sum(map(len, wanted)))
            probes = domain.probes(own.X[rows], asked)
            variance = float(np.mean(model.predict(probes[:PROBED]).std ** 2))
            del model
            held_out = self._validated(channel, rows, domain, probes, variance)
            progress(0.15 * share)
            return replace(
                channel, on_grid=results[0], at_points=results[1], held_out=held_out, latent=latent
            )

        channels, detection = over_channels(one, len(names)), None
        if axes and len(axes) == 2 and np.isnan(samples.y).any():
            detection = detection_probability(domain.inputs(samples.X), samples.y, grid)
        return MapResult(channels, axes, points, detection)

    def _model(self, channel: Channel, rows: Array, domain: Domain) -> ChannelModel:
        return ChannelModel(
            channel.method, channel.priors, channel.samples, rows, domain.spatial, local=self.local
        )

    def _validated(
        self, channel: Channel, rows: Array, domain: Domain, probes: Array, variance: float
    ) -> Array:
        """`Channel.held_out`: hidden samples, predicted from the rest. Limits are not scored.

        `probes` are some places of the map, and `variance` is its mean there.
        """
        own, X = channel.samples, channel.samples.X[rows]
        metric = channel.prior.kernel.isotropic
        radii = domain.half_widths(metric(X), metric(probes))
        scored, hidden = hold_out(metric(X), radii)
        scored = (
            rows[scored] if own.censored is None else rows[scored][own.censored[rows[scored]] == 0]
        )
        if not len(scored):
            return channel.held_out
        guess = self._model(channel, rows[~hidden], domain).predict(own.X[scored])
        table = np.array(
            [*own.warp.marginals(guess.mean, guess.std**2), own.warp.inverse(own.z[scored])]
        )
        return table[:, as_hard_as(guess.std**2, variance)]


def _in_order(X: Array, y: Array) -> Array:
    """The rows that have a value, in an order in which shuffling a file changes nothing."""
    rows = sorted_rows(X, y)
    return rows[np.isfinite(y[rows])]
