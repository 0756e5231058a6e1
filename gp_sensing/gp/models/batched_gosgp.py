"""Many GOSGPs on one support set, updated together.

Each is held as the posterior of its whitened support values w: for the assimilated summary (b, A),
the mean A^-1 b and the covariance A^-1. Assimilating a slice (mini-batch) is then a Kalman update,
which needs matrix products and one tau x tau factor. Channels share the covariance.
"""

from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp import solver
from gp_sensing.gp.models.support import SupportSet

# Memory traffic sets the speed. Whitened values are of order 1, so single precision serves for
# noise down to about 1% of the signal.
DTYPE = np.float32
GROUP = 128  # models are updated this many at a time, which keeps them in the cache


class Posteriors(NamedTuple):
    """The posterior of each model's whitened support values."""

    mean: Array  # (models, m, channels)
    covariance: Array  # (models, m, m)


def priors(support: SupportSet, count: int, channels: int) -> Posteriors:
    m = len(support)
    return Posteriors(
        np.zeros((count, m, channels), DTYPE), np.tile(np.eye(m, dtype=DTYPE), (count, 1, 1))
    )


def _project(support: SupportSet, X: Array) -> Array:
    K = support.prior.kernel(X.reshape(-1, X.shape[-1]), support.points)
    return (K @ support.whitener).reshape(*X.shape[:-1], -1)


def assimilate(support: SupportSet, models: Posteriors, X: Array, residuals: Array) -> None:
    """Add a slice to each model, in place: points (models, tau, d), values (models, tau, channels).

    A NaN value counts as agreeing with the model.
    """
    for start in range(0, len(X), GROUP):
        rows = slice(start, start + GROUP)
        _assimilate(support, Posteriors(*(part[rows] for part in models)), X[rows], residuals[rows])


def _assimilate(support: SupportSet, models: Posteriors, X: Array, residuals: Array) -> None:
    V = _project(support, X)
    unexplained = support.prior.noisy_covariance(X) - V @ V.swapaxes(1, 2)
    V = V.astype(DTYPE)
    VC = V @ models.covariance
    S = unexplained + VC @ V.swapaxes(1, 2)
    whiten = solver.whiten(S, np.broadcast_to(np.eye(S.shape[1]), S.shape)).astype(DTYPE)
    G = whiten @ VC
    gain = np.ascontiguousarray(G.swapaxes(1, 2))
    innovation = np.nan_to_num(residuals.astype(DTYPE) - V @ models.mean)
    models.mean[...] += gain @ (whiten @ innovation)
    models.covariance[...] -= gain @ G


def predict(support: SupportSet, models: Posteriors, X: Array) -> tuple[Array, Array]:
    """Means (n, channels) and field variances (n,), by Eq. 3.

    Model i predicts at point i. If there is only one model, it predicts at all the points.
    """
    V = _project(support, X)
    unexplained = support.prior.kernel.diagonal(X) - np.einsum("pm,pm->p", V, V)
    rows = V.astype(DTYPE)[:, None]
    uncertain = np.einsum("pm,pm->p", (rows @ models.covariance)[:, 0], rows[:, 0])
    return (rows @ models.mean)[:, 0], np.maximum(unexplained + uncertain, 0)
