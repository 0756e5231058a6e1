"""What localizing in a known map and in a learned one have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import compose
from gp_sensing.localization.drive import Drive
from gp_sensing.localization.filter.particle_filter import ParticleFilter
from gp_sensing.localization.odometry import Stands
from gp_sensing.localization.settings import LocalizerSettings


class SmoothedPath(NamedTuple):
    """A pose and its covariance for each step of the odometry."""

    t: Array
    poses: Array
    covariances: Array


class Belief(ABC):
    """Where the robot is, as of the last step of odometry. It keeps the whole drive."""

    filter: ParticleFilter
    lost = False
    corrected = False  # whether readings have moved it off the odometry

    def __init__(self, settings: LocalizerSettings, start: Array) -> None:
        self.settings, self.drive = settings, Drive(start)
        self._stands = Stands(settings.update_min_d)

    @property
    def pose(self) -> Array:
        """The best estimate."""
        return compose(self._pose(), self._stands.step)

    def propagate(self, step: Array, seconds: float) -> None:
        """Move by a step of odometry, which took that long."""
        for whole, took, exposed in self._stands.add(step, seconds):
            self.drive.add_step(whole, took, exposed)
            self._move(whole, exposed)

    def observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        """Use a reading taken `offset` from the robot, `moved` metres after the sensor's last."""
        self._observe(sensor, values, compose(self._stands.step, offset), moved)

    def smooth(self) -> SmoothedPath:
        """The best estimate of the whole path so far, with the last step at time 0."""
        seconds = self.drive.seconds
        return SmoothedPath(seconds - seconds[-1] - self._stands.seconds, *self._smooth())

    @abstractmethod
    def covariance(self) -> Array:
        """The (3, 3) covariance of the error in `pose`."""

    def learned_map(self) -> GridMap | None:
        """The map that it has learned, if any."""
        return None

    def _pose(self) -> Array:
        return self.filter.pose

    def _move(self, step: Array, seconds: float) -> None:
        self.filter.propagate(step, seconds)

    @abstractmethod
    def _observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None: ...

    @abstractmethod
    def _smooth(self) -> tuple[Array, Array]:
        """The pose and covariance at each row of the drive."""
