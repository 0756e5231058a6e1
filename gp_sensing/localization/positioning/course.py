"""Position and heading for a vehicle that has fixes but no odometry."""

import cmath
import math

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import wrap
from gp_sensing.localization.positioning.odometry_history import LEAP
from gp_sensing.localization.positioning.scatter import PositionNoise

# A fix's noise in metres: assumed until it is measured, and its floor.
FIRST_NOISE, MIN_NOISE = 0.5, 0.01
KNOWN_WITHIN = 0.3  # radians; a course less certain than this does not replace the heading
# Seconds with no command to move, after which commands no longer predict the motion.
IDLE_AFTER = 3.0
CURRENT = 0.1  # of the top speed: the likely size of a current


class CourseFilter:
    """A Kalman filter of position, way through the water, and current, as complex numbers.

    The velocity is `way * throttle + current`. So the angle of `way` is the heading, and the filter
    is linear however little is known of that at first. Between fixes `way` is turned by a compass
    where there is one, and otherwise by the commands that were sent. A compass therefore need not
    point north. With no commands the throttle counts as 1, and `way` is simply the velocity.
    """

    def __init__(self, yaw: float, top_speed: float, lag: float) -> None:
        """`yaw` is the likely heading at the start, and `lag` the vehicle's response time."""
        self.yaw, self.heading_known = yaw, False
        self.scatter = PositionNoise()
        self._top_speed, self._lag = top_speed, lag
        self._t: float | None = None
        self._state, self._covariance = np.zeros(3, complex), np.zeros((3, 3), complex)
        self._asked: Array | None = None  # throttle, and rate of turn
        self._answer = np.zeros(2)  # the same, as a vehicle with that lag would have them now
        self._idle = 0.0  # seconds since it was last told to move
        self._left_at: complex | None = None  # where it was left to itself
        self._compass: float | None = None
        self._compass_age = math.inf

    @property
    def t(self) -> float | None:
        """The time of `pose`, once there has been a fix."""
        return self._t

    @property
    def pose(self) -> Array:
        return np.array([self._state[0].real, self._state[0].imag, wrap(self.yaw)])

    @property
    def noise(self) -> float:
        return max(self.scatter.std, MIN_NOISE) if self.scatter.known else FIRST_NOISE

    @property
    def has_compass(self) -> bool:
        return self._compass_age < math.inf

    def command(self, speed: float, turn_rate: float) -> None:
        """Note the speed (m/s) and turn rate (rad/s) that the vehicle is commanded from now on."""
        if speed or turn_rate:
            self._idle, self._left_at = 0.0, None
            if self._asked is None:
                self._forget_motion(commanded=True)
        elif self._asked is None:
            return
        self._asked = np.array([speed / self._top_speed, turn_rate])

    def add_heading(self, yaw: float, *, absolute: bool = True) -> None:
        """Take a compass heading. If not `absolute`, as from a gyroscope, only changes count."""
        if self._compass is not None and self.has_compass:
            self._turn(float(wrap(yaw - self._compass)))
        if absolute and not self.heading_known:
            self.yaw, self.heading_known = yaw, True
            self._forget_motion(commanded=self._asked is not None)
        self._compass, self._compass_age = yaw, 0.0

    def advance(self, t: float) -> None:
        """Dead reckoning up to time t."""
        if self._t is None or (dt := t - self._t) <= 0:
            return
        self._t, speed = t, self._top_speed
        self._compass_age = self._compass_age + dt if self._compass_age < 2 else math.inf
        has_compass = self.has_compass
        self._idle += dt
        if self._asked is not None and self._idle > IDLE_AFTER + 4 * self._lag:
            # Left to itself it may be pushed, towed or driven by hand.
            self._asked, self._answer, self._left_at = None, np.zeros(2), self._state[0]
            self._forget_motion(commanded=False)
        if self._left_at is not None and abs(self._state[0] - self._left_at) > 1 + 5 * self.noise:
            self._left_at, self.heading_known = None, self.heading_known and has_compass
        if self._asked is None:
            throttle, turn, noise = 1.0, 0.0, [0.0, 0.1 * speed**2 / self._lag**0.5, 0.0]
        else:
            before = self._answer
            self._answer = self._asked + (before - self._asked) * math.exp(-dt / self._lag)
            throttle, rate = (before + self._answer) / 2
            turn = 0.0 if has_compass else rate * dt
            # While speed or turn rate is changing, the true lag, which is not known, matters.
            pending = np.abs(self._asked - self._answer)
            unsure_turn = 0.01 * abs(rate) if has_compass else 0.06 * abs(rate) + 0.1 * pending[1]
            noise = [
                speed**2 * (0.001 + 0.3 * self._lag * pending[0]),
                speed**2 * (0.003 * abs(throttle) + unsure_turn),
                speed**2 * 1e-5,
            ]
        motion = np.eye(3, dtype=complex)
        motion[0, 1:] = throttle * dt * cmath.exp(0.5j * turn), dt
        self._state = motion @ self._state
        self._covariance = motion @ self._covariance @ motion.conj().T + dt * np.diag(noise)
        self._turn(turn)

    def add_fix(self, t: float, position: Array) -> None:
        fix = complex(*position)
        self.scatter.add(t, fix)
        if self._t is None or abs(t - self._t) > LEAP:
            self._t = t
            self._forget_motion(commanded=self._asked is not None)
            return self._jump_to(fix)
        self.advance(t)
        # A fix that is late, as after dead reckoning past its time, is moved on to now.
        throttle = 1.0 if self._asked is None else self._answer[0]
        late = self._t - t
        seen = np.array([1, -late * throttle, -late])
        surprise, shared = fix - seen @ self._state, self._covariance @ seen
        variance = (seen @ shared).real + self.noise**2
        self._state = self._state + shared * surprise / variance
        self._covariance = self._covariance - np.outer(shared, shared.conj()) / variance
        way, spread = self._state[1], math.sqrt(max(self._covariance[1, 1].real, 0))
        if KNOWN_WITHIN * abs(way) > spread and abs(way) > 0.3 * self._top_speed:
            self.yaw, self.heading_known = cmath.phase(way), True
        return None

    def _turn(self, angle: float) -> None:
        rotation = np.array([1, cmath.exp(1j * angle), 1])
        self._state = rotation * self._state
        self._covariance = self._covariance * np.outer(rotation, rotation.conj())
        self.yaw += angle

    def _jump_to(self, fix: complex) -> None:
        self._state[0] = fix
        self._covariance[0], self._covariance[:, 0] = 0, 0
        self._covariance[0, 0] = self.noise**2

    def _forget_motion(self, *, commanded: bool) -> None:
        speed, trusted = self._top_speed, commanded and self.heading_known
        self._state[1:] = trusted * speed * cmath.exp(1j * self.yaw), 0
        spreads = [0.3 * speed if trusted else speed, commanded * CURRENT * speed]
        self._covariance[1:], self._covariance[:, 1:] = 0, 0
        self._covariance[1:, 1:] = np.diag(np.square(spreads))
