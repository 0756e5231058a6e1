"""Turn towards the goal, then drive straight to it. Obstacles are not seen."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.poses import wrap
from gp_sensing.mission.config import DriveSettings

RESPONSE_TIME = 0.3  # seconds in which to close an error; longer than a period of the odometry
DRIVE_WITHIN = 0.15  # radians off the goal; beyond it the robot turns on the spot, which is free


class Steering:
    def __init__(self, settings: DriveSettings) -> None:
        self._settings = settings
        self.goal: Array | None = None
        self._fresh = self._moving = False

    def go_to(self, goal: Array) -> None:
        self.goal, self._fresh = goal[:2], True

    def command(self, pose: Array) -> tuple[float, float]:
        """Speed and rate of turn. On arrival both are zero, and the goal is dropped."""
        settings, fresh, self._fresh = self._settings, self._fresh, False
        if self.goal is None:
            return 0.0, 0.0
        dx, dy = self.goal - pose[:2]
        distance, bearing = float(np.hypot(dx, dy)), float(wrap(np.arctan2(dy, dx) - pose[2]))
        # A new goal just behind a moving robot means "stop here": turning back would cost budget.
        passed = fresh and self._moving and abs(bearing) > np.pi / 2
        if distance <= (
            settings.speed * 2 * RESPONSE_TIME if passed else settings.goal_tolerance / 2
        ):
            self.goal, self._moving = None, False
            return 0.0, 0.0
        turn = float(np.clip(bearing / RESPONSE_TIME, -settings.turn_rate, settings.turn_rate))
        self._moving = abs(bearing) < DRIVE_WITHIN
        return min(settings.speed, distance / RESPONSE_TIME) * self._moving, turn
