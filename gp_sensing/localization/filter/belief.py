"""What the localizer's two modes have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from gp_sensing.arrays import Array
from gp_sensing.localization.filter.particle_filter import ParticleFilter


class Belief(ABC):
    """Where the robot is, as of the last step of odometry."""

    filter: ParticleFilter
    lost = False

    def propagate(self, step: Array) -> None:
        self.filter.propagate(step)

    @abstractmethod
    def observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        """Use a reading taken `offset` from the robot, `moved` metres after the sensor's last."""

    @abstractmethod
    def covariance(self) -> Array:
        """The (3, 3) covariance of the error in `filter.pose`."""
