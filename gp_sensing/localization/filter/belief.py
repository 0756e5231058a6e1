"""What the localizer's modes have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.localization.filter.particle_filter import ParticleFilter
from gp_sensing.localization.filter.particles import Particles


class Belief(ABC):
    """Where the robot is, as of the last step of odometry."""

    lost = False
    corrected = False  # whether readings have moved it off the odometry
    longest_step = np.inf  # seconds after which it wants a step, though the robot has not moved

    @property
    @abstractmethod
    def pose(self) -> Array:
        """The best estimate."""

    @property
    @abstractmethod
    def particles(self) -> Particles:
        """Poses that the robot may have."""

    @abstractmethod
    def propagate(self, step: Array, seconds: float) -> None:
        """Move by a step of odometry, which took that long."""

    @abstractmethod
    def observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        """Use a reading taken `offset` from the robot, `moved` metres after the sensor's last."""

    @abstractmethod
    def covariance(self) -> Array:
        """The (3, 3) covariance of the error in `pose`."""

    def learned_map(self) -> GridMap | None:
        """The map that it has learned, if any."""
        return None


class FilterBelief(Belief):
    """A belief that is held by a particle filter."""

    filter: ParticleFilter

    @property
    def pose(self) -> Array:
        return self.filter.pose

    @property
    def particles(self) -> Particles:
        return self.filter.particles

    def propagate(self, step: Array, seconds: float) -> None:
        self.filter.propagate(step)


def swung(covariance: Array, start: Array, poses: Array) -> Array:
    """The covariance of poses (..., 3) that comes from the start's. Its heading swings them all."""
    jacobian = np.tile(np.eye(3), (*poses.shape[:-1], 1, 1))
    jacobian[..., 0, 2], jacobian[..., 1, 2] = start[1] - poses[..., 1], poses[..., 0] - start[0]
    return jacobian @ covariance @ jacobian.swapaxes(-1, -2)
