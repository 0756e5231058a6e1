"""Readings that are only limits, such as `<4.0`: what they may have been, given those around them.

A GP's mean is linear in its samples. So conditioning on each censored reading's posterior mean
gives the posterior mean of the field. Those means come from expectation propagation.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr

from gp_sensing.arrays import Array
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.parallel.workers import thread_map
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.prior import Prior

BLOCK, NEIGHBOURS = 64, 20  # censored readings solved together, and the neighbours of each
SWEEPS, DAMPING = 20, 0.5


class Imputed(NamedTuple):
    """The values with the censored ones filled in. Each field has shape (n,)."""

    mean: Array
    variance: Array  # 0 for a reading that is known
    draw: Array  # one set of plausible values, which is as rough as the field


def impute(prior: Prior, X: Array, y: Array, censored: Array) -> Imputed:
    """`censored` is -1 where the reading is below y, 1 where it is above, and 0 where it is y."""
    result, Z = Imputed(y.copy(), np.zeros(len(y)), y.copy()), prior.kernel.isotropic(X - X[0])
    unknown, tree = np.flatnonzero(censored), KDTree(Z, balanced_tree=False)

    def solve(own: Array) -> None:
        near = np.union1d(own, tree.query(Z[own], min(NEIGHBOURS, len(y)))[1])
        known, limits = near[censored[near] == 0], near[censored[near] != 0]
        model = ExactGP(prior).condition(X[known], y[known])
        side = censored[limits].astype(float)
        # In terms of how far each reading lies past its limit, which must be above 0.
        mean, covariance = truncated(
            side * (model.predict(X[limits]).mean - y[limits]),
            model.covariance(X[limits], noise=True) * np.outer(side, side),
        )
        draw = mean + Gaussian(covariance).draw(1, np.random.default_rng(own[0]))[0]
        at = np.searchsorted(limits, own)
        result.mean[own] += (side * np.maximum(mean, 0))[at]
        result.draw[own] += (side * np.maximum(draw, 0))[at]
        result.variance[own] = covariance.diagonal()[at]

    thread_map(solve, [unknown[rows] for rows in median_blocks(Z[unknown], BLOCK) if len(rows)])
    return result


def truncated(mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The mean and covariance of a Gaussian given that it is positive in every axis.

    By expectation propagation (Rasmussen and Williams, section 3.6), with damped parallel updates.
    """
    precision, shift = np.zeros((2, len(mean)))  # of the Gaussians that stand in for the limits
    centre, spread = mean, covariance
    for _ in range(SWEEPS):
        variance = np.maximum(spread.diagonal(), 1e-12 * covariance.diagonal())
        without = 1 / np.maximum(1 / variance - precision, 1 / covariance.diagonal())
        alone = without * (centre / variance - shift)
        z = np.maximum(alone / np.sqrt(without), -30)
        hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        new_mean = np.sqrt(without) * (z + hazard)
        new_variance = without * np.clip(1 - hazard * (z + hazard), 1e-4, 1)
        precision += DAMPING * (1 / new_variance - 1 / without - precision)
        shift += DAMPING * (new_mean / new_variance - alone / without - shift)
        root = np.sqrt(np.maximum(precision, 0))
        B = Gaussian(np.eye(len(mean)) + root[:, None] * covariance * root)
        V = B.whiten(root[:, None] * covariance)
        spread = covariance - V.T @ V
        centre = mean + spread @ (shift - precision * mean)
    return centre, spread


class UnknownVariance:
    """The variance at any points that is hidden by taking imputed or corrected samples as known.

    It is interpolated from the `variances` of the nearest samples.
    """

    def __init__(self, prior: Prior, X: Array, variances: Array) -> None:
        self._isotropic, self._origin = prior.kernel.isotropic, X[0]
        self._tree = KDTree(self._isotropic(X - X[0]), balanced_tree=False)
        self._of_field = np.maximum(variances, 0)

    def __call__(self, points: Array) -> Array:
        nearest = range(1, min(4, self._tree.n) + 1)
        distances, rows = self._tree.query(self._isotropic(points - self._origin), nearest)
        weights = (distances + 1e-9) ** -2.0
        return np.sum(weights * self._of_field[rows], axis=1) / weights.sum(axis=1)
