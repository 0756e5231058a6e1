"""The observation model for a map that is given."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap, grid_points, scanned
from gp_sensing.localization.known_map.errors import MapErrors

CORRELATED = 1.5  # errors along a path last about this many of a channel's length scales
UNHEARD = 0.05  # the least chance that a channel is heard, or missed, against the map's prediction


class MapReading(NamedTuple):
    """One reading in the map's terms. Channels that it lacks follow those that it has."""

    names: list[str]
    columns: Array
    values: Array  # in units of each channel's spread
    shares: Array  # how much of an independent reading each is worth; near ones correlate
    judged: bool  # whether it counts which channels were heard


class KnownMap:
    """Scores readings against a grid map, whose (cells, channels) layers it interpolates."""

    def __init__(self, grid: GridMap) -> None:
        if grid.units_a_degree:
            raise InputError("the map is in latitude and longitude; a robot needs one in metres")
        mean, std = (layer.reshape(len(layer), -1).T for layer in (grid.mean, grid.std))
        known = np.isfinite(mean) & np.isfinite(std)
        live = [
            k for k in range(mean.shape[1]) if known[:, k].any() and np.ptp(mean[known[:, k], k])
        ]
        if not live or min(len(grid.x), len(grid.y)) < 2:
            raise InputError("the map is flat or a single row, so it says nothing about position")
        mean, std, known = (layer[:, live] for layer in (mean, std, known))
        self.columns = {grid.channels[k]: column for column, k in enumerate(live)}
        self._x, self._y = grid.x, grid.y
        self.cell = np.array([grid.x[1] - grid.x[0], grid.y[1] - grid.y[0]])

        # Cells count as surveyed where some channel is known much better than it is at its worst.
        least, most = np.nanmin(std, axis=0), np.nanmax(std, axis=0)
        near = std <= least + 0.35 * (most - least)
        self.surveyed = grid_points(grid.x, grid.y)[near.any(axis=1)]
        good = np.where(near, mean, np.nan)
        centre = np.nanmean(good, axis=0)
        spread = np.maximum(np.nanstd(good, axis=0), 1e-3 * np.nanstd(mean, axis=0))
        self._centre, self._spread = centre, spread
        self._usual_variance = (np.nanmedian(np.where(near, std, np.nan), axis=0) / spread) ** 2
        slopes = np.gradient(grid.mean[live], grid.y, grid.x, axis=(1, 2))
        steepness = np.where(near, np.hypot(*slopes).reshape(len(live), -1).T, np.nan)
        rates = np.sqrt(np.ma.masked_invalid(steepness**2).mean(axis=0).filled(0)) / spread
        self._lengthscales = 1 / np.maximum(rates, 1 / np.ptp(grid.x))
        self.lengthscale = float(np.median(self._lengthscales))

        # In units of each channel's spread. One last row stands for all that is off the map.
        outside = [0 * centre, 1 + (most / spread) ** 2]
        layers = [(mean - centre) / spread, (std / spread) ** 2]
        layers = [
            np.vstack([np.where(known, a, b), b]) for a, b in zip(layers, outside, strict=True)
        ]
        self._mean, self._variance = (layer.astype(np.float32) for layer in layers)
        self._presence, self._scanned = None, np.zeros(len(live), bool)
        if grid.heard is not None:
            chance = np.nan_to_num(grid.heard[live].reshape(len(live), -1).T, nan=0.5)
            self._scanned = scanned(chance.mean(axis=0))
            chance = np.vstack([chance, chance.mean(axis=0)]).clip(UNHEARD, 1 - UNHEARD)
            self._presence = np.log(np.hstack([chance, 1 - chance])).astype(np.float32)

    def match(self, values: Mapping[str, float]) -> dict[str, float]:
        """The values that the map has a channel for. A mission's unnamed channel suits any one."""
        if list(self.columns) == ["value"] and len(values) == 1:
            return {"value": next(iter(values.values()))}
        return {name: value for name, value in values.items() if name in self.columns}

    def reading(self, values: Mapping[str, float], driven: Mapping[str, float]) -> MapReading:
        """`driven` is the metres since each of the sensor's channels was last heard or missed."""
        heard = np.array([self.columns[name] for name in values])
        between_scans = self._scanned.any() and not self._scanned[heard].any()
        judged = self._presence is not None and not between_scans
        names = [*values, *sorted(driven.keys() - values.keys()) * judged]
        columns = np.array([self.columns[name] for name in names])
        z = self.standardised(np.array(list(values.values())), heard)
        shares = self.shares(np.array([driven[name] for name in names]), columns)
        return MapReading(names, columns, z.astype(np.float32), shares, judged)

    def standardised(self, values: Array, columns: Array) -> Array:
        return ((values - self._centre[columns]) / self._spread[columns]).clip(-1e6, 1e6)

    def shares(self, driven: Array, columns: Array) -> Array:
        """How much of an independent reading each is worth, so many metres after its last."""
        return np.minimum(driven / (CORRELATED * self._lengthscales[columns]), 1)

    def at(self, points: Array, columns: Array) -> Array:
        """The standardised mean and variance, as (2, points, columns)."""
        cells, weights = self._corners(points)
        layers = (layer[cells[..., None], columns] for layer in (self._mean, self._variance))
        return np.array([np.einsum("pk,pkc->pc", weights, layer, dtype=float) for layer in layers])

    def log_likelihood(self, points: Array, reading: MapReading, errors: MapErrors) -> Array:
        """The log likelihood of a reading at each particle's point. `errors` learns from it."""
        _, columns, z, shares, judged = reading
        heard, (cells, weights) = columns[: len(z)], self._corners(points)
        used, cells = np.unique(cells, return_inverse=True)
        cells = cells.reshape(weights.shape)
        mean, variance = (
            np.einsum("pk,pkc->cp", weights, layer[used[:, None], heard][cells])
            for layer in (self._mean, self._variance)
        )
        total = errors.add(heard, z[:, None] - mean, variance, shares[: len(z)]).astype(float)
        if judged and self._presence is not None:
            outcomes = columns + len(self.columns) * (np.arange(len(columns)) >= len(z))
            total += (weights * (self._presence[used[:, None], outcomes] @ shares)[cells]).sum(1)
        # Channels err together, since they share an antenna or a mount.
        return total / np.sqrt(len(z))

    def shift_variance(self, columns: Array, excess: Array) -> float:
        """The variance of a shift of the map that those channels' errors could pass for.

        Those errors are the same at each visit, so more readings do not average them out.
        """
        shifts = (self._usual_variance[columns] + excess) * self._lengthscales[columns] ** 2
        return float(np.sqrt(len(columns)) / np.sum(1 / shifts))

    def _corners(self, points: Array) -> tuple[Array, Array]:
        """The four cells around each point, and their weights."""
        size = np.array([len(self._x), len(self._y)])
        place = (points - [self._x[0], self._y[0]]) / self.cell
        low = np.floor(place).clip(0, size - 2)
        u, v = (place - low).clip(0, 1).T
        cells = (low @ [1, size[0]]).astype(int)[:, None] + [0, 1, size[0], size[0] + 1]
        cells[np.any((place < -0.5) | (place > size - 0.5), axis=1)] = size.prod()
        weights = np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
        return cells, weights.astype(np.float32)
