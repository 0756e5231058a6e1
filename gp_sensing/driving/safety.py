"""The checks that stop a vehicle, whatever its planner does."""

import cmath
import math
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.driving.geofence import FORESIGHT, Geofence
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.vehicle import DriveSettings

VOTES = 5  # fixes whose median says where the vehicle is
KEPT = 25  # fixes whose scatter says how noisy they are
FIRST_LOOK = 0.5  # seconds for which the first few fixes are awaited
OLDEST_VOTE = 5.0  # seconds after which a fix leaves that median
SIGMAS = 3.0
MAX_DOUBT = 1.0  # metres that a pose's stated error may add to the tolerance at a border
VELOCITY_OVER = 0.6  # seconds over which the velocity is averaged
WRONG_WAY = 1.5  # how much further ahead to look, for a vehicle that moves away from its goal
ASTRAY = 4.0  # metres from the straight way to its goal


class Safety:
    """Checks a vehicle against the geofence and its path. Call `watch` with each odometry.

    Without a mission there is no geofence.
    """

    def __init__(self, mission: Mission | None, tracker: PoseTracker) -> None:
        self._tracker = tracker
        self._fence = Geofence(mission) if mission else None
        # When a loop closes, GP-Localize's estimate truly jumps by the error that it stated before.
        self._jumps = bool(mission and mission.positioning == "gp_localize")
        self._widest = 0.0  # the largest stated error since the leg began
        # For each fix, its time and map -> odom: a shift and a rotation, as complex numbers.
        self._votes: deque[tuple[float, complex, complex]] = deque(maxlen=KEPT)
        self._voter: object = None
        self._voted: tuple[float, Array, float] | None = None  # a time, and `_vote` then

    def watch(self, t: float) -> None:
        tracker, self._voted = self._tracker, None
        if tracker.ready and tracker.fix is not self._voter:
            self._voter = tracker.fix
            origin = between(tracker.odometry.at(t), np.zeros(3))
            x, y, yaw = compose(tracker.pose(t), origin).tolist()
            self._votes.append((t, complex(x, y), cmath.rect(1, yaw)))

    def forget_frame(self) -> None:
        """Drop the fixes so far, when the odometry has changed its frame."""
        self._votes.clear()
        self._voter = None

    def begin_leg(self) -> None:
        self._widest = 0.0

    def excuse(self, settings: DriveSettings, t: float) -> None:
        """An operator has seen where it is, and lets it drive back."""
        if self._fence and self._votes:
            turning = settings.turning
            room = 2 * turning.radius + turning.coast if turning else settings.goal_tolerance
            self._fence.excuse(self._position(t)[0], room)

    def breach(
        self, settings: DriveSettings, t: float, goal: Array | None, driving_for: float
    ) -> str:
        """A description of a present or coming geofence breach, or "".

        `goal` is where the vehicle will stop by itself, if it goes there. `driving_for` is how long
        it has been driving to that. Its velocity before then says nothing of where it will go.
        """
        if not (self._fence and self._knows_place(t)):
            return ""
        (position, tolerance), run_on = self._position(t), np.zeros(2)
        tolerance += settings.goal_tolerance
        if driving_for >= VELOCITY_OVER / 3:
            velocity = self._tracker.velocity(min(driving_for, VELOCITY_OVER))
            run_on = velocity * max(FORESIGHT, settings.lag)
        if goal is not None and (speed := math.hypot(*run_on)):
            ahead = (goal[:2] - position) @ run_on / speed
            if ahead > -tolerance and math.dist(goal[:2], position) < ahead + 2 * tolerance:
                run_on = run_on * min(max(ahead / speed, 0), 1)
            elif ahead < -tolerance:
                run_on = run_on * WRONG_WAY
        return self._fence.breach(position, run_on, tolerance)

    def strayed(self, settings: DriveSettings, t: float, way: Curve) -> str:
        """A description of how far the vehicle has strayed from `way`, or "" if it is near."""
        if not self._knows_place(t):
            return ""
        position, tolerance = self._position(t)
        along, aside = way.locate(position, 0, np.inf)
        distance = math.hypot(aside, max(-along, along - way.length, 0))
        turning = settings.turning
        limit = 2 * turning.radius if turning else ASTRAY + settings.speed * settings.lag
        if distance < limit + tolerance:
            return ""
        return f"it is {distance:.1f} m from the way to its goal"

    def _knows_place(self, t: float) -> bool:
        """Whether enough fixes have come to outvote a wild one, or have had the time to."""
        if not (self._votes and self._tracker.ready):
            return False
        return len(self._votes) >= VOTES or t >= self._votes[0][0] + FIRST_LOOK

    def _position(self, t: float) -> tuple[Array, float]:
        """Where the vehicle is, and how far that may err."""
        if not self._voted or self._voted[0] != t:
            self._voted = t, *self._vote(t)
        tracker, (_, position, spread) = self._tracker, self._voted
        assert tracker.fix
        stated = math.sqrt(max(tracker.fix.covariance[0, 0], tracker.fix.covariance[1, 1], 0))
        self._widest = max(self._widest, stated)
        doubt = SIGMAS * self._widest if self._jumps else min(SIGMAS * stated, MAX_DOUBT)
        return position, float(max(doubt, SIGMAS * spread, SIGMAS * tracker.noise))

    def _vote(self, t: float) -> tuple[Array, float]:
        """The median of the last fixes, each carried on by the odometry; and their scatter.

        So a lone wild fix counts for nothing, and yet nothing is seen late.
        """
        tracker, newest = self._tracker, self._votes[-1][0]
        reckoned = complex(*tracker.odometry.at(t)[:2].tolist())
        places = [(when, shift + turn * reckoned) for when, shift, turn in self._votes]
        recent = [place for when, place in places if abs(newest - when) < OLDEST_VOTE][-VOTES:]
        position = np.array([median([p.real for p in recent]), median([p.imag for p in recent])])
        # From one fix to the next, so that a lasting jump does not count as noise.
        jumps = [abs(after - before) for (_, before), (_, after) in pairwise(places)]
        return position, median(jumps) / math.sqrt(2) if len(jumps) > 2 else 0.0
