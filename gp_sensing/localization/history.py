"""Recent odometry, to look up where the robot was when something was measured."""

from bisect import bisect_left
from collections import deque

from gp_sensing.arrays import Array
from gp_sensing.localization.poses import difference

LENGTH = 2000  # 20 s at 100 Hz
# A stamp this many seconds before the last one means that time has restarted, as in a looped bag.
TIME_JUMP = 1.0


class OdometryHistory:
    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=LENGTH)
        self.poses: deque[Array] = deque(maxlen=LENGTH)

    def __bool__(self) -> bool:
        return bool(self.times)

    def restarts(self, t: float) -> bool:
        return bool(self) and t < self.times[-1] - TIME_JUMP

    def add(self, t: float, pose: Array) -> bool:
        """Keep a pose, unless it is merely late. Says whether it was kept."""
        if self.restarts(t):
            self.times.clear()
            self.poses.clear()
        if self and t < self.times[-1]:
            return False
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
