"""Uncertainty that follows the ground: wider where the field is rough, narrower where it is calm.

A stationary model expects the same surprises everywhere. Its innovations show where they were
larger or smaller. Their local mean square scales the predicted variance. Ground may be rough in
its detail and calm over a wide gap, so a prediction goes by the innovations whose variance is
nearest to its own.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, map_coordinates

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.fitting.vecchia import Innovations, draw_rows
from gp_sensing.gp.kernels.composite import flow_of, has_drift, upstream
from gp_sensing.gp.models.blocked import FEW_INPUTS
from gp_sensing.gp.parallel.workers import thread_map
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.model_choice import units

MIN_INNOVATIONS = 28  # fewer say too little of where the ground is rough
MAX_SAMPLES, MAX_INNOVATIONS, NEIGHBOURS = 300_000, 30_000, 12
GROWTH = 1.15  # as Vecchia's, but small enough that nearby innovations are independent
LARGEST_SQUARE = 50.0  # one innovation counts for no more than this
MAX_BANDS, MAX_SIDE = 10, 500
MIN_IN_BAND = 20
# How many innovations the surroundings' value may count for. The last leaves the model as it is.
STRENGTHS = 1, 2, 4, 8, 16, 32, 128, 512, 1e4
BELL = np.exp(-0.5 * np.arange(-3, 4) ** 2)
# In a gap that is wider than those between most samples, as between tracks, calm ground has not
# been put to the test. There this share of its narrowing is withheld, and all narrowing of the
# map as a whole.
CAUTION = 0.3


class Raster(NamedTuple):
    """The weighted sums of the squares around each cell, and the sums of those weights."""

    low: Array
    cell: float
    sums: Array
    weights: Array

    def at(self, places: Array) -> tuple[Array, Array]:
        cells = ((places - self.low) / self.cell).T
        sums, weights = (map_coordinates(a, cells, order=1) for a in (self.sums, self.weights))
        return sums, weights


class Band:
    """The local mean of weighted squares, from rasters whose cells double in size.

    Each raster's mean is drawn towards that of the coarser one, by the strength with which the
    innovations best predict each other. So an even field gets an even scale.
    """

    def __init__(self, places: Array, squares: Array, weights: Array, cell: float) -> None:
        capped = np.minimum(squares, LARGEST_SQUARE)
        overall = (weights @ capped + 4) / (weights.sum() + 4)
        capped, extent = capped / overall, np.ptp(places, axis=0).max()
        cell = max(cell, extent / MAX_SIDE) or 1.0
        others: list[tuple[Array, Array]] = []  # the sums at each innovation, without its own part
        self._rasters: list[Raster] = []
        while not others or cell < extent / 4:
            low = places.min(axis=0) - len(BELL) // 2 * cell
            cells = np.round((places - low) / cell).astype(int)
            shape = tuple(cells.max(axis=0) + len(BELL) // 2 + 1)
            flat, own = np.ravel_multi_index(tuple(cells.T), shape), (weights * capped, weights)
            sums = [_blurred(np.bincount(flat, a, np.prod(shape)).reshape(shape)) for a in own]
            self._rasters.insert(0, Raster(low, cell, *sums))
            rest = (np.maximum(a.ravel()[flat] - b, 0) for a, b in zip(sums, own, strict=True))
            others.insert(0, (next(rest), next(rest)))
            cell *= 2

        def cost(strength: float) -> float:
            expected = _shrunk(others, strength)
            return float(weights @ (np.log(expected) + capped / expected))

        self._strength = min(STRENGTHS, key=cost)
        # The whole is then scaled to cover 95% of the innovations, as far as there are enough.
        surprises = squares / _shrunk(others, self._strength)
        order = np.argsort(surprises)
        within = np.searchsorted(np.cumsum(weights[order]), 0.95 * weights.sum())
        covering, trust = surprises[order[within]] / 1.96**2, weights.sum() / (weights.sum() + 50)
        self.overall = float(max(covering, overall * trust + 1 - trust, 1e-6))

    def at(self, places: Array) -> Array:
        return _shrunk((r.at(places) for r in self._rasters), self._strength)


def _blurred(cells: Array) -> Array:
    for axis in range(cells.ndim):
        cells = convolve1d(cells, BELL, axis, mode="constant")
    return cells


def _shrunk(coarse_to_fine: Iterable[tuple[Array, Array]], strength: float) -> Array:
    mean = np.ones(1)
    for sums, weights in coarse_to_fine:
        mean = (sums + strength * mean) / (weights + strength)
    return mean


def _innovations(
    prior: Prior, X: Array, y: Array, count: int, land: Shore | None
) -> tuple[Array, ...]:
    """For each: its nearest neighbour and its own place, its square, the logarithm of its variance,
    and whether its neighbours were drawn from nearly all the samples."""
    rng = np.random.default_rng(0)
    if len(y) > MAX_SAMPLES:
        X, y = X[some := rng.choice(len(y), MAX_SAMPLES, replace=False)], y[some]
    Z, sides = prior.kernel.isotropic(X - X[0]), land.sides(X) if land else None
    rows = draw_rows(Z, count, NEIGHBOURS, rng, GROWTH, sides)
    innovations, densest = Innovations(prior, X, rows), np.arange(len(rows)) >= 3 * len(rows) // 4
    return X[rows[:, [0, -1]]], innovations.of(y) ** 2, np.log(innovations.variances), densest


class LocalScale:
    """The factor on a model's predicted variance, which varies over the first two inputs.

    Each part is a prior with the X and y that it models, such as one robot's. The factor is 1 if
    there are too few samples or too many inputs to tell.
    """

    def __init__(
        self, parts: Sequence[tuple[Prior, Array, Array]], spatial: int, land: Shore | None = None
    ) -> None:
        self._bands: list[Band] = []
        parts = [part for part in parts if len(part[2]) > NEIGHBOURS and np.ptp(part[2])]
        count = sum(len(y) for *_, y in parts)
        if count - NEIGHBOURS * len(parts) < MIN_INNOVATIONS or parts[0][1].shape[1] > FEW_INPUTS:
            return
        # A drifting sensor errs anew on each pass, however calm the ground is.
        self._least = float(any(has_drift(prior.kernel) for prior, *_ in parts))
        found = [
            _innovations(*part, MAX_INNOVATIONS * len(part[2]) // count, land) for part in parts
        ]
        pairs, squares, levels, densest = map(np.concatenate, zip(*found, strict=True))
        self._flow = flow_of(parts[0][0].kernel)  # roughness moves with the field
        self._unit = units(pairs[:, 1], spatial)[:2]
        nearest, places = self._places(pairs).swapaxes(0, 1)
        gaps = np.linalg.norm(nearest - places, axis=1)
        self._tested = np.quantile(levels[densest], 0.9)
        low, high = np.sort(levels)[[MIN_IN_BAND // 2, -MIN_IN_BAND // 2]]
        self._levels = np.linspace(low, high + 1e-9, min(int(high - low) + 2, MAX_BANDS))

        def band(level: float) -> Band:
            weights = np.exp(-0.5 * ((levels - level) / max(1, (high - low) / MAX_BANDS)) ** 2)
            kept = weights >= min(0.01, np.sort(weights)[-MIN_IN_BAND])
            cell = float(np.average(gaps[kept], weights=weights[kept] + 1e-12))
            return Band(places[kept], squares[kept], weights[kept] + 1e-12, cell)

        self._bands = thread_map(band, self._levels)

    def _places(self, X: Array) -> Array:
        return (upstream(X, self._flow) if self._flow.any() else X)[..., :2] / self._unit

    def __call__(self, X: Array, variance: Array) -> Array:
        """The factor at each point, for the variance of a new measurement there."""
        if not self._bands:
            return np.ones(len(X))
        places, levels, logs = self._places(X), np.log(variance), np.zeros(len(X))
        position = np.interp(levels, self._levels, np.arange(len(self._levels)))
        for k, band in enumerate(self._bands):
            near = np.flatnonzero(np.abs(position - k) < 1)
            logs[near] += (1 - np.abs(position[near] - k)) * np.log(band.at(places[near]))
        factor, untested = np.exp(logs), -np.expm1(np.minimum(self._tested - levels, 0))
        overall = np.interp(levels, self._levels, [band.overall for band in self._bands])
        factor += CAUTION * untested * np.maximum(1 - factor, 0)
        return np.maximum(factor * (overall + untested * np.maximum(1 - overall, 0)), self._least)
