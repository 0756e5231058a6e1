"""LISAL: learns a nonstationary kernel, choosing its latent locations as it goes.

Garg, Singh and Ramos, Algorithm 1. docs/models.md says where this departs from it.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.gp.fitting.optimiser import Score, maximise
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.kernels.base import Scaled
from gp_sensing.gp.kernels.nonstationary import FORMS, LEIS, Latent, Mixture
from gp_sensing.gp.kernels.stationary import Matern52
from gp_sensing.gp.linalg import cholesky, whitener
from gp_sensing.gp.models.base import as_samples
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.mutual_information import most_informative
from gp_sensing.gp.partition import median_blocks
from gp_sensing.gp.prior import Prior, value_spread
from gp_sensing.settings import checked_choice

MAX_SAMPLES, BLOCK = 1800, 500  # the evidence is that of a subset, summed over blocks
MAX_CANDIDATES = 600
SAMPLES_PER_LOCATION = 5
STEPS = 15  # L-BFGS iterations in each round
LATENT_NUGGET = 1e-3  # added to the latent covariance's diagonal, to keep it factorable
LATENT_LENGTH = 0.3  # the latent GP's first length scale, as a share of the samples' extent
# The latent field is a point estimate, which can overfit. So the covariance is blended with the
# stationary fit's. These are the candidate shares of the stationary part; they are averaged, each
# weighted by its likelihood on held-out samples.
EVEN_SHARES = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.75])
HELD_OUT = 0.2  # the share of the samples that is held out to weigh those shares


def fit_lisal(
    X: ArrayLike,
    y: ArrayLike,
    *,
    form: str = "leis",
    kernel: str = "matern32",
    first: int = 6,
    each: int = 6,
    rounds: int = 9,
    components: int = 2,
    extent: ArrayLike | None = None,
) -> Prior:
    """Fit a nonstationary prior: the `pclsk`, `leis` or `mixture` form of the stationary `kernel`.

    It takes `first` latent locations, and then `each` more in each of `rounds`, but at most one
    for five samples. `components` is the size of a mixture, and `extent` is as for `fit_prior`.
    """
    X, y = as_samples(X, y)
    rows = np.random.default_rng(0).permutation(len(X))[:MAX_SAMPLES]
    X, y = X[rows], y[rows]
    stationary = fit_prior(X[:BLOCK], y[:BLOCK], kernel=kernel, extent=extent)
    held = int(HELD_OUT * len(X))
    learner = LisalLearner(
        X[held:], y[held:], stationary, checked_choice("form", form, FORMS), components
    )
    candidates, most = X[:MAX_CANDIDATES], max(first, len(X) // SAMPLES_PER_LOCATION)
    chosen = most_informative(stationary.noisy_covariance(candidates), first)
    learner.learn(candidates[chosen])
    for _ in range(rounds):
        if len(chosen) + each > most:
            break
        chosen = most_informative(learner.latent_covariance(candidates), each, chosen)
        learner.learn(candidates[chosen])
    fits = [log_density(learner.prior(share), X, y, held) for share in EVEN_SHARES]
    learner.use(X, y)
    learner.learn(candidates[chosen])
    return learner.prior(float(softmax(fits) @ EVEN_SHARES))


def log_density(prior: Prior, X: Array, y: Array, held: int) -> float:
    """The summed log predictive density of the first `held` values, given the other samples."""
    guess = ExactGP(prior).condition(X[held:], y[held:]).predict(X[:held])
    return float(guess.log_density(y[:held]).sum())


class LisalLearner:
    """Fits a nonstationary kernel by maximising the evidence times the latent GP's prior.

    Its parameters are each base kernel's log length scales and log std, the log of the noise's std,
    the latent GP's log length scales, and that GP's whitened values at the latent locations. New
    locations start at 0, which leaves the latent field as it was.
    """

    def __init__(self, X: Array, y: Array, stationary: Prior, form: str, components: int) -> None:
        base = stationary.kernel
        assert isinstance(base, Scaled)
        self._base, self._base_noise = base, stationary.noise_std**2
        self._family, self._form = type(base), FORMS[form]
        self.use(X, y)
        self._least_noise = (1e-3 * value_spread(y)) ** 2
        self._count = components if self._form is Mixture else 1
        self._layers = len(self._form.layers([base] * self._count))
        bases = np.tile(np.log([*base.lengthscales, base.std]), (self._count, 1))
        bases[:, :-1] += 0.7 * (np.arange(self._count) - (self._count - 1) / 2)[:, None]
        size = np.where(np.ptp(X, axis=0) > 0, LATENT_LENGTH * np.ptp(X, axis=0), base.lengthscales)
        self._centre = np.concatenate([bases.ravel(), np.log([stationary.noise_std, *size])])
        self.theta, self._points, self._falls = self._centre, X[:0], 0

    def use(self, X: Array, y: Array) -> None:
        """Learn from these samples from now on."""
        self._X, self._y, self._blocks = X, y, median_blocks(self._base.isotropic(X), BLOCK)

    def _interpolation(self, lengthscales: Array) -> Array:
        """The matrix that turns whitened latent values into the weights of a `Latent`."""
        K = Matern52(lengthscales)(self._points, self._points)
        return self._form.latent_std * whitener(cholesky(K + LATENT_NUGGET * np.eye(len(K))))

    def _unpack(self, theta: Array) -> tuple[list[Scaled], float, Array, Array]:
        d, p = self._X.shape[1], len(self._centre)
        numbers = np.exp(theta[:p])
        bases = [
            self._family(row[:d], row[d]) for row in numbers[: -d - 1].reshape(-1, d + 1).tolist()
        ]
        return bases, numbers[-d - 1], numbers[-d:], theta[p:].reshape(-1, self._layers)

    def latent_covariance(self, X: Array) -> Array:
        return Prior(Matern52(self._unpack(self.theta)[2]), 0.1).noisy_covariance(X)

    def _features(self, lengthscales: Array) -> Array:
        return Matern52(lengthscales)(self._X, self._points) @ self._interpolation(lengthscales)

    def objective(self, theta: Array) -> Score:
        bases, noise_std, lengthscales, whitened = self._unpack(theta)
        features = self._features(lengthscales)
        Z, kernel = features @ whitened, self._form(bases, Latent(self._X, lengthscales, whitened))
        value, by_base, by_noise, by_z = 0.0, np.zeros((len(bases), 1)), 0.0, np.zeros_like(Z)
        for rows in self._blocks:
            K, backward = kernel.forward(self._X[rows], Z[rows], self._X[rows], Z[rows])
            noise = (noise_std**2 + self._least_noise) * np.eye(len(K))
            values, y = Gaussian(K + noise), self._y[rows]
            evidence, W = values.evidence(y - values.best_mean(y))
            part, by_z[rows] = backward(W)
            value, by_base, by_noise = value + evidence, by_base + part, by_noise + W.trace()
        # The latent GP is cheap beside the evidence, so the gradient by its length scales is taken
        # by finite differences.
        nudges = np.exp(1e-6 * np.eye(len(lengthscales)))
        by_length = [
            1e6 * np.vdot(by_z, self._features(lengthscales * nudge) @ whitened - Z)
            for nudge in nudges
        ]
        parts = by_base, [by_noise * noise_std**2], by_length, features.T @ by_z
        away = theta - np.append(self._centre, np.zeros(whitened.size))  # unit Gaussian priors
        return Score(value - 0.5 * away @ away, np.concatenate([np.ravel(p) for p in parts]) - away)

    def learn(self, points: Array) -> None:
        """Optimise for one round. `points` are the earlier latent locations, then the new."""
        new, self._points = np.zeros((len(points) - len(self._points)) * self._layers), points
        start, p = np.append(self.theta, new), len(self._centre)
        if self._form is LEIS and np.abs(start[p:]).max() < 0.1:
            # A flat latent field is a saddle point of LEIS's evidence. Restart from a ridge
            # regression on the values, with shorter length scales each time that the latent field
            # has gone flat again.
            start[p - points.shape[1] : p] -= 0.5 * self._falls
            self._falls += 1
            features = self._features(self._unpack(start)[2])
            shape = (self._y - self._y.mean()) / value_spread(self._y)
            ridge = features.T @ features + np.eye(len(points))
            start[p:] = np.linalg.solve(ridge, features.T @ (0.5 * shape))
        # The global parameters are far better determined than the latent values.
        scale = np.where(np.arange(len(start)) < len(self._centre), 0.3, 1.0)

        def scaled(step: Array) -> Score:
            score = self.objective(start + scale * step)
            return Score(score.value, scale * score.gradient)

        bounds = np.full((len(start), 2), [-6.0, 6.0])
        found = maximise(scaled, 0 * start, bounds=bounds, steps=STEPS, tolerance=1e-6)
        self.theta = start + scale * found.theta

    def prior(self, share: float) -> Prior:
        """The learned prior, blended with the stationary fit, which gets the weight `share`."""
        bases, noise_std, lengthscales, whitened = self._unpack(self.theta)
        latent = Latent(self._points, lengthscales, self._interpolation(lengthscales) @ whitened)
        bases = [base.scaled((1 - share) ** 0.5) for base in bases]
        kernel = self._form(bases, latent, self._base.scaled(share**0.5) if share > 1e-6 else None)
        noise = (1 - share) * noise_std**2 + share * self._base_noise + self._least_noise
        prior = Prior(kernel, float(np.sqrt(noise)))
        mean = Gaussian(prior.noisy_covariance(self._X[:BLOCK])).best_mean(self._y[:BLOCK])
        return Prior(prior.kernel, prior.noise_std, mean)
