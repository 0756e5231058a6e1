"""One robot's survey: sample, plan, drive, and stop within the budget."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from enum import Enum, auto
from itertools import pairwise
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.localization.poses import Estimate, compose
from gp_sensing.localization.tracker import PoseTracker
from gp_sensing.mission.config import Mission
from gp_sensing.mission.decisions import Decider, Question
from gp_sensing.mission.outbox import Outbox
from gp_sensing.mission.reports import COLUMNS, MOST_INTENDED, Briefing, Bulletin, Intent, Report
from gp_sensing.planning import Budget

MARGIN_SIGMAS = 3.0  # samples are this many standard deviations of position inside the zone
MOST_STOPS = 1000
MOST_ON_THE_WAY = 400  # continuous readings are thinned to this many a budget
JITTER = 0.02  # metres; smaller motion is not counted until it adds up
STILL_FOR = 0.15  # seconds with no motion, after which a robot has stopped
PATIENCE = 60.0  # seconds to wait for a pose that is certain enough to plan with
ORDER_PATIENCE = 30.0  # seconds to wait for the base station's order
RESEND_AFTER = 5.0  # seconds without driving; a goal on a topic is never acknowledged
SETTLING_TIME = 2.0  # seconds at a goal after which a robot counts as stopped, whatever its speed


class Phase(Enum):
    STARTING = auto()  # waits for a pose
    SENSING = auto()  # waits for a reading taken at this stop
    UNSURE = auto()  # waits for a better pose
    ASKING = auto()  # waits for an order
    THINKING = auto()  # waits for its own slow work
    DRIVING = auto()
    RETURNING = auto()
    FINISHED = auto()


Run = Callable[[Callable[[], Any]], Future]


def at_once(job: Callable[[], Any]) -> Future:
    future: Future = Future()
    future.set_result(job())
    return future


class Robot:
    """Give it odometry, poses and readings. Send `goal` whenever it is a new object.

    Fitting and planning go to `run`, such as an executor's `submit`. The robot waits where it is.
    """

    def __init__(self, mission: Mission, name: str, *, run: Run = at_once) -> None:
        self.mission, self.spec = mission, mission.robot(name)
        self.phase = Phase.STARTING
        self.goal: Array | None = None  # x, y, yaw
        self.route = np.empty((0, 2))  # where it means to go, from where it planned
        self.sequence = 0  # grows whenever there is something new to report
        self.distance = self._distance_at_fix = 0.0
        self._tracker = PoseTracker(min(JITTER, mission.drive.goal_tolerance / 4))
        self._samples = np.empty((0, len(COLUMNS)))
        self._decider, self._outbox, self._run = Decider(mission, name), Outbox(mission), run
        self._prior = self._decider.prior
        self._thought: tuple[Future, Callable[[float, Any], None]] | None = None
        self._briefing: Briefing | None = None
        self._intent: Intent | None = None
        self._asked_at = 0.0
        self._waypoints: list[Array] = []
        self._stops = self._plans = 0
        self._readings: deque[tuple[float, float]] = deque(maxlen=100)
        self._last_sample = self._stopped_at = self._resend_at = 0.0
        self._near_since: float | None = None
        # Odometry may count short, and stopping takes some distance. Plans leave this much unspent.
        drift = 3 * mission.odometry.translation_std * np.sqrt(self.spec.budget)
        self._reserve = 0.004 * self.spec.budget + drift + mission.drive.goal_tolerance
        # How far from its goal a sample may land.
        self._slack = mission.drive.goal_tolerance + float(np.linalg.norm(mission.localizer.mount))

    @property
    def spent(self) -> float:
        return self.distance + self._stops * self.mission.sensing_cost

    @property
    def finished(self) -> bool:
        return self.phase is Phase.FINISHED

    @property
    def travelling(self) -> bool:
        return self.phase in (Phase.DRIVING, Phase.RETURNING)

    @property
    def margin(self) -> float:
        """How far inside its zone the robot must believe itself, to be sure of it."""
        assert self._tracker.fix
        widest = np.linalg.eigvalsh(self._tracker.fix.covariance[:2, :2])[-1]
        noise, blind = self.mission.odometry, self.distance - self._distance_at_fix
        drift = noise.translation_std**2 * blind + noise.heading_std**2 * blind**3 / 3
        drift += (noise.heading_bias_std * blind**2 / 2) ** 2
        return MARGIN_SIGMAS * float(np.sqrt(max(widest, 0) + drift))

    @property
    def unsure(self) -> bool:
        """Whether it is so uncertain of its position that next to nothing is surely in its zone."""
        zone = self.spec.zone
        return self._tracker.ready and zone.shape.buffer(-self.margin).area < 0.05 * zone.area

    def add_pose(self, fix: Estimate) -> None:
        self._tracker.add_fix(fix)
        self._distance_at_fix = self.distance

    def add_odometry(self, t: float, pose: Array) -> None:
        if self._tracker.odometry.restarts(t):
            self._stopped_at, self._resend_at, self._near_since = t, t, None
            self._readings.clear()
        driven = self._tracker.add_odometry(t, pose)
        t = self._tracker.odometry.times[-1]  # a late message changes nothing
        if self.phase is Phase.STARTING:
            if self._tracker.ready:
                self.phase, self._stopped_at = Phase.SENSING, t
        elif not self.finished:
            self.distance += driven
            if self.travelling:
                self._follow(t, still=t - self._tracker.moved_at >= STILL_FOR)
            elif self.phase is Phase.UNSURE:
                self._plan(t)
            elif self.phase is Phase.ASKING:
                self._decide_if_answered(t)
            self._collect(t)
        self._use_readings()

    def add_reading(self, t: float, value: float) -> None:
        if np.isfinite(value):
            self._readings.append((t, value))
            self._use_readings()

    def report(self) -> Report:
        progress = self.sequence, self.finished, self.spent, self.distance
        return Report(self.spec.name, *progress, self._samples, self._prior)

    def bulletin(self) -> Bulletin:
        """What to send to the base station now."""
        return self._outbox.bulletin(self.report(), self._intent)

    def brief(self, briefing: Briefing) -> None:
        if briefing.mission != self.mission.identity:
            raise InputError(f"it is for the mission {briefing.mission!r:.80}")
        self._outbox.acknowledge(briefing.received)
        self._briefing = briefing

    def _use_readings(self) -> None:
        """Each waits for the odometry of its time, which says where it was taken."""
        history = self._tracker.odometry
        while history and self._readings and self._readings[0][0] <= history.times[-1]:
            t, value = self._readings.popleft()
            due = self.distance >= self._last_sample + self.spec.budget / MOST_ON_THE_WAY
            if self.phase is Phase.SENSING and t >= self._stopped_at:
                self._sample(t, value, stop=True)
                self._plan(t)
            elif self.travelling and self.mission.sampling == "continuous" and due:
                self._sample(t, value, stop=False)

    def _position(self, t: float) -> Array:
        return self._tracker.pose(t)[:2]

    def _sample(self, t: float, value: float, *, stop: bool) -> None:
        position = compose(self._tracker.pose(t), self.mission.localizer.mount)[:2]
        # The start is known to be inside. Goals had their full margin, which has grown since.
        margin = 0.0 if not self.distance else self.margin * (0.7 if stop else 1)
        cost = self.mission.sensing_cost if stop else 0.0
        zone, reach = self.spec.zone, 2 * self._slack
        inside = (
            zone.may_sample(position, margin, reach) if stop else zone.contains(position, margin)
        )
        if inside and self.spent + cost <= self.spec.budget:
            self._stops += stop
            self._samples = np.vstack([self._samples, [t, *position, value, self.spent]])
            self._last_sample = self.distance
            self.sequence += 1

    def _budget(self, reserve: float) -> Budget:
        left = self.spec.budget - self.spent - reserve
        if not self.mission.return_home:
            return Budget(left, self.mission.sensing_cost)
        # A correction of the pose on the way can make the way home longer.
        return Budget(left - self.margin, self.mission.sensing_cost, self.spec.start[:2])

    def _plan(self, t: float) -> None:
        if self.unsure and t < self._stopped_at + PATIENCE:
            self.phase = Phase.UNSURE
            return
        self._plans += 1
        if self._plans >= MOST_STOPS:
            self._end_survey(t)
        elif self._decider.planner.takes_orders:
            left, margin = self._budget(self._reserve).left, self.margin + self._slack
            self._intent = Intent(self._position(t), left, margin, asking=True)
            self.phase, self._asked_at = Phase.ASKING, t
            self.sequence += 1
        else:
            self._decide(t, None)

    def _decide_if_answered(self, t: float) -> None:
        if self._briefing and self._briefing.answers == self.sequence:
            self._decide(t, self._briefing.order)
        elif abs(t - self._asked_at) > ORDER_PATIENCE:
            self._decide(t, None)

    def _decide(self, t: float, order: Array | None) -> None:
        question = Question(
            t=t,
            position=self._position(t),
            budget=self._budget(self._reserve),
            margin=self.margin + self._slack,
            samples=self._samples,
            briefing=self._briefing,
            order=order,
        )
        self._think(t, lambda: self._decider.decide(question), self._act)

    def _think(self, t: float, job: Callable[[], Any], then: Callable[[float, Any], None]) -> None:
        self.phase, self._thought = Phase.THINKING, (self._run(job), then)
        self._collect(t)

    def _collect(self, t: float) -> None:
        if self._thought and self._thought[0].done():
            (future, then), self._thought = self._thought, None
            self._prior = self._decider.prior
            then(t, future.result())

    def _act(self, t: float, stops: Array) -> None:
        zone, position, budget = self.spec.zone, self._position(t), self._budget(self._reserve)
        margin, self._resend_at = self.margin + self._slack, t + RESEND_AFTER
        stop = zone.pull_inside(stops[0], margin) if len(stops) else None
        if (
            stop is None
            or budget.cost(zone, position, stop[None]) > budget.left + self._reserve / 4
        ):
            self._end_survey(t)
        else:
            self._set_out(Phase.DRIVING, position, np.vstack([stop, stops[1:]]))
            left = budget.left - zone.length(np.array([position, stop])) - budget.sensing_cost
            self._intent = Intent(stop, left, margin, stops[:MOST_INTENDED])
            self.sequence += 1

    def _end_survey(self, t: float) -> None:
        self._intent = None
        if self.mission.return_home and self.distance:
            self._set_out(Phase.RETURNING, self._position(t), self.spec.start[None, :2])
        elif self.phase is Phase.DRIVING:
            self._halt(t)
        else:
            self._finish(t)

    def _set_out(self, phase: Phase, position: Array, stops: Array) -> None:
        path = np.vstack([position, stops])
        legs = [self.spec.zone.route(a, b) for a, b in pairwise(path)]
        self.phase, self._waypoints = phase, legs[0]
        self.route = np.vstack([position, *legs])
        self._aim(position)

    def _aim(self, position: Array) -> None:
        dx, dy = self._waypoints[0] - position
        self.goal, self._near_since = np.append(self._waypoints[0], np.arctan2(dy, dx)), None

    def _follow(self, t: float, *, still: bool) -> None:
        position = self._position(t)
        # A detour or a correction has made this leg dearer than planned.
        budget = self._budget(self._reserve / 2)
        if self.phase is Phase.RETURNING:
            if self.spent + self._reserve / 3 > self.spec.budget:
                return self._halt(t)
        elif budget.left < budget.way_home(self.spec.zone, position[None])[0]:
            return self._end_survey(t)

        if np.linalg.norm(position - self._waypoints[0]) > self.mission.drive.goal_tolerance:
            if still and t >= self._resend_at:
                self._aim(position)
            if not still or t >= self._resend_at:
                self._resend_at = t + RESEND_AFTER
            self._near_since = None
            return None
        if self._near_since is None:
            self._near_since = t
        if still or t - self._near_since >= SETTLING_TIME:
            del self._waypoints[0]
            if self._waypoints:
                self._aim(position)
            elif self.phase is Phase.RETURNING:
                self._finish(t)
            elif self.spent + self.mission.sensing_cost + self._reserve / 2 > self.spec.budget:
                self._end_survey(t)
            else:
                self.phase, self._stopped_at = Phase.SENSING, t
        return None

    def _halt(self, t: float) -> None:
        """A goal is all that Nav2 takes on a topic, so the robot is sent to where it is."""
        self.goal = self._tracker.pose(t)
        self._finish(t)

    def _finish(self, t: float) -> None:
        samples, self.route, self._intent = self._samples, np.empty((0, 2)), None
        self._think(t, lambda: self._decider.conclude(samples), self._close)

    def _close(self, t: float, nothing: None) -> None:
        self.phase = Phase.FINISHED
        self.sequence += 1
