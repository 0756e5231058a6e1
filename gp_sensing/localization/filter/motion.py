"""The odometry motion model, with a heading bias and a wheel scale that each particle learns."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.settings import LocalizerSettings


def step_variances(metres: Array, turn: Array, settings: LocalizerSettings) -> tuple[Array, Array]:
    """The variances that steps add to the heading, and to the position in each direction."""
    metres, turn, s = np.abs(metres), np.abs(turn), settings
    return s.alpha1 * turn + s.alpha2 * metres, s.alpha3 * metres + s.alpha4 * turn


class MotionModel:
    """Samples the true steps behind odometry steps. Variances grow with the motion, not its square,
    so the update rate does not matter.

    Wheels of unequal size turn the robot by a steady angle a metre. Given a particle's turns, that
    bias has a Gaussian posterior. Each particle keeps its mean, and all share its variance. A bias
    drawn once for each particle would run out of distinct values after a few resamplings. The
    share by which the wheels count short is learned in the same way, if it has a `scale_std`.
    """

    def __init__(
        self,
        settings: LocalizerSettings,
        count: int,
        rng: np.random.Generator,
        scale_std: float = 0.0,
    ) -> None:
        self._settings = settings
        self._rng = rng
        self.bias = np.zeros(count)
        self.bias_variance = settings.heading_bias_std**2
        self.scale, self._scale_variance = np.zeros(count), scale_std**2

    def sample(self, step: Array) -> Array:
        """For each particle, the true step that may have given this odometry step."""
        distance = np.hypot(*step[:2])
        turn_variance, slip = map(float, step_variances(distance, step[2], self._settings))
        total = turn_variance + self.bias_variance * distance**2
        ahead = slip + self._scale_variance * step[0] ** 2
        noise = self._rng.standard_normal((len(self.bias), 3)) * np.sqrt([ahead, slip, total])
        steps = self.unbiased(step, self.bias, self.scale) + noise
        if ahead > 0:
            self.scale = self.scale + self._scale_variance * step[0] / ahead * noise[:, 0]
            self._scale_variance *= slip / ahead
        if total > 0:
            gain = self.bias_variance * np.copysign(distance, step[0]) / total
            self.bias = self.bias + gain * noise[:, 2]
            self.bias_variance *= turn_variance / total
        return steps

    @staticmethod
    def unbiased(step: Array, bias: Array, scale: Array) -> Array:
        """The step with each bias and scale taken out. Its chord swings by half the extra turn."""
        extra = bias * np.copysign(np.hypot(*step[:2]), step[0])
        cos, sin = (1 + scale) * np.cos(extra / 2), (1 + scale) * np.sin(extra / 2)
        forward, left = cos * step[0] - sin * step[1], sin * step[0] + cos * step[1]
        return np.array([forward, left, step[2] + extra]).T

    def resample(self, ancestors: Array) -> None:
        self.bias, self.scale = self.bias[ancestors], self.scale[ancestors]
