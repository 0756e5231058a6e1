"""A robot's slow work: fitting its models and planning. It may run on another thread."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.gp.model import Prior
from gp_sensing.mission.config import Mission
from gp_sensing.mission.expert import Expert, RoughnessExpert
from gp_sensing.mission.reports import SUMMARY_ROWS, Briefing
from gp_sensing.mission.summaries import summarised
from gp_sensing.planning import Budget, Situation, make_planner

AVOIDED = 0.3  # spacings around a goal that was not reached
BLOCKED = np.pi / 4  # radians to either side of it
MOST_TRIES, PATIENCE = 60, 10.0  # the second in seconds


@dataclass(frozen=True, kw_only=True)
class Question:
    """All that a decision rests on, as it was when the robot asked."""

    t: float
    position: Array
    budget: Budget
    margin: float
    samples: Array
    avoided: Array  # goals that it did not reach
    failures: int  # how many of the last of those came in a row
    briefing: Briefing | None
    order: Array | None


class Decider:
    def __init__(self, mission: Mission, name: str, route: Array | None = None) -> None:
        """`route` is what was still intended when the robot was restarted."""
        self._mission, zone = mission, mission.robot(name).zone
        seed = mission.seed_for(name, "planner")
        self.planner = make_planner(mission.planner, zone, seed=seed, **mission.planner_options)
        if route is not None:
            self.planner.resume(Budget(mission.robot(name).budget, mission.sensing_cost))
            self.planner.divert(route)
        self._own = self._planning = Expert(mission, zone)
        if self.planner.wants_roughness:
            self._planning = RoughnessExpert(mission, zone)
        elif mission.share:
            self._planning = Expert(mission, zone)

    @property
    def prior(self) -> Prior:
        """Of the robot's own expert."""
        return self._own.prior

    def decide(self, question: Question) -> Array:
        mission, rows, briefing = self._mission, question.samples, question.briefing
        if mission.fusion != "pooled":
            self._own.fit(rows)
        if self._planning is not self._own:
            rows = summarised(mission, rows, SUMMARY_ROWS * 2 // 3)
            rows = np.vstack([rows, briefing.neighbours]) if briefing else rows
        situation = Situation(
            question.position,
            question.budget,
            self._planning.model(rows, question.t),
            question.samples[:, 1:3],
            question.margin,
            continuous=mission.sampling == "continuous",
            values=question.samples[:, 3],
            # Like its neighbours' stops, these are not worth going to.
            intended=np.vstack([question.avoided, *([briefing.intended] if briefing else ())]),
            order=question.order,
        )
        deadline = time.monotonic() + PATIENCE
        for _ in range(MOST_TRIES):  # a planner that is asked again moves on
            stops = self.planner.plan(situation)
            hopeful = np.flatnonzero(~self._hopeless(stops, question))
            if not len(stops) or (len(hopeful) and not hopeful[0]):
                return stops
            rest = question.budget.trim(self.planner.zone, question.position, stops[hopeful])
            self.planner.divert(rest[1:])
            if len(rest) or time.monotonic() > deadline:
                return rest
        return stops[:0]

    def _hopeless(self, stops: Array, question: Question) -> Array:
        """Whether each is beside a goal that was not reached; or after two such, the same way."""
        mission, failed = self._mission, question.avoided
        reach = max(AVOIDED * mission.spacing, 2 * mission.drive.goal_tolerance)
        hopeless = np.any(cdist(stops, failed) < reach, axis=1)
        if question.failures >= 2:
            here, lately = question.position, failed[-question.failures :]
            ours, theirs = (np.arctan2(*(each - here).T[::-1]) for each in (stops, lately))
            blocked = np.cos(ours[:, None] - theirs).max(axis=1) > np.cos(BLOCKED)
            hopeless |= np.logical_and.accumulate(blocked | hopeless)  # until it has turned away
        return hopeless

    def conclude(self, samples: Array) -> None:
        self._own.fit(samples, final=True)
