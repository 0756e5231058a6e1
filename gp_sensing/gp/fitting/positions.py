"""Corrects noisy positions from the readings taken there, by the GPRF objective."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, hstack, identity
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.gprf import GPRF, neighbouring
from gp_sensing.gp.fitting.gprf_prior import (
    BLOCK,
    Fit,
    best_kernel,
    divide,
    first_guess,
    theta_bounds,
)
from gp_sensing.gp.fitting.optimiser import Score, maximise
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.linalg import sparse_rows
from gp_sensing.gp.partition import Tree
from gp_sensing.gp.prior import Prior, value_spread

# Outputs needed for each input dimension before hyperparameters move with the points. With fewer,
# moving the points could explain away all the noise.
OUTPUTS_AN_INPUT = 4
STIFFNESS = 30  # a patch's resistance to stretching, per output; it only preconditions the search


class Stage(NamedTuple):
    """One stage of the schedule by which `refine_positions` optimises."""

    iterations: int
    coupled: bool = True  # whether neighbouring blocks are coupled, or are independent local GPs
    # The least noise, as a share of what the measured positions suggest; None holds all the
    # hyperparameters. Lowering it in steps keeps the points from locking into a tangle.
    noise: float | None = None
    patches: bool = False  # whether whole patches may move at once


START = Stage(12, coupled=False)
WITH_MANY_OUTPUTS = (
    START,
    Stage(12, noise=1),
    Stage(15, noise=0.5),
    Stage(25, True, 0, True),
    Stage(25, True, 0, True),
)
WITH_FEW_OUTPUTS = START, Stage(25)


def refine_positions(
    X: Array,
    Y: Array,
    position_std: float,
    *,
    kernel: str = "auto",
    partition: str = "grid",
    block_size: int = BLOCK,
    progress: Callable[[float], object] = lambda share: None,
) -> tuple[Array, Prior]:
    """The likeliest true positions of samples Y (n, outputs), whose measured positions X (n, d)
    have errors of standard deviation `position_std`.

    Also returns the prior that the outputs share, once each is brought to zero mean and unit
    variance. NaN marks a value that is missing.
    """
    heard = np.isfinite(Y)
    Y = (Y - np.nanmean(Y, axis=0)) / [value_spread(y[np.isfinite(y)]) for y in Y.T]
    outputs = heard.sum() / len(Y)  # in a typical row
    many = outputs >= OUTPUTS_AN_INPUT * X.shape[1]
    stages = WITH_MANY_OUTPUTS if many else WITH_FEW_OUTPUTS
    stepped = partial(progress, 1 / sum(stage.iterations for stage in stages))

    def choose_kernel(start: Fit) -> Fit:
        blocks = divide(start.X, block_size, partition)
        return best_kernel(GPRF(Y, blocks[:: len(blocks) // 20 + 1], []), start, kernel)

    fit = choose_kernel(Fit(Matern32, first_guess(X, divide(X, block_size, partition)), X))
    first_noise = np.exp(fit.theta[-1])
    if many:  # position errors have blurred the field, and lengthened its scales
        squares = np.exp(2 * fit.theta[:-2])
        fit.theta[:-2] = np.log(np.maximum(squares - 2 * position_std**2, squares / 4)) / 2
    for k, stage in enumerate(stages):
        if many and k == len(stages) - 1:
            fit = choose_kernel(fit)
        blocks = divide(fit.X, block_size, partition)  # anew, on the positions so far
        field = GPRF(Y, blocks, neighbouring(fit.X, blocks) if stage.coupled else [])
        limits = np.column_stack([fit.theta, fit.theta])
        if stage.noise is not None:
            limits = theta_bounds(fit.theta)
            limits[-1, 0] = np.log(max(np.exp(limits[-1, 0]), stage.noise * first_noise))
        moves = _moves(fit, position_std, outputs, patches=stage.patches)
        fit = _optimise(field, fit, limits, moves, X, position_std, stage.iterations, stepped)
    return fit.X, fit.prior()


def _optimise(
    field: GPRF,
    start: Fit,
    limits: Array,
    moves: csr_matrix,
    measured: Array,
    std: float,
    iterations: int,
    stepped: Callable[[], object],
) -> Fit:
    p, d, unit = len(start.theta), measured.shape[1], 0.04 / np.sqrt(len(measured))

    def unpack(z: Array) -> Fit:
        return replace(start, theta=unit * z[:p], X=start.X + moves @ z[p:].reshape(-1, d))

    def objective(z: Array) -> Score:
        fit = unpack(z)
        value, by_theta, by_position = field(fit.family, fit.theta, fit.X)
        error = (fit.X - measured) / std
        gradient = np.append(unit * by_theta, moves.T @ (by_position - error / std))
        return Score(value - 0.5 * np.vdot(error, error), gradient)

    free = np.full((moves.shape[1] * d, 2), [-np.inf, np.inf])
    found = maximise(
        objective,
        np.append(start.theta / unit, np.zeros(len(free))),
        bounds=np.vstack([limits / unit, free]),
        steps=iterations,
        memory=20,
        on_step=stepped,
    )
    return unpack(found.theta)


def _moves(fit: Fit, std: float, outputs: float, *, patches: bool) -> csr_matrix:
    """A preconditioner: its columns move single points or whole patches, each scaled by roughly its
    posterior standard deviation.

    Readings pin a point to its neighbours, and say little of a whole patch. Moving one point at a
    time, L-BFGS would take hundreds of iterations to shift a patch.
    """
    X, strain = fit.X, outputs / np.exp(2 * fit.theta[:-2].mean())
    sharpness = strain * np.exp(2 * (fit.theta[-2] - fit.theta[-1]))
    columns, size = [identity(len(X)) / np.sqrt(std**-2 + sharpness)], 20
    while patches and len(X) >= 4 * size:
        centres = Tree(X, len(X) // size).centres
        distance, nearest = KDTree(centres).query(X, range(1, min(9, len(centres)) + 1))
        weights = np.exp(-((distance / (1.2 * np.median(distance[:, 1]) or 1)) ** 2)) + 1e-300
        weights /= weights.sum(axis=1, keepdims=True) * np.sqrt(size / std**2 + STIFFNESS * strain)
        columns.append(sparse_rows(weights, nearest, len(centres)))
        size *= 4
    return hstack(columns, format="csr")
