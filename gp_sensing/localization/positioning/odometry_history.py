"""Where the robot was when something was measured."""

from bisect import bisect_left
from collections import deque

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import difference, wrap

LENGTH = 2000  # poses kept: 20 s at 100 Hz
# Time has restarted, as in a looped bag, when this many stamps in a row are this far in the past.
JUMPS, TIME_JUMP = 3, 1.0
LEAP = 5.0  # seconds between two stamps that mean a step of the clock, or a gap in the stream
GAP_SECONDS, GAP_METRES = 5.0, 1.0


class OdometryHistory:
    """Recent odometry poses, which can be looked up by time."""

    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=LENGTH)
        self.poses: deque[Array] = deque(maxlen=LENGTH)
        self._behind = 0

    def __bool__(self) -> bool:
        return bool(self.times)

    def restarts(self, t: float) -> bool:
        return self._behind == JUMPS - 1 and t < self.times[-1] - TIME_JUMP

    def clear(self) -> None:
        self.times.clear()
        self.poses.clear()
        self._behind = 0

    def add(self, t: float, pose: Array) -> bool:
        """Keep a pose, unless it is merely late. Says whether it was kept."""
        if self.restarts(t):
            self.clear()
        if self and t < self.times[-1]:
            self._behind = self._behind + 1 if t < self.times[-1] - TIME_JUMP else 0
            return False
        self._behind = 0
        self.times.append(t)
        self.poses.append(pose)
        return True

    def at(self, t: float) -> Array:
        """The pose at t, interpolated; outside the history, that of its nearer end."""
        if t >= self.times[-1]:
            return self.poses[-1]
        after = bisect_left(self.times, t)
        if after == 0:
            return self.poses[0]
        share = (self.times[after] - t) / (self.times[after] - self.times[after - 1])
        return self.poses[after] + share * difference(self.poses[after - 1], self.poses[after])


def interpolate(track: Array, times: Array) -> Array:
    """The poses of a (t, x, y, yaw) track at those times. NaN outside it, and in its gaps.

    A gap is a step that is long, or five times the usual, in both time and distance. A pause alone
    is none, since a localizer is silent while the robot stands still.
    """
    if not len(track):
        return np.full((len(times), 3), np.nan)
    t, x, y, yaw = track.T
    poses = [np.interp(times, t, column, np.nan, np.nan) for column in (x, y, np.unwrap(yaw))]
    result = np.column_stack([*poses[:2], wrap(poses[2])])
    waits, steps = np.diff(t), np.hypot(np.diff(x), np.diff(y))
    if steps.any():
        gaps = (waits > 5 * np.median(waits)) & (steps > 5 * np.median(steps[steps > 0]))
        gaps |= (waits > GAP_SECONDS) & (steps > GAP_METRES)
        after = np.searchsorted(t, times).clip(1, len(t) - 1)
        result[gaps[after - 1] & (times > t[after - 1]) & (times < t[after])] = np.nan
    return result
