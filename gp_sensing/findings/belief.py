"""What a map believes about the field itself, cell by cell."""

import numpy as np
from scipy.special import ndtr

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap, Latent, grid_steps
from gp_sensing.mapping.warps import LogWarp, Warp
from gp_sensing.objective import Objective


def warp_of(latent: Latent) -> Warp:
    return LogWarp(*latent.warp) if latent.warp else Warp()


def median_field(grid: GridMap) -> Array:
    """The first channel's median, which the field is as likely to be above as below.

    It differs from the mean only under a warp.
    """
    return warp_of(grid.latent).inverse(grid.latent.mean) if grid.latent else grid.mean[0]


def cell_size(grid: GridMap) -> Array:
    return grid_steps(grid.x, grid.y)


def cell_area(grid: GridMap) -> float:
    return float(np.prod(cell_size(grid)))


def latent_of(grid: GridMap) -> Latent:
    """A map that does not tell the field from the noise is taken to have no noise."""
    return grid.latent or Latent(grid.mean[0], grid.std[0])


def margin(latent: Latent, objective: Objective) -> Array:
    """By how much the field is expected to pass the limit, in the model's unit."""
    warp, limit = warp_of(latent), np.array(objective.limit)
    # A warped field is never below its floor, whatever the Gaussian behind it does.
    floor = warp.inverse(np.array(-np.inf))
    out_of_reach = limit < floor or (limit == floor and objective.kind == "below")
    threshold = -1e300 if out_of_reach else warp.forward(limit)
    return objective.sign * (latent.mean - threshold)


def passing_probability(latent: Latent, objective: Objective) -> Array:
    """The chance that the field itself passes the limit, in each cell."""
    over = margin(latent, objective)
    with np.errstate(all="ignore"):
        return np.where(latent.std == 0, over > 0, ndtr(over / latent.std))


def field_std(latent: Latent) -> Array:
    """The field's standard deviation, in its own unit."""
    return warp_of(latent).marginals(latent.mean, latent.std**2).std
