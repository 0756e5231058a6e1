"""A robot's slow work: fitting its models and planning. It may run on another thread."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.model import Prior
from gp_sensing.mission.config import Mission
from gp_sensing.mission.expert import Expert, RoughnessExpert
from gp_sensing.mission.reports import SUMMARY_ROWS, Briefing
from gp_sensing.mission.summaries import summarised
from gp_sensing.planning import Budget, Situation, make_planner


@dataclass(frozen=True, kw_only=True)
class Question:
    """All that a decision rests on, as it was when the robot asked."""

    t: float
    position: Array
    budget: Budget
    margin: float
    samples: Array
    briefing: Briefing | None
    order: Array | None


class Decider:
    def __init__(self, mission: Mission, name: str) -> None:
        self._mission, zone = mission, mission.robot(name).zone
        seed = mission.seed_for(name, "planner")
        self.planner = make_planner(mission.planner, zone, seed=seed, **mission.planner_options)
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
            intended=briefing.intended if briefing else np.empty((0, 2)),
            order=question.order,
        )
        return self.planner.plan(situation)

    def conclude(self, samples: Array) -> None:
        self._own.fit(samples, final=True)
