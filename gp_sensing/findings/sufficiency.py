"""Whether what a model knows of some ground is as good as the mission asks."""

from dataclasses import asdict, astuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import field_std, passing_probability
from gp_sensing.geometry.grid import Latent
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.mapping.warps import Warp
from gp_sensing.objective import Objective, Until

CELLS = 2500  # at which the ground is judged
CONTENDERS, DRAWS = 300, 400  # the cells that may hold the peak, and joint draws of them
PLAUSIBLE = 3.5  # stds by which a contender may fall short of the highest mean


def shortfall(
    model: GaussianProcess,
    objective: Objective,
    until: Until,
    ground: Zone,
    share: float = 1.0,
    warp: Warp | None = None,
) -> float:
    """The greatest ratio of an uncertainty to what `until` asks: 1 or less is good enough.

    The ground may have `share` of the misplaced area that is allowed. The model is of the values
    under `warp`, and what is asked is in the field's own unit.
    """
    cell = np.sqrt(ground.area / CELLS)
    cells = ground.grid(cell)
    cells = cells[mapped] if (mapped := ground.mapped(cells, cell)).any() else ground.centre[None]
    mean, variance, _ = model.predict(cells)
    latent = Latent(mean, np.sqrt(variance), astuple(warp or Warp()))
    has = {"std": float(np.sqrt(np.mean(field_std(latent) ** 2)))}
    if until.misplaced_area:
        p = passing_probability(latent, objective)
        has["misplaced_area"] = float(np.minimum(p, 1 - p).sum()) * cell**2 / share
    if until.peak_radius:
        has["peak_radius"] = _peak_radius(model, cells, cell)
    return max(has[key] / asked for key, asked in asdict(until).items() if asked)


def _peak_radius(model: GaussianProcess, cells: Array, cell: float) -> float:
    """The distance from the highest mean within which 19 in 20 of the drawn fields have their peak.

    Where few cells contend, they are divided, so that the radius is not limited by their size.
    """
    for _ in range(4):
        mean, variance, _ = model.predict(cells)
        behind = (mean.max() - mean) / np.sqrt(variance + variance[mean.argmax()] + 1e-300)
        order = np.argsort(behind, kind="stable")[: np.sum(behind < PLAUSIBLE)]
        if 9 * len(order) > CONTENDERS:
            break
        cell /= 3
        offsets = cell * (np.indices((3, 3)).reshape(2, -1).T - 1)
        cells, order = (cells[order, None] + offsets).reshape(-1, 2), np.arange(9 * len(order))
    places = cells[order[:: len(order) // CONTENDERS + 1]]
    peaks = places[model.sample(places, DRAWS, 0).argmax(axis=1)]
    highest = places[model.predict(places).mean.argmax()]
    return float(np.quantile(np.linalg.norm(peaks - highest, axis=1), 0.95)) + cell / 2


def may_hold_peak(model: GaussianProcess, zone: Zone, known: Array) -> bool:
    """Whether the zone could have a higher value than any of the `known` places."""
    mean, variance, _ = model.predict(zone.grid(np.sqrt(zone.area / CELLS)))
    return bool(np.max(mean + PLAUSIBLE * np.sqrt(variance)) >= model.predict(known).mean.max())
