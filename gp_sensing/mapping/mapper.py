"""From samples of several channels to predictions, and a check of them on held-out samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import MAX_CELLS, grid_points
from gp_sensing.gp.parallel.workers import cluster, thread_map
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.channels import choose_priors, detection_probability
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.outliers import find_outliers, with_outliers_filled

MARGIN = 0.04  # of the samples' extent, around a grid
# Limits on a grid of default resolution: its cells, and its cells times channels.
USUAL_CELLS, USUAL_VALUES = 1_000_000, 2_000_000
MAX_HELD_OUT = 3000
AT_ONCE = 100_000  # points, between reports of progress


@dataclass(frozen=True)
class Channel:
    """One channel's model and results. Predictions are two rows: mean, and a measurement's std."""

    name: str
    prior: Prior
    method: Method
    on_grid: Array
    at_points: Array
    held_out: Array  # a third row has the values that were hidden
    outliers: Array  # for each row of the samples, the verdict of `find_outliers`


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
    spatial: int = 0  # the number of leading inputs that share a unit of length
    robust: bool = False  # whether spikes and dropouts are left out
    warp: Callable[[Array], Array] = np.asarray  # from the inputs as given to the model's

    def map(
        self,
        X: Array,
        Y: Array,
        names: Sequence[str],
        axes: Sequence[Array] | None,
        points: Array | None,
        progress: Callable[[float], object] = lambda share: None,
    ) -> MapResult:
        """Map the channels Y (n, channels), where NaN means no reading.

        `progress` is told each share of the work as it is done.
        """
        X, there = self.warp(X), np.isfinite(Y)
        methods = [self.method.settled(int(n), X.shape[1]) for n in there.sum(axis=0)]
        verdicts, sound = self._outliers(X, Y)
        priors = choose_priors(
            X, sound, method=self.method.name, kernel=self.kernel, spatial=self.spatial
        )
        progress(0.3)
        grid = self.warp(grid_points(*axes)) if axes else X[:0]
        wanted = grid, X[:0] if points is None else self.warp(points)
        pieces = [median_blocks(at, AT_ONCE) for at in wanted]

        def one(k: int) -> Channel:
            x, y, kept = X[there[:, k]], Y[there[:, k], k], verdicts[there[:, k], k] == 0
            # Chosen before the outliers go, so that a few more of them do not move the blocks.
            hidden = _hold_out(x if self.spatial == x.shape[1] else priors[k].kernel.isotropic(x))
            x, y, hidden, share = x[kept], y[kept], hidden[kept], 0.7 / len(names)
            guess = methods[k].model(priors[k]).condition(x[~hidden], y[~hidden]).predict(x[hidden])
            check = np.array([guess.mean, guess.std, y[hidden]])
            progress(0.15 * share)
            model = methods[k].model(priors[k]).condition(x, y)
            progress(0.15 * share)
            results = [np.empty((2, len(at))) for at in wanted]
            for at, parts, result in zip(wanted, pieces, results, strict=True):
                for rows in parts:
                    prediction = model.predict(at[rows])
                    result[:, rows] = prediction.mean, prediction.std
                    progress(0.7 * share * len(rows) / sum(map(len, wanted)))
            on_grid, at_points = results
            return Channel(
                names[k], priors[k], methods[k], on_grid, at_points, check, verdicts[:, k]
            )

        # A few channels take turns, so that each can use all the cores.
        each = thread_map if len(names) > 2 * cluster().threads else map
        channels = list(each(one, range(len(names))))
        gaps = axes and len(axes) == 2 and np.isnan(Y).any()
        return MapResult(
            channels, axes, points, detection_probability(X, Y, grid) if gaps else None
        )

    def _outliers(self, X: Array, Y: Array) -> tuple[Array, Array]:
        """The outlier verdicts, and the cleaned values by which kernels are chosen."""
        verdicts, sound, spread = np.zeros(Y.shape, dtype=np.int8), Y.copy(), X.std(axis=0)
        spread[: self.spatial] = spread[: self.spatial].max(initial=0)
        X = (X - X[0]) / np.where(spread > 0, spread, 1)
        for k, y in enumerate(Y.T if self.robust else ()):
            there = np.isfinite(y)
            verdicts[there, k] = find_outliers(X[there], y[there])
            sound[there, k] = with_outliers_filled(X[there], y[there], verdicts[there, k])
        return verdicts, sound


def _hold_out(X: Array) -> Array:
    """A mask of about a tenth of the samples, in blocks: single ones are too easy to predict."""
    hidden, wanted = np.zeros(len(X), dtype=bool), min(len(X) // 10, MAX_HELD_OUT)
    blocks = median_blocks(X, max(1, wanted // 12))
    count = wanted * len(blocks) // len(X)
    for k in np.random.default_rng(0).permutation(len(blocks))[:count]:
        hidden[blocks[k]] = True
    return hidden
