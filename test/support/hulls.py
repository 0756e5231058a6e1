"""The motion of other people's vehicles. It shares no code with our simulator, on purpose."""

import math
import random
from dataclasses import dataclass, field

DT = 0.02


@dataclass
class Hull:
    """Wheels by default. With a `radius` it steers as by a rudder, and only while it moves."""

    x: float
    y: float
    yaw: float = 0.0
    inertia: float = 0.15  # seconds
    radius: float = 0.0
    current: tuple = (0.0, 0.0)
    turn_gain: float = 1.0  # of the rate of turn that it is told; negative if wired backwards
    world_frame: bool = False  # takes its speed to be eastward, as MAVROS does by default
    speed: float = 0.0
    turn: float = 0.0
    driven: float = 0.0  # over the ground, since it was first told to move
    track: list = field(default_factory=list)
    asked: tuple = (0.0, 0.0)
    moored: bool = True

    def advance(self, seconds):
        self.moored = self.moored and not any(self.asked)
        for _ in range(0 if self.moored else round(seconds / DT)):
            speed, turn = self.asked[0], self.asked[1] * self.turn_gain
            self.speed += (speed - self.speed) * DT / max(self.inertia, DT)
            self.turn += (turn - self.turn) * DT / max(self.inertia, DT)
            if self.radius:
                most = abs(self.speed) / self.radius
                self.turn = min(max(self.turn, -most), most)
            self.yaw += self.turn * DT
            course = 0.0 if self.world_frame else self.yaw
            dx = (self.speed * math.cos(course) + self.current[0]) * DT
            dy = (self.speed * math.sin(course) + self.current[1]) * DT
            self.x, self.y, self.driven = self.x + dx, self.y + dy, self.driven + math.hypot(dx, dy)
        self.track.append((self.x, self.y))

    def head_for(self, x, y, speed, stop_within):
        """As an autopilot or a navigation stack would. Says whether it is there."""
        distance = math.hypot(x - self.x, y - self.y)
        off = math.remainder(math.atan2(y - self.y, x - self.x) - self.yaw, math.tau)
        ahead = speed if self.radius else min(speed, 0.2 + distance) * max(math.cos(off), 0) ** 4
        self.asked = (0.0, 0.0) if distance < stop_within else (ahead, min(max(1.5 * off, -1), 1))
        return distance < stop_within


def boat(x, y, yaw=0.0, **changes):
    return Hull(x, y, yaw, **{"inertia": 1.5, "radius": 4.0, "current": (0.12, -0.09)} | changes)


class Receiver:
    """GPS, whose error is white, or with a `memory` in seconds wanders."""

    def __init__(self, std, seed=0, memory=0.0):
        self.std, self._memory, self._random = std, memory, random.Random(seed)
        self._error = [self._random.gauss(0, std) for _ in "xy"]

    def read(self, hull, seconds):
        kept = math.exp(-seconds / self._memory) if self._memory else 0.0
        fresh = self.std * math.sqrt(1 - kept**2)
        self._error = [kept * e + self._random.gauss(0, fresh) for e in self._error]
        return hull.x + self._error[0], hull.y + self._error[1]


def smooth_field(x, y):
    """Of an 80 x 60 m area."""
    hill = math.exp(-((x - 55) ** 2 + (y - 22) ** 2) / (2 * 14**2))
    return 10 + 2 * math.sin(x / 13) * math.cos(y / 11) + 3 * hill + 0.02 * y
