"""Where the field is highest, and how high."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree
from scipy.special import ndtr

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import cell_size, latent_of, warp_of
from gp_sensing.findings.draws import ErrorModel, chosen_cells, with_model_error
from gp_sensing.findings.ground import Ground

DRAWS = 2000
HOPELESS = 1e-6  # a cell that is less likely than this to reach the best one's value is not drawn
SMOOTHED_OVER = 10  # draws, whose spread is the width by which the probability is smoothed


@dataclass(frozen=True)
class Peak:
    """The field's maximum."""

    probability: Array  # (y, x): that each cell is the highest; NaN off the ground
    place: Array  # of the map's highest cell, in the grid's coordinates
    radius: float  # metres from there, within which the peak lies 19 times in 20
    value: float  # the median of the maximum, wherever that is
    interval: tuple[float, float]  # central, 95%


def find_peak(ground: Ground, errors: ErrorModel) -> Peak:
    latent, on_ground = latent_of(ground.grid), ground.areas > 0
    mean, std = np.where(on_ground, latent.mean, -np.inf).ravel(), np.nan_to_num(latent.std).ravel()
    best = int(mean.argmax())
    with np.errstate(all="ignore"):
        hope = np.nan_to_num(ndtr((mean - mean[best]) / np.hypot(std, std[best])), nan=0.5)
    cells = np.union1d(chosen_cells(np.sqrt(hope) * (hope > HOPELESS))[0], [best])
    rng = np.random.default_rng(0)
    standard = with_model_error(errors.draw(ground.points[cells], DRAWS, rng), rng)
    fields = mean[cells, None] + std[cells, None] * standard
    summits = cells[fields.argmax(axis=0)]
    low, value, high = warp_of(latent).inverse(np.quantile(fields.max(axis=0), [0.025, 0.5, 0.975]))

    place = ground.points[best]
    here, corner, *others = ground.metres(
        np.vstack([place, place + cell_size(ground.grid) / 2, ground.points[summits]])
    )
    # The peak may be anywhere in its cell.
    radius = np.quantile(np.linalg.norm(others - here, axis=1), 0.95) + np.hypot(*(corner - here))
    probability = _density(summits, on_ground)
    return Peak(probability, place, float(radius), float(value), (float(low), float(high)))


def _density(summits: Array, on_ground: Array) -> Array:
    """The share of the draws in each cell, smoothed where they are too few to fill the cells."""
    cells = np.column_stack(np.unravel_index(summits, on_ground.shape))
    width = np.median(KDTree(cells).query(cells, [SMOOTHED_OVER])[0])
    counts = np.bincount(summits, minlength=on_ground.size).reshape(on_ground.shape)
    smooth = gaussian_filter(counts.astype(float), width) * on_ground
    return np.where(on_ground, smooth / smooth.sum(), np.nan)
