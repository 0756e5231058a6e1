"""The likelihood of a reading: Student's t, whose heavy tails limit what a wild one can do."""

import numpy as np

from gp_sensing.arrays import Array

DEGREES_OF_FREEDOM = 5


def log_density(error: Array, variance: Array) -> Array:
    """The log density, up to a constant."""
    nu = DEGREES_OF_FREEDOM
    return -0.5 * np.log(variance) - (nu + 1) / 2 * np.log1p(error**2 / (nu * variance))


def outlier_weights(error: Array, variance: Array) -> Array:
    """How much each error counts, beside one of a Gaussian."""
    return (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + error**2 / variance)
