"""Where a simulated robot truly went, beside where it believed that it was."""

import math
from collections import deque

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose
from gp_sensing.localization.positioning.pose_tracker import PoseTracker

TREMBLE = 1e-4  # metres; a physics engine's bodies are never quite at rest


def track_row(
    t: float, distance: float, true: Array, believed: Array, reckoned: Array
) -> list[float]:
    """A row of tracks.csv, less the robot's name."""
    return [t, distance, *true[:2].tolist(), *believed[:2].tolist(), *reckoned[:2].tolist()]


class TrackLog:
    """Records a robot's track while it moves, and where it stops.

    Give `belief` the robot's odometry, and its poses if those are not the true ones.
    """

    def __init__(self, start: Array, belief: PoseTracker | None = None) -> None:
        self.belief = belief or PoseTracker()
        self._waiting: deque[tuple[float, Array]] = deque()  # true poses, for their odometry
        self._counted = start
        self.rows: list[list[float]] = []
        self._start, self._distance, self._was_moving = start, 0.0, False

    def expect(self, t: float, true: Array) -> None:
        """Take a true pose, which `catch_up` adds once the odometry has reached its time."""
        self._waiting.append((t, true))

    def catch_up(self) -> None:
        odometry, start = self.belief.odometry, self._start
        while self._waiting and odometry and self._waiting[0][0] <= odometry.times[-1]:
            t, true = self._waiting.popleft()
            if not self.rows:  # the robot may have set off unheard
                self.rows.append(track_row(0.0, 0.0, start, start, start))
            step = math.dist(true[:2].tolist(), self._counted[:2].tolist())
            self._counted = true if step > TREMBLE else self._counted
            self.add(t, self._distance + step * (step > TREMBLE), true)

    def add(self, t: float, distance: float, true: Array) -> None:
        """Note the true pose, and the metres truly driven, at time t."""
        moving, self._distance = distance > self._distance, distance
        stopped, self._was_moving = self._was_moving and not moving, moving
        if not self.rows or stopped or moving:
            believed = self.belief.pose(t) if self.belief.ready else true
            reckoned = compose(self._start, self.belief.odometry.at(t))
            self.rows.append(track_row(t, distance, true, believed, reckoned))
