"""From samples of several channels to predictions, and a check of them on held-out samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import MARGIN, MAX_CELLS, grid_points
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.channel_model import ChannelModel
from gp_sensing.mapping.channels import choose_priors, detection_probability, over_channels
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.preparation import Prepared, Readings, Treatment, prepare, where
from gp_sensing.mapping.sensors import SensorFaults
from gp_sensing.mapping.warps import Marginals, Warp

# Limits on a grid of default resolution: its cells, and its cells times channels.
USUAL_CELLS, USUAL_VALUES = 1_000_000, 2_000_000
MAX_HELD_OUT = 3000
WATCHED = 3  # the channels, fullest first, in which a lag or an offset is sought unasked
AT_ONCE = 50_000  # points a worker, between reports of progress


@dataclass(frozen=True)
class Channel:
    """One channel's model and results. Predictions have the four rows of `Marginals`."""

    name: str
    prior: Prior  # of the warped values
    method: Method
    on_grid: Array
    at_points: Array
    held_out: Array  # a fifth row has the values that were hidden
    outliers: Array  # for each row of the samples, the verdict of `find_outliers`
    warp: Warp
    removed: SensorFaults
    suspected: SensorFaults
    prepared: Prepared
    # For the first channel, the field's own mean and std on the grid, in the warped unit.
    latent: Array | None = None


@dataclass(frozen=True)
class MapResult:
    """The mapped channels, and the grid axes and points at which they were predicted."""

    channels: list[Channel]
    axes: Sequence[Array] | None
    points: Array | None
    # Detection probabilities (channels, cells), if some rows lack some channels.
    heard: Array | None


def grid_axes(
    X: Array,
    spatial: int,
    channels: int,
    cells: int,
    resolution: Array | float | None,
    lengths: Array | None = None,
) -> list[Array]:
    """The axes of a grid around the samples, with about `cells` cells or the given `resolution`.

    `lengths` is the length of one unit of each spatial input, where they differ as degrees do.
    """
    extent, unit = np.ptp(X, axis=0), np.ones(X.shape[1])
    unit[:spatial] = 1 if lengths is None else lengths
    shared = np.arange(len(extent)) < spatial
    reach = np.where(shared, (extent * unit)[:spatial].max(initial=0), extent)
    reach = np.where(reach == 0, 1, reach) / unit
    low, size = X.min(axis=0) - MARGIN * reach, extent + 2 * MARGIN * reach
    cells = min(cells, USUAL_CELLS, USUAL_VALUES // channels, 200 ** len(extent) * 25)
    steps = reach * (np.prod(size / reach) / cells) ** (1 / len(extent))
    steps = np.array([float(f"{step:.2g}") for step in steps])
    if resolution is not None:
        if not 0 < np.ravel(resolution)[0] <= size[0]:
            raise InputError(f"--resolution must be above 0 and at most {size[0]:g}")
        steps[: 2 if len(steps) == 2 else max(spatial, 1)] = resolution
    first, last = np.floor(low / steps), np.ceil((low + size) / steps)
    if (count := np.prod(last - first + 1) * channels) > MAX_CELLS:
        raise InputError(f"--resolution gives {count:.3g} values; the limit is {MAX_CELLS:,}")
    axes = zip(first, last, steps, strict=True)
    return [(step * np.arange(a, b + 1)).round(6 - int(np.log10(step))) for a, b, step in axes]


@dataclass(frozen=True, kw_only=True)
class Mapper:
    """Fits a model to each channel, validates it on held-out samples, and predicts."""

    method: Method
    kernel: str = "auto"
    treatment: Treatment = field(default_factory=Treatment)
    local: bool = True  # whether the uncertainty follows the ground
    project: Callable[[Array], Array] = np.asarray  # from the inputs as given to the model's

    def map(
        self,
        readings: Readings,
        names: Sequence[str],
        axes: Sequence[Array] | None,
        points: Array | None,
        progress: Callable[[float], object] = lambda share: None,
    ) -> MapResult:
        """Map `readings` whose `y` and `censored` have a column for each of the named channels.

        `progress` is told each share of the work as it is done.
        """
        readings = replace(readings, X=self.project(readings.X))
        X, Y, spatial = readings.X, readings.y, readings.spatial
        methods = [self.method.settled(int(n), X.shape[1]) for n in np.isfinite(Y).sum(axis=0)]
        prepared = self._prepared(readings, names)
        progress(0.1)
        priors = self._priors(prepared, spatial)
        progress(0.2)
        grid = self.project(grid_points(*axes)) if axes else X[:0]
        wanted = grid, X[:0] if points is None else self.project(points)
        pieces = [median_blocks(at, AT_ONCE * cluster().size) for at in wanted]

        def one(k: int) -> Channel:
            own, prior, share = prepared[k], priors[k], 0.7 / len(names)

            def model_of(mask: Array) -> ChannelModel:
                return ChannelModel(methods[k].model(prior), own, mask, spatial, local=self.local)

            # Chosen before the outliers go, so that a few more of them do not move the blocks.
            there, hidden = where(np.isfinite(Y[:, k])), np.zeros(len(Y), dtype=bool)
            even = np.asarray if spatial == X.shape[1] else prior.kernel.isotropic
            hidden[there] = _hold_out(even(X[there]))
            check = _check(model_of, own, hidden)
            progress(0.15 * share)
            model = model_of(np.isfinite(own.z))
            progress(0.15 * share)
            results = [np.empty((len(Marginals._fields), len(at))) for at in wanted]
            latent = None if k else np.empty((2, len(grid)))
            for at, parts, result in zip(wanted, pieces, results, strict=True):
                for rows in filter(len, parts):
                    result[:, rows] = model.unwarped(warped := model.latent(at[rows]))
                    if latent is not None and at is grid:
                        latent[:, rows] = warped.mean, np.sqrt(warped.variance)
                    progress(0.7 * share * len(rows) / sum(map(len, wanted)))
            found = own.verdicts, own.warp, own.removed, own.suspected, own, latent
            return Channel(names[k], prior, methods[k], results[0], results[1], check, *found)

        channels = over_channels(one, len(names))
        gaps = axes and len(axes) == 2 and np.isnan(Y).any()
        return MapResult(
            channels, axes, points, detection_probability(X, Y, grid) if gaps else None
        )

    def _prepared(self, readings: Readings, names: Sequence[str]) -> list[Prepared]:
        watched = np.argsort(-np.isfinite(readings.y).sum(axis=0), kind="stable")[:WATCHED]

        def one(k: int) -> Prepared:
            censored = None if readings.censored is None else readings.censored[:, k]
            own = replace(readings, y=readings.y[:, k], censored=censored)
            try:
                return prepare(own, replace(self.treatment, watch=k in watched))
            except InputError as error:
                raise InputError(f"{names[k]}: {error}") from None

        return over_channels(one, len(names))

    def _priors(self, prepared: Sequence[Prepared], spatial: int) -> list[Prior]:
        typical = [(p.X[rows := where(np.isfinite(p.typical))], p.typical[rows]) for p in prepared]
        return choose_priors(typical, method=self.method.name, kernel=self.kernel, spatial=spatial)


def _check(model_of: Callable[[Array], ChannelModel], samples: Prepared, hidden: Array) -> Array:
    """`Channel.held_out`: the hidden samples, predicted from the rest. Limits are not scored."""
    used = np.isfinite(samples.z)
    scored = hidden & used & (samples.censored is None or samples.censored == 0)
    if not (scored.any() and np.any(used & ~hidden)):
        return np.empty((len(Marginals._fields) + 1, 0))
    guess = model_of(used & ~hidden).predict(samples.X[scored])
    return np.array([*guess, samples.warp.inverse(samples.z[scored])])


def _hold_out(X: Array) -> Array:
    """A mask of about a tenth of the samples, in blocks: single ones are too easy to predict."""
    hidden, wanted = np.zeros(len(X), dtype=bool), min(len(X) // 10, MAX_HELD_OUT)
    blocks = median_blocks(X, max(1, wanted // 12))
    count = wanted * len(blocks) // len(X)
    for k in np.random.default_rng(0).permutation(len(blocks))[:count]:
        hidden[blocks[k]] = True
    return hidden
