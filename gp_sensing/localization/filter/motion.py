"""The odometry motion model, in which each particle learns how the odometry errs."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose, wrap
from gp_sensing.localization.odometry import (
    STEADY_KINDS,
    Levels,
    OdometryErrors,
    exposure,
    noise_variances,
    steady_stds,
)
from gp_sensing.localization.settings import LocalizerSettings

# At a resampling, a noise's level changes by about MUTATION. Resampling favours low noise, so the
# share RENEWED of the particles take levels from the prior, and at least those of the settings.
MUTATION, RENEWED = 0.15, 0.05
LEAST_VARIANCE = 1e-14  # of a step


class MotionModel:
    """Samples the true steps behind odometry steps.

    Each particle supposes its own size of each error. Given its steps, the steady errors have a
    Gaussian posterior, which it keeps. A value drawn once for each particle would run out of
    distinct values after a few resamplings.
    """

    def __init__(
        self, settings: LocalizerSettings, count: int, rng: np.random.Generator, *, mapped: bool
    ) -> None:
        self._settings, self._rng, self._prior = settings, rng, Levels.prior(settings)
        levels, stds = self._prior.draw(count, rng), steady_stds(settings, mapped=mapped)
        self._levels, self.steady = levels[:3], np.zeros((len(STEADY_KINDS), count))
        variances = (stds[:, None] * np.exp(levels[STEADY_KINDS])).reshape(2, 3, 1, count) ** 2
        self._covariances = np.eye(3)[..., None] * variances  # of the heading's, and of the rest
        self._carried = stds[3:].any()

    def sample(self, poses: Array, step: Array, seconds: float) -> Array:
        """Move each particle by a true step that may have given this odometry step."""
        exposed = exposure(step, seconds)
        noises = noise_variances(exposed[0], step[2], self._settings)[:, None]
        by_turn, by_metres, slip = noises * np.exp(2 * self._levels) + LEAST_VARIANCE
        turn = self._draw(0, exposed[:, None], by_turn + by_metres)
        # The step's chord swings by half the extra turn.
        chord = complex(*step[:2]) * np.exp(1j * (poses[:, 2] + turn / 2))
        if self._carried:
            time, none = np.full(len(poses), seconds), np.zeros(len(poses))
            east = self._draw(1, np.array([chord.real, time, none]), slip)
            north = self._draw(1, np.array([chord.imag, none, time]), slip)
        else:
            east, north = self._rng.standard_normal((2, len(slip))) * np.sqrt(slip)
        moves = chord.real + east, chord.imag + north, step[2] + turn
        moved = poses + np.transpose(moves)
        moved[:, 2] = wrap(moved[:, 2])
        return moved

    def _draw(self, half: int, exposed: Array, noise: Array) -> Array:
        """An error that is `exposed` times three steady errors, plus noise. They learn from it."""
        steady, covariance = self.steady[3 * half : 3 * half + 3], self._covariances[half]
        shared = (covariance * exposed).sum(axis=1)
        std = np.sqrt(noise + (exposed * shared).sum(axis=0).clip(0))
        surprise, gain = self._rng.standard_normal(len(noise)), shared / std
        error = (exposed * steady).sum(axis=0) + std * surprise
        steady += gain * surprise
        covariance -= gain[:, None] * gain
        return error

    def resample(self, ancestors: Array) -> None:
        self.steady, self._covariances = (
            self.steady[:, ancestors],
            self._covariances[..., ancestors],
        )
        levels = self._rng.normal(
            self._levels[:, ancestors], self._settings.odometry_doubt * MUTATION
        )
        renewed = np.flatnonzero(self._rng.random(len(ancestors)) < RENEWED)
        levels[:, renewed] = self._prior.draw(len(renewed), self._rng)[:3].clip(0)
        self._levels = levels.clip(*self._prior.grid[[0, -1], :3, None])

    def learn(self, errors: OdometryErrors) -> None:
        """Give every particle what has been learned of the odometry."""
        self._levels = errors.levels.draw(self._levels.shape[1], self._rng)[:3]
        self.steady[:], whole = errors.steady[:, None], errors.covariance[..., None]
        self._covariances[:] = whole[:3, :3], whole[3:, 3:]

    def replace(self, particles: Array, by: "MotionModel") -> None:
        """Those particles become the other model's."""
        for name in "_levels", "steady", "_covariances":
            getattr(self, name)[..., particles] = getattr(by, name)


def cleared(pose: Array, step: Array, seconds: float, steady: Array) -> Array:
    """Where the step leads, once it is cleared of those steady errors."""
    turn = exposure(step, seconds) @ steady[:3]
    chord = complex(*step[:2]) * (1 + steady[3]) * np.exp(0.5j * turn)
    moved = compose(pose, np.array([chord.real, chord.imag, step[2] + turn]))
    moved[:2] += seconds * steady[4:]
    return moved
