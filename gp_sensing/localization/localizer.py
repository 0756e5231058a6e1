"""GP-Localize as a whole: odometry and readings in, poses out."""

from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.localization.filter import ParticleFilter
from gp_sensing.localization.history import OdometryHistory
from gp_sensing.localization.learning import LearnedMaps
from gp_sensing.localization.observation import ObservationModel
from gp_sensing.localization.poses import Estimate, between, compose, invert
from gp_sensing.localization.settings import LocalizerSettings

LEAST_COVARIANCE = np.diag([0.01, 0.01, 0.005]) ** 2


class Localizer:
    """Feed it odometry and readings as they come. A reading waits for the odometry of its time."""

    def __init__(
        self,
        start: ArrayLike,
        settings: LocalizerSettings | None = None,
        *,
        seed: int = 0,
    ) -> None:
        self.settings = settings or LocalizerSettings()
        self._rng = np.random.default_rng(seed)
        self._history = OdometryHistory()
        self._waiting: deque[tuple[float, str, dict[str, float]]] = deque(maxlen=1000)
        self._models: dict[str, ObservationModel] = {}
        self._last_seen: dict[str, Array] = {}  # the odometry at each sensor's last used reading
        self._odometry = np.zeros(3)  # that the particles stand at
        self.reset(start)

    def reset(self, pose: ArrayLike, covariance: ArrayLike | None = None) -> None:
        """The robot is at `pose` now. What was mapped is forgotten, since its frame is gone."""
        pose = _finite(pose, (3,), "a pose")
        given = np.zeros((3, 3)) if covariance is None else covariance
        self._start_covariance = _finite(given, (3, 3), "a covariance")
        # With no map the start defines the frame, and no reading can correct it.
        poses = np.tile(pose, (self.settings.max_particles, 1))
        self._filter = ParticleFilter(self.settings, poses, pose, self._rng)
        self._start = pose
        for model in self._models.values():
            model.restart(len(poses))
        self._last_seen.clear()
        if self._history:
            self._odometry = self._history.poses[-1]

    def add_odometry(self, t: float, pose: ArrayLike) -> Estimate | None:
        """Returns an estimate if a waiting reading updated the filter."""
        pose = _finite(pose, (3,), "odometry")
        if not self._history or self._history.restarts(t):
            if self._history:
                self._waiting.clear()
                self.reset(self._start, self._start_covariance)
            self._odometry = pose
        if not self._history.add(t, pose):
            return None
        if self._far_enough(step := between(self._odometry, pose)):
            self._filter.propagate(step)
            self._odometry = pose
        return self._use_readings()

    def add_reading(
        self, t: float, values: Mapping[str, float], *, sensor: str = ""
    ) -> Estimate | None:
        """Returns an estimate if the filter updated. Each sensor has its own length scale."""
        if finite := {name: value for name, value in values.items() if np.isfinite(value)}:
            self._waiting.append((t, sensor, finite))
        return self._use_readings()

    def estimate(self, t: float | None = None) -> Estimate:
        """The pose at time t; by default at that of the latest odometry."""
        pose, particles = self._filter.pose, self._filter.particles
        covariance = particles.covariance(pose) + self._from_start(pose) + LEAST_COVARIANCE
        if not self._history:
            return Estimate(t or 0.0, pose, covariance)
        t = self._history.times[-1] if t is None else t
        return Estimate(t, compose(pose, between(self._odometry, self._history.at(t))), covariance)

    @property
    def map_to_odom(self) -> Array:
        """The odometry's frame, as a pose in the map's."""
        return compose(self._filter.pose, invert(self._odometry))

    @property
    def particles(self) -> Array:
        """Their poses, as (n, 3)."""
        return self._filter.particles.poses

    def _far_enough(self, step: Array) -> bool:
        settings = self.settings
        return bool(
            np.hypot(*step[:2]) > settings.update_min_d or abs(step[2]) > settings.update_min_a
        )

    def _use_readings(self) -> Estimate | None:
        updated = None
        while self._waiting and self._history and self._waiting[0][0] <= self._history.times[-1]:
            t, sensor, values = self._waiting.popleft()
            odometry = self._history.at(t)
            step = between(self._last_seen.get(sensor, odometry), odometry)
            if sensor in self._last_seen and not self._far_enough(step):
                continue
            self._last_seen[sensor], updated = odometry, t
            if sensor not in self._models:
                self._models[sensor] = LearnedMaps(self.settings, len(self.particles))
            points = compose(self.particles, between(self._odometry, odometry))[:, :2]
            weights = self._models[sensor].observe(points, values, float(np.hypot(*step[:2])))
            if weights is not None:
                self._filter.reweight(weights)
                self._filter.resample_if_thin(self._models.values())
        return None if updated is None else self.estimate(updated)

    def _from_start(self, pose: Array) -> Array:
        """What the start's uncertainty adds here: its heading error swings all that follows."""
        jacobian = np.eye(3)
        jacobian[:2, 2] = self._start[1] - pose[1], pose[0] - self._start[0]
        return jacobian @ self._start_covariance @ jacobian.T


def _finite(value: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    array = np.array(value, dtype=float)
    if array.shape != shape or not np.all(np.abs(array) < 1e12):
        raise InputError(f"{what} must be finite, with shape {shape}")
    return array
