"""The likelihood of a reading."""

import numpy as np

from gp_sensing.arrays import Array

DEGREES_OF_FREEDOM = 5


def log_likelihood(error: Array, variance: Array) -> Array:
    """Student's t log likelihood, up to a constant, summed over the last axis.

    Its heavy tails keep one wild reading from deciding the weights.
    """
    nu = DEGREES_OF_FREEDOM
    return (-0.5 * np.log(variance) - (nu + 1) / 2 * np.log1p(error**2 / (nu * variance))).sum(-1)
