"""Products of GP experts: PoE, gPoE, BCM and rBCM (Tiwari et al., Eq. 3-5).

The published rules assume one prior, and with equal priors they are what this computes. Experts
may each have their own, though. The common prior is then a blend of theirs, led at each point by
the expert whose samples are nearest. Two things keep an expert on a flat field from outvoting its
neighbour on a rough one: its precision is taken relative to its own prior's, and it is discounted
where its length scale is longer than the common one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.models.base import Prediction, as_points
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.prior import JITTER

FUSION_RULES = ("rbcm", "bcm", "gpoe", "poe")


class Vote(NamedTuple):
    """What one expert says about some points. It holds until that expert changes."""

    mean: Array
    gain: Array  # prior over posterior variance
    nearness: Array  # the expert's weight in the common prior, before normalising
    prior_mean: Array | float
    signal: Array
    noise: Array
    log_lengthscale: float
    rows: Array | slice = slice(None)  # which of all the points this vote is on


def expert_vote(expert: ExactGP, X: Array) -> Vote:
    kernel, (mean, variance, noise) = expert.prior.kernel, expert.predict(X)
    signal = kernel.diagonal(X)
    gain = signal / np.clip(variance, JITTER * signal, signal)
    place = slice(-1 if kernel.timed else None)
    nearness = (KDTree(expert.X[:, place]).query(X[:, place])[0] + 1e-30) ** -4.0
    length = float(np.log(kernel.lengthscales).mean()) if isinstance(kernel, Stationary) else 0.0
    return Vote(mean, gain, nearness, expert.prior.mean_at(X), signal, noise, length)


def combine_votes(votes: Sequence[Vote], rule: str, count: int | None = None) -> Prediction:
    """Fuse the experts' votes into one prediction, by one of `FUSION_RULES`.

    `count` is the total number of points. It is needed when votes cover only some of them.
    """
    blend = np.zeros((5, count or len(votes[0].mean)))
    for v in votes:
        for row, value in zip(
            blend, (v.prior_mean, v.signal, v.noise, v.log_lengthscale, 1), strict=True
        ):
            row[v.rows] += v.nearness * value
    prior_mean, signal, noise, length = blend[:-1] / blend[-1]
    # The Bayesian committees divide each expert's prior out, and multiply the common one in.
    bayesian = rule in ("rbcm", "bcm")
    weights = np.zeros_like(signal)
    precision, information = weights + bayesian, prior_mean * bayesian  # in units of 1 / signal
    for v in votes:
        # Near data a Matérn 3/2 variance falls with the cube of the length scale.
        beta = np.exp(3 * np.minimum(length[v.rows] - v.log_lengthscale, 0))
        if rule in ("rbcm", "gpoe"):
            # Weigh by the entropy that the expert removes. The floor keeps gPoE defined where no
            # expert knows anything.
            beta *= 0.5 * np.log(v.gain) + 1e-12
        weights[v.rows] += beta
        precision[v.rows] += beta * (v.gain - bayesian)
        information[v.rows] += beta * (v.gain * v.mean - bayesian * v.prior_mean)
    variance = signal / precision * (weights if rule == "gpoe" else 1)  # gPoE's weights sum to 1
    return Prediction(information / precision, variance, noise)


def shared_vote(expert: ExactGP, X: Array) -> Array:
    """What an expert with the common prior says at n points, as (4, n) for `combine_shares`."""
    return np.array([*expert.predict(X), expert.prior.kernel.diagonal(X)])


def combine_shares(votes: Array, cells: Array, shares: Array, rule: str) -> Prediction:
    """Fuse experts that have one prior and some samples in common, by one of `FUSION_RULES`.

    Each column of `votes` is on the point that `cells` names, of which it has that share. The
    shares of a point sum to 1. So do the weights at most, or a common sample would count twice.
    Where rBCM's sum to less, the prior widens the variance but does not move the mean: each
    expert's mean leans towards the prior's already.
    """
    mean, variance, noise, signal = votes
    gain, beta = signal / np.clip(variance, JITTER * signal, signal), shares
    if rule in ("rbcm", "gpoe"):
        beta = shares * (0.5 * np.log(gain) + 1e-12)
    total = np.bincount(cells, beta)
    gains = np.bincount(cells, beta * gain)
    mean = np.bincount(cells, beta * gain * mean) / gains
    trust = np.minimum(total, 1) if rule == "rbcm" else 1
    precision = 1 + trust * (gains / total - 1)  # in units of 1 / signal
    signal, noise = (np.bincount(cells, shares * each) for each in (signal, noise))
    return Prediction(mean, signal / precision, noise)


class Committee:
    """Experts, each conditioned on its own samples, that predict together.

    `rule` is one of `FUSION_RULES`. The experts' priors may differ.
    """

    def __init__(self, experts: Sequence[ExactGP], rule: str = "rbcm") -> None:
        if rule not in FUSION_RULES:
            raise InputError(f"unknown fusion {rule!r}; choose from {', '.join(FUSION_RULES)}")
        self.experts = [expert for expert in experts if len(expert.X)]
        self.rule = rule
        if not self.experts:
            raise InputError("a committee needs an expert with at least one sample")

    def predict(self, X: ArrayLike) -> Prediction:
        """The experts' combined prediction at each of the points X (n, d)."""
        X = as_points(X)
        chunks = np.array_split(X, len(X) * len(self.experts) // 1_000_000 + 1)
        parts = [
            combine_votes([expert_vote(e, chunk) for e in self.experts], self.rule)
            for chunk in chunks
        ]
        return Prediction(*(np.concatenate(column) for column in zip(*parts, strict=True)))
