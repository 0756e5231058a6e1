"""Where a robot is, and how sure it can be of that."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.mission.config.mission import Mission

MARGIN_SIGMAS = 3.0  # samples are this many standard deviations of position inside the zone
JITTER = 0.02  # metres; smaller motion is not counted until it adds up


@dataclass(frozen=True)
class VehicleState:
    """The state of a vehicle from which its next curve is planned."""

    pose: Array
    speed: float  # as a share of its top speed
    margin: float  # metres by which its position may be wrong


class ZonePoseTracker(PoseTracker):
    """A pose tracker that also says how far inside its zone the robot must stay."""

    def __init__(self, mission: Mission, zone: Zone) -> None:
        super().__init__(min(JITTER, mission.drive.goal_tolerance / 4))
        self._mission, self._zone = mission, zone

    @property
    def now(self) -> float:
        return self.odometry.times[-1]

    def position(self) -> Array:
        return self.pose(self.now)[:2]

    @property
    def still(self) -> bool:
        return self.is_still(self._mission.drive.speed)

    @property
    def speed(self) -> float:
        """The robot's speed, as a share of its top speed."""
        return min(float(np.linalg.norm(self.velocity(1.0))) / self._mission.drive.speed, 1.0)

    def vehicle_state(self, t: float) -> VehicleState:
        return VehicleState(self.pose(t), self.speed, self.margin)

    @property
    def stale(self) -> bool:
        return self.is_stale(self._mission.drive.pose_timeout)

    @property
    def margin(self) -> float:
        """How far inside its zone the robot must believe itself, to be sure of it."""
        assert self.fix
        widest = np.linalg.eigvalsh(self.fix.covariance[:2, :2])[-1]
        noise, blind = self._mission.odometry, self.blind
        drift = noise.translation_std**2 * blind + noise.heading_std**2 * blind**3 / 3
        drift += (noise.heading_bias_std * blind**2 / 2) ** 2
        return MARGIN_SIGMAS * float(np.sqrt(max(widest, 0) + drift))

    @property
    def unsure(self) -> bool:
        """Whether it is so uncertain of its position that next to nothing is surely in its zone."""
        zone = self._zone
        if zone.stations is not None:  # a robot stops at stations however uncertain its position is
            return False
        return self.ready and zone.shape.buffer(-self.margin).area < 0.05 * zone.area
