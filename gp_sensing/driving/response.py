"""Whether a vehicle plainly does not move as it is told to."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import wrap
from gp_sensing.mission.config.vehicle import DriveSettings

# Motion this far off the heading is a fault. A current of half the speed gives at most 30 degrees.
SIDEWAYS = np.radians(55)
JUDGED_OVER = 1.5  # seconds of driving at top speed over which motion is judged
UNMOVED_FOR = 5.0  # seconds without motion under command, after which it has stalled
ANSWERED_TURN = 0.2  # the least share of a commanded turn that the track must show
# Turns made for each turn commanded, below which the steering is the wrong way round.
REVERSED = -0.4


@dataclass(frozen=True)
class _Totals:
    """Running sums, so that any stretch is the difference of two."""

    t: float
    place: complex
    forward_and_left: complex  # the motion, in the vehicle's own frame
    asked_distance: float
    asked_turn: float


class ResponseCheck:
    """Compares the odometry with the velocity commands that were sent."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._history: deque[_Totals] = deque(maxlen=600)
        self._last: tuple[_Totals, float] | None = None  # the latest totals and yaw
        self._asked = 0.0, 0.0
        self._moved: tuple[_Totals, float] | None = None  # totals and yaw when it last moved
        self._unmoved = 0.0  # seconds since, in which it was told to move

    def add(self, settings: DriveSettings, t: float, pose: Array, noise: float) -> None:
        """Take an odometry pose. `noise` is how far odometry may change with no motion."""
        place = complex(*pose[:2].tolist())
        before, yaw = self._last or (_Totals(t, place, 0j, 0.0, 0.0), pose[2])
        dt, (speed, turn) = max(t - before.t, 0), self._asked
        heading = cmath.exp(1j * (yaw + float(wrap(pose[2] - yaw)) / 2))
        motion = before.forward_and_left + (place - before.place) / heading
        now = _Totals(
            t, place, motion, before.asked_distance + speed * dt, before.asked_turn + turn * dt
        )
        self._last = now, pose[2]
        step = max(settings.speed * JUDGED_OVER, settings.turn_radius) / 20
        if not self._history or now.asked_distance >= self._history[-1].asked_distance + step:
            self._history.append(now)
        then, yaw = self._moved or self._last
        drift = 0.25 * settings.speed * (t - then.t)
        moved = abs(place - then.place) > noise + drift + 0.01 or abs(wrap(pose[2] - yaw)) > 0.2
        self._unmoved = 0.0 if moved else self._unmoved + dt * bool(speed or turn)
        if moved or not (self._unmoved and self._moved):
            self._moved = self._last

    def sent(self, speed: float, turn_rate: float) -> None:
        self._asked = speed, turn_rate

    def stall(self, settings: DriveSettings) -> str:
        """Why it may be standing still against its commands, if it is."""
        if (waited := self._unmoved) < UNMOVED_FOR + settings.lag:
            return ""
        if not self._asked[0]:
            return (
                f"the vehicle has not turned on the spot for {waited:.0f} s; if it cannot, "
                "set the mission's drive.turn_radius, and otherwise see that its motors are on"
            )
        return (
            f"the vehicle has not moved for {waited:.0f} s; is it blocked, or are its motors off?"
        )

    def fault(self, settings: DriveSettings, noise: float, *, heading_seen: bool) -> str:
        """A description of how the vehicle misreads its commands, or "" if it does not.

        A heading that is not seen by a sensor errs whenever commands come late, and proves nothing.
        """
        length = max(settings.speed * max(JUDGED_OVER, settings.lag), 4 * noise)
        if heading_seen and (stretch := self._stretch(length)):
            first, last = stretch[0], stretch[-1]
            motion, angle = (m := last.forward_and_left - first.forward_and_left), cmath.phase(m)
            # Slower motion than this may be a current's, or a push, while it stands.
            fast = abs(motion) > max(0.4 * settings.speed * (last.t - first.t), 0.5 * length)
            if fast and abs(angle) > SIDEWAYS:
                return f"it moves {abs(math.degrees(angle)):.0f} degrees off its heading"
        if turning := settings.turning:
            return self._missed_turn(turning.radius) or self._reversed_turns(turning.radius)
        return ""

    def _stretch(self, length: float) -> list[_Totals]:
        """The last part in which it was told to drive that far; empty if there is none yet."""
        stretch: list[_Totals] = []
        for each in reversed(self._history):
            stretch.append(each)
            if stretch[0].asked_distance - each.asked_distance >= length:
                return stretch[::-1]
        return []

    def _turns(self, radius: float, count: int) -> tuple[Array, Array]:
        """The turns asked and made in each of the last `count` stretches of half a radius.

        They are judged by the track alone, since with GPS alone the heading follows the commands.
        Both are empty if it has not come that far.
        """
        if stretch := self._stretch((count + 1) * radius / 2):
            rows = np.linspace(0, len(stretch) - 1, count + 2).round().astype(int)
            chords = np.diff([stretch[k].place for k in rows])
            if np.abs(chords).min() >= 0.25 * radius:
                asked = np.diff([stretch[k].asked_turn for k in rows[:-1]])
                return asked, np.angle(chords[1:] / chords[:-1])
        return np.empty(0), np.empty(0)

    def _missed_turn(self, radius: float) -> str:
        """A description of a commanded turn that the vehicle did not make, or ""."""
        asked, made = (float(turns.sum()) for turns in self._turns(radius, 4))
        if abs(asked) > np.pi / 2 and made / asked < ANSWERED_TURN:
            told, done = math.degrees(asked), math.degrees(made)
            return f"it was told to turn {told:+.0f} degrees, and turned {done:+.0f}"
        return ""

    def _reversed_turns(self, radius: float) -> str:
        """A reversed rudder may zigzag away from its curve, and never be asked for a long turn."""
        asked, made = self._turns(radius, 9)
        if np.abs(asked).sum() > 2 * np.pi / 3 and asked @ made < REVERSED * (asked @ asked):
            return "it turns left when it is told to turn right, and the other way round"
        return ""
