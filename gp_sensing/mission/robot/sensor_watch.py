"""Whether a robot's field sensor works."""

from collections import deque
from statistics import median

from gp_sensing.mapping.frozen import FEWEST_REPEATS, LEAP, LONGER, QUIET
from gp_sensing.mission.config.mission import Mission

BLINK = 2.0  # seconds for which readings may be bad before that counts as a fault
# A sensor is silent after this many of its usual periods, and at least these seconds. Until its
# period is known, it has the last many seconds.
PERIODS, LEAST_SILENCE, FIRST_SILENCE = 3, 5.0, 30.0
RUNS, FEWEST_RUNS = 200, 20  # runs of equal readings that are kept, and needed, to judge one by
QUIET_SPACINGS = 2  # survey spacings over which a quiet sensor must have repeated itself


class SensorWatch:
    """Judges each reading of the first channel. Times are `PoseTracker.elapsed`."""

    def __init__(self, mission: Mission) -> None:
        self._range, self._spacing = mission.value_range, mission.spacing
        self.heard_at: float | None = None
        self._gaps: deque[float] = deque(maxlen=9)
        self._bad, self._bad_since = "", 0.0
        # The present run of equal readings: its value, those taken on the move, and where it began.
        self._value, self._repeats, self._began, self._frozen = float("nan"), 0, 0.0, False
        self._runs: deque[tuple[int, float]] = deque(maxlen=RUNS)  # their repeats and steps

    def add(self, now: float, value: float, driven: float, *, moving: bool) -> bool:
        """Take a reading, and return whether it is sound."""
        if self.heard_at is not None:
            self._gaps.append(now - self.heard_at)
        self.heard_at, (low, high), bad = now, self._range, ""
        if value != value or abs(value) == float("inf"):
            bad = "its sensor gives no value"
        elif not low <= value <= high:
            bad = "its sensor reads outside the mission's value_range"
        elif self._is_frozen(value, driven, moving=moving):
            bad = f"its sensor is frozen at {value:g}"
        self._bad, self._bad_since = bad, self._bad_since if self._bad else now
        return not bad

    def fault(self, now: float, needed_since: float) -> str:
        """What is wrong, if anything. Silence counts only from `needed_since`."""
        if self._bad and now - self._bad_since >= BLINK:
            return self._bad
        silence = now - max(self.heard_at or 0.0, needed_since)
        if silence <= LEAST_SILENCE:
            return ""
        usual = PERIODS * median(self._gaps) if len(self._gaps) >= PERIODS else FIRST_SILENCE
        return "its sensor has fallen silent" * (silence > usual)

    def _is_frozen(self, value: float, driven: float, *, moving: bool) -> bool:
        """The rule of `frozen_runs`, as far as it can be applied before a run has ended."""
        runs = self._runs
        if value != self._value:
            step = abs(value - self._value)
            leapt = self._frozen and step > LEAP * median(size for _, size in runs)
            if step > 0 and not leapt:  # a run that ends gently was flat ground, and is learned
                runs.append((self._repeats, step))
            self._value, self._repeats, self._began, self._frozen = value, 0, driven, False
            return False
        self._repeats += moving
        floor = value == 0 or value in self._range  # as outside a plume
        if floor or self._frozen or self._repeats < FEWEST_REPEATS or len(runs) < FEWEST_RUNS:
            return self._frozen
        repeats = [count for count, _ in runs]
        quiet = sum(repeats) > QUIET * len(repeats)
        far = driven - self._began > QUIET_SPACINGS * self._spacing * quiet
        self._frozen = far and self._repeats > LONGER * max(repeats)
        return self._frozen
