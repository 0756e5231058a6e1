"""Puts a sensor's stamps on the odometry's clock."""

from collections import deque

SAME_CLOCK = 10.0  # seconds; stamps further than this from the odometry's are on another clock
TOLERANCE = 0.5  # seconds by which a stamp may be ahead, since messages race each other
LATE = 1.0  # seconds of delay that are worth a warning
WINDOW = 20  # messages


class StampCheck:
    """`fault` says what is wrong with the stamps, while something is.

    No message is from the future, so stamps that are always ahead show a fast clock, and its lead
    is taken off. Stamps that are behind may be true, of a slow sensor, so they are believed.
    """

    def __init__(self) -> None:
        self.fault = ""
        self._leads: deque[float] = deque(maxlen=WINDOW)

    def corrected(self, stamp: float, odometry_time: float, now: float) -> float:
        """`now` is by the receiver's own clock, which shows whether it is the odometry that lags."""
        self.fault = ""
        if not stamp:
            return odometry_time
        present = (
            max(odometry_time, now) if abs(now - odometry_time) < SAME_CLOCK else odometry_time
        )
        if abs(stamp - present) > SAME_CLOCK:
            self.fault = f"{stamp - present:+.0f} s from the odometry's, so they count as now"
            return odometry_time
        self._leads.append(stamp - present)
        if (lead := min(self._leads)) > TOLERANCE:
            self.fault = f"{lead:.1f} s ahead, which is taken off"
            return stamp - lead
        if len(self._leads) == WINDOW and min(odometry_time - stamp, -max(self._leads)) > LATE:
            self.fault = f"{odometry_time - stamp:.1f} s old on arrival, and are believed"
        return stamp
