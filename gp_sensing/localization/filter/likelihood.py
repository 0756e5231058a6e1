"""The likelihood of a reading."""

import numpy as np

from gp_sensing.arrays import Array

DEGREES_OF_FREEDOM = 5


def log_likelihood(error: Array, variance: Array) -> Array:
    """Student's t, summed over the last axis, so that one wild reading cannot decide."""
    nu = DEGREES_OF_FREEDOM
    return (-0.5 * np.log(variance) - (nu + 1) / 2 * np.log1p(error**2 / (nu * variance))).sum(-1)
