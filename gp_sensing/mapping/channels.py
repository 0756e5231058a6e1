"""Models of many channels that were sampled together, with gaps."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.fitting.by_name import fit_named
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.gp.fitting.gprf_prior import fit_prior_by_gprf
from gp_sensing.gp.kernels.names import is_space_time, is_stationary
from gp_sensing.gp.linalg import sparse_rows
from gp_sensing.gp.models.base import GaussianProcess, as_samples
from gp_sensing.gp.prior import Prior, value_spread
from gp_sensing.mapping.methods import METHODS, Method
from gp_sensing.mapping.model_choice import NEIGHBOURS, select_prior
from gp_sensing.settings import checked_choice

FEW_SAMPLES = 120  # up to here the exact evidence is maximised
FEW_CHANNELS = 4  # up to here each channel gets a kernel of its own
HEARD_NEIGHBOURS = 16


def choose_prior(X: Array, y: Array, *, kernel: str = "auto", spatial: int = 0) -> Prior:
    """Choose a prior for any number of samples. The first `spatial` inputs share a unit."""
    if is_stationary(kernel) and len(y) > FEW_SAMPLES and np.ptp(y) > 0:
        return select_prior([(X, y)], kernel=kernel, spatial=spatial)
    extent, spatial = np.ptp(X, axis=0), min(spatial, X.shape[1] - is_space_time(kernel))
    extent[:spatial] = extent[:spatial].max(initial=0)
    if not is_stationary(kernel):
        return fit_named(X, y, kernel, extent)
    return fit_prior(X[:FEW_SAMPLES], y[:FEW_SAMPLES], kernel=kernel, extent=extent)


def fit(
    X: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "auto",
    kernel: str = "auto",
    spatial: int | None = None,
) -> GaussianProcess:
    """A model of the samples, chosen as `gp-sensing map` chooses it.

    `spatial` is as for `choose_prior`. By default two inputs are taken to be a position.
    """
    X, y = as_samples(X, y)
    if not len(X):
        raise InputError("fitting needs at least one sample")
    chosen = Method(checked_choice("method", method, METHODS)).settled(*X.shape)
    spatial = 2 * (X.shape[1] == 2) if spatial is None else spatial
    (prior,) = choose_priors(X, y[:, None], method=method, kernel=kernel, spatial=spatial)
    return chosen.model(prior).condition(X, y)


def choose_priors(X: Array, Y: Array, *, method: str, kernel: str, spatial: int) -> list[Prior]:
    """A prior for each column of Y, where NaN means no reading.

    Many channels share a kernel, scaled to each. They are usually alike, as WiFi transmitters are,
    and together they say more about it than one does.
    """
    channels = [(X[np.isfinite(y)], y[np.isfinite(y)]) for y in Y.T]
    if method == "gprf" and is_stationary(kernel):
        return [fit_prior_by_gprf(*channel, kernel=kernel) for channel in channels]
    usable = [k for k, (_, y) in enumerate(channels) if len(y) > NEIGHBOURS and np.ptp(y) > 0]
    if len(usable) <= FEW_CHANNELS or not is_stationary(kernel):
        return [choose_prior(*channel, kernel=kernel, spatial=spatial) for channel in channels]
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


def detection_probability(X: Array, Y: Array, points: Array) -> Array:
    """The share of nearby rows in which each channel has a value, as (channels, points).

    Away from the samples it returns to the channel's share of all rows.
    """
    tree, heard = KDTree(X), np.isfinite(Y).astype(float)
    count = min(len(X), 3 * HEARD_NEIGHBOURS)
    width = np.median(tree.query(X[:: len(X) // 1000 + 1], [min(len(X), HEARD_NEIGHBOURS)])[0])
    distance, rows = tree.query(points, range(1, count + 1))
    weights = np.exp(-0.5 * (distance / (width or 1)) ** 2)
    nearby = sparse_rows(weights, rows, len(X)) @ heard
    return ((nearby + 0.3 * heard.mean(axis=0)) / (weights.sum(axis=1, keepdims=True) + 0.3)).T
