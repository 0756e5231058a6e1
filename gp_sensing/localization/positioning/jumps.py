"""Finds the jumps in a stream of positions: steps that no vehicle could have made."""

from gp_sensing.localization.positioning.odometry_history import LEAP
from gp_sensing.localization.positioning.scatter import PositionNoise

# A jump misses the position that the last velocity predicts by more than these metres, these
# standard deviations of the positions' noise, and what this acceleration (m/s^2) would explain.
LEAST_JUMP, SIGMAS, ACCELERATION = 3.0, 15.0, 5.0
LASTING = 20.0  # seconds after which a receiver's jump is believed


class Jumps:
    """`offset` is the sum of the jumps so far, so a position less `offset` is continuous.

    Positions are complex numbers. The offset is zero again once they have jumped back.
    """

    def __init__(self) -> None:
        self.offset, self.scatter = 0j, PositionNoise()
        self._last: tuple[float, complex] | None = None
        self._velocity: complex | None = None
        # Seconds for which the positions have been offset, and for which they were not before.
        self._jumped_for = self._steady_for = 0.0

    def add(self, t: float, position: complex) -> float:
        """Take a position, and return the length of its jump, which is usually 0."""
        then, before = self._last or (t, position)
        dt, jump = t - then, 0j
        if self._last and -LEAP < dt <= 0:
            return 0.0
        if not 0 < dt < LEAP:
            self._velocity = None
        elif self._velocity is None:
            self._velocity = (position - before) / dt
        else:
            miss = position - before - self._velocity * dt
            allowed = LEAST_JUMP + SIGMAS * self.scatter.std + ACCELERATION * dt**2 / 2
            if self.scatter.known and abs(miss) > allowed:
                jump, self.offset = miss, (self.offset + miss) * (abs(self.offset + miss) > allowed)
            else:  # over about a second, since one step's velocity is mostly noise
                self._velocity += miss / max(dt, 1.0)
            self._jumped_for = (self._jumped_for + dt) * bool(self.offset)
            self._steady_for += dt * (not self.offset)
        self._last = t, position
        self.scatter.add(t, position - self.offset)
        return abs(jump)

    def take_lasting(self) -> complex:
        """Give up an offset that has lasted, or outlasted the positions before it; else 0."""
        if not self.offset or self._jumped_for < min(LASTING, self._steady_for):
            return 0j
        offset, self.offset, self._steady_for = self.offset, 0j, self._jumped_for
        return offset
