"""How odometry errs: by noise, and by three steady errors of heading that can be learned.

They are a turn for each metre (wheels of unequal size), for each second (a gyro's bias), and for
each radian turned (a wrong wheel base). A vector of the three is called a `bias` here.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization.filter.motion import step_variances
from gp_sensing.localization.settings import LocalizerSettings

# A robot stands if it is slower than this, in m/s and rad/s, for so many steps in a row.
STANDING_SPEED, STANDING_TURN, STANDING_STEPS = 0.02, 0.02, 3
CRAWL = 0.1  # and only if that is under this share of the speed at which it drives
CREEP = 0.02  # radians by which the heading of a standing robot must change to be more than jitter
LONGEST_CREEP = 30.0  # seconds; a slower change may as well be the start of a true turn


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


class Link(NamedTuple):
    """The odometry between two poses, and how it may err. Arrays may have a leading axis."""

    step: Array  # (3,)
    by_bias: Array  # (3, 3): the step's change for each unit of the bias
    heading_noise: Array  # (3, 3): the step's covariance from noise in the heading
    slip: Array  # the variance of its position, in each direction, from noise in the distances


def exposures(steps: Array, seconds: Array) -> Array:
    """The metres, seconds and radians of each step, which the bias multiplies."""
    metres = np.copysign(np.hypot(steps[..., 0], steps[..., 1]), steps[..., 0])
    return np.stack([metres, seconds, steps[..., 2]], axis=-1)


def variances(exposure: Array, settings: LocalizerSettings) -> tuple[Array, Array]:
    """`step_variances` of steps with these `exposures`."""
    return step_variances(exposure[..., 0], exposure[..., 2], settings)


def link(poses: Array, seconds: Array, settings: LocalizerSettings) -> Link:
    """The link from the first to the last of these dead-reckoned poses."""
    exposure = exposures(between(poses[:-1], poses[1:]), np.diff(seconds))
    local = between(poses[0], poses)
    arm = local[-1, :2] - (local[1:, :2] + local[:-1, :2]) / 2
    swing = np.array([-arm[:, 1], arm[:, 0], np.ones(len(arm))])
    heading, slip = variances(exposure, settings)
    step = np.append(local[-1, :2], poses[-1, 2] - poses[0, 2])
    return Link(step, swing @ exposure, swing * heading @ swing.T, slip.sum())


def integrate(start: Array, steps: Array) -> Array:
    """The poses, from `start` on, that (..., n, 3) steps lead to. The yaw is not wrapped."""
    steps = np.concatenate([np.zeros_like(steps[..., :1, :]), steps], axis=-2)
    yaw = start[2] + steps[..., 2].cumsum(axis=-1)
    moves = (steps[..., 0] + 1j * steps[..., 1]) * np.exp(1j * (yaw - steps[..., 2]))
    places = complex(*start[:2]) + moves.cumsum(axis=-1)
    return np.stack([places.real, places.imag, yaw], axis=-1)


def turned(steps: Array, extra: Array) -> Array:
    """Steps with an extra turn. The chord of each swings by half of it."""
    chord = (steps[..., 0] + 1j * steps[..., 1]) * np.exp(0.5j * extra)
    return np.stack([chord.real, chord.imag, steps[..., 2] + extra], axis=-1)


def bias_prior(poses: Array, seconds: Array, settings: LocalizerSettings) -> tuple[Array, Array]:
    """The mean and std of the bias. A robot that has stood still has shown its gyro's."""
    s, mean = settings, np.zeros(3)
    std = np.array([s.heading_bias_std, s.gyro_bias_std, s.turn_scale_std]) + 1e-9
    if len(poses) <= STANDING_STEPS:
        return mean, std
    dt = np.maximum(np.diff(seconds), 1e-9)
    speed, rate = np.hypot(*np.diff(poses[:, :2], axis=0).T) / dt, np.diff(poses[:, 2]) / dt
    slow = speed < min(STANDING_SPEED, CRAWL * speed.max())
    standing = binary_opening(slow & (np.abs(rate) < STANDING_TURN), np.ones(STANDING_STEPS))
    if standing.any():
        seen = float(np.median(rate[standing]))
        variance = np.mean((rate[standing] - seen) ** 2) / standing.sum() + (0.05 * seen) ** 2
        gain = std[1] ** 2 / (std[1] ** 2 + variance + 1e-10)
        mean[1], std[1] = -gain * seen, std[1] * np.sqrt(1 - gain) + 1e-9
    return mean, std
