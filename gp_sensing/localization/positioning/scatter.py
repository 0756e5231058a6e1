"""How noisy a stream of positions is, judged from the positions alone."""

import math
from collections import deque
from statistics import median

MIN_COUNT = 5
# The estimate is the greater of the medians over these many positions. The short one follows a
# rise at once, but by itself it often dips to two thirds of the truth, and noise then counts as
# motion.
SHORT_WINDOW, LONG_WINDOW = 31, 151
RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))  # of the length of a 2-D standard normal


class PositionNoise:
    """Estimates the noise of positions from each one's distance to the line between its neighbours,
    so that steady motion adds nothing.

    Receivers state an error that is often missing, and that includes slow drift. This is the
    part that changes from one fix to the next, which is what looks like motion.
    """

    def __init__(self) -> None:
        self._last: deque[tuple[float, complex]] = deque(maxlen=3)
        self._misses: deque[float] = deque(maxlen=LONG_WINDOW)
        self._typical = 0.0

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
                misses = list(self._misses)
                self._typical = max(median(misses[-SHORT_WINDOW:]), median(misses))

    @property
    def known(self) -> bool:
        return len(self._misses) >= MIN_COUNT

    @property
    def std(self) -> float:
        """The noise's standard deviation along each axis, in metres; 0 until it is known."""
        return self._typical / RAYLEIGH_MEDIAN if self.known else 0.0
