"""Puts a sensor's stamps on the odometry's clock."""

from collections import deque

SAME_CLOCK = 60.0  # seconds; stamps further than this from the odometry's are on another clock
TOLERANCE = 0.5  # seconds by which a stamp may be ahead, since messages race each other
# A message waits for the odometry of its time, and holds up those behind it. So one that is this
# many seconds ahead counts as now.
STRAY = 2.5
LATE = 1.0  # seconds of delay that are worth a warning
WINDOW, MIN_COUNT = 20, 5  # messages; the first of a latched topic may be of any age


class StampCheck:
    """Checks and corrects one topic's stamps. `fault` says what is wrong with them, if anything.

    No message is from the future, so stamps that are always ahead show a fast clock, and its lead
    is taken off. Stamps that are behind may be true, of a slow sensor, so they are believed.
    """

    def __init__(self) -> None:
        self.fault = ""
        self._leads: deque[float] = deque(maxlen=WINDOW)

    def corrected(self, stamp: float, odometry_time: float, now: float) -> float:
        """The stamp on the odometry's clock. `now`, by our clock, shows if the odometry lags."""
        self.fault = ""
        if not stamp:
            return odometry_time
        same_clock = abs(now - odometry_time) < SAME_CLOCK
        lead = stamp - (max(odometry_time, now) if same_clock else odometry_time)
        self._leads.append(lead)
        settled = len(self._leads) >= MIN_COUNT
        if abs(lead) > SAME_CLOCK:
            self.fault = f"{lead:+.0f} s from the odometry's, so they count as now" * settled
            return odometry_time
        if settled and (least := min(self._leads)) > TOLERANCE:
            self.fault = f"{least:.1f} s ahead, which is taken off"
            stamp, lead = stamp - least, lead - least
        elif settled and min(odometry_time - stamp, -max(self._leads)) > LATE:
            self.fault = f"{odometry_time - stamp:.1f} s old on arrival, and are believed"
        return odometry_time if lead > STRAY else stamp
