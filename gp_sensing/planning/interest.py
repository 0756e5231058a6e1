"""How much each place matters to the survey's objective."""

import numpy as np
from scipy.special import ndtr

from gp_sensing.arrays import Array
from gp_sensing.gp.models.base import Prediction
from gp_sensing.objective import Objective

# Samples seldom take more than half off a place's std. What they can be expected to change is
# then about what full knowledge would, were the place this many times as far from the limit.
PARTLY = 1.3
# The chance that the least known place holds a surprise, however far from the limit it seems.
# Where nothing else is at stake, this spreads the samples evenly.
SURPRISE = 0.01


def stakes(objective: Objective, prediction: Prediction, highest: float) -> Array:
    """What samples near each point could be worth.

    For the whole map that is its variance. With a limit, it is the chance that the map has it on
    the wrong side. For the peak, it is the expected improvement on the `highest` mean.
    """
    mean, variance = prediction.mean, np.maximum(prediction.variance, 1e-300)
    if objective.kind == "map":
        return variance
    std, surprise = np.sqrt(variance), SURPRISE * variance / variance.max()
    if objective.has_limit:
        return ndtr(-PARTLY * np.abs(mean - objective.limit) / std) + surprise
    z = np.clip(PARTLY * (mean - highest) / std, -30, 0)
    return std * (z * ndtr(z) + np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) + surprise)
