"""A field's integral over the ground, such as a lake's volume, with its interval."""

from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import field_std, latent_of
from gp_sensing.findings.draws import ErrorModel, chosen_cells, with_model_error
from gp_sensing.findings.ground import Ground

CELLS, DRAWS = 1500, 1000


class Volume(NamedTuple):
    """In the field's unit times m². The interval is the central 95%."""

    value: float
    interval: tuple[float, float]

    @staticmethod
    def around(value: float, errors: Array) -> "Volume":
        low, high = (value + np.quantile(errors, [0.025, 0.975])).tolist()
        return Volume(float(value), (low, high))


def find_volume(ground: Ground, errors: ErrorModel) -> Volume:
    grid, areas = ground.grid, ground.areas.ravel()
    spreads = areas * np.nan_to_num(field_std(latent_of(grid))).ravel()
    drawn = summed_errors(ground.points, spreads[None], errors, np.random.default_rng(0))[0]
    return Volume.around(areas @ np.nan_to_num(grid.mean[0]).ravel(), drawn)


def summed_errors(
    places: Array, spreads: Array, errors: ErrorModel, rng: np.random.Generator
) -> Array:
    """Joint draws of the errors of some sums over the places, as (sums, DRAWS).

    Each row of `spreads` has the std that each place's error has in one of the sums.
    """
    shares = spreads / np.maximum(spreads.sum(axis=1, keepdims=True), 1e-300)
    cells, chances = chosen_cells(shares.sum(axis=0), CELLS)
    if not len(cells):
        return np.zeros((len(spreads), DRAWS))
    return (
        spreads[:, cells] / chances @ with_model_error(errors.draw(places[cells], DRAWS, rng), rng)
    )
