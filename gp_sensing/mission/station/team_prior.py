"""The prior that is fitted to the whole team's samples, for committees and pooled fusion alike."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.gp.fitting.by_name import fit_named
from gp_sensing.gp.fitting.varying_amplitude import AmplitudeFitter
from gp_sensing.gp.kernels.names import is_stationary
from gp_sensing.gp.models.pooled import Pool, Weighted, blend_with_stationary
from gp_sensing.gp.partition import clustered_subset, farthest_point_order
from gp_sensing.gp.prior import Prior, inflate_variances
from gp_sensing.mapping.model_choice import shaped_prior
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import THINNING

MAX_FITTED, MAX_FITTED_QUICKLY = 1200, 400
MAX_SHAPED = 400  # support points in which anisotropy and a trend are sought
WIDE_GAP = 0.75  # priors are judged across gaps as wide as this quantile of those in the map


def final_priors(mission: Mission, pool: Pool) -> Weighted:
    """A prior whose roughness may vary, and a stationary one, weighted by how well they predict."""
    some = pool[clustered_subset(pool.points, MAX_FITTED)]
    if not is_stationary(mission.kernel):
        return [(1.0, _named(mission, some))]
    likeliest, even = AmplitudeFitter(some, mission.spacing).likeliest(mission.kernel)
    shaped = None if mission.roads else _shaped(mission, pool)
    places = mission.inputs(mission.area.candidates(mission.spacing / 3), 0)
    gap = float(np.quantile(KDTree(pool.points).query(places)[0], WIDE_GAP))
    return blend_with_stationary(likeliest, [even, shaped] if shaped else [even], some, gap)


def quick_prior(mission: Mission, pool: Pool, *, uneven: bool) -> Weighted:
    """One prior, whose roughness may vary only if `uneven`."""
    some = pool[clustered_subset(pool.points, MAX_FITTED_QUICKLY)]
    if not is_stationary(mission.kernel):
        return [(1.0, _named(mission, some))]
    fitter = AmplitudeFitter(some, mission.spacing)
    kernel = "matern32" if mission.kernel == "auto" else mission.kernel
    return [(1.0, fitter.best(kernel) if uneven else fitter.even(kernel))]


def _named(mission: Mission, pool: Pool) -> Prior:
    prior = fit_named(pool.points, pool.means, mission.kernel, mission.extent(mission.area))
    return _for_single_samples(prior, pool, pool.points.shape[1] + 3)


def _shaped(mission: Mission, pool: Pool) -> Prior | None:
    """A prior with a slanting grain or a trend, if the samples clearly show either."""
    order, gaps = farthest_point_order(pool.points, MAX_SHAPED)
    pool = pool[order[gaps >= THINNING * mission.spacing]]
    prior = shaped_prior(pool.points, pool.means, kernel=mission.kernel, spatial=2)
    return prior and _for_single_samples(prior, pool, 8)


def _for_single_samples(prior: Prior, pool: Pool, parameters: int) -> Prior:
    """A prior that was fitted to the pool's means, with the noise of one sample."""
    noise_std = prior.noise_std / float(np.sqrt(np.mean(1 / pool.counts)))
    return inflate_variances(replace(prior, noise_std=noise_std), len(pool), parameters)
