"""A differential-drive robot and a boat, whose odometry drifts."""

import math

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import between, compose
from gp_sensing.mission.config.mission import Mission

STEP = 0.2  # seconds in one step of the simulation
AT_REST = 0.02  # the share of the top speed below which a boat is at rest


class DriftingOdometry:
    """Adds up a vehicle's true steps, with the errors of the mission's `simulation.odometry`."""

    def __init__(self, mission: Mission, robot: str) -> None:
        noise = mission.simulated.odometry
        self._spread = np.array([noise.translation_std, noise.translation_std, noise.heading_std])
        self._rng = np.random.default_rng(mission.seed_for(robot, "wheels"))
        self._bias = noise.heading_bias_std * self._rng.standard_normal()

    def after(self, odometry: Array, step: Array, forward: float) -> Array:
        """The odometry after a step of `forward` metres."""
        error = self._spread * math.sqrt(abs(forward)) * self._rng.standard_normal(3)
        error[2] += self._bias * forward
        return compose(odometry, step + error)


class Vehicle:
    """A differential-drive robot that obeys commands at once, and whose odometry drifts."""

    def __init__(self, mission: Mission, robot: str) -> None:
        self._limits = np.array([mission.drive.speed, mission.drive.turn_rate])
        self._drift = DriftingOdometry(mission, robot)
        self.pose = mission.robot(robot).start
        self.odometry = np.zeros(3)
        self.velocity = np.zeros(2)  # speed, rate of turn
        self.distance = 0.0

    def command(self, speed: float, turn_rate: float) -> None:
        self.velocity = np.minimum(np.maximum([speed, turn_rate], -self._limits), self._limits)

    @property
    def powered(self) -> bool:
        """Whether its last command was to move."""
        return any(self.velocity.tolist())

    @property
    def moving(self) -> bool:
        """Powered, or still slowing down."""
        return self.powered

    def step(self) -> None:
        if self.moving:
            forward, turn = (self.velocity * STEP).tolist()
            self._move(_arc(forward, turn), forward)

    def _move(self, step: Array, forward: float) -> None:
        self.pose = compose(self.pose, step)
        self.odometry = self._drift.after(self.odometry, step, forward)
        self.distance += abs(forward)


class Boat(Vehicle):
    """A boat: its rudder works only while it moves, it answers late, and the current carries it.

    It is moored whenever it has come to rest. Its odometry is over the ground.
    """

    def __init__(self, mission: Mission, robot: str) -> None:
        super().__init__(mission, robot)
        self._drive, self._current = mission.drive, np.append(mission.simulated.current, 0.0)
        self._asked = np.zeros(2)

    def command(self, speed: float, turn_rate: float) -> None:
        self._asked = np.clip([speed, turn_rate], [0, -self._limits[1]], self._limits)

    @property
    def powered(self) -> bool:
        return bool(self._asked[0])

    @property
    def moving(self) -> bool:
        return self.powered or self.velocity[0] > AT_REST * self._drive.speed

    def step(self) -> None:
        if not self.moving:
            self.velocity = np.zeros(2)
            return
        kept = np.exp(-STEP / self._drive.lag)
        speed, turn = self._asked + kept * (self.velocity - self._asked)
        most = speed / self._drive.turn_radius
        self.velocity = np.array([speed, np.clip(turn, -most, most)])
        after = compose(self.pose, _arc(*self.velocity * STEP)) + STEP * self._current
        step = between(self.pose, after)
        self._move(step, float(np.hypot(*step[:2])))


def make_vehicle(mission: Mission, robot: str) -> Vehicle:
    return (Boat if mission.drive.turn_radius else Vehicle)(mission, robot)


def _arc(length: float, turn: float) -> Array:
    half = turn / 2
    chord = length * math.sin(half) / half if half else length
    return np.array([chord * math.cos(half), chord * math.sin(half), turn])
