"""One robot's survey: sample, plan, drive, and stop within the budget."""

from collections.abc import Callable
from concurrent.futures import Future
from enum import Enum, auto
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.poses import Estimate
from gp_sensing.gp.serialisation import build_prior, describe_prior
from gp_sensing.localization.positioning.sources import NOISY
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import MAX_INTENDED, Briefing, Bulletin, Intent, Report
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.curved_routes import VehicleState
from gp_sensing.mission.robot.decisions import Decision, PlanRequest, RobotPlanner
from gp_sensing.mission.robot.leg import CurvedLeg, Leg, Progress
from gp_sensing.mission.robot.memory import Entry, Memory
from gp_sensing.mission.robot.outbox import Outbox
from gp_sensing.mission.robot.position import ZonePoseTracker
from gp_sensing.mission.robot.sampler import Sampler
from gp_sensing.settings import checked_choice

COMMANDS = "start", "pause", "resume", "return_home"
MAX_STOPS = 1000
SAVES_PER_BUDGET = 500  # of its position and distance
PATIENCE = 60.0  # seconds to wait for a pose that is certain enough to plan with
ORDER_PATIENCE = 30.0  # seconds to wait for the base station's order
SENSOR_PATIENCE = 10.0  # seconds to wait at a stop for a reading that is in range
MAX_FAILURES = 6  # goals in a row that it got nowhere with, after which it is stuck
NAV2_TOLERANCE = 0.35  # metres: its default xy_goal_tolerance, and a little for the pose's error
SEQUENCE_JUMP = 1_000_000  # at a restart, past any number that was sent but not saved


class Phase(Enum):
    STARTING = auto()  # waits for a pose
    SENSING = auto()  # waits for a reading taken at this stop
    UNSURE = auto()  # waits for a better pose; or at the start, for a battery that is not flat
    ASKING = auto()  # waits for an order
    THINKING = auto()  # waits for its own slow work
    DRIVING = auto()
    RETURNING = auto()
    FINISHED = auto()


def at_once(job: Callable[[], Any]) -> Future:
    future: Future = Future()
    future.set_result(job())
    return future


class Robot:
    """Give it odometry, poses and readings. Send `goal` whenever it is a new object.

    Fitting and planning go to `run`, such as an executor's `submit`; the robot waits where it is.
    `record` gets each change of its `memory` before anyone else can hear of it.
    """

    def __init__(
        self,
        mission: Mission,
        name: str,
        *,
        run: Callable[[Callable[[], Any]], Future] = at_once,
        memory: Memory | None = None,
        record: Callable[[Entry], None] = lambda entry: None,
    ) -> None:
        self.mission, self.spec = mission, mission.robot(name)
        self.memory = memory = memory or Memory(paused=not mission.autostart)
        self.phase = Phase.FINISHED if memory.finished else Phase.STARTING
        self.goal: Array | None = None  # x, y, yaw
        self.curve: Curve | None = None  # to the goal, if the vehicle cannot turn on the spot
        self.halting = False  # whether the goal only means "stop"
        self.unheard = False  # set while nobody takes goals, so that none is given up
        self.route = np.empty((0, 2))  # where it means to go, from where it planned
        self.sequence = 0  # grows whenever there is something new to report
        self.displaced = False  # whether it paused itself, on resuming far from where it was
        self.account, self.where = (
            BudgetAccount(mission, self.spec),
            ZonePoseTracker(mission, self.spec.zone),
        )
        self.account.distance, self.account.stops = memory.distance, memory.stops
        self._run, self._record = run, record
        self._planner, self._outbox = RobotPlanner(mission, name, memory.route), Outbox(mission)
        self._prior = self._planner.prior
        if memory.prior:
            self._prior = build_prior(memory.prior, mission.dimensions)
        self._thought: tuple[Future, Callable[[float, Any], None]] | None = None
        self._briefing: Briefing | None = None
        self._intent: Intent | None = None
        self._leg: Leg | None = None
        self._sampler = Sampler(mission, self.spec, self.where, self.account)
        self._plans, self._failures = memory.stops, 0
        self._since = 0.0  # the time at which a wait began
        self._origin: Array | None = None  # where it stands, until it has set off
        self._set_off = len(memory.samples) > 1 or memory.distance > 2 * self._sampler.slack
        if memory.sequence:
            self.sequence = memory.sequence + SEQUENCE_JUMP
            self._note()

    @property
    def distance(self) -> float:
        return self.account.distance

    @property
    def spent(self) -> float:
        return self.account.spent

    @property
    def finished(self) -> bool:
        return self.phase is Phase.FINISHED

    @property
    def travelling(self) -> bool:
        return self.phase in (Phase.DRIVING, Phase.RETURNING) and not self.memory.paused

    @property
    def margin(self) -> float:
        """How far inside its zone the robot must believe itself, to be sure of it."""
        return self.where.margin

    @property
    def unsure(self) -> bool:
        """Whether it is so uncertain of its position that next to nothing is surely in its zone."""
        return self.where.unsure

    @property
    def never_moved(self) -> bool:
        """Whether it has given up a goal, and has yet to leave its start."""
        return bool(self._failures) and not self._set_off

    @property
    def stalled(self) -> bool:
        """Whether it has had a goal for some seconds, and has not moved in those."""
        return self.travelling and bool(self._leg and self.where.has_stood(self._leg.began))

    @property
    def _stop_margin(self) -> float:
        """How far inside its zone a stop is planned."""
        return self.margin + self._sampler.slack

    def add_pose(self, fix: Estimate) -> None:
        self.where.add_fix(fix)

    def add_odometry(self, t: float, pose: Array) -> None:
        restarted = self.where.odometry.restarts(t)
        driven = self.where.add_odometry(t, pose)
        self.account.by_fixes = self.where.noise > NOISY
        t = self.where.now  # a late message changes nothing
        if restarted:
            self._sampler.waiting.clear()
            self._wake(t)
        if self.phase is Phase.STARTING:
            if self.where.ready and not self.memory.paused:
                self._begin(t)
        elif not self.finished:
            self.account.distance += driven
            if self.distance > self.memory.distance + self.spec.budget / SAVES_PER_BUDGET:
                self._note()
            if not self.memory.paused:
                self._go_on(t)
        self._use_readings()

    def add_reading(self, t: float, value: float) -> None:
        if np.isfinite(value):
            self._sampler.waiting.append((t, value))
            self._use_readings()

    def set_mount(self, mount: Array) -> None:
        """The sensor's pose on the robot, in place of the mission's."""
        self._sampler.mount = mount

    def add_outcome(self, goal: Array, *, reached: bool) -> None:
        """What the driver or Nav2 says of a goal. Word of an earlier goal changes nothing."""
        if self.travelling and self._leg and np.allclose(goal[:2], self._leg.goal[:2], 0, 1e-6):
            self._leg.told = Progress.ARRIVED if reached else Progress.FAILED

    def add_charge(self, charge: float) -> None:
        """The battery's, from 0 to 1."""
        self.account.battery.add(charge, self.spent)

    def obey(self, command: str) -> None:
        """One of COMMANDS. `return_home` ends the survey, and drives to the start if it can."""
        checked_choice("command", command, COMMANDS)
        if self.finished:
            raise InputError(f"{self.spec.name} has finished its survey")
        if command == "pause":
            if self.travelling:
                self._stand_still()
            self._note(paused=True)
        elif command == "return_home":
            self._note(paused=False, returning=True)
            if self.phase not in (Phase.STARTING, Phase.THINKING):
                self._end_survey(self.where.now)
        elif self.memory.paused:
            self._note(paused=False)
            if self.where.ready:
                self._wake(self.where.now)

    def report(self) -> Report:
        progress = self.sequence, self.finished, self.spent, self.distance
        return Report(self.spec.name, *progress, self.memory.samples, self._prior)

    def bulletin(self) -> Bulletin:
        """What to send to the base station now."""
        return self._outbox.bulletin(self.report(), self._intent)

    def brief(self, briefing: Briefing) -> None:
        if briefing.mission != self.mission.identity:
            raise InputError(f"it is for the mission {briefing.mission!r:.80}")
        self._outbox.acknowledge(briefing.received)
        self._briefing = briefing
        if briefing.command and briefing.command_id != self.memory.obeyed and not self.finished:
            self._note(obeyed=briefing.command_id)
            self.obey(briefing.command)

    def _note(self, **changes: Any) -> None:
        self.sequence += bool(changes)
        entry: Entry = {"sequence": self.sequence, "distance": self.distance, "spent": self.spent}
        if self.phase is not Phase.STARTING and self.where.ready:
            entry["position"] = self.where.position().tolist()
        self.memory.apply(entry | changes)
        self._record(entry | changes)

    def _begin(self, t: float) -> None:
        far = self.memory.is_far_from(self.where.position(), self.spec, self.margin)
        if far and self._set_off and not self.displaced:
            self.displaced = True
            return self._note(paused=True)
        self.phase, self._since = Phase.SENSING, t
        self._origin = self.where.position()
        if not self._set_off:  # it may have been carried here, and its goals failed for no fault
            self._forget_failures()
        elif (before := self.memory.position) is not None:  # it may have rolled on while down
            self.account.distance += self.spec.zone.length(
                np.array([before, self.where.position()])
            )
        if self.memory.returning:
            self._end_survey(t)
        elif len(self.memory.samples):
            self._plan(t)
        return None

    def _wake(self, t: float) -> None:
        """After a pause, in which it may have been moved, or a jump in time."""
        self._since = t
        if self.travelling and self._leg:
            self._drive(t, self._leg.end)

    def _go_on(self, t: float) -> None:
        if self.travelling:
            self._follow(t)
        elif self.phase is Phase.UNSURE:
            self._plan(t)
        elif self.phase is Phase.ASKING:
            if self._briefing and self._briefing.answers == self.sequence:
                self._decide(t, self._briefing.order)
            elif t > self._since + ORDER_PATIENCE:
                self._decide(t, None)
        self._collect(t)

    def _use_readings(self) -> None:
        for t, value in self._sampler.placed():
            sensing = self.phase is Phase.SENSING and t >= self._since and not self.memory.paused
            on_the_way = self.travelling and self._sampler.due_on_the_way
            if not self._sampler.in_range(value):
                if sensing and t > self._since + SENSOR_PATIENCE:
                    self._pass_over(t, self.where.position())
            elif sensing:
                if row := self._sampler.take(t, value, stop=True):
                    self._note(samples=[row], stops=self.account.stops, reached=True)
                self._plan(t)
            elif self.phase is Phase.DRIVING and self.travelling and self._sampler.passing_a_stop:
                if row := self._sampler.take(t, value, stop=True):
                    self._note(samples=[row], stops=self.account.stops)
            elif on_the_way and (row := self._sampler.take(t, value, stop=False)):
                self._note(samples=[row])

    def _plan(self, t: float) -> None:
        flat = self.account.battery.left(self.spent) <= 0
        if (self.unsure and t < self._since + PATIENCE) or (
            (self.unsure or flat) and not self._set_off
        ):
            self.phase = Phase.UNSURE
            return
        if self._failures >= MAX_FAILURES and not self._set_off:
            self._forget_failures()
        self._plans += 1
        if self._plans >= MAX_STOPS or self._failures >= MAX_FAILURES:
            self._end_survey(t)
        elif self._planner.planner.takes_orders:
            left = self.account.budget(1, self.margin).left
            self._intent = Intent(self.where.position(), left, self._stop_margin, asking=True)
            self.phase, self._since = Phase.ASKING, t
            self.sequence += 1
        else:
            self._decide(t, None)

    def _forget_failures(self) -> bool:
        """A survey that never began is not over: its vehicle may only be switched off."""
        if any_failed := bool(len(self.memory.avoided)):
            self._note(avoided=[], route=None)
            self._planner, self._plans = RobotPlanner(self.mission, self.spec.name), 0
            self._failures = min(self._failures, 1)
        return any_failed

    def _underway(self, t: float) -> VehicleState:
        return VehicleState(self.where.pose(t), self.where.speed, self.margin)

    def _decide(self, t: float, order: Array | None) -> None:
        request = PlanRequest(
            t=t,
            vehicle=self._underway(t),
            budget=self.account.budget(1, self.margin),
            margin=self._stop_margin,
            samples=self.memory.samples,
            avoided=self.memory.avoided,
            failures=self._failures,
            briefing=self._briefing,
            order=order,
        )
        self._think(t, lambda: self._planner.decide(request), self._act)

    def _think(self, t: float, job: Callable[[], Any], then: Callable[[float, Any], None]) -> None:
        self.phase, self._thought = Phase.THINKING, (self._run(job), then)
        self._collect(t)

    def _collect(self, t: float) -> None:
        if self._thought and self._thought[0].done():
            (future, then), self._thought = self._thought, None
            self._prior = self._planner.prior
            then(t, future.result())

    def _act(self, t: float, decision: Decision) -> None:
        stops, curve = decision.stops, decision.curve
        zone, position, margin = self.spec.zone, self.where.pose(t)[:2], self._stop_margin
        budget = self.account.budget(0.75, self.margin)
        planned = self.account.budget(1, self.margin)
        stop = zone.pull_inside(stops[0], margin) if len(stops) else None
        if stop is None and self.never_moved and self._forget_failures():
            return self._plan(t)
        if stop is None or self.memory.returning:
            return self._end_survey(t)
        if not curve and budget.cost(zone, position, stop[None]) > budget.left:
            return self._end_survey(t)
        left = planned.left - zone.length(np.array([position, stop])) - budget.sensing_cost
        self._intent = Intent(stop, left, margin, stops[:MAX_INTENDED])
        if self.memory.route is None or not np.array_equal(stops, self.memory.route):
            self._note(route=stops.tolist())
        self.sequence += 1
        self.phase = Phase.DRIVING
        if not curve:
            return self._drive(t, stop, *stops[1:])
        passes = decision.passes * (self.mission.sampling == "stop")
        self._sampler.stop_gap = 1.01 * curve.length / (passes + 1) if passes else np.inf
        return self._steer(t, curve, stops[1:])

    def _drive(self, t: float, *stops: Array) -> None:
        if curves := self._planner.curves:
            phase, now = self.phase, self._underway(t)
            return self._think(
                t, lambda: curves.way_to(now, stops[0]), partial(self._rejoin, phase)
            )
        position = self.where.pose(t)[:2]
        zone = self.spec.zone
        legs = [zone.wary_route(position, stops[0], self.margin)]
        legs += [zone.route(a, b) for a, b in pairwise(stops)]
        leg = Leg(self.mission.drive, t, position, legs[0], near_enough=NAV2_TOLERANCE)
        return self._take(leg, np.vstack([position, *legs]))

    def _rejoin(self, phase: Phase, t: float, curve: Curve | None) -> None:
        """Go on as before, by a curve that is new."""
        self.phase = phase
        if self.memory.returning and phase is not Phase.RETURNING:
            self._end_survey(t)
        elif curve is None:
            self._finish(t, halt=True)
        else:
            self._steer(t, curve, self.route[:0])

    def _steer(self, t: float, curve: Curve, later: Array) -> None:
        where = self.where
        leg = CurvedLeg(self.mission.drive, t, where.position(), curve, oriented=where.oriented)
        self._take(leg, np.vstack([curve.poses[:, :2], later]))

    def _take(self, leg: Leg, route: Array) -> None:
        self._leg, self.route = leg, route
        self.goal, self.curve, self.halting = leg.goal, leg.curve, False

    def _end_survey(self, t: float) -> None:
        self._intent = None
        if (self.mission.return_home or self.memory.returning) and self.distance:
            self._note(returning=True)
            self.phase = Phase.RETURNING
            self._drive(t, self.spec.start[:2])
        else:
            self._finish(t, halt=self.phase is Phase.DRIVING)

    def _follow(self, t: float) -> None:
        assert self._leg
        position, account, leg = self.where.position(), self.account, self._leg
        returning = self.phase is Phase.RETURNING
        if returning and account.unspent < account.reserve / 3:
            return self._finish(t, halt=True)
        budget = account.budget(0.5, self.margin)
        if not returning and budget.left < budget.way_home(self.spec.zone, position[None])[0]:
            return self._end_survey(t)  # a detour or a correction has made this leg dearer

        where, waypoint = self.where, leg.goal[:2]
        self._set_off = self._set_off or self._has_left(self._origin, position)
        progress = leg.follow(
            t, where.pose(t), still=where.still, excused=where.stale or self.unheard
        )
        self.goal = leg.goal
        if not leg.curve and (progress is Progress.ARRIVED or any(waypoint != leg.goal[:2])):
            account.distance += where.settle()
        if progress is Progress.STRAYED or (
            isinstance(leg, CurvedLeg) and where.oriented and not leg.oriented
        ):
            self._drive(t, leg.end)
        elif progress is Progress.FAILED:
            self._give_up(t, leg)
        elif progress is Progress.ARRIVED and returning:
            self._finish(t, halt=False)
        elif (
            progress is Progress.ARRIVED
            and account.left < budget.sensing_cost + account.reserve / 2
        ):
            self._end_survey(t)
        elif progress is Progress.ARRIVED:
            self.phase, self._since, self._failures = Phase.SENSING, t, 0
        return None

    def _has_left(self, start: Array | None, position: Array) -> bool:
        reach = max(2 * self._sampler.slack, self.margin, self.where.deadband)
        return start is not None and bool(np.linalg.norm(position - start) > reach)

    def _give_up(self, t: float, leg: Leg) -> None:
        moved = self._has_left(leg.start, self.where.position())
        self._failures = 1 if moved else self._failures + 1
        if self.phase is not Phase.RETURNING:
            self._stand_still()
            self._pass_over(t, leg.end)
        elif self._failures < MAX_FAILURES:
            self._drive(t, leg.end)
        else:
            self._finish(t, halt=True)

    def _pass_over(self, t: float, place: Array) -> None:
        self._note(avoided=np.vstack([self.memory.avoided, place]).tolist(), reached=True)
        self._since = t
        self._plan(t)

    def _stand_still(self) -> None:
        """A goal is all that Nav2 takes on a topic, so the robot is sent to where it is."""
        self.goal, self.curve, self.halting = self.where.pose(self.where.now), None, True

    def _finish(self, t: float, *, halt: bool) -> None:
        if halt:
            self._stand_still()
        samples, self.route, self._intent = self.memory.samples, np.empty((0, 2)), None
        self._think(t, lambda: self._planner.conclude(samples), self._close)

    def _close(self, t: float, nothing: None) -> None:
        self._note(finished=True, prior=describe_prior(self._prior))
        self.phase = Phase.FINISHED
