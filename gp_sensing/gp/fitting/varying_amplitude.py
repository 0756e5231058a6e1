"""Fits the `VaryingAmplitude` kernel to a `Pool` of samples, by Fisher scoring on the evidence.

The parameters are the logarithms of d length scales, the reach, the fine std, the broad std and
the noise's std. Then come the whitened values of the latent roughness.
"""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.optimiser import Hyperprior, Score, maximise
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.kernels.base import squared_differences
from gp_sensing.gp.kernels.stationary import KERNELS, Matern52, Stationary
from gp_sensing.gp.kernels.varying_amplitude import LogAmplitude, VaryingAmplitude, broad_family
from gp_sensing.gp.linalg import cholesky, whitener
from gp_sensing.gp.models.pooled import Pool
from gp_sensing.gp.partition import farthest_point_order, median_blocks
from gp_sensing.gp.prior import Prior, inflate_variances, value_spread

# The evidence of more than BLOCK points is a sum over blocks. Past MANY points the blocks are
# smaller, and a fit ends once a step has gained less than LEAST_GAIN nats a point.
BLOCK, MANY, SMALL_BLOCK, LEAST_GAIN = 200, 300, 128, 0.003
MAX_KNOTS = 120  # support points of the latent GP
# The latent GP's length scale, in units of the spacing between samples. If it were much shorter,
# the latent GP would explain single samples away.
LATENT_LENGTH = 2.5
AMPLITUDE_STDS = (0.5, 1.0, 1.8)  # prior stds of the log amplitude that are tried, after 0
# The log evidence (nats) by which each fine kernel must lead to be chosen. Too smooth a one makes
# the intervals wrong.
EVIDENCE_MARGINS = {"matern12": 0.0, "matern32": 0.0, "matern52": 1.0, "squared_exponential": 3.0}
RUNNERS_UP = 2  # families that are tried with varying amplitude, beside the best without it
# The prior variance of the constant mean, and the least noise variance, both as multiples of the
# values' variance.
MEAN_VARIANCE, MIN_NOISE = 4.0, 1e-6


@dataclass(frozen=True)
class Fit:
    """One candidate fit: the fine kernel's family, the log amplitude's std, and the parameters."""

    family: type[Stationary]
    amplitude_std: float
    theta: Array
    evidence: float = -np.inf
    information: Array | None = None  # the posterior's precision


class AmplitudeFitter:
    """Fits `VaryingAmplitude` priors to a pool.

    `spacing` is the typical distance between samples, across which the map has to interpolate.
    """

    def __init__(self, pool: Pool, spacing: float) -> None:
        self._spacing, self._d = spacing, pool.points.shape[1]
        self._centre, self._spread = float(pool.means.mean()), value_spread(pool.means)
        X, d = pool.points / spacing, self._d
        self._pool = Pool(X, (pool.means - self._centre) / self._spread, pool.counts)
        self._blocks = median_blocks(X, SMALL_BLOCK if len(X) > MANY else BLOCK)
        self._least_gain = LEAST_GAIN * len(X) * (len(X) > MANY)
        rows, gaps = farthest_point_order(X, MAX_KNOTS)
        length = max(LATENT_LENGTH, 2.5 * gaps[-1] if len(X) > MAX_KNOTS else 0)
        self._knots, self._latent = X[rows[gaps >= length / 2.5]], Matern52([length] * d)
        self._whitener = whitener(cholesky(self._latent(self._knots, self._knots)))
        self._features = self._latent(X, self._knots) @ self._whitener

        # Weak priors: a fine part as long as the spacing, and a broad part a little stronger.
        self._guess = np.append(np.zeros(d), [1.5, -0.7, -0.3, -2.8])
        covariance = np.diag([*[0.25] * d, 0.5, 1.2, 1.2, 1.2]) ** 2
        covariance[:d, :d] += 0.6**2
        self._precision = np.linalg.inv(covariance)

    def best(self, kernel: str) -> Prior:
        """The prior with the named fine kernel whose variation in amplitude has most evidence."""
        return self.prior(self._most_varied(self._even(KERNELS[kernel])))

    def even(self, kernel: str) -> Prior:
        """The prior with the named fine kernel whose amplitude does not vary."""
        return self.prior(self._even(KERNELS[kernel]))

    def likeliest(self, kernel: str = "auto") -> tuple[Prior, Prior]:
        """The likeliest prior, and the likeliest whose amplitude is even, which may be the same.

        `auto` tries every family of fine kernel. The variances allow for the fitted parameters.
        """
        names = EVIDENCE_MARGINS if kernel == "auto" else {kernel: 0.0}
        margins = {KERNELS[name]: margin for name, margin in names.items()}

        def merit(fit: Fit) -> float:
            return fit.evidence - margins[fit.family]

        def as_varied(other: Fit) -> Fit:
            """Families differ in the same way, roughly, whether or not the amplitude varies."""
            change = np.pad(other.theta - even.theta, (0, len(self._knots)))
            change[self._d :] = 0
            return self._improve(Fit(other.family, varied.amplitude_std, varied.theta + change))

        even, *others = sorted(map(self._even, margins), key=merit, reverse=True)
        if (varied := self._most_varied(even)) is even:
            return (prior := self._inflated(even)), prior
        best = max([varied, *map(as_varied, others[:RUNNERS_UP])], key=merit)
        return self._inflated(best), self._inflated(even)

    def _even(self, family: type[Stationary]) -> Fit:
        return self._improve(Fit(family, 0.0, self._guess))

    def _most_varied(self, fit: Fit) -> Fit:
        """From an even fit, let the amplitude vary more and more, until the evidence falls."""
        for amplitude_std in AMPLITUDE_STDS:
            theta = np.zeros(len(self._guess) + len(self._knots))
            theta[: len(fit.theta)] = fit.theta
            theta[len(self._guess) :] *= fit.amplitude_std / amplitude_std
            further = self._improve(Fit(fit.family, amplitude_std, theta))
            if further.evidence < fit.evidence:
                break
            fit = further
        return fit

    def _inflated(self, fit: Fit) -> Prior:
        """The latent roughness counts for as many parameters as the samples have settled."""
        assert fit.information is not None
        p = len(self._guess)
        settled = np.sum(1 - 1 / np.maximum(np.linalg.eigvalsh(fit.information[p:, p:]), 1))
        return inflate_variances(self.prior(fit), len(self._pool), p + 2 + round(settled))

    def resume(self, prior: Prior, steps: int = 4) -> Prior:
        """Refit in a few steps from an earlier result, for a pool that has grown a little."""
        kernel = prior.kernel
        assert isinstance(kernel, VaryingAmplitude)
        fine, rough = kernel.fine, kernel.roughness
        stds = np.array([fine.std, kernel.broad_std, prior.noise_std]) / self._spread
        theta = np.log([*fine.lengthscales / self._spacing, kernel.reach, *stds])
        if rough:
            values = rough.kernel(self._knots * self._spacing, rough.points) @ rough.weights
            theta = np.append(theta, values @ self._whitener / rough.kernel.std)
        start = Fit(type(fine), rough.kernel.std if rough else 0.0, theta)
        return self.prior(self._improve(start, steps))

    def _improve(self, fit: Fit, steps: int = 25) -> Fit:
        p = len(self._guess)
        precision = np.eye(len(fit.theta))
        precision[:p, :p] = self._precision
        centre = np.append(self._guess, np.zeros(len(fit.theta) - p))

        def objective(theta: Array) -> Score:
            return reduce(add, (self.score(replace(fit, theta=theta), r) for r in self._blocks))

        def step_size(step: Array) -> float:
            """The largest change of a hyperparameter, or of the log amplitude at any point."""
            local = fit.amplitude_std * self._features[:, : len(step) - p] @ step[p:]
            return max(np.abs(step[:p]).max(), np.abs(local).max())

        theta, score = maximise(
            objective,
            fit.theta,
            hyperprior=Hyperprior(centre, precision),
            steps=steps,
            tolerance=0.2,
            least_gain=self._least_gain,
            step_size=step_size,
        )
        assert score.information is not None
        # Laplace's approximation.
        evidence = score.value - 0.5 * np.linalg.slogdet(score.information)[1]
        return Fit(fit.family, fit.amplitude_std, theta, evidence, score.information)

    def score(self, fit: Fit, rows: Array) -> Score:
        """The log evidence of the pool's `rows`, with its gradient and Fisher information."""
        pool, d, p = self._pool[rows], self._d, len(self._guess)
        reach, fine_std, broad_std, noise_std = np.exp(fit.theta[d:p])
        features = fit.amplitude_std * self._features[rows, : len(fit.theta) - p]
        amplitude = fine_std * np.exp(features @ fit.theta[p:])
        Z = pool.points / np.exp(fit.theta[:d])
        squares = squared_differences(Z, Z)
        r2, outer = squares.sum(axis=0), np.outer(amplitude, amplitude)
        family, wide = broad_family(fit.family), r2 / reach**2
        fine, broad = outer * fit.family.correlation(r2), broad_std**2 * family.correlation(wide)
        noise = noise_std**2 / pool.counts
        values = Gaussian(fine + broad + MEAN_VARIANCE + np.diag(noise + MIN_NOISE))
        value, P = values.log_density(pool.means), values.precision
        alpha = P @ pool.means

        # Each derivative of the covariance K, as P dK for the precision P.
        broad_decay, F = broad_std**2 / reach**2 * family.decay(wide), P @ fine
        by_length = P @ (squares * (outer * fit.family.decay(r2) + broad_decay))
        stack = np.array([*by_length, P @ (broad_decay * r2), 2 * F, 2 * P @ broad, 2 * P * noise])
        gradient = 0.5 * (stack @ alpha @ pool.means - np.einsum("kii->k", stack))
        information = 0.5 * stack.reshape(p, -1) @ stack.transpose(0, 2, 1).reshape(p, -1).T
        if not features.size:
            return Score(value, gradient, information)
        # The log amplitude at point i scales row and column i of the fine part.
        by_point = alpha * (fine @ alpha) - F.diagonal()
        cross = np.einsum("kij,ji->ki", stack, F) @ features
        local = features.T @ (F * F.T + P * (fine @ F)) @ features
        whole = np.block([[information, cross], [cross.T, local]])
        return Score(value, np.append(gradient, by_point @ features), whole)

    def prior(self, fit: Fit) -> Prior:
        """The fit as a `Prior`, in the original units of the pool."""
        d, p, roughness = self._d, len(self._guess), None
        fine_std, broad_std, noise_std = self._spread * np.exp(fit.theta[d + 1 : p])
        if fit.amplitude_std:
            assert fit.information is not None
            # Condition on the other parameters, so that uncertainty in the overall fine std does
            # not count as uncertainty in the local amplitude.
            precisions, axes = np.linalg.eigh(fit.information[p:, p:])
            W = self._whitener / fit.amplitude_std
            roughness = LogAmplitude(
                Matern52(self._spacing * self._latent.lengthscales, fit.amplitude_std),
                self._spacing * self._knots,
                W @ fit.theta[p:],
                W @ axes * np.sqrt(1 - 1 / np.maximum(precisions, 1)),
            )
        fine = fit.family(self._spacing * np.exp(fit.theta[:d]), fine_std)
        kernel = VaryingAmplitude(fine, float(np.exp(fit.theta[d])), float(broad_std), roughness)
        return Prior(kernel, float(noise_std), self._centre)
