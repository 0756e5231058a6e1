"""A differential-drive robot whose odometry drifts."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.poses import compose
from gp_sensing.mission.config import Mission

STEP = 0.2  # seconds


class Vehicle:
    def __init__(self, mission: Mission, robot: str) -> None:
        self._limits = np.array([mission.drive.speed, mission.drive.turn_rate])
        self._noise = mission.simulated.odometry
        self._rng = np.random.default_rng(mission.seed_for(robot, "wheels"))
        self._bias = self._noise.heading_bias_std * self._rng.standard_normal()
        self._start = mission.robot(robot).start
        self.pose = self._start
        self.odometry = np.zeros(3)
        self.velocity = np.zeros(2)  # speed, rate of turn
        self.distance = 0.0

    def command(self, speed: float, turn_rate: float) -> None:
        self.velocity = np.clip([speed, turn_rate], -self._limits, self._limits)

    def step(self) -> None:
        if not self.velocity.any():
            return
        forward, turn = self.velocity * STEP
        noise = self._noise
        spread = np.array([noise.translation_std, noise.translation_std, noise.heading_std])
        error = spread * np.sqrt(abs(forward)) * self._rng.standard_normal(3)
        error[2] += self._bias * forward
        self.pose = compose(self.pose, _arc(forward, turn))
        self.odometry = compose(self.odometry, _arc(forward, turn) + error)
        self.distance += abs(forward)

    def track_row(self, t: float, believed: Array) -> list[float]:
        """A row of tracks.csv, less the robot's name."""
        reckoned = compose(self._start, self.odometry)
        return [t, self.distance, *self.pose[:2], *believed[:2], *reckoned[:2]]


def _arc(length: float, turn: float) -> Array:
    chord = length * np.sinc(turn / (2 * np.pi))
    return np.array([chord * np.cos(turn / 2), chord * np.sin(turn / 2), turn])
