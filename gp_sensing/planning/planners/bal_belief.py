"""A belief over a finite set of hyperparameters, and what it predicts at some candidates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.prior import Prior, value_spread

LENGTHS = (0.5, 1, 2, 4, 8)  # length scales, in steps between candidates
SIGNALS = (0.7, 1.5)  # signal stds (and below, noise stds), in standard deviations of the values
NOISES = (0.05, 0.3)


def hypotheses(values: Array, step: float) -> list[Prior]:
    """Priors that span what a survey with this step can tell apart."""
    mean, spread = (float(values.mean()), value_spread(values)) if len(values) else (0.0, 1.0)
    return [
        Prior(Matern32(length * step, signal * spread), noise * spread, mean)
        for length, signal, noise in product(LENGTHS, SIGNALS, NOISES)
    ]


@dataclass(frozen=True)
class HyperparameterBelief:
    """The probability of each hypothesis (a prior), and its predictions at the candidates."""

    weights: Array  # (hypotheses,)
    means: Array  # (hypotheses, candidates)
    covariances: Array  # (hypotheses, candidates, candidates), of measurements

    @staticmethod
    def given(
        priors: Sequence[Prior], X: Array, y: Array, candidates: Array
    ) -> "HyperparameterBelief":
        """The belief after the samples (X, y), by Bayes's rule from equal weights."""
        models = [ExactGP(prior).condition(X, y) for prior in priors]
        return HyperparameterBelief(
            softmax([model.log_evidence for model in models]),
            np.array([model.predict(candidates).mean for model in models]),
            np.array([model.covariance(candidates, noise=True) for model in models]),
        )

    @property
    def variances(self) -> Array:
        return np.einsum("hcc->hc", self.covariances)


def entropy(variance: Array) -> Array:
    """The entropy of a Gaussian with this variance, in nats."""
    return 0.5 * np.log(2 * np.pi * np.e * np.maximum(variance, 1e-300))
