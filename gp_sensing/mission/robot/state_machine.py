"""One robot's survey: sample, plan, drive, and stop within the budget."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.poses import Estimate
from gp_sensing.localization.positioning.sources import NOISY
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.teamwork import read_zone
from gp_sensing.mission.events import ENDS, ending
from gp_sensing.mission.protocol import COMMANDS, MAX_INTENDED, Briefing, Bulletin, Intent, Report
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.decisions import Decision, PlanRequest, RobotPlanner
from gp_sensing.mission.robot.faults import Faults, Response
from gp_sensing.mission.robot.goals import Goals
from gp_sensing.mission.robot.learning import Learning, Runner
from gp_sensing.mission.robot.leg import Progress
from gp_sensing.mission.robot.logbook import Logbook
from gp_sensing.mission.robot.memory import Entry, Memory
from gp_sensing.mission.robot.outbox import MAX_SENT, Outbox
from gp_sensing.mission.robot.position import ZonePoseTracker
from gp_sensing.mission.robot.sampler import Reading, Sampler
from gp_sensing.settings import checked_choice

MAX_IDLE_PLANS = 1000  # plans in a row that cost nothing, after which it is going nowhere
POSE_PATIENCE = 60.0  # seconds to wait for a pose that is certain enough to plan with
ORDER_PATIENCE = 30.0  # seconds to wait for the base station's order
SENSOR_PATIENCE = 10.0  # seconds to wait at a stop, for a sensor that has failed
PLANNING_TIME = 15.0  # seconds before the end of a pass, at which the next is planned
STUCK = (
    "it gets nowhere. Is it blocked, or are its motors off? If it cannot turn on the spot, set the "
    "mission's drive.turn_radius"
)


class Phase(Enum):
    """The states of a robot's survey."""

    STARTING = auto()  # waits for a pose
    SENSING = auto()  # waits for a reading taken at this stop
    UNSURE = auto()  # waits for a better pose; or at the start, for a battery that is not flat
    ASKING = auto()  # waits for an order
    STANDING_BY = auto()  # waits to be given ground
    THINKING = auto()  # waits for fitting or planning
    DRIVING = auto()
    RETURNING = auto()  # at the end of its survey, or with a fault that has lasted
    FINISHED = auto()
    WAITING = auto()  # for a fault to pass


def at_once(job: Callable[[], Any]) -> Future:
    future: Future = Future()
    future.set_result(job())
    return future


def _from_part(path: str) -> Any:
    return property(attrgetter(path))


class SoloRobot:
    """One robot's survey of its zone. Give it odometry, poses and readings; send `goal` when it is
    a new object. `Robot` adds what it does as one of a team.

    It is the state machine. The rest is in its parts: `tracker` has the pose, `sampler` chooses
    the readings to keep, `goals` watches the driving, `faults` says when to wait, `account` has the
    budget, and `memory` has what a restart needs.

    Fitting and planning go to `run`, such as an executor's `submit`; the robot waits where it is.
    `record` gets each change of its `memory` before anyone else can hear of it.
    """

    steers = True  # whether it chooses its own way
    goal: Array | None = _from_part("goals.goal")
    route: Array = _from_part("goals.route")
    distance: float = _from_part("account.distance")
    spent: float = _from_part("account.spent")
    where: ZonePoseTracker = _from_part("tracker")
    margin: float = _from_part("tracker.margin")
    unsure: bool = _from_part("tracker.unsure")
    sequence: int = _from_part("_log.sequence")

    def __init__(
        self,
        mission: Mission,
        name: str,
        *,
        run: Runner = at_once,
        memory: Memory | None = None,
        record: Callable[[Entry], None] = lambda entry: None,
    ) -> None:
        self.mission, self.spec = mission, mission.robot(name)
        self.memory = memory = memory or Memory(paused=not mission.autostart)
        if memory.zone:
            self.spec = replace(self.spec, zone=read_zone(mission, memory.zone))
        self.phase = Phase.FINISHED if memory.finished else Phase.STARTING
        self.displaced = False  # whether it paused itself, on resuming far from where it was
        self.attended = True  # whether anybody could resume it after a fault that lasts
        self.tracker = ZonePoseTracker(mission, self.spec.zone)
        self.account = BudgetAccount(mission, self.spec)
        self._log = Logbook(memory, record, self.account, self.tracker)
        self.sampler = Sampler(mission, self.spec, self.tracker, self.account, self._log)
        self.goals = Goals(mission.drive, self.spec.zone, self.tracker, self.account)
        self.goals.set_off = len(memory.samples) > 1 or memory.distance > 2 * self.sampler.slack
        self.faults = Faults(mission, self.tracker, self.account, self._log)
        self._retreat = ""  # the cause of the fault with which it is going home
        self._before_failures = memory.route, memory.avoided  # as they were before those in a row
        self._missed = 0.0  # the goals and the metres that it had missed when it last planned anew
        self._run, self._outbox = run, Outbox(mission)
        self._planner, self._idle_plans = self._new_planner(memory.route), (0, 0.0)
        self._learning = Learning(mission, self._log, run, self._planner.prior)
        # The running job and its callback.
        self._job: tuple[Future, Callable[[float, Any], None]] | None = None
        self._briefing: Briefing | None = None
        self._intent: Intent | None = None
        self._since = 0.0  # the time at which a wait began
        self._may_plan_ahead = False  # whether this leg ends a pass, and the next is unplanned

    @property
    def finished(self) -> bool:
        """Whether its survey is over."""
        return self.phase is Phase.FINISHED

    @property
    def travelling(self) -> bool:
        return self.phase in (Phase.DRIVING, Phase.RETURNING) and not self.memory.paused

    @property
    def keeps_station(self) -> bool:
        """Whether its vehicle should hold its place when it waits: from its start until it is back
        at home. One that ends elsewhere holds it until somebody comes."""
        if self.finished:
            return self.attended and not self.memory.returning
        return self._log.begun or self.goals.set_off

    def add_pose(self, fix: Estimate) -> None:
        """Take an estimate of its pose in the mission's frame, as from GPS or a localizer."""
        self.tracker.add_fix(fix)

    def add_odometry(self, t: float, pose: Array) -> None:
        restarted = self.tracker.odometry.restarts(t)
        driven = self.tracker.add_odometry(t, pose)
        self.account.by_fixes = self.tracker.noise > NOISY
        t = self.tracker.now  # a late message changes nothing
        if restarted:
            self.sampler.forget()
        if leap := self.tracker.leap:
            if self.goals.set_off:
                gap = ", or its odometry stopped for that long" * (leap > 0)
                self.tell("jump", f"its clock stepped by {leap:+.0f} s{gap}", "clock")
            self._wake(t)
        if self.phase is Phase.STARTING:
            if self.tracker.ready and not self.memory.paused:
                self._begin(t)
        elif not self.finished:
            self.account.add_step(driven)
            self._log.note_driving()
            if not self.memory.paused:
                self._step(t)
        self._use_readings()

    def add_reading(self, t: float, value: float, others: Mapping[str, float] = {}) -> None:
        """Take a value of the mission's first channel, and by name, those of any others."""
        rest = (others.get(name, np.nan) for name in self.mission.channels[1:])
        kept = tuple(float(each) if abs(each) < 1e30 else None for each in rest)
        self.sampler.waiting.append(Reading(t, value, kept))
        self._use_readings()

    def add_charge(self, charge: float, battery: str = "") -> None:
        """Take a battery's charge, from 0 to 1. With several, give each a name."""
        goals = self.goals
        waits = self.memory.paused or self.faults.why or goals.unheard or goals.getting_nowhere
        self.account.battery.add(charge, self.spent, battery, working=goals.set_off and not waits)

    def tell(self, kind: str, text: str, cause: str = "") -> None:
        """Add an event to its story, unless its survey is over."""
        if not self.finished:
            self._log.tell(kind, text, cause)

    def pause(self, kind: str, text: str, cause: str) -> None:
        """Stand still until `resume`, and tell that event."""
        self.sampler.flush()
        if self.travelling:
            self.goals.stand_still()
        self._log.note(paused=True)
        self.faults.forget(kind, text, cause)

    def obey(self, command: str) -> None:
        """Obey one of COMMANDS. `return_home` ends the survey, and heads for the start."""
        checked_choice("command", command, COMMANDS)
        if self.finished:
            raise InputError(f"{self.spec.name} has finished its survey")
        self.sampler.flush()
        if command == "pause":
            if not self.memory.paused:
                self.pause("paused", "it was paused", "operator")
        elif command == "return_home":
            self._note_end("operator")
            self._log.note(paused=False, returning=True)
            if self.phase not in (Phase.STARTING, Phase.THINKING):
                self._end_survey(self.tracker.now)
        elif self.memory.paused:
            self._log.note(paused=False)
            if self._log.begun:
                self.faults.forget("resumed", "it was resumed", "operator")
            if self.tracker.ready:
                self._wake(self.tracker.now)

    def report(self) -> Report:
        """Its whole survey so far, for `BaseStation.receive`."""
        progress = self.sequence, self.finished, self.spent, self.distance
        samples, track = self.memory.samples, self.memory.track
        rest = None, track, self._learning.state, self.memory.events
        return Report(self.spec.name, *progress, samples, self._learning.prior, *rest)

    def bulletin(self, most: int = MAX_SENT) -> Bulletin:
        """What to send to the base station now, with up to `most` samples."""
        return self._outbox.bulletin(self.report(), self._intent, most)

    def brief(self, briefing: Briefing) -> None:
        """Take the base station's answer to a bulletin."""
        if briefing.mission != self.mission.identity:
            raise InputError(f"it is for the mission {briefing.mission!r:.80}")
        self._outbox.acknowledge(briefing.received)
        self._briefing = briefing
        if briefing.command and briefing.command_id != self.memory.obeyed and not self.finished:
            self._log.note(obeyed=briefing.command_id)
            self.obey(briefing.command)

    def _new_planner(self, route: Array | None = None) -> RobotPlanner:
        return RobotPlanner(self.mission, self.spec.name, route, self.spec.zone)

    def _begin(self, t: float) -> None:
        """Leave STARTING, for a new survey or for one that is resumed."""
        position, goals = self.tracker.position(), self.goals
        far = self.memory.is_far_from(position, self.spec, self.margin)
        if far and goals.set_off and not self.displaced:
            self.displaced = True
            return self.pause(
                "paused", "it is far from where it last was; call `resume`", "position"
            )
        self.phase, self._since, self._log.begun, goals.origin = Phase.SENSING, t, True, position
        before = self.memory.position
        self.tell(
            *("restarted", "it was started again")
            if goals.set_off
            else ("started", "it began its survey")
        )
        if not goals.set_off:  # it may have been carried here, so earlier failures say nothing
            self._before_failures = None, self.memory.avoided[:0]
            self._forget_failures()
        elif before is not None:  # it may have rolled on while down
            self.account.distance += self.spec.zone.length(np.array([before, position]))
        if self.memory.returning:
            self._end_survey(t)
        elif len(self.memory.samples):
            self._plan(t)
        return None

    def _wake(self, t: float) -> None:
        """Carry on after a jump in time, or a pause in which the robot may have been moved."""
        # It need not wait longer for an order, since it can plan by itself.
        self._since = min(self._since, t) if self.phase is Phase.ASKING else t
        if self.travelling:
            self._drive(t, self.goals.destination)

    def _step(self, t: float) -> None:
        response = self._heed_faults(t)
        if self.travelling:
            self._follow(t)
        elif self.phase is Phase.SENSING:
            waited = self._continuous or t > self._since + SENSOR_PATIENCE
            if self.faults.blind and waited and response is not Response.WAIT:
                self._skip_stop(t, None if self._continuous else self.tracker.position())
        elif self.phase is Phase.UNSURE:
            self._plan(t)
        elif self.phase is Phase.ASKING:
            if self._briefing and self._briefing.answers == self.sequence:
                self._decide(t, self._briefing.order)
            elif t > self._since + ORDER_PATIENCE:
                self._decide(t, None)
        self._collect_job(t)

    @property
    def _continuous(self) -> bool:
        return self.mission.sampling == "continuous"

    def _heed_faults(self, t: float) -> Response:
        """Begin or end a wait, or a retreat."""
        phase, ended = self.phase, self.memory.returning
        if phase is Phase.THINKING or (self._retreat and self._retreat != "sensor"):
            return Response.GO_ON
        at_stop = phase is Phase.SENSING
        measuring = not ended and (at_stop or (self._continuous and phase is Phase.DRIVING))
        response = self.faults.response(measuring=measuring, at_stop=at_stop)
        if self._retreat:
            if not self.faults.blind:
                self._retreat = ""
                self._try_again(t)
        elif response is Response.RETREAT and self.goals.set_off:
            self._log.note(reached=True)  # or it would come back to the same blind ground
            self._go_home(t, "sensor")
        elif response is Response.WAIT:
            if phase is Phase.DRIVING:
                self._wait(t)
        elif phase is Phase.WAITING:
            self._try_again(t)
        waits = self.phase in (Phase.WAITING, Phase.SENSING) and response is Response.WAIT
        if (
            waits
            and not ended
            and self.account.must_turn_back(self.tracker.position(), self.margin)
        ):
            self._end_survey(t)
        return response

    def _wait(self, t: float) -> None:
        self.sampler.flush()
        self.goals.stand_still()
        self.phase, self._since, self._intent = Phase.WAITING, t, None

    def _set_back(self, t: float, why: str, cause: str) -> None:
        """Wait and try again; or if that has gone on for long, go home."""
        self.faults.note_setback(why, cause)
        lasted = self.faults.setback_has_lasted and self.goals.set_off
        if cause == "stuck":
            self._forget_failures()
        if self._retreat or (lasted and self.memory.returning):
            self._stop_returning(t, there=False)
        elif lasted:
            self._go_home(t, cause)
        else:
            self._wait(t)

    def _try_again(self, t: float) -> None:
        self._since = t
        if self.memory.returning:
            return self._end_survey(t)
        self._planner.go_back_to(self.memory.route)
        return self._plan(t)

    def _go_home(self, t: float, cause: str) -> None:
        """Retreat with a fault that has lasted, if the budget covers the way."""
        self._retreat, self._intent, home = cause, None, self.spec.start[:2]
        if (
            self.spec.zone.length(np.array([self.tracker.position(), home]))
            > self.account.left_for_home
        ):
            return self._stop_returning(t, there=False)
        self.tell(
            "retreating", f"it goes home, since the fault has lasted: {self.faults.why}", cause
        )
        self.phase = Phase.RETURNING
        return self._drive(t, home)

    def _stop_returning(self, t: float, *, there: bool) -> None:
        cause, self._retreat = self._retreat, ""
        if self.memory.returning or not self.attended:
            self._note_end("fault")
            return self._finish(t, halt=not there)
        where = "at home" if there else "where it is"
        self.pause("paused", f"it waits {where} for `resume`: {self.faults.why}", cause)
        return self._wait(t)

    def _use_readings(self) -> None:
        for reading in self.sampler.placed():
            t = reading.t
            at_stop = self.phase is Phase.SENSING and t >= self._since and not self.memory.paused
            if not self._is_sound(reading):
                continue
            if at_stop:
                self.sampler.take_at_stop(reading)
                self._plan(t)
            elif self.travelling:
                self.sampler.take_in_passing(reading, surveying=self.phase is Phase.DRIVING)
                self._learning.keep_up(self._planner, t, self._briefing)

    def _is_sound(self, reading: Reading) -> bool:
        tracker, watch = self.tracker, self.faults.sensor
        moving = self.travelling and not tracker.still
        return watch.add(tracker.elapsed, reading.value, self.account.distance, moving=moving)

    def _plan(self, t: float) -> None:
        goals, flat = self.goals, self.account.battery.left(self.spent) <= 0
        may_improve = (
            self.unsure and not self.mission.moves_samples and t < self._since + POSE_PATIENCE
        )
        if may_improve or ((self.unsure or flat) and not goals.set_off):
            self.phase = Phase.UNSURE
            return
        count, spent = self._idle_plans
        self._idle_plans = count * (self.spent == spent) + 1, self.spent
        if self._idle_plans[0] >= MAX_IDLE_PLANS:
            self._end_survey(t, "planner")
        elif self._planner.planner.takes_orders:
            left, margin = self.account.budget(1, self.margin).left, self.sampler.stop_margin
            self._intent = Intent(self.tracker.position(), left, margin, asking=True)
            self.phase, self._since = Phase.ASKING, t
            self._log.sequence += 1
        else:
            self._decide(t, None)

    def _forget_failures(self) -> None:
        """Take back the goals that have failed in a row: the fault was not theirs."""
        (route, avoided), self.goals.failures = self._before_failures, 0
        self._idle_plans = 0, 0.0
        if len(avoided) < len(self.memory.avoided):
            self._log.note(
                avoided=avoided.tolist(), route=None if route is None else route.tolist()
            )
            self._planner.go_back_to(route)

    def _decide(self, t: float, order: Array | None) -> None:
        self.sampler.flush()
        request = self._request(t, order)
        self._start_job(t, lambda: self._planner.decide(request), self._carry_out)

    def _request(self, t: float, order: Array | None = None) -> PlanRequest:
        return PlanRequest(
            t=t,
            vehicle=self.tracker.vehicle_state(t),
            budget=self.account.budget(1, self.margin),
            margin=self.sampler.stop_margin,
            samples=self.memory.samples,
            track=self.memory.track,
            avoided=self.memory.avoided,
            failures=self.goals.failures,
            briefing=self._briefing,
            order=order,
        )

    def _start_job(self, t: float, job: Callable[[], Any], then: Callable[..., None]) -> None:
        """`then` gets the time and the job's result, once that is ready."""
        self.phase, self._job = Phase.THINKING, (self._run(job), then)
        self._collect_job(t)

    def _collect_job(self, t: float) -> None:
        if self._job and self._job[0].done():
            (future, then), self._job = self._job, None
            self._learning.note(self._planner)
            then(t, future.result())

    def _carry_out(self, t: float, decision: Decision) -> None:
        stops, curve, margin = decision.stops, decision.curve, self.sampler.stop_margin
        position = self.tracker.pose(t)[:2]
        stop = self.spec.zone.pull_inside(stops[0], margin) if len(stops) else None
        if self.memory.returning:
            return self._end_survey(t)
        if stop is None:
            return self._run_out_of_stops(t, decision.why)
        if not (curve or self.account.affords_leg(position, stop, self.margin)):
            if not len(stops := self.account.part_of_leg(position, stop, self.margin)):
                return self._end_survey(t)
            stop = stops[0]
        self._learning.note(self._planner, self._planner.route_by)
        left = self.account.left_after(position, stop, self.margin)
        self._intent = Intent(stop, left, margin, stops[:MAX_INTENDED])
        if self.memory.route is None or not np.array_equal(stops, self.memory.route):
            self._log.note(route=stops.tolist())
        self._log.sequence += 1
        self.phase = Phase.DRIVING
        if shortfall := self._planner.planner.shortfall:
            self.tell("short", shortfall, "budget")
            self._planner.planner.shortfall = ""
        self._may_plan_ahead = len(stops) == 1 and self._planner.can_plan_ahead
        if not curve:
            return self._drive(t, stop, *stops[1:])
        self.sampler.spread_stops(curve.length, decision.passes)
        return self.goals.steer_along(t, curve, stops[1:])

    def _run_out_of_stops(self, t: float, why: str) -> None:
        """The survey ends, unless there is budget left and a fault may be the reason."""
        goals, mission = self.goals, self.mission
        spare = self.account.spare(self.tracker.position(), self.margin)
        missed = len(self.memory.avoided) + self.faults.unmeasured
        circle = 2 * np.pi * (turning.radius if (turning := mission.drive.turning) else 0)
        useful = 2 * (mission.spacing + mission.sensing_cost) + circle  # metres
        useful = max(useful, 0.01 * self.spec.budget)  # corners are cut, so a little is left over
        if why == "until":
            self._end_survey(t, why)
        elif self._is_off_the_map() and self.account.left >= useful:
            self._set_back(t, "its position is far outside the area", "position")
        elif spare < useful and not goals.never_moved:
            self._end_survey(t)
        elif why == "cornered":
            self._set_back(t, "it has no room to turn", "position")
        elif self.unsure and not mission.moves_samples:
            self._set_back(t, "it is too unsure of its position", "position")
        elif goals.failures > 1 or goals.never_moved:
            self._set_back(t, STUCK, "stuck")
        elif missed > self._missed and self.spec.zone.stations is None:
            self._missed = missed
            self._log.note(avoided=[])  # what blocked them may have gone
            self._planner.go_back_to(None)
            self._plan(t)
        else:
            self._end_survey(t, "planner")

    def _is_off_the_map(self) -> bool:
        """Whether it is so far out, as after a jump of its fixes, that no way can be priced."""
        mission, position = self.mission, self.tracker.position()[None]
        return (
            not mission.roads and mission.area.beyond(position)[0] > mission.spacing + self.margin
        )

    def _drive(self, t: float, *stops: Array) -> None:
        """Drive to the first stop. A vehicle with a turning radius first has a curve planned."""
        if curves := self._planner.curves:
            now = self.tracker.vehicle_state(t)
            if self.phase is Phase.RETURNING:
                job = partial(curves.way_home, now, stops[0], self.account.left_for_home)
            else:
                job = partial(curves.way_back_to, now, stops[0], self._later_stops)
            self._start_job(t, job, partial(self._take_curve, self.phase))
        else:
            self.goals.head_for(t, np.array(stops))

    def _take_curve(self, phase: Phase, t: float, curve: Curve | None) -> None:
        self.phase = phase
        if self.memory.returning and phase is not Phase.RETURNING:
            self._end_survey(t)
        elif curve is None and phase is Phase.RETURNING:  # it can come no nearer
            self.goals.stand_still()
            self._stop_returning(t, there=True)
        elif curve is None:
            self._set_back(t, "it has no room to turn", "position")
        elif phase is Phase.DRIVING and (curves := self._planner.curves) and curves.loops(curve):
            self._skip_stop(t, None)
        else:
            later = self._later_stops if phase is Phase.DRIVING else self.route[:0]
            self.goals.steer_along(t, curve, later)

    @property
    def _later_stops(self) -> Array:
        """Those that it intends after the present leg."""
        return self.route[:0] if self.memory.route is None else self.memory.route[1:]

    def _follow(self, t: float) -> None:
        goals, account, returning = self.goals, self.account, self.phase is Phase.RETURNING
        if returning and account.exhausted:
            self._note_end(account.limit)
            return self._finish(t, halt=True)
        if not returning and account.must_turn_back(self.tracker.position(), self.margin):
            return self._end_survey(t)  # a detour or a correction has made this leg dearer
        if self._may_plan_ahead and not returning:
            self._plan_ahead(t)
        match goals.follow(t, 2 * self.sampler.slack):
            case Progress.STRAYED if not goals.unheard:
                self._drive(t, goals.destination)
            case Progress.FAILED:
                self._give_up_goal(t)
            case Progress.ARRIVED if returning:
                self._stop_returning(t, there=True)
            case Progress.ARRIVED if not account.affords_stop:
                self._end_survey(t)
            case Progress.ARRIVED:
                self.phase, self._since, goals.failures = Phase.SENSING, t, 0
                self.faults.note_headway()
        return None

    def _plan_ahead(self, t: float) -> None:
        """Plan the next pass shortly before this one ends, when nearly all of it has been read."""
        position, stop = self.tracker.position(), self.goals.destination
        if np.linalg.norm(stop - position) < PLANNING_TIME * self.mission.drive.speed:
            self._may_plan_ahead, left = False, self.account.left_after(position, stop, self.margin)
            request = self._request(t).on_reaching(stop, left)
            self._learning.start(partial(self._planner.plan_ahead, request))

    def _give_up_goal(self, t: float) -> None:
        goals = self.goals
        if goals.failures == 1:
            self._before_failures = self.memory.route, self.memory.avoided
        if goals.stuck:
            self._set_back(t, STUCK, "stuck")
        elif self.phase is Phase.RETURNING:
            self._drive(t, goals.destination)
        else:
            self.tell("goal_failed", f"it gave up the goal {goals.destination.round(1).tolist()}")
            goals.stand_still()
            self._skip_stop(t, goals.destination)

    def _skip_stop(self, t: float, place: Array | None) -> None:
        """Go on without a sample. Later plans keep away from `place`."""
        avoided = (
            {} if place is None else {"avoided": [*self.memory.avoided.tolist(), place.tolist()]}
        )
        self._log.note(**avoided, reached=True)
        self._since = t
        self._plan(t)

    def _note_end(self, cause: str) -> None:
        if not (ending(self.memory.events) or self.memory.returning):
            self.faults.forget("ended", f"its survey ended, since {ENDS[cause]}", cause)

    def _end_survey(self, t: float, cause: str = "") -> None:
        """`cause` is a key of ENDS; by default the budget or the battery."""
        self._note_end(cause or self.account.limit)
        self._intent, self._retreat = None, ""
        if (self.mission.return_home or self.memory.returning) and self.distance:
            self._log.note(returning=True)
            self.phase = Phase.RETURNING
            self._drive(t, self.spec.start[:2])
        else:
            self._finish(t, halt=self.phase is Phase.DRIVING)

    def _finish(self, t: float, *, halt: bool) -> None:
        """The expert takes the last samples, and then the robot is FINISHED."""

        def close(t: float, nothing: None) -> None:
            if self.memory.returning and self.tracker.ready:
                away = np.linalg.norm(self.tracker.position() - self.spec.start[:2])
                self.tell("finished", f"it stopped {away:.1f} m from home")
            self._log.note(finished=True, **self._learning.describe())
            self.phase = Phase.FINISHED

        if halt:
            self.goals.stand_still()
        self.goals.route, self._intent = np.empty((0, 2)), None
        self.sampler.flush()
        self._start_job(t, self._learning.job(self._planner, t, self._briefing), close)
