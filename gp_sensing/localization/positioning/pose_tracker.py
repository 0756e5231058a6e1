"""The current pose, from occasional fixes and the odometry since."""

import math
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import Estimate, between, compose
from gp_sensing.localization.positioning.odometry_history import LEAP, OdometryHistory

BLIND_METRES = 1.0  # driven without a fix before the pose can count as stale
STILL_FOR = 0.15  # seconds with no motion, after which a robot has stopped
STALLED = 5.0  # seconds without motion, after which a robot has stalled
NOISE_DEADBAND = 4.0  # noisy odometry is counted in steps of this many times its noise


class PoseTracker:
    """The current pose from any source of fixes (the localizer, AMCL, GPS), as tf would give it."""

    def __init__(self, deadband: float = 0.0) -> None:
        self.odometry = OdometryHistory()
        self.fix: Estimate | None = None
        self.moved_at = -np.inf  # the time of the last motion that counted
        self.blind = 0.0  # metres driven since the fix
        self.noise = 0.0  # metres of jitter, where the odometry is made of fixes
        self.oriented = True  # whether the heading is known, which from GPS alone takes motion
        self.reckons_heading = False  # whether that comes from the commands, with no sensor
        # For timers: the odometry's seconds less its leaps, and the last pose's leap.
        self.elapsed = self.leap = 0.0
        self.frame = 0  # counts the changes of the odometry's frame
        self._blind_since: float | None = None
        self._deadband = deadband
        self._counted = np.zeros(2)
        self._latest: Array | None = None  # the pose at the last odometry, once it is asked for

    @property
    def ready(self) -> bool:
        return self.fix is not None and bool(self.odometry)

    @property
    def deadband(self) -> float:
        return max(self._deadband, NOISE_DEADBAND * self.noise)

    def add_odometry(self, t: float, pose: Array) -> float:
        """Take a pose, and return the metres driven. Jitter within the deadband does not count."""
        fresh = not self.odometry or self.odometry.restarts(t)
        step, self.leap = t - self.odometry.times[-1] if self.odometry else 0.0, 0.0
        if not self.odometry.add(t, pose):
            return 0.0
        if 0 <= step < LEAP:
            self.elapsed += step
        else:
            self.leap, self._blind_since = step, t
        self._latest = None
        if self.fix and (fresh or self.fix.t > self._anchored):
            self._anchor()
        driven = 0.0 if fresh else math.dist(pose[:2].tolist(), self._counted.tolist())
        if not fresh and driven <= self.deadband:
            return 0.0
        self._counted, self.moved_at = pose[:2], t
        self.blind += driven
        if fresh or self._blind_since is None:
            self._blind_since = t
        return driven

    @property
    def uncounted(self) -> float:
        """The metres of noisy odometry that the deadband still holds back."""
        return float(np.hypot(*(self.odometry.poses[-1][:2] - self._counted))) if self.noise else 0

    def settle(self) -> float:
        """Count and return the `uncounted` metres, as before a turn that a long step would cut."""
        if driven := self.uncounted:
            self._counted = self.odometry.poses[-1][:2]
        return driven

    def change_odometry(self) -> None:
        """The next odometry is in another frame. The pose goes on from where it is."""
        if self.fix and self.odometry:
            self.fix = replace(self.fix, t=(t := self.odometry.times[-1]), pose=self.pose(t))
        self.odometry.clear()
        self.frame += 1

    def is_still(self, top_speed: float) -> bool:
        wait = STILL_FOR + NOISE_DEADBAND * self.noise / (0.4 * top_speed)
        return self.odometry.times[-1] - self.moved_at >= wait

    def has_stood(self, since: float) -> bool:
        """Whether it has not moved or turned for STALLED seconds, all of them after `since`."""
        now = self.odometry.times[-1]
        step = between(self.odometry.at(now - STALLED), self.odometry.at(now))
        still = np.hypot(*step[:2]) < self.deadband + 0.05 and abs(step[2]) < 0.2
        return bool(now - since > STALLED and still)

    def velocity(self, seconds: float) -> Array:
        """The mean velocity over the last `seconds`, in the map's frame, in m/s."""
        now = self.odometry.times[-1]
        return (self.pose(now)[:2] - self.pose(now - seconds)[:2]) / seconds

    def add_fix(self, fix: Estimate) -> None:
        self.fix, self.blind, self._blind_since = fix, 0.0, None
        self._anchor()

    def is_stale(self, timeout: float) -> bool:
        """Whether the robot set off over `timeout` seconds ago, and has had no fix since.

        Time at rest does not count, since AMCL sends no fix without motion.
        """
        if self._blind_since is None or self.blind < BLIND_METRES:
            return False
        return self.odometry.times[-1] - self._blind_since > timeout

    def pose(self, t: float) -> Array:
        assert self.fix
        latest = t >= self.odometry.times[-1]
        if latest and self._latest is not None:
            return self._latest
        pose = compose(self.fix.pose, between(self._odometry_at_fix, self.odometry.at(t)))
        self._latest = pose if latest else self._latest
        return pose

    def _anchor(self) -> None:
        """Note the odometry at the fix, before the history forgets it."""
        self._anchored, self._latest = -np.inf, None
        if self.fix and self.odometry:
            self._odometry_at_fix = self.odometry.at(self.fix.t)
            # A fix that is ahead of the odometry is anchored again as that catches up.
            self._anchored = self.odometry.times[-1]
