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

    mean: Array  # (models, channels, m)
    covariance: Array  # (models, m, m)


def priors(support: SupportSet, count: int, channels: int) -> Posteriors:
    m = len(support)
    return Posteriors(
        np.zeros((count, channels, m), DTYPE), np.tile(np.eye(m, dtype=DTYPE), (count, 1, 1))
    )


def _project(support: SupportSet, X: Array) -> Array:
    K = support.prior.kernel(X.reshape(-1, X.shape[-1]), support.points)
    return (K @ support.whitener).reshape(*X.shape[:-1], -1)


def assimilate(
    support: SupportSet, models: Posteriors, X: Array, values: Array, noise: Array
) -> None:
    """Add a slice to each model, in place.

    It has points (models, tau, d), values (models, tau, channels) and the covariance of their
    noise (models, tau, tau).
    """
    for start in range(0, len(X), GROUP):
        rows = slice(start, start + GROUP)
        mean, covariance, V = models.mean[rows], models.covariance[rows], _project(support, X[rows])
        unexplained = support.prior.kernel(X[rows], X[rows]) + noise[rows] - V @ V.swapaxes(1, 2)
        V = V.astype(DTYPE)
        VC = V @ covariance
        S = unexplained + VC @ V.swapaxes(1, 2)
        whiten = solver.whiten(S, np.broadcast_to(np.eye(S.shape[1]), S.shape)).astype(DTYPE)
        G = whiten @ VC
        mean += (whiten @ (values[rows] - V @ mean.swapaxes(1, 2))).swapaxes(1, 2) @ G
        covariance -= np.ascontiguousarray(G.swapaxes(1, 2)) @ G


def age(models: Posteriors, kept: Array) -> None:
    """Let time pass, in place. Each model's field has the correlation `kept` with its old self."""
    if kept.min() < 1:
        kept = kept[:, None, None].astype(DTYPE)
        models.mean[...] *= kept
        models.covariance[...] *= kept**2
        np.einsum("nii->ni", models.covariance)[...] += 1 - kept[:, 0] ** 2


def predict(
    support: SupportSet, models: Posteriors, which: Array, X: Array, channels: Array
) -> tuple[Array, Array]:
    """Model which[i] predicts those channels at the points X[i], by Eq. 3.

    Returns the means (n, points, channels), and by how much the covariances (n, points, points)
    are less than the prior's.
    """
    V = _project(support, X).astype(DTYPE)
    mean, explained = np.empty((*X.shape[:2], len(channels)), DTYPE), np.empty_like(V)
    for start in range(0, len(X), GROUP):
        rows = slice(start, start + GROUP)
        mean[rows] = V[rows] @ models.mean[which[rows, None], channels].swapaxes(1, 2)
        explained[rows] = V[rows] - V[rows] @ models.covariance[which[rows]]
    return mean, explained @ V.swapaxes(1, 2)
