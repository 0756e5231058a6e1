"""Turn towards the goal, then drive straight to it. Obstacles are not seen."""

import math

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import wrap
from gp_sensing.mission.config.vehicle import DriveSettings

RESPONSE_TIME = 0.3  # seconds in which to close an error; longer than a period of the odometry
DRIVE_WITHIN = 0.15  # radians off the goal; beyond it the robot turns on the spot, which is free
# The same limit once moving, wider so that noisy fixes do not make it stop and start.
KEEP_WITHIN = 0.6


class Steering:
    """A go-to-goal controller for a robot that can turn on the spot."""

    def __init__(self, settings: DriveSettings) -> None:
        self.settings = settings
        self.goal: Array | None = None
        self._fresh = self._moving = False

    def go_to(self, goal: Array) -> None:
        self.goal, self._fresh = goal[:2], True

    def command(
        self, pose: Array, *, noise: float = 0.0, oriented: bool = True
    ) -> tuple[float, float]:
        """Speed and rate of turn. On arrival both are zero, and the goal is dropped.

        `noise` is the position's. Until it is `oriented` it creeps ahead, which shows its heading.
        """
        settings, fresh, self._fresh = self.settings, self._fresh, False
        if self.goal is None:
            return 0.0, 0.0
        dx, dy = (self.goal - pose[:2]).tolist()
        distance, bearing = math.hypot(dx, dy), float(wrap(math.atan2(dy, dx) - pose[2]))
        near = max(settings.goal_tolerance / 2, noise)
        if self._moving and abs(bearing) > math.pi / 2:
            # A new goal just behind a moving robot means "stop here". Nor is a narrow miss worth
            # turning back for, which would cost budget.
            near = max(2 * near, settings.speed * 2 * RESPONSE_TIME * fresh)
        if distance <= near:
            self.goal, self._moving = None, False
            return 0.0, 0.0
        if not oriented:
            return settings.speed / 2, 0.0
        response = max(RESPONSE_TIME, 1.5 * settings.lag)
        turn = min(max(bearing / response, -settings.turn_rate), settings.turn_rate)
        self._moving = abs(bearing) < (KEEP_WITHIN if self._moving and noise else DRIVE_WITHIN)
        return min(settings.speed, distance / response) * self._moving, turn
