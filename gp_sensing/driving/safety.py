"""The checks that stop a vehicle, whatever its planner does."""

from collections import deque

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.driving.geofence import FORESIGHT, Geofence
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.mission.config.mission import DriveSettings, Mission

VOTES = 5  # fixes whose median says where the vehicle is
OLDEST_VOTE = 5.0  # seconds after which a fix leaves that median
SIGMAS = 3.0
MAX_DOUBT = 1.0  # metres that a pose's stated error may add to the tolerance at a border
VELOCITY_OVER = 0.6  # seconds over which the velocity is averaged
ASTRAY = 4.0  # metres from the straight way to its goal


class Safety:
    """Checks a vehicle against the geofence and its path. Call `watch` with each odometry.

    Without a mission there is no geofence.
    """

    def __init__(self, mission: Mission | None, tracker: PoseTracker) -> None:
        self._tracker = tracker
        self._fence = Geofence(mission) if mission else None
        # GP-Localize's estimate truly jumps by its stated error, when a loop closes.
        self._most_doubt = MAX_DOUBT
        if mission and mission.positioning == "gp_localize":
            self._most_doubt = np.inf
        self._votes: deque[tuple[float, Array]] = deque(maxlen=VOTES)  # map -> odom, by each fix
        self._voter: object = None

    def watch(self, t: float) -> None:
        tracker = self._tracker
        if tracker.ready and tracker.fix is not self._voter:
            self._voter = tracker.fix
            origin = between(tracker.odometry.at(t), np.zeros(3))
            self._votes.append((t, compose(tracker.pose(t), origin)))

    def excuse(self, settings: DriveSettings, t: float) -> None:
        """An operator has seen where it is, and lets it drive back."""
        if self._fence and self._votes:
            turning = settings.turning
            room = 2 * turning.radius + turning.coast if turning else settings.goal_tolerance
            self._fence.excuse(self._position(t)[0], room)

    def breach(
        self, settings: DriveSettings, t: float, goal: Array | None, *, foresee: bool = True
    ) -> str:
        """A description of a present or coming geofence breach, or "".

        `goal` is where the vehicle will stop by itself, if it goes there.
        """
        if not (self._fence and self._votes and self._tracker.ready):
            return ""
        tracker, (position, tolerance) = self._tracker, self._position(t)
        run_on = tracker.velocity(VELOCITY_OVER) * max(FORESIGHT, settings.lag) * foresee
        if goal is not None and (speed := np.linalg.norm(run_on)):
            ahead = (goal[:2] - position) @ run_on / speed
            if ahead > -tolerance and np.linalg.norm(goal[:2] - position) < ahead + 2 * tolerance:
                run_on = run_on * np.clip(ahead / speed, 0, 1)
        return self._fence.breach(position, run_on, tolerance + settings.goal_tolerance)

    def strayed(self, settings: DriveSettings, t: float, way: Curve) -> str:
        """A description of how far the vehicle has strayed from `way`, or "" if it is near."""
        position, tolerance = self._position(t)
        along = np.clip(way.locate(position, 0, np.inf)[0], 0, way.length)
        distance = np.linalg.norm(position - way.at(along)[:2])
        turning = settings.turning
        limit = 2 * turning.radius if turning else ASTRAY + settings.speed * settings.lag
        if distance < limit + tolerance:
            return ""
        return f"it is {distance:.1f} m from the way to its goal"

    def _position(self, t: float) -> tuple[Array, float]:
        """The median of the last fixes, each carried on by the odometry; and how far it may err.

        So a lone wild fix counts for nothing, and yet nothing is seen late.
        """
        tracker, newest = self._tracker, self._votes[-1][0]
        frames = np.array(
            [frame for then, frame in self._votes if abs(newest - then) < OLDEST_VOTE]
        )
        places = compose(frames, tracker.odometry.at(t))[:, :2]
        position = np.median(places, axis=0)
        spread = np.median(np.hypot(*(places - position).T))
        assert tracker.fix
        stated = np.sqrt(max(tracker.fix.covariance[0, 0], tracker.fix.covariance[1, 1], 0))
        doubt = min(SIGMAS * stated, self._most_doubt)
        return position, float(max(doubt, SIGMAS * spread, SIGMAS * tracker.noise))
