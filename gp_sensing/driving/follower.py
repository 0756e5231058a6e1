"""Keeps a vehicle that cannot turn on the spot on a curve, against inertia and a current."""

import cmath
import math

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.poses import wrap
from gp_sensing.mission.config.vehicle import DriveSettings

CURRENT_MEMORY = 8.0  # response times over which the sideways drift is averaged
MAX_CRAB = 0.6  # the sine of the greatest angle by which it heads into a current


class Follower:
    """Line-of-sight guidance, with three additions.

    It turns as the curve will one response time ahead. It steers on the heading that it will have
    once its last commands have taken effect. And it heads into the drift that it has seen.
    """

    def __init__(self) -> None:
        self._last: tuple[float, Array] | None = None
        self._asked = self._answer = np.zeros(2)  # speed and rate of turn: sent, and by now reached
        self._current = 0j

    def observe(self, settings: DriveSettings, t: float, pose: Array, *, oriented: bool) -> None:
        """Update the estimate of the current. Call with every pose, even with no curve.

        `oriented` says whether the heading is known.
        """
        (then, before), self._last = self._last or (t, pose), (t, pose)
        if not 0 < (dt := t - then) < 10 * settings.lag + 1:
            return
        self._answer = self._asked + (self._answer - self._asked) * math.exp(-dt / settings.lag)
        if oriented:
            left = 1j * cmath.exp(1j * (before[2] + wrap(pose[2] - before[2]) / 2))
            slip = ((complex(*(pose - before)[:2]) - self._current * dt) / left).real
            slip = _within(slip, settings.speed * (dt + 1))
            self._current += left * slip / max(CURRENT_MEMORY * settings.lag, 5.0, 2 * dt)

    def overridden(self, speed: float, turn_rate: float) -> tuple[float, float]:
        """Note a command that is not the follower's own, and return it."""
        self._asked = np.array([speed, turn_rate])
        return speed, turn_rate

    def command(
        self, settings: DriveSettings, yaw: float, curve: Curve, along: float, offset: float
    ) -> tuple[float, float]:
        """Speed and rate of turn, for a vehicle `along` the curve and `offset` metres left."""
        lag, (speed, turning) = settings.lag, self._answer.tolist()
        speed = max(speed, 0.3 * settings.speed)
        here = curve.at(along)[2]
        ground = max(speed + (self._current * cmath.exp(-1j * here)).real, 0.1 * speed)
        reach = max(ground * lag, 0.1 * settings.turn_radius)
        before, ahead, after = curve.at(along + reach * np.array([0.5, 1, 1.5]))[:, 2]
        set_by = (self._current * cmath.exp(-1j * ahead)).imag / settings.speed
        crab = math.asin(_within(set_by, MAX_CRAB))
        sight = max(2.5 * settings.speed * lag, 0.6 * settings.turn_radius)
        error = wrap(ahead - crab - math.atan(offset / sight) - yaw - turning * lag)
        turn = ground * (after - before) / reach + error * min(1 / lag, 3 * speed / sight)
        most = min(settings.turn_rate, settings.speed / settings.turn_radius)
        self._asked = np.array([settings.speed, _within(turn, most)])
        return settings.speed, float(self._asked[1])


def _within(value: float, most: float) -> float:
    return float(min(max(value, -most), most))
