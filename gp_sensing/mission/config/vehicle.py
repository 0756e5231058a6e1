"""A mission's settings for the vehicle: its odometry, how it drives, and its autopilot."""

from dataclasses import dataclass

from gp_sensing.errors import InputError
from gp_sensing.planning.route.turning import Turning
from gp_sensing.settings import Settings, choice, setting, switch

LENGTHS_A_RADIUS = 0.4  # a vehicle's length, as a share of its turning radius
# The factor by which planned turns are widened. Over the ground, a turn is this much wider when it
# runs with a current of a fifth of the vehicle's speed.
TURN_HEADROOM = 1.44


@dataclass(frozen=True, kw_only=True)
class OdometryNoise(Settings):
    """How fast odometry drifts. The defaults suit wheels aided by a gyroscope."""

    translation_std: float = setting(0.02, "Position drift, metres a root metre.", 0, 1)
    heading_std: float = setting(0.002, "Heading drift, radians a root metre.", 0, 1)
    heading_bias_std: float = setting(0.0002, "Steady heading drift, radians a metre.", 0, 1)


@dataclass(frozen=True, kw_only=True)
class DriveSettings(Settings):
    """How a vehicle moves, and when its goals count as reached or failed."""

    speed: float = setting(1.0, "Top speed, m/s.", 1e-3, 100)
    turn_rate: float = setting(1.5, "Top rate of turn, rad/s.", 1e-3, 100)
    goal_tolerance: float = setting(0.3, "A robot this many metres from its goal is there.", 1e-3)
    goal_timeout: float = setting(60.0, "Seconds with no headway, after which a goal fails.", 0.1)
    pose_timeout: float = setting(5.0, "Seconds of driving with no new pose, then a stop.", 0.1)
    turn_radius: float = setting(0.0, "Radius of the tightest turn, m; 0 turns on the spot.")
    response_time: float = setting(0.0, "Seconds to answer a command; 0 derives it.", 0, 60)
    safety_stop: bool = switch(True, "Whether a vehicle that goes astray is stopped.")
    hold_position: bool = switch(True, "Whether a waiting vehicle that drifts is driven back.")

    @property
    def lag(self) -> float:
        """The response time in seconds; by default, about the time to travel its own length."""
        derived = max(0.2, LENGTHS_A_RADIUS * self.turn_radius / self.speed)
        return self.response_time or min(derived, 5.0)

    @property
    def turning(self) -> Turning | None:
        """The turning limits that routes must allow for; None if the vehicle turns on the spot."""
        if not self.turn_radius:
            return None
        least, coast = max(self.turn_radius, self.speed / self.turn_rate), self.speed * self.lag
        return Turning(TURN_HEADROOM * least, 0.15 * least + 0.5 * coast, coast)


@dataclass(frozen=True, kw_only=True)
class AutopilotSettings(Settings):
    """What `gp-sensing plan` writes waypoints for. Its flags of the same names replace these."""

    vehicle: str = choice(
        ("auto", "rover", "boat", "copter"), "auto is a copter with an altitude, or else a rover."
    )
    firmware: str = choice(("ardupilot", "px4"), "The autopilot's software.")
    altitude: float = setting(0.0, "A copter's metres above where it takes off.", 0, 10_000)
    margin: float = setting(0.0, "Metres that routes keep inside zones; 0 derives it.", 0, 1e6)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.altitude and self.vehicle in ("rover", "boat"):
            raise InputError(f"altitude: it is for a copter, not a {self.vehicle}")
        if 0 < self.altitude < 1:
            raise InputError(f"altitude: must be at least 1 m, got {self.altitude:g}")
