"""Models of many channels that were sampled together, with gaps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import scanned
from gp_sensing.gp.fitting.by_name import fit_named
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.gp.fitting.gprf_prior import fit_prior_by_gprf
from gp_sensing.gp.fitting.vecchia import Innovations, draw_rows
from gp_sensing.gp.kernels.names import is_space_time, is_stationary
from gp_sensing.gp.linalg import sparse_rows
from gp_sensing.gp.models.base import GaussianProcess, as_samples
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.parallel.workers import cluster, thread_map
from gp_sensing.gp.prior import Prior, inflate_variances, value_spread
from gp_sensing.mapping.methods import METHODS, Method
from gp_sensing.mapping.model_choice import (
    NEIGHBOURS,
    PARAMETER_COST,
    Screening,
    select_prior,
    shaped_prior,
    units,
)
from gp_sensing.settings import checked_choice

FEW_SAMPLES = 120  # up to here the exact evidence is maximised, unless the field has a shape
FEW_CHANNELS = 4  # up to here each channel gets a kernel of its own
MANY_CHANNELS = 16  # past here, only one that a quick fit shows to differ is fitted in full
TO_COMPARE = 1500  # conditionals by which a channel's own kernel and the shared one are compared
HEARD_NEIGHBOURS = 16
FAINT = 0.3  # of the noise: the std of a pattern that a few samples would not show
T = TypeVar("T")


def choose_prior(X: Array, y: Array, *, kernel: str = "auto", spatial: int = 0) -> Prior:
    """Choose a `Prior` for any number of samples. The first `spatial` inputs share a unit."""
    if is_stationary(kernel) and len(y) > FEW_SAMPLES and np.ptp(y) > 0:
        return select_prior([(X, y)], kernel=kernel, spatial=spatial)
    if is_stationary(kernel) and (shaped := shaped_prior(X, y, kernel=kernel, spatial=spatial)):
        return shaped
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
    """A model of the values y (n,) at the points X (n, d), chosen as `gp-sensing map` would.

    `method` and `kernel` take the same names as that command's flags. The first `spatial` inputs
    share a unit of length. By default, they are both of two inputs, and otherwise none.
    """
    given, (X, y) = X, as_samples(X, y)
    if not len(X):
        raise InputError("fitting needs at least one sample")
    chosen = Method(checked_choice("method", method, METHODS)).settled(*X.shape)
    spatial = 2 * (X.shape[1] == 2) if spatial is None else spatial
    (prior,) = choose_priors([(X, y)], method=method, kernel=kernel, spatial=spatial)
    return chosen.model(prior).condition(given, y)


def choose_priors(
    channels: Sequence[tuple[Array, Array]], *, method: str, kernel: str, spatial: int
) -> list[Prior]:
    """A prior for the (X, y) of each channel: its own, unless a shared one is shown to be better.

    Many channels are often alike, as WiFi transmitters are, and together they say more about a
    kernel than one does. A channel takes the shared kernel, scaled to it, if its own does not gain
    what its parameters would gain by chance.
    """
    if method == "gprf" and is_stationary(kernel):
        return [fit_prior_by_gprf(*channel, kernel=kernel) for channel in channels]
    usable = [k for k, (_, y) in enumerate(channels) if len(y) > NEIGHBOURS and np.ptp(y) > 0]
    if len(usable) <= FEW_CHANNELS or not is_stationary(kernel):
        return [choose_prior(*channel, kernel=kernel, spatial=spatial) for channel in channels]
    scales = [_roughness(*channel) for channel in channels]
    alike = [(x, (y - y.mean()) / s) for (x, y), s in zip(channels, scales, strict=True)]
    common = select_prior([alike[k] for k in usable], kernel=kernel, spatial=spatial)

    def one(k: int) -> Prior:
        X, y = channels[k]
        shared = replace(_scaled(common, scales[k]), mean=float(y.mean()))
        if k not in usable:  # too few samples to say otherwise
            return shared
        rows = draw_rows(X / units(X, spatial), TO_COMPARE, NEIGHBOURS, np.random.default_rng(1))
        shared = _scaled(shared, np.sqrt(np.mean(Innovations(shared, X, rows).of(y) ** 2)) or 1)

        def likelihood(prior: Prior) -> float:
            return float(Innovations(prior, X, rows).log_densities(y).sum())

        to_beat = likelihood(shared) + X.shape[1] + 2
        if len(usable) > MANY_CHANNELS and likelihood(Screening(X, spatial).fit(y)[0]) < to_beat:
            return shared
        own = choose_prior(X, y, kernel=kernel, spatial=spatial)
        return own if likelihood(own) > to_beat else shared

    return over_channels(one, len(channels))


def noise_unless_shown(prior: Prior, X: Array, y: Array) -> Prior:
    """For what covariates leave of a few samples: mostly noise, unless it shows a pattern."""
    if len(y) > FEW_SAMPLES or not (std := float(y.std())):
        return prior
    as_noise = -len(y) * (np.log(2 * np.pi * std**2) + 1) / 2
    if ExactGP(prior).condition(X, y).log_evidence > as_noise + PARAMETER_COST:
        return prior
    faint = prior.kernel.scaled(FAINT * std / np.sqrt(prior.kernel.diagonal(X).mean()))
    return inflate_variances(Prior(faint, std, float(y.mean())), len(y), 2)


def over_channels(work: Callable[[int], T], count: int) -> list[T]:
    """The work on each channel. A few take turns, so that each can use all the workers."""
    each = thread_map if count > 2 * cluster().threads else map
    return list(each(work, range(count)))


def _scaled(prior: Prior, factor: float) -> Prior:
    return replace(prior, kernel=prior.kernel.scaled(factor), noise_std=factor * prior.noise_std)


def _roughness(X: Array, y: Array) -> float:
    """The typical difference between nearby samples."""
    if len(y) <= NEIGHBOURS:
        return value_spread(y)
    some = slice(None, None, len(y) // 20_000 + 1)
    nearby = KDTree(X, balanced_tree=False).query(X[some], HEARD_NEIGHBOURS)[1]
    return float(np.std(y[nearby] - y[some, None])) or value_spread(y)


def detection_probability(X: Array, Y: Array, points: Array) -> Array:
    """The share of nearby rows in which each channel has a value, as (channels, points).

    Away from the samples it returns to the channel's share of all rows. Rows between a sensor's
    scans do not count.
    """
    if (scans := np.isfinite(Y[:, scanned(np.isfinite(Y).mean(axis=0))]).any(axis=1)).any():
        X, Y = X[scans], Y[scans]
    tree, heard = KDTree(X), np.isfinite(Y).astype(float)
    count = min(len(X), 3 * HEARD_NEIGHBOURS)
    width = np.median(tree.query(X[:: len(X) // 1000 + 1], [min(len(X), HEARD_NEIGHBOURS)])[0])
    distance, rows = tree.query(points, range(1, count + 1))
    weights = np.exp(-0.5 * (distance / (width or 1)) ** 2)
    nearby = sparse_rows(weights, rows, len(X)) @ heard
    return ((nearby + 0.3 * heard.mean(axis=0)) / (weights.sum(axis=1, keepdims=True) + 0.3)).T
