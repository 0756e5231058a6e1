"""Hyperparameters that maximise the GPRF objective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.gprf import GPRF, neighbouring
from gp_sensing.gp.fitting.optimiser import Score, maximise
from gp_sensing.gp.kernels.stationary import BUILT_IN, Matern32, Stationary, kernel_type
from gp_sensing.gp.partition import Tree, grid_blocks
from gp_sensing.gp.prior import Prior, value_spread

PARTITIONS = ("grid", "tree")
BLOCK = 100  # samples in a block
MAX_TO_FIT = 8000  # samples, when only hyperparameters are wanted


@dataclass(frozen=True)
class Fit:
    """A kernel family, its log hyperparameters, the positions, and the objective's value there."""

    family: type[Stationary]
    theta: Array
    X: Array
    value: float = -np.inf

    def prior(self, spread: float = 1.0, mean: float = 0.0) -> Prior:
        *lengthscales, signal, noise = np.exp(self.theta)
        return Prior(self.family(lengthscales, signal * spread), float(noise * spread), mean)


def divide(X: Array, size: int, partition: str) -> list[Array]:
    return grid_blocks(X, size) if partition == "grid" else Tree(X, round(len(X) / size)).blocks


def first_guess(X: Array, blocks: Sequence[Array]) -> Array:
    within = np.median([X[rows].std(axis=0) for rows in blocks], axis=0)
    return np.log([*np.where(within > 0, within, 1) * np.sqrt(X.shape[1]), 1, 0.3])


def theta_bounds(theta: Array) -> Array:
    return np.array([*((t - 7, t + 7) for t in theta[:-2]), (-4, 4), (np.log(3e-3), 1)])


def best_kernel(field: GPRF, start: Fit, kernel: str) -> Fit:
    """The best kernel family and hyperparameters, with the positions held fixed."""
    fits, scale = [], 1 / len(start.X)
    for family in BUILT_IN if kernel == "auto" else [kernel_type(kernel)]:

        def objective(theta: Array, family: type[Stationary] = family) -> Score:
            value, by_theta, _ = field(family, theta, start.X)
            return Score(value * scale, by_theta * scale)

        bounds = theta_bounds(start.theta)
        theta, score = maximise(objective, start.theta, bounds=bounds, steps=30, tolerance=1e-5)
        fits.append(Fit(family, theta, start.X, score.value))
    return max(fits, key=lambda fit: fit.value)


def fit_prior_by_gprf(X: Array, y: Array, *, kernel: str = "auto") -> Prior:
    """A prior fitted by the GPRF objective.

    Independent local GPs choose the kernel family, and give the coupled fit its starting point.
    """
    rows = np.random.default_rng(0).permutation(len(X))[:MAX_TO_FIT]
    X, mean, spread = X[rows], float(y.mean()), value_spread(y)
    Y, Z = (y[rows, None] - mean) / spread, X / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
    blocks = divide(Z, BLOCK, "tree")
    fit = best_kernel(GPRF(Y, blocks, []), Fit(Matern32, first_guess(X, blocks), X), kernel)
    edges = neighbouring(Z, blocks)
    if len(edges) > 4 * len(blocks):  # in many dimensions nearly all blocks touch
        centres = np.array([Z[rows].mean(axis=0) for rows in blocks])
        edges.sort(key=lambda edge: float(np.linalg.norm(centres[edge[0]] - centres[edge[1]])))
    coupled = GPRF(Y, blocks, edges[: 4 * len(blocks)])
    return best_kernel(coupled, fit, fit.family.name).prior(spread, mean)
