"""The localizer as a whole: odometry and readings in, poses out."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import Estimate, between, compose, invert
from gp_sensing.localization.belief import Belief, SmoothedPath
from gp_sensing.localization.known_map.belief import KnownMapBelief
from gp_sensing.localization.known_map.observation import KnownMap
from gp_sensing.localization.learned.belief import LearnedBelief
from gp_sensing.localization.positioning.odometry_history import OdometryHistory
from gp_sensing.localization.settings import LocalizerSettings

LONGEST_PAUSE = 1.0  # seconds between steps, since a robot that stands shows its gyro's bias
# metres; a larger jump in odometry when time restarts means that a bag has looped.
LONGEST_STEP = 1.0
MAX_WAITING = 10_000  # readings that are ahead of the odometry
MIN_COVARIANCE = np.diag([0.01, 0.01, 0.005]) ** 2
ADRIFT = 1.0  # metres of doubt, beyond which it is worth saying that nothing corrects the odometry
LOST_IN_KNOWN_MAP = "unsure of the pose: searching the map"
LOST = "unsure of the pose: the readings disagree with the map that it has learned"
UNCORRECTED = "the pose is no better than the odometry's: the field has not shown any drift"

Event = dict[str, Any]  # a reset, a step or a reading, in JSON's types


class Localizer:
    """Estimates a robot's pose from odometry and readings, which are fed to it as they come.

    With a `known_map` it tracks the robot in that map, and searches for the robot if `start` is
    None. With none it learns a map as it goes.

    A reading waits for the odometry of its time, and counts at the place where it was taken.
    """

    def __init__(
        self,
        start: ArrayLike | None,
        settings: LocalizerSettings | None = None,
        *,
        known_map: GridMap | None = None,
        seed: int = 0,
    ) -> None:
        self.settings = settings or LocalizerSettings()
        self._map = KnownMap(known_map) if known_map else None
        self._seed = seed
        self._history = OdometryHistory()
        self._waiting: deque[tuple[float, str, dict[str, float], Array]] = deque(maxlen=MAX_WAITING)
        self._last_seen: dict[str, Array] = {}  # the odometry at each sensor's last used reading
        self._odometry = np.zeros(3)  # the odometry pose that the particles have been moved to
        self._stepped_at = 0.0  # and its time
        self._forced = False
        self._record: Callable[[Event], None] | None = None
        self.reset(start)

    def reset(self, pose: ArrayLike | None, covariance: ArrayLike | None = None) -> None:
        """The robot is at `pose` now, or with None, anywhere on the known map.

        A learned map is forgotten, since its frame is gone.
        """
        pose = None if pose is None else _finite(pose, (3,), "a pose")
        covariance = np.zeros((3, 3)) if covariance is None else covariance
        covariance = _finite(covariance, (3, 3), "a covariance")
        self._belief: Belief
        rng = np.random.default_rng(self._seed)  # anew, so that a resumed drive repeats itself
        if self._map:
            self._belief = KnownMapBelief(self.settings, self._map, pose, covariance, rng)
        elif pose is not None:
            self._belief = LearnedBelief(self.settings, pose, covariance, rng)
        else:
            raise InputError("global localization needs a map")
        self._start = pose, covariance
        self._record_start()
        self._last_seen.clear()
        if self._history:
            self._odometry, self._stepped_at = self._history.poses[-1], self._history.times[-1]

    @property
    def learns(self) -> bool:
        """Whether it learns its map, rather than being given one."""
        return self._map is None

    def resume(self, events: Sequence[Event], record: Callable[[Event], None]) -> Array | None:
        """Live through the events that an earlier localizer recorded, and `record` all new ones.

        Returns the odometry at its last step. If it took none, nothing is resumed.
        """
        steps = [event for event in events if "step" in event]
        for event in events if steps else ():
            if "reset" in event:
                self.reset(event["reset"], event["covariance"])
            elif "step" in event:
                self._belief.propagate(np.array(event["step"]), event["seconds"])
            else:
                offset = np.array(event["offset"])
                self._belief.observe(event["sensor"], event["values"], offset, event["moved"])
        self._record = record
        if not steps:
            self._record_start()
        return np.array(steps[-1]["odometry"]) if steps else None

    def _record_start(self) -> None:
        if self._record and (pose := self._start[0]) is not None:
            self._record({"reset": pose.tolist(), "covariance": self._start[1].tolist()})

    def add_odometry(self, t: float, pose: ArrayLike) -> Estimate | None:
        """Take the odometry's (x, y, yaw) at the time `t` in seconds.

        Returns an estimate if a waiting reading updated the filter.
        """
        pose = _finite(pose, (3,), "odometry")
        if not self._history:
            self._odometry, self._stepped_at = pose, t
        elif self._history.restarts(t):
            self._waiting.clear()
            # If the odometry runs on, only the clock was set back. Otherwise a bag has looped.
            if np.hypot(*(pose - self._history.poses[-1])[:2]) > LONGEST_STEP:
                self.reset(*self._start)
                self._odometry = pose
            self._stepped_at = t
        if not self._history.add(t, pose):
            return None
        step, seconds = between(self._odometry, pose), t - self._stepped_at
        if self._far_enough(step) or seconds >= LONGEST_PAUSE:
            self._belief.propagate(step, seconds)
            self._odometry, self._stepped_at = pose, t
            if self._record:
                self._record({"step": step.tolist(), "seconds": seconds, "odometry": pose.tolist()})
        return self._use_readings()

    def add_reading(
        self, t: float, values: Mapping[str, float], *, sensor: str = "", mount: Array | None = None
    ) -> Estimate | None:
        """Returns an estimate if the filter updated. Each sensor has its own length scale.

        `mount` is the sensor's pose on the robot, where that is not as in the settings.
        """
        if finite := {name: value for name, value in values.items() if abs(value) < 1e100}:
            self._waiting.append(
                (t, sensor, finite, self.settings.mount if mount is None else mount)
            )
        return self._use_readings()

    def force_update(self) -> None:
        """Use the next reading though the robot has not moved. It teaches a learned map nothing."""
        self._forced = True

    def estimate(self, t: float | None = None) -> Estimate:
        """The pose at time t; by default at that of the latest odometry."""
        pose, covariance = self._belief.pose, self._belief.covariance() + MIN_COVARIANCE
        if not self._history:
            return Estimate(t or 0.0, pose, covariance)
        t = self._history.times[-1] if t is None else t
        return Estimate(t, compose(pose, between(self._odometry, self._history.at(t))), covariance)

    def learned_map(self) -> GridMap | None:
        """The map so far. None with a known map, or before anything is learned."""
        return self._belief.learned_map()

    def smooth(self) -> SmoothedPath:
        """The best estimate of the whole path since the start.

        `learned_map` is then made on that path.
        """
        t, poses, covariances = self._belief.smooth()
        return SmoothedPath(t + self._stepped_at, poses, covariances + MIN_COVARIANCE)

    def knows(self, values: Mapping[str, float]) -> bool:
        """Whether the reading is of any use: a known map must have one of its channels."""
        return self._map is None or bool(self._map.match(values))

    @property
    def lost(self) -> bool:
        """Whether it is searching the known map, or has come to doubt its pose."""
        return self._belief.lost

    @property
    def corrected(self) -> bool:
        """Whether the readings have shown where the odometry errs. Until then, it is followed."""
        return self._belief.corrected

    @property
    def trouble(self) -> str:
        """Why the pose should not be trusted, in plain words; "" if there is no reason."""
        if self.lost:
            return LOST_IN_KNOWN_MAP if self._map else LOST
        drifted = self._belief.covariance()[:2, :2].trace() > ADRIFT**2
        return UNCORRECTED if drifted and not self.corrected else ""

    @property
    def map_to_odom(self) -> Array:
        """The odometry's frame, as a pose in the map's."""
        return compose(self._belief.pose, invert(self._odometry))

    @property
    def particles(self) -> Array:
        """The particles' poses, as (n, 3)."""
        return self._belief.filter.particles.poses

    @property
    def effective_particles(self) -> float:
        """How many particles of equal weight the filter's particles are worth."""
        return self._belief.filter.particles.effective_sample_size

    def _far_enough(self, step: Array) -> bool:
        settings = self.settings
        return bool(
            np.hypot(*step[:2]) > settings.update_min_d or abs(step[2]) > settings.update_min_a
        )

    def _use_readings(self) -> Estimate | None:
        updated = None
        while self._waiting and self._history and self._waiting[0][0] <= self._history.times[-1]:
            t, sensor, values, mount = self._waiting.popleft()
            place = compose(self._history.at(t), mount)
            step = between(self._last_seen.get(sensor, place), place)
            forced, self._forced = self._forced, False
            if sensor in self._last_seen and not (forced or self._far_enough(step)):
                continue
            self._last_seen[sensor], updated = place, t
            moved = np.inf if forced and self._map else float(np.hypot(*step[:2]))
            self._belief.observe(sensor, values, offset := between(self._odometry, place), moved)
            if self._record:
                taken = {"sensor": sensor, "values": {k: float(v) for k, v in values.items()}}
                self._record(taken | {"offset": offset.tolist(), "moved": moved})
        return None if updated is None else self.estimate(updated)


def checked_event(event: Any) -> Event:
    """The event, if a localizer can resume from it. Otherwise the lookup or conversion raises."""
    shapes: dict[str, tuple[int, ...]] = {"reset": (3,), "covariance": (3, 3)}
    if "step" in event:
        shapes = {"step": (3,), "seconds": (), "odometry": (3,)}
    elif "reset" not in event:
        shapes = {"offset": (3,), "moved": ()}
        values = {name: float(value) for name, value in event["values"].items()}
        event |= {"sensor": str(event["sensor"]), "values": values}
    return event | {key: _finite(event[key], shape, key).tolist() for key, shape in shapes.items()}


def _finite(value: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    array = np.array(value, dtype=float)
    if array.shape != shape or not np.all(np.abs(array) < 1e18):
        raise InputError(f"{what} must be finite, with shape {shape}")
    return array
