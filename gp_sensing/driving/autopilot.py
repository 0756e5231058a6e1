"""Whether an autopilot follows our setpoints, and the height at which it does."""

from collections import deque
from typing import Any

STATE_TYPES = "mavros_msgs/msg/State", "gp_sensing/msg/AutopilotState"
GUIDED, OFFBOARD = "GUIDED", "OFFBOARD"  # the modes of ArduPilot and PX4 that follow setpoints
PX4_MODES = OFFBOARD, "MANUAL", "ACRO", "ALTCTL", "POSCTL", "STABILIZED", "RATTITUDE", "AUTO."
STANDBY = 3  # MAV_STATE of an ArduPilot copter that is on the ground
LEVEL, LEVEL_FOR = 0.5, 3.0  # a climb is over once the height keeps within these metres so long
SETTLING = "the vehicle has been handed over, and its height must first be steady"
CARRIED = 2.0  # metres; with no word of the mode, a vehicle that far from its height was moved


def why_not_guided(state: Any) -> str:
    """Why an autopilot in that state, a message of STATE_TYPES, takes no setpoints; else ""."""
    if not state.connected:
        return "the link to the autopilot is down"
    if state.mode not in (GUIDED, OFFBOARD):
        return f"the autopilot is in {state.mode:.30} mode, and not in GUIDED or OFFBOARD"
    if not state.armed:
        return "the autopilot is not armed"
    return "the vehicle is on the ground, and waits for a take-off" * (
        state.system_status == STANDBY
    )


class Engagement:
    """Follows the autopilot's `state` and its height. The survey is flown at `height`, which is
    where the vehicle has levelled off in a guided mode."""

    def __init__(self) -> None:
        self.state: Any = None
        self.height = 0.0
        self._heights: deque[tuple[float, float]] = deque()
        self._engaged = False

    @property
    def fault(self) -> str:
        """Why the vehicle must not be guided now. With no state, it is taken to be willing."""
        if self.state is None:
            return ""
        return why_not_guided(self.state) or SETTLING * (not self._engaged)

    @property
    def needs_stream(self) -> bool:
        """Whether it may be PX4, which must have setpoints before and during OFFBOARD mode."""
        return self.state is not None and self.state.mode.startswith(PX4_MODES)

    def add_height(self, now: float, height: float, *, under_way: bool) -> None:
        """`under_way` says whether it has ever followed a goal."""
        if self.state is None:
            if abs(height - self.height) > (CARRIED if under_way else LEVEL):
                self.height = height
            return
        heights = self._heights
        if why_not_guided(self.state):
            self._engaged = False
            heights.clear()
        if not self._engaged:
            heights.append((now, height))
            while abs(heights[0][1] - height) > LEVEL:
                heights.popleft()
            self._engaged = now - heights[0][0] >= LEVEL_FOR
            # PX4 follows a stream at once, so in OFFBOARD its height must not follow the vehicle.
            if self.state.mode != OFFBOARD or len(heights) == 1:
                self.height = height
