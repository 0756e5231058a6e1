"""A pose from satellite fixes, which have no heading, and odometry, which has."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import Estimate, wrap

# Fixes fade over these distances driven, in metres, and from the position also over this time.
POSITION_MEMORY, HEADING_MEMORY, MEMORY_SECONDS = 3.0, 30.0, 30.0
# The weight of the first heading, in m^2; it gives way after a few decimetres of driving.
TRUST_IN_START = 1e-3


class GpsAlignment:
    """Turns and shifts the recent odometry to fit the recent fixes best: a Procrustes problem.

    Points are complex numbers here, so that turning is a product.
    """

    def __init__(self, yaw: float, *, east_north: bool = False) -> None:
        """`yaw` is the likely heading at the first fix.

        Odometry that is `east_north`, as an autopilot's is, needs no turning and hardly drifts.
        """
        self._first_yaw, self.east_north = yaw, east_north
        self._last: tuple[float, complex] | None = None
        self._near, self._far = np.zeros(3, complex), np.zeros(3, complex)  # weight, odometry, fix
        # The cross-covariance of fixes and odometry; its angle is the odometry frame's heading.
        self._turn = 0j

    def move_by(self, offset: complex) -> None:
        """Move the fixes so far, when the receiver's have jumped for good."""
        for sums in self._near, self._far:
            sums[2] += sums[0] * offset

    def add(self, t: float, position: Array, covariance: Array, odometry: Array) -> Estimate:
        """Take a fix, and return the aligned pose. `odometry` is the pose at the fix's time t."""
        here, fix = complex(*odometry[:2]), complex(*position)
        if self._last is None:
            self._turn = TRUST_IN_START * np.exp(1j * (self._first_yaw - odometry[2]))
        then, there = self._last or (t, here)
        self._last, moved = (t, here), abs(here - there)
        memory = HEADING_MEMORY if self.east_north else POSITION_MEMORY
        self._near *= np.exp(-moved / memory - abs(t - then) / MEMORY_SECONDS)
        self._near += [1, here, fix]
        # For the heading a fix weighs as much as the way to it, so standing still adds nothing.
        fading, weight = np.exp(-moved / HEADING_MEMORY), max(moved, 1e-6)
        self._far, self._turn = fading * self._far, fading * self._turn
        if before := self._far[0].real:
            mean_here, mean_fix = self._far[1:] / before
            share = weight * before / (before + weight)
            self._turn += share * (fix - mean_fix) * np.conj(here - mean_here)
        self._far += weight * np.array([1, here, fix])

        turn = 0.0 if self.east_north else np.angle(self._turn)
        mean_here, mean_fix = self._near[1:] / self._near[0]
        place = mean_fix + np.exp(1j * turn) * (here - mean_here)
        whole = np.zeros((3, 3))
        whole[:2, :2] = covariance  # a receiver's errors last for minutes, so averaging removes few
        return Estimate(t, np.array([place.real, place.imag, wrap(turn + odometry[2])]), whole)
