"""A belief over a finite set of hyperparameters, and what it predicts at some candidates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.exact import value_spread
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.linalg import cholesky, solve_lower
from gp_sensing.gp.prior import Prior

LENGTHS = (0.5, 1, 2, 4, 8)  # in steps between candidates
SIGNALS = (0.7, 1.5)  # in standard deviations of the values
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
    weights: Array  # (hypotheses,)
    means: Array  # (hypotheses, candidates)
    covariances: Array  # (hypotheses, candidates, candidates), of measurements

    @staticmethod
    def given(
        priors: Sequence[Prior], X: Array, y: Array, candidates: Array
    ) -> "HyperparameterBelief":
        """From equal weights, by Bayes's rule."""
        evidence, means, covariances = [], [], []
        for prior in priors:
            factor = cholesky(prior.noisy_covariance(X))
            V = solve_lower(factor, prior.kernel(X, candidates))
            whitened = solve_lower(factor, y - prior.mean)
            evidence.append(-0.5 * whitened @ whitened - np.log(factor.diagonal()).sum())
            means.append(prior.mean + whitened @ V)
            covariances.append(prior.noisy_covariance(candidates) - V.T @ V)
        return HyperparameterBelief(softmax(evidence), np.array(means), np.array(covariances))

    @property
    def variances(self) -> Array:
        return np.einsum("hcc->hc", self.covariances)


def entropy(variance: Array) -> Array:
    """Of a Gaussian."""
    return 0.5 * np.log(2 * np.pi * np.e * np.maximum(variance, 1e-300))
