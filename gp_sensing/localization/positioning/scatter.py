"""How noisy a stream of positions is, judged from the positions alone."""

import math
from collections import deque
from statistics import median

WINDOW, MIN_COUNT = 31, 5
RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))  # of the length of a 2-D standard normal


class PositionNoise:
    """Estimates the noise of positions from each one's distance to the line between its neighbours,
    so that steady motion adds nothing.

    Receivers state an error that is often missing, and that includes slow drift. This is the
    part that changes from one fix to the next, which is what looks like motion.
    """

    def __init__(self) -> None:
        self._last: deque[tuple[float, complex]] = deque(maxlen=3)
        self._misses: deque[float] = deque(maxlen=WINDOW)

    def add(self, t: float, position: complex) -> None:
        if self._last and t == self._last[-1][0]:
            return
        self._last.append((t, position))
        if len(self._last) == 3:
            (t0, before), (t1, middle), (t2, after) = self._last
            if t0 < t1 < t2:
                share = (t1 - t0) / (t2 - t0)
                miss = abs(middle - before - share * (after - before))
                self._misses.append(miss / math.sqrt(1 + share**2 + (1 - share) ** 2))

    @property
    def known(self) -> bool:
        return len(self._misses) >= MIN_COUNT

    @property
    def std(self) -> float:
        """The noise's standard deviation along each axis, in metres; 0 until it is known."""
        return median(self._misses) / RAYLEIGH_MEDIAN if self.known else 0.0
