"""Where the field passes a limit: its excursion set."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import latent_of, margin, passing_probability
from gp_sensing.findings.draws import ErrorModel, chosen_cells, with_model_error
from gp_sensing.findings.ground import Ground, filled
from gp_sensing.objective import Objective

DRAWS = 1000
SURE = 1e-4  # a cell that is less likely than this to be on its other side is not drawn


@dataclass(frozen=True)
class Excursion:
    """The ground on which the field passes a limit. Areas are in m²."""

    probability: Array  # (y, x); NaN off the ground
    area: float  # the expected one
    interval: tuple[float, float]  # central, 95%
    misplaced_area: float  # expected, if each cell is put on its likelier side


def find_excursion(ground: Ground, objective: Objective, errors: ErrorModel) -> Excursion:
    latent = latent_of(ground.grid)
    probability = np.where(ground.areas > 0, passing_probability(latent, objective), np.nan)
    p, areas = np.nan_to_num(probability).ravel(), ground.areas.ravel()
    doubt, area = np.minimum(p, 1 - p), float(p @ areas)
    cells, chances = chosen_cells(areas * np.sqrt(p * (1 - p)) * (doubt > SURE))
    drawn = np.full(DRAWS, area)
    if len(cells):
        rng = np.random.default_rng(0)
        standard = with_model_error(errors.draw(ground.points[cells], DRAWS, rng), rng)
        passes = standard < ndtri(p[cells, None])
        drawn += (areas[cells] / chances) @ (passes - p[cells, None])
    # Whole cells are counted, which matters where the map is surer than its grid is fine.
    rounding = contour(ground, objective, 0.5).area / ground.outline.area * areas.sum()
    rounding -= areas @ (p > 0.5)
    ends = np.quantile(drawn, [0.025, 0.975]) + np.sort([0, rounding])
    low, high = ends.clip(0, areas.sum()).tolist()
    return Excursion(probability, area, (min(low, area), max(high, area)), float(doubt @ areas))


def contour(ground: Ground, objective: Objective, probability: float) -> Any:
    """The ground that is at least so likely to pass the limit, as a Shapely MultiPolygon."""
    latent = latent_of(ground.grid)
    # Between cells this is nearly linear, as the probability is not.
    return filled(ground, margin(latent, objective) - ndtri(probability) * latent.std)
