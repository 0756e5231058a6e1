"""Whether a field stops at land, as water's properties do, or runs on under it, as terrain does."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.fitting.vecchia import Innovations, draw_rows
from gp_sensing.mapping.model_choice import QUICK_NEIGHBOURS, TO_FIT, Screening, units


def land_for(shore: Shore | None, X: Array, y: Array, spatial: int) -> Shore | None:
    """The shore, unless samples from across it are shown to help predictions."""
    if shore is None or not shore.divides:
        return None
    if len(y) <= 2 * QUICK_NEIGHBOURS or not np.ptp(y):
        return shore
    by_water, straight = (
        draw_rows(
            X / units(X, spatial), TO_FIT, QUICK_NEIGHBOURS, np.random.default_rng(0), sides=s
        )
        for s in (shore.sides(X), None)
    )
    if not (differ := (by_water != straight).any(axis=1)).any():
        return shore
    prior = Screening(X, spatial, shore).fit(y)[0]
    kept, crossed = (
        Innovations(prior, X, r[differ]).log_densities(y) for r in (by_water, straight)
    )
    return None if crossed.sum() > kept.sum() else shore
