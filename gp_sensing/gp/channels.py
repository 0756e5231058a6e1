"""Models of many channels that were sampled together, with gaps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.evidence import fit_prior, value_spread
from gp_sensing.gp.model import Prior
from gp_sensing.gp.selection import NEIGHBOURS, select_prior

FEW_SAMPLES = 120  # up to here the exact evidence is maximised
FEW_CHANNELS = 4  # up to here each channel gets a kernel of its own
HEARD_NEIGHBOURS = 16


def choose_prior(X: Array, y: Array, *, kernel: str = "auto", spatial: int = 0) -> Prior:
    """For any number of samples. The first `spatial` inputs share a unit of length."""
    if len(y) > FEW_SAMPLES and np.ptp(y) > 0:
        return select_prior([(X, y)], kernel=kernel, spatial=spatial)
    extent = np.ptp(X, axis=0)
    extent[:spatial] = extent[:spatial].max(initial=0)
    return fit_prior(X[:FEW_SAMPLES], y[:FEW_SAMPLES], kernel=kernel, extent=extent)


def choose_priors(
    X: Array, Y: Array, choose: Callable[..., Prior] = choose_prior, *, kernel: str, spatial: int
) -> list[Prior]:
    """One for each column of Y, where NaN means no reading.

    Many channels share a kernel, scaled to each. They are usually alike, as WiFi transmitters are,
    and together they say more about it than one does.
    """
    channels = [(X[np.isfinite(y)], y[np.isfinite(y)]) for y in Y.T]
    usable = [k for k, (_, y) in enumerate(channels) if len(y) > NEIGHBOURS and np.ptp(y) > 0]
    if len(usable) <= FEW_CHANNELS:
        return [choose(*channel, kernel=kernel, spatial=spatial) for channel in channels]
    scales = [_roughness(*channel) for channel in channels]
    alike = [(x, (y - y.mean()) / s) for (x, y), s in zip(channels, scales, strict=True)]
    shared = select_prior([alike[k] for k in usable], kernel=kernel, spatial=spatial)
    return [
        replace(
            shared, kernel=shared.kernel.scaled(s), noise_std=s * shared.noise_std, mean=y.mean()
        )
        for (_, y), s in zip(channels, scales, strict=True)
    ]


def _roughness(X: Array, y: Array) -> float:
    """The typical difference between nearby samples."""
    if len(y) <= NEIGHBOURS:
        return value_spread(y)
    nearby = KDTree(X).query(X, HEARD_NEIGHBOURS)[1]
    return float(np.std(y[nearby] - y[:, None])) or value_spread(y)


def chance_heard(X: Array, Y: Array, points: Array) -> Array:
    """The share of nearby rows in which each channel has a value, as (channels, points).

    Away from the samples it returns to the channel's share of all rows.
    """
    tree, heard = KDTree(X), np.isfinite(Y).astype(float)
    count = min(len(X), 3 * HEARD_NEIGHBOURS)
    width = np.median(tree.query(X[:: len(X) // 1000 + 1], [min(len(X), HEARD_NEIGHBOURS)])[0])
    distance, rows = tree.query(points, range(1, count + 1))
    weights = np.exp(-0.5 * (distance / (width or 1)) ** 2)
    starts = np.arange(0, weights.size + 1, count)
    nearby = csr_matrix((weights.ravel(), rows.ravel(), starts), (len(points), len(X))) @ heard
    return ((nearby + 0.3 * heard.mean(axis=0)) / (weights.sum(axis=1, keepdims=True) + 0.3)).T
