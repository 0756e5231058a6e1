"""An expert as planners see it when the mission has covariates."""

from dataclasses import replace

import numpy as np

from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.models.pooled import Pool
from gp_sensing.gp.models.view import PositionView
from gp_sensing.mapping.background import fit_background
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import MIN_FITTED, PriorLearner, new_expert


def guided(mission: Mission, zone: Zone, pool: Pool, t: float) -> PositionView | None:
    """A regression on the covariates, plus an expert on what it leaves of the pooled samples.

    None unless the samples show that some covariate helps.
    """
    if not mission.covariate or len(pool) < MIN_FITTED or not np.ptp(pool.means):
        return None
    regression = fit_background(pool.points, pool.means, 2, mission.covariates).regression
    if not regression.covariates:
        return None
    left = replace(pool, means=pool.means - regression.at(pool.points)[0])
    expert = new_expert(mission, zone, PriorLearner(mission, zone).fit(left))
    expert.add(left)
    return PositionView(expert, lambda points: mission.inputs(points, t), regression.at)
