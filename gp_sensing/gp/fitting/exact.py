"""Hyperparameters that maximise the exact evidence, which is the log marginal likelihood."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.fitting.optimiser import Hyperprior, Score, maximise
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.kernels.base import Scaled, squared_differences
from gp_sensing.gp.kernels.spacetime import SPACE_TIME
from gp_sensing.gp.kernels.stationary import kernel_type
from gp_sensing.gp.models.base import as_samples
from gp_sensing.gp.prior import Prior, value_spread

# A few samples cannot settle hyperparameters, so their logarithms get weak Gaussian priors, in
# units of the inputs' extent and the values' spread. Tens of samples outweigh them.
LENGTHSCALE_GUESS, LENGTHSCALE_SPREAD = 0.25, 1.0
ANISOTROPY_SPREAD = 0.3
# Along one track, change in time and in space look alike. Slow change is the safer guess.
DURATION_GUESS, DURATION_SPREAD = 2.0, 1.0
SIGNAL_SPREAD = 1.0
NOISE_GUESS, NOISE_SPREAD = 0.1, 1.5
# The kernels that `auto` tries, and the log evidence (nats) by which each must lead to be chosen.
# Too rough a kernel costs a little accuracy, but too smooth a one makes the intervals wrong.
AUTO_EVIDENCE_MARGINS = {"matern12": 0.0, "matern32": 1.5, "matern52": 3.0}


class ExactEvidence:
    """The log marginal likelihood of samples, at the constant mean that maximises it.

    Its parameters are the logarithms of d length scales, the signal's std and the noise's.
    """

    def __init__(self, family: type[Scaled], X: Array, y: Array) -> None:
        self._family, self._X, self._y = family, X, y

    def __call__(self, theta: Array) -> Score:
        signal, noise = np.exp(2 * theta[-2:])
        Z = self._X / np.exp(theta[:-2])
        squares = squared_differences(Z, Z)
        correlation, decays = self._family.profile(squares)
        K = signal * correlation
        values = Gaussian(K + noise * np.eye(len(K)))
        # The mean is at its optimum, so its change adds nothing to the gradient.
        value, W = values.evidence(self._y - values.best_mean(self._y))
        by_length = [0.5 * signal * np.vdot(q, W * g) for q, g in zip(squares, decays, strict=True)]
        return Score(value, np.append(by_length, [np.vdot(W, K), noise * W.trace()]))


def fit_prior(
    X: ArrayLike,
    y: ArrayLike,
    *,
    kernel: str = "auto",
    extent: ArrayLike | None = None,
) -> Prior:
    """The prior that best explains the samples. One sample is enough; time is O(n^3).

    `kernel` is a name, or `auto` to choose a Matérn kernel's roughness by the evidence too.
    `extent` is the size of the region of interest, in all axes or in each; by default that of X.
    """
    X, y = as_samples(X, y)
    if not len(X):
        raise InputError("fitting needs at least one sample")
    names = AUTO_EVIDENCE_MARGINS if kernel == "auto" else {kernel: 0.0}
    d = X.shape[1]
    size = np.broadcast_to(np.ptp(X, axis=0) if extent is None else extent, d).astype(float)
    size[size <= 0] = size.max() or 1.0
    centre, spread = y.mean(), value_spread(y)
    Z, z = (X - X.mean(axis=0)) / size, (y - centre) / spread

    spatial = d - (kernel in SPACE_TIME)
    if not spatial:
        raise InputError(f"the kernel {kernel} needs a position and then a time as its inputs")
    lengths = [*[LENGTHSCALE_GUESS] * spatial, DURATION_GUESS][:d]
    guess = np.log([*lengths, 1, NOISE_GUESS])
    bounds = np.log([*[(1e-4, 1e2)] * d, (1e-2, 1e2), (1e-3, 3)])
    covariance = np.diag([*[ANISOTROPY_SPREAD**2] * d, SIGNAL_SPREAD**2, NOISE_SPREAD**2])
    covariance[:spatial, :spatial] += LENGTHSCALE_SPREAD**2
    covariance[spatial:d, spatial:d] += DURATION_SPREAD**2

    hyperprior = Hyperprior(guess, np.linalg.inv(covariance))

    # A long start alone can settle on "it is all noise" when the field is finer than the guess.
    shorter = product((1, 5), (1, 40) if spatial < d else (1,))
    starts = [guess - np.log([*[*[space] * spatial, time][:d], 1, 1]) for space, time in shorter]
    fits = []
    for name, start in product(names, starts):
        family = SPACE_TIME.get(name) or kernel_type(name)
        evidence = ExactEvidence(family, Z, z)
        fit = maximise(evidence, start, hyperprior=hyperprior, bounds=bounds, tolerance=1e-7)
        fits.append((fit.score.value - names[name], fit.theta, family))
    _, theta, family = max(fits, key=lambda fit: fit[0])
    *lengthscales, signal, noise = np.exp(theta)
    values = Gaussian(family(lengthscales, signal)(Z, Z) + noise**2 * np.eye(len(Z)))
    kernel_found = family(size * lengthscales, signal * spread)
    return Prior(kernel_found, float(noise * spread), float(centre + spread * values.best_mean(z)))
