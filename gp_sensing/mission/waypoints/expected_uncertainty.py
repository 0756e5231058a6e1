"""How uncertain the map will be after some planned routes, under an assumed prior."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp.kernels.stationary import KERNELS, Matern32, Stationary
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import MIN_FITTED, cell_sides, plain_prior
from gp_sensing.mission.waypoints.route import Route

NOISE = 0.1  # the assumed sensor noise, as a share of the field's standard deviation
MAX_EXACT = 2500  # samples; with more, each cell is predicted from its neighbours
CELLS_A_SIDE = 100, 250  # the fewest and the most, along the area's longer side


@dataclass(frozen=True)
class ExpectedUncertainty:
    """The std of the map's error, as a share of the field's std: 1 means no knowledge."""

    x: Array
    y: Array
    std: Array  # (len(y), len(x)), NaN where nothing is mapped


@dataclass(frozen=True)
class Layers:
    """The levels at which a volume is judged, and whether it has each at (n, 2) places."""

    levels: Array
    lengthscale: float  # along the vertical
    filled: Callable[[Array], Array] | None = None  # as (levels, places); if so, stops are casts

    @staticmethod
    def of_altitudes(altitudes: Array, lengthscale: float | None) -> "Layers":
        levels = np.linspace(min(altitudes), max(altitudes), 2 * len(altitudes) - 1)
        return Layers(levels, lengthscale or 4 * float(levels[1] - levels[0]))

    def under(self, places: Array) -> tuple[Array, Array]:
        """The (m, 3) points of the volume at those places, and the row of each one's place."""
        every = np.ones((len(self.levels), len(places)), dtype=bool)
        level, rows = np.nonzero(self.filled(places) if self.filled else every)
        return np.column_stack([places[rows], self.levels[level]]), rows


def assumed_prior(
    mission: Mission, lengthscale: float | None = None, std: float | None = None
) -> Prior:
    """A field that does not change during the survey, fitted to the earlier samples if there are
    enough. A `lengthscale` or `std` that is given replaces the fitted one.

    Otherwise the std is 1, and the length scale depends on the area alone, so that budgets and
    teams can be compared. An objective's limit is taken for the mean, which is the hardest case.
    """
    family = KERNELS.get(mission.kernel, Matern32)
    guess = float(f"{np.sqrt(mission.area.area) / 4:.2g}")
    if len(mission.earlier) < MIN_FITTED:
        mean = mission.earlier.values.mean() if len(mission.earlier) else mission.objective.limit
        return Prior(family(lengthscale or guess, std or 1.0), NOISE * (std or 1.0), float(mean))
    prior = plain_prior(replace(mission, kernel=family.name), mission.area, mission.earlier)
    fitted = prior.kernel
    assert isinstance(fitted, Stationary)
    kernel = family(lengthscale or fitted.lengthscales, std or fitted.std)
    return replace(prior, kernel=kernel)


def field_std(prior: Prior) -> float:
    assert isinstance(prior.kernel, Stationary)
    return float(prior.kernel.std)


def sampled_places(mission: Mission, routes: Iterable[Route]) -> Array:
    """Where the routes take samples, with the heights of those that have some."""
    trips = [trip for route in routes for trip in route.trips()]
    samples = [trip.places[trip.stops] for trip in trips]
    if mission.sampling == "continuous":
        samples += [trip.along(cell_sides(mission)[1]) for trip in trips]
    return np.vstack(samples)


def error_stds(
    mission: Mission, prior: Prior, sampled: Array, cells: Array, layers: Layers | None
) -> Array:
    """The std of the map's error in each cell; in a volume, its RMS over the cell's column."""
    if layers:
        kernel = prior.kernel
        assert isinstance(kernel, Stationary)
        lengths = np.append(np.resize(kernel.lengthscales, 2), layers.lengthscale)
        prior = replace(prior, kernel=kernel.replace(lengthscales=lengths))
        X, (at, rows) = layers.under(sampled)[0] if layers.filled else sampled, layers.under(cells)
    else:
        X, rows = (
            mission.area.embed(np.vstack([mission.earlier.points, sampled])),
            np.arange(len(cells)),
        )
        at = mission.area.embed(cells)
    model = (ExactGP if len(X) <= MAX_EXACT else NeighbourGP)(prior).condition(X, np.zeros(len(X)))
    sums, counts = (np.bincount(rows, a, len(cells)) for a in (model.predict(at).variance, None))
    return np.sqrt(sums / np.where(counts, counts, np.nan))


def expected_uncertainty(
    mission: Mission, routes: Mapping[str, Route], prior: Prior, layers: Layers | None = None
) -> ExpectedUncertainty:
    """The uncertainty of one map made from all the routes. `prior` is from `assumed_prior`."""
    area, sampled = mission.area, sampled_places(mission, routes.values())
    size = area.extent / np.clip(area.extent / mission.resolution, *CELLS_A_SIDE)
    x, y = (
        np.linspace(low, high, 2 * max(2, round((high - low) / size)) + 1)[1::2]  # cells' centres
        for low, high in area.bounds.reshape(2, 2).T
    )
    cells = grid_points(x, y)
    mapped = area.mapped(cells, size)
    std = np.full(len(cells), np.nan)
    std[mapped] = error_stds(mission, prior, sampled, cells[mapped], layers) / field_std(prior)
    return ExpectedUncertainty(x, y, std.reshape(len(y), len(x)))
