"""Where a simulated robot truly went, beside where it believed that it was."""

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose
from gp_sensing.localization.positioning.pose_tracker import PoseTracker


def track_row(
    t: float, distance: float, true: Array, believed: Array, reckoned: Array
) -> list[float]:
    """A row of tracks.csv, less the robot's name."""
    return [t, distance, *true[:2].tolist(), *believed[:2].tolist(), *reckoned[:2].tolist()]


class TrackLog:
    """Records a robot's track while it moves, and where it stops.

    Give `belief` the robot's odometry, and its poses if those are not the true ones.
    """

    def __init__(self, start: Array) -> None:
        self.belief = PoseTracker()
        self.rows: list[list[float]] = []
        self._start, self._distance, self._was_moving = start, 0.0, False

    def add(self, t: float, distance: float, true: Array) -> None:
        """Note the true pose, and the metres truly driven, at time t."""
        moving, self._distance = distance > self._distance, distance
        stopped, self._was_moving = self._was_moving and not moving, moving
        if not self.rows or stopped or moving:
            believed = self.belief.pose(t) if self.belief.ready else true
            reckoned = compose(self._start, self.belief.odometry.at(t))
            self.rows.append(track_row(t, distance, true, believed, reckoned))
