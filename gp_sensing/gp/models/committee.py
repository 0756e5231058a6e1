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
from gp_sensing.gp.prior import JITTER, Prior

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
    weight: Array | float = 1.0  # a factor on the weight that the rule gives it
    rows: Array | slice = slice(None)  # which of all the points this vote is on


def cast_vote(prior: Prior, X: Array, said: Prediction, samples: Array) -> Vote:
    """The vote of an expert with that prior and `samples` there, which has `said` so of X."""
    kernel, place = prior.kernel, slice(-1 if prior.kernel.timed else None)
    nearness = (KDTree(samples[:, place]).query(X[:, place])[0] + 1e-30) ** -4.0
    length = float(np.log(kernel.lengthscales).mean()) if isinstance(kernel, Stationary) else 0.0
    return zonal_vote(prior.mean_at(X), kernel.diagonal(X), said, nearness)._replace(
        log_lengthscale=length, weight=1.0
    )


def zonal_vote(prior_mean: Array | float, signal: Array, said: Prediction, weight: Array) -> Vote:
    """The vote of an expert whose `weight` falls from 1 to 0 past the edge of its own ground."""
    gain = signal / np.clip(said.variance, JITTER * signal, signal)
    return Vote(said.mean, gain, weight, prior_mean, signal, said.noise, 0.0, weight)


def combine_votes(
    votes: Sequence[Vote], rule: str, count: int | None = None, *, overlap: bool = False
) -> Prediction:
    """Fuse the experts' votes into one prediction, by one of `FUSION_RULES`.

    `count` is the total number of points. It is needed when votes cover only some of them.
    Where experts `overlap` in their samples, weights that sum to over 1 would count those several
    times. The variance is then multiplied by that sum.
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
        beta = v.weight * np.exp(3 * np.minimum(length[v.rows] - v.log_lengthscale, 0))
        if rule in ("rbcm", "gpoe"):
            # Weigh by the entropy that the expert removes. The floor keeps gPoE defined where no
            # expert knows anything.
            beta *= 0.5 * np.log(v.gain) + 1e-12
        weights[v.rows] += beta
        precision[v.rows] += beta * (v.gain - bayesian)
        information[v.rows] += beta * (v.gain * v.mean - bayesian * v.prior_mean)
    counted = weights if rule == "gpoe" else np.maximum(overlap * weights, 1)  # gPoE's sum to 1
    return Prediction(information / precision, counted * signal / precision, noise)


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
            combine_votes(
                [cast_vote(e.prior, chunk, e.predict(chunk), e.X) for e in self.experts], self.rule
            )
            for chunk in chunks
        ]
        return Prediction(*(np.concatenate(column) for column in zip(*parts, strict=True)))
