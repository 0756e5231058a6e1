"""How uncertain the map will be after some planned routes, under an assumed prior."""

from collections.abc import Mapping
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


def expected_uncertainty(
    mission: Mission, routes: Mapping[str, Route], prior: Prior
) -> ExpectedUncertainty:
    """The uncertainty of one map made from all the routes. `prior` is from `assumed_prior`."""
    samples = [mission.earlier.points, *(route.points[route.stops] for route in routes.values())]
    if mission.sampling == "continuous":
        samples += [route.along(cell_sides(mission)[1]) for route in routes.values()]
    area = mission.area
    X = area.embed(np.vstack(samples))
    model = (ExactGP if len(X) <= MAX_EXACT else NeighbourGP)(prior).condition(X, np.zeros(len(X)))

    size = area.extent / np.clip(area.extent / mission.resolution, *CELLS_A_SIDE)
    x, y = (
        np.linspace(low, high, 2 * max(2, round((high - low) / size)) + 1)[1::2]  # cells' centres
        for low, high in area.bounds.reshape(2, 2).T
    )
    cells = grid_points(x, y)
    mapped = area.mapped(cells, size)
    std = np.full(len(cells), np.nan)
    std[mapped] = np.sqrt(model.predict(area.embed(cells[mapped])).variance) / field_std(prior)
    return ExpectedUncertainty(x, y, std.reshape(len(y), len(x)))
