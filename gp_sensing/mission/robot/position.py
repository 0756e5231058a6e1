"""Where a robot is, and how sure it can be of that."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads `optimize` only when that is used

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.mission.config.mission import Mission

MARGIN_SIGMAS = 3.0  # samples are this many standard deviations of position inside the zone
FREE_BORDER = 0.5  # survey spacings: a margin this wide costs the map next to nothing
LEAST_SURVEYED = 0.5  # the share of its zone that a robot's margin must leave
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

    def use_zone(self, zone: Zone) -> None:
        self._zone = zone
        vars(self).pop("_widest_margin", None)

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
    def stds(self) -> tuple[float, float]:
        """The root mean square error of the fix's position, and of its heading."""
        assert self.fix
        x, y, yaw = self.fix.covariance.diagonal().clip(0, 1e30)
        return float(np.sqrt(x + y)), float(np.sqrt(yaw))

    @property
    def safe_margin(self) -> float:
        """How far inside its zone the robot must believe itself, to be sure of it."""
        assert self.fix
        (xx, _), (xy, yy) = self.fix.covariance[:2, :2].tolist()
        widest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)  # the larger eigenvalue
        noise, blind = self._mission.odometry, self.blind
        drift = noise.translation_std**2 * blind + noise.heading_std**2 * blind**3 / 3
        drift += (noise.heading_bias_std * blind**2 / 2) ** 2
        return MARGIN_SIGMAS * math.sqrt(max(widest, 0) + drift)

    @property
    def margin(self) -> float:
        """How far inside its zone the robot keeps.

        That is the safe margin, unless the robot has only the field to go by. Waiting would not
        help it then, so it takes some risk of straying rather than leave much of its zone blank.
        """
        mission, safe = self._mission, self.safe_margin
        if not mission.moves_samples:
            return safe
        if not mission.no_go:
            sigmas = 1 if mission.planner == "informative" else 2  # which plans to drift little
            safe = min(safe, max(FREE_BORDER * mission.spacing, safe * sigmas / MARGIN_SIGMAS))
        return min(safe, self._widest_margin)

    @cached_property
    def _widest_margin(self) -> float:
        zone = self._zone

        def spare(margin: float) -> float:
            return float(zone.shape.buffer(-margin).area - LEAST_SURVEYED * zone.area)

        return float(scipy.optimize.brentq(spare, 0, zone.extent, rtol=1e-3))

    @property
    def may_stray(self) -> bool:
        """Whether it keeps under two standard deviations of its position inside its zone."""
        return self.ready and self.margin < self.safe_margin * 2 / MARGIN_SIGMAS

    @property
    def unsure(self) -> bool:
        """Whether it is so uncertain of its position that next to nothing is surely in its zone."""
        zone = self._zone
        if zone.stations is not None:  # a robot stops at stations however uncertain its position is
            return False
        return self.ready and zone.shape.buffer(-self.safe_margin).area < 0.05 * zone.area
