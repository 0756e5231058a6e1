"""How odometry errs: by noise, and by steady errors that can be learned.

The heading has three steady errors: a turn for each metre (wheels of unequal size), for each second
(a gyro's bias), and for each radian turned (a wrong wheel base). The position has three: a share by
which distances are misjudged, and the x and y of a current that carries the robot.
"""

from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose, difference
from gp_sensing.localization.settings import LocalizerSettings

STANDING_SPEED, STANDING_TURN = 0.02, 0.02  # a robot stands if it is slower, in m/s and rad/s
CRAWL = 0.1  # and it shows its gyro's bias if that is under this share of its top speed
CREEP = 0.02  # radians by which the heading of a standing robot must change to be more than jitter
LONGEST_CREEP = 30.0  # seconds; a slower change may as well be the start of a true turn
# An error's level is the logarithm of its true size over what the settings say. With an
# `odometry_doubt` of 1, these are the prior mean and std of the levels of each kind: the three of
# `noise_variances`, the heading's three steady errors, the scale's, and the current's.
LEVELS = np.array([(-1.3, 1.2)] * 2 + [(0.0, 0.7)] + [(-0.9, 1.0)] * 5)
STEADY_KINDS = [3, 4, 5, 6, 7, 7]


class Levels(NamedTuple):
    """A belief about the level of each kind of error, as chances (values, kinds) on a grid."""

    grid: Array
    chances: Array

    @classmethod
    def prior(cls, settings: LocalizerSettings) -> "Levels":
        stds = np.linspace(-3, 2.2, 105)[:, None]
        grid = settings.odometry_doubt * (
            settings.odometry_doubt * LEVELS[:, 0] + stds * LEVELS[:, 1]
        )
        return cls(grid, np.ones_like(grid)).given(-(stds**2) / 2)

    def given(self, log_likelihood: Array) -> "Levels":
        chances = self.chances * np.exp(log_likelihood - log_likelihood.max(axis=0))
        return Levels(self.grid, chances / chances.sum(axis=0))

    @property
    def variances(self) -> Array:
        """Each kind's expected variance, over that by the settings."""
        return np.sum(self.chances * np.exp(2 * self.grid), axis=0)

    @property
    def usual(self) -> Array:
        """Each kind's variance at its mean level, over that by the settings."""
        return np.exp(2 * np.sum(self.chances * self.grid, axis=0))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(kinds, count) levels. The heading's two noises are large or small together."""
        shares = rng.random((len(LEVELS), count))
        shares[0] = shares[1]
        pairs = zip(shares, self.chances.cumsum(axis=0).T, self.grid.T, strict=True)
        return np.array([np.interp(*each) for each in pairs])


class OdometryErrors(NamedTuple):
    """What has been learned of an odometry's errors."""

    levels: Levels
    steady: Array
    covariance: Array  # of `steady`


def noise_variances(metres: Array, turn: Array, settings: LocalizerSettings) -> Array:
    """The variances that steps add: to the heading by turning, to it by driving, and to the
    position in each direction. They grow with the motion, so the update rate does not matter."""
    metres, turn, s = np.abs(metres), np.abs(turn), settings
    return np.array([s.alpha1 * turn, s.alpha2 * metres, s.alpha3 * metres + s.alpha4 * turn])


def exposure(step: Array, seconds: float) -> Array:
    """The metres, seconds and radians of a step, which the heading's steady errors multiply."""
    return np.array([np.copysign(np.hypot(*step[:2]), step[0]), seconds, step[2]])


def steady_stds(settings: LocalizerSettings, *, mapped: bool) -> Array:
    """The likely sizes of the steady errors that can be learned. The scale needs a known map."""
    s = settings
    heading = s.heading_bias_std, s.gyro_bias_std, s.turn_scale_std
    return np.array([*heading, s.wheel_scale_std * mapped, s.current_std, s.current_std])


def gyro_bias(poses: Array, seconds: Array, std: float) -> tuple[float, float]:
    """The mean and std of the turn a second, given how the heading crept while the robot stood."""
    steps, took = np.diff(poses, axis=0), np.maximum(np.diff(seconds), 1e-9)
    speed, rate = np.hypot(*steps[:, :2].T) / took, steps[:, 2] / took
    slow = speed < min(STANDING_SPEED, CRAWL * speed.max(initial=0))
    rates = rate[slow & (np.abs(rate) < STANDING_TURN) & (np.abs(steps[:, 2]) > CREEP)]
    if len(rates) < 2 or not std:
        return 0.0, std
    gain = std**2 / (std**2 + rates.var() / len(rates) + (0.05 * rates.mean()) ** 2)
    return -gain * float(np.median(rates)), std * float(np.sqrt(1 - gain))


def propagated(covariance: Array, start: Array, poses: Array) -> Array:
    """The covariance of poses (..., 3) that comes from the start's position and heading."""
    jacobian = np.tile(np.eye(3), (*poses.shape[:-1], 1, 1))
    jacobian[..., 0, 2], jacobian[..., 1, 2] = start[1] - poses[..., 1], poses[..., 0] - start[0]
    return jacobian @ covariance @ jacobian.swapaxes(-1, -2)


def unseen(settings: LocalizerSettings, start: Array, poses: Array) -> Array:
    """The covariance that no learned map can show: a turn and a stretch about the start."""
    away = difference(poses, start) * [1, 1, 0] * settings.wheel_scale_std
    turned = propagated(np.diag([0, 0, settings.crab_std**2]), start, poses)
    return turned + away[..., None] * away[..., None, :]


class Stands:
    """Gathers the steps in which a robot stands, so that jitter and waiting add no drift.

    Wheels read no turn at rest, and many gyros are then held too. So a stand's time counts as
    exposed to a gyro's bias only if the heading creeps.
    """

    def __init__(self, least_step: float) -> None:
        self._least_step = least_step
        self.step, self.seconds = np.zeros(3), 0.0  # what is gathered so far

    def add(self, step: Array, seconds: float) -> list[tuple[Array, float, float]]:
        """The steps that are now complete, with their seconds and their exposed seconds."""
        slow = np.hypot(*step[:2]) < STANDING_SPEED * seconds
        if not (slow and abs(step[2]) < STANDING_TURN * seconds):
            return [*([self._take(0.0)] if self.seconds else []), (step, seconds, seconds)]
        self.step, self.seconds = compose(self.step, step), self.seconds + seconds
        if abs(self.step[2]) > CREEP or np.hypot(*self.step[:2]) > self._least_step:
            return [self._take(min(self.seconds, LONGEST_CREEP))]
        return []

    def _take(self, exposed: float) -> tuple[Array, float, float]:
        taken, self.step, self.seconds = (self.step, self.seconds, exposed), np.zeros(3), 0.0
        return taken
