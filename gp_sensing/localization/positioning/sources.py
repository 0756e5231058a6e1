"""Makes odometry and poses for a tracker out of whatever a vehicle has."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import Estimate, compose, invert
from gp_sensing.localization.positioning.course import CourseFilter
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment
from gp_sensing.localization.positioning.jumps import LASTING, Jumps
from gp_sensing.localization.positioning.pose_tracker import PoseTracker

NOISY = 0.05  # metres of scatter, above which odometry must be made of fixes
CHECK_EVERY = 10  # odometry messages between checks of their noise
MAX_WAITING = 200  # fixes that are ahead of the odometry


class Positioning:
    """Routes fixes, poses and odometry to a `PoseTracker`.

    Poses go straight to `tracker`. Odometry goes to `on_odometry`, which must pass it to `tracker`.

    Once `alone` is set, fixes stand in for the odometry, until there is some.

    Jumps are taken out of both, so that none counts as driving, and `on_jump` is told of them.
    """

    def __init__(
        self,
        tracker: PoseTracker,
        on_odometry: Callable[[float, Array], None],
        alignment: GpsAlignment,
        course: CourseFilter,
    ) -> None:
        self.alone = False
        self.course, self._alignment = course, alignment
        self._tracker, self._on_odometry = tracker, on_odometry
        self.on_jump: Callable[[str], None] = lambda text: None
        self._odometry_jumps, self._fix_jumps, self._count = Jumps(), Jumps(), 0
        self._believed = np.zeros(3)  # with fixes alone, the sum of their lasting jumps
        self._waiting: deque[tuple[float, Array, Array, Array]] = deque(maxlen=MAX_WAITING)

    @property
    def odometry_offset(self) -> Array:
        """What to add to a pose in the tracker's odometry, to have it in the vehicle's."""
        return _as_pose(self._odometry_jumps.offset)

    def add_odometry(self, t: float, pose: Array) -> None:
        tracker = self._tracker
        if self.alone:
            self.alone, tracker.oriented, tracker.noise = False, True, 0.0
            tracker.reckons_heading = False
            tracker.change_odometry()
        if jump := self._odometry_jumps.add(t, complex(pose[0], pose[1])):
            self.on_jump(f"its odometry jumped by {jump:.0f} m, which is not counted as driving")
        self._count += 1
        if not self._count % CHECK_EVERY:
            tracker.noise = noise if (noise := self._odometry_jumps.scatter.std) > NOISY else 0.0
        if tracker.odometry.restarts(t):
            self._waiting.clear()
        self._on_odometry(t, pose - self.odometry_offset)
        self._use_fixes()

    def add_pose(self, estimate: Estimate) -> None:
        if not self.alone:
            if self._alignment.east_north:  # an autopilot's; a localizer's may rightly jump
                place = self._steady(estimate.t, estimate.pose[:2])
                estimate = replace(estimate, pose=np.append(place, estimate.pose[2]))
            return self._tracker.add_fix(estimate)
        if estimate.pose[2]:  # exactly 0 is what a source with no heading sends
            self.course.add_heading(float(estimate.pose[2]))
        return self._add_alone(estimate.t, estimate.pose[:2], estimate.covariance[:2, :2])

    def add_fix(self, t: float, position: Array, covariance: Array, antenna: Array) -> None:
        """Take a satellite fix, whose covariance is zero if unknown.

        `antenna` is the receiver's pose on the vehicle.
        """
        if self.alone:
            self._add_alone(t, position, covariance)
        elif self._tracker.odometry:
            self._waiting.append((t, position, covariance, antenna))
            self._use_fixes()

    def _use_fixes(self) -> None:
        """Use the fixes that the odometry has reached. An autopilot's may come once a second."""
        odometry = self._tracker.odometry
        while self._waiting and odometry and self._waiting[0][0] <= odometry.times[-1]:
            t, position, covariance, antenna = self._waiting.popleft()
            position = self._steady(t, position)
            covariance = _or_measured(covariance, self._fix_jumps.scatter.std)
            found = self._alignment.add(t, position, covariance, compose(odometry.at(t), antenna))
            pose = compose(found.pose, invert(antenna))
            self._tracker.add_fix(Estimate(t, pose, found.covariance))

    def _steady(self, t: float, position: Array) -> Array:
        """A fix less its jump, unless that has lasted."""
        jumps = self._fix_jumps
        if (jump := jumps.add(t, complex(*position))) and jumps.offset:
            self.on_jump(
                f"its position jumped by {jump:.0f} m, which is believed only if it lasts for "
                f"{LASTING:g} s"
            )
        if offset := jumps.take_lasting():
            self.on_jump(f"its position's jump of {abs(offset):.0f} m has lasted, and is believed")
            self._alignment.move_by(offset)
            self._believed = self._believed + _as_pose(offset)
        return position - _as_pose(jumps.offset)[:2]

    def reckon(self, t: float) -> None:
        """With fixes `alone`, make odometry for time t by dead reckoning from the last fix."""
        if self.alone and self.course.t is not None and t > self.course.t:
            self.course.advance(t)
            self._on_odometry(t, self.course.pose)

    def _add_alone(self, t: float, position: Array, covariance: Array) -> None:
        course, tracker = self.course, self._tracker
        course.add_fix(t, self._steady(t, position) - self._believed[:2])
        assert course.t is not None
        tracker.noise, tracker.oriented = course.noise, course.heading_known
        tracker.reckons_heading = not course.has_compass
        if course.scatter.known:  # before that, noise could not be told from motion
            whole = np.zeros((3, 3))
            whole[:2, :2] = _or_measured(covariance, course.noise)
            tracker.add_fix(Estimate(course.t, course.pose + self._believed, whole))
            self._on_odometry(course.t, course.pose)


def _as_pose(offset: complex) -> Array:
    return np.array([offset.real, offset.imag, 0.0])


def _or_measured(covariance: Array, std: float) -> Array:
    return covariance if covariance.any() else std**2 * np.eye(2)
