"""What a robot does about a fault: go on, wait for it to pass, or go home."""

import math
import re
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.logbook import Logbook
from gp_sensing.mission.robot.position import ZonePoseTracker
from gp_sensing.mission.robot.sensor_watch import SensorWatch

SENSOR_WAIT = 120.0  # seconds for which a robot waits for its sensor, before it tries elsewhere
BLIND_SHARE = 0.25  # the most of its budget that it then drives on without a reading
RETRY_AFTER, LASTING = 15.0, 600.0  # seconds between tries after a setback, and of trying in all
TRACE = 0.1  # survey spacings between the points of a way that is passed blind


class Response(Enum):
    """What a robot should do now."""

    GO_ON = auto()
    WAIT = auto()
    RETREAT = auto()  # go home, and wait there for the operator


@dataclass
class BlindSpell:
    """A time without sound readings."""

    why: str
    driven: float  # metres that the robot had driven when the spell began, or when it last waited
    waited: float = 0.0
    way: list[Array] = field(default_factory=list)


@dataclass
class Setback:
    """A time in which the robot finds no way on."""

    why: str
    cause: str
    since: float
    place: Array
    retry_at: float = 0.0


class Faults:
    """Watches the sensor and the vehicle, writes their faults into the story, and says what to do.

    A sensor may fail by itself, or because of the place, as a sounder does over deep water. So the
    robot first waits for it, and then drives on. Once driving on has helped, it no longer waits.
    """

    def __init__(
        self, mission: Mission, tracker: ZonePoseTracker, account: BudgetAccount, log: Logbook
    ) -> None:
        self._mission, self._tracker, self._account, self._log = mission, tracker, account, log
        self.sensor = SensorWatch(mission)
        self.blind: BlindSpell | None = None
        self.setback: Setback | None = None
        self.vehicle = ""  # why the vehicle does not follow its goals
        self.unmeasured = 0.0  # metres passed blind
        self._patience, self._needed_since, self._now = SENSOR_WAIT, 0.0, 0.0

    @property
    def why(self) -> str:
        """The present fault; empty if there is none."""
        spell = self.setback or self.blind
        return self.vehicle or (spell.why if spell else "")

    def note_vehicle(self, fault: str) -> None:
        """Take the driver's word on why the vehicle does not follow; empty if it does."""
        if re.sub(r"[\d.]", "", fault) != re.sub(r"[\d.]", "", self.vehicle):
            if fault:
                self._log.tell("waiting", fault, "vehicle")
            else:
                self._log.tell("recovered", "the vehicle follows its goals again", "vehicle")
        self.vehicle = fault

    def note_setback(self, why: str, cause: str) -> None:
        now = self._tracker.elapsed
        if not self.setback:
            self.setback = Setback(why, cause, now, self._tracker.position())
            self._log.tell("waiting", why, cause)
        self.setback.retry_at = now + RETRY_AFTER

    @property
    def setback_has_lasted(self) -> bool:
        return bool(self.setback and self._tracker.elapsed > self.setback.since + LASTING)

    def note_headway(self) -> None:
        """The robot has reached a goal, or has come some way."""
        if self.setback:
            self._log.tell("recovered", "it makes headway again", self.setback.cause)
            self.setback = None

    def forget(self, kind: str, text: str, cause: str = "") -> None:
        """Tell an event after which the present faults no longer count, as when a survey ends."""
        self._log.tell(kind, text, cause, unmeasured=self._way_passed_blind())
        self.blind = self.setback = None
        self._needed_since = self._tracker.elapsed

    def response(self, *, measuring: bool, at_stop: bool) -> Response:
        """Call it with each odometry. A robot is `measuring` while it needs readings."""
        now, setback, spacing = self._tracker.elapsed, self.setback, self._mission.spacing
        passed, self._now = min(now - self._now, 1.0), now
        self._watch_sensor(measuring=measuring)
        if setback:
            if math.dist(self._tracker.position().tolist(), setback.place.tolist()) > spacing:
                self.note_headway()
            elif now < setback.retry_at:
                return Response.WAIT
        if not (spell := self.blind):
            return Response.GO_ON
        account = self._account
        driven = account.distance - spell.driven
        # A boat waits at the end of a leg, where it has room to turn.
        may_halt = at_stop or (not self._mission.drive.turn_radius and driven > spacing / 2)
        if spell.waited < self._patience and (may_halt or spell.waited):
            spell.waited, spell.driven = spell.waited + passed, account.distance
            return Response.WAIT
        most = min(account.spec.zone.extent, BLIND_SHARE * account.total)
        return Response.RETREAT if driven > most else Response.GO_ON

    def _watch_sensor(self, *, measuring: bool) -> None:
        now, spell = self._tracker.elapsed, self.blind
        if not (measuring or spell):
            self._needed_since = now
            return
        # Before its first reading a robot stays at its start, and its node names the topic.
        expected = self.sensor.heard_at is not None or len(self._log.memory.samples)
        why = self.sensor.fault(now, self._needed_since) if expected else ""
        if why and not spell:
            spell = self.blind = BlindSpell(why, self._account.distance)
            if len(points := self._log.memory.samples.points) and self._continuous:
                spell.way.append(points[-1])
            self._log.tell("blind", why, "sensor")
        if not spell:
            return
        here, step = self._tracker.position(), TRACE * self._mission.spacing
        waiting = 0 < spell.waited < self._patience
        far = not spell.way or math.dist(here.tolist(), spell.way[-1].tolist()) > step
        if measuring and far and not (waiting and spell.way):
            spell.way.append(here)
        if not why:
            if spell.waited >= self._patience:
                self._patience = 0.0
            way, self.blind = self._way_passed_blind(), None
            self._log.tell("recovered", "its sensor works again", "sensor", unmeasured=way)

    @property
    def _continuous(self) -> bool:
        return self._mission.sampling == "continuous"

    def _way_passed_blind(self) -> tuple[tuple[float, ...], ...]:
        if not self.blind or len(way := self.blind.way) < 2:
            return ()
        line = shapely.linestrings(way).simplify(TRACE * self._mission.spacing)
        self.unmeasured += line.length
        return tuple(map(tuple, np.round(shapely.get_coordinates(line), 2).tolist()))
