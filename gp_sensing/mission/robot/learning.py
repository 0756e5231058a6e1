"""Keeps a robot's expert up to date while it drives, and what its reports say of that expert."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

from gp_sensing.gp.prior import Prior
from gp_sensing.gp.serialisation import build_prior, describe_prior
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import on_one_scale
from gp_sensing.mission.protocol import Briefing
from gp_sensing.mission.robot.decisions import RobotPlanner
from gp_sensing.mission.robot.logbook import Logbook
from gp_sensing.mission.robot.memory import Entry

LEARN_EVERY = 50  # samples taken on the way, between updates of the expert
Runner = Callable[[Callable[[], Any]], Future]


class Learning:
    """`state` and `prior` are those of the expert's last finished job, and so safe to report."""

    def __init__(self, mission: Mission, log: Logbook, run: Runner, first: Prior) -> None:
        self._mission, self._log, self._run, memory = mission, log, run, log.memory
        self.state = memory.state(mission)
        self.prior = build_prior(memory.prior, mission.dimensions) if memory.prior else first
        self._running: list[Future] = []
        self._learned = len(memory.samples)

    def job(self, planner: RobotPlanner, t: float, briefing: Briefing | None) -> Callable[[], None]:
        """The work of giving the expert all samples so far."""
        memory = self._log.memory
        return partial(planner.learn, t, memory.samples, memory.track, briefing)

    def keep_up(self, planner: RobotPlanner, t: float, briefing: Briefing | None) -> None:
        """Start that job if it is due. Samples that move wait for a decision."""
        while self._running and self._running[0].done():
            self._running.pop(0).result()  # which raises what went wrong in it
            self.note(planner)
        count = len(self._log.memory.samples)
        due = count >= self._learned + LEARN_EVERY and not self._mission.moves_samples
        if due and not self._running:
            self._learned = count
            self.start(self.job(planner, t, briefing))

    def start(self, job: Callable[[], None]) -> None:
        """Run a job while the robot drives on."""
        self._running.append(self._run(job))

    def note(self, planner: RobotPlanner, route_by: str = "") -> None:
        """Take up what the expert has learned, and the name of a planner whose route is driven."""
        if planner.has_learned and (prior := planner.prior) is not self.state.prior:
            self.state, self.prior = replace(self.state, prior=prior), on_one_scale(prior)
        if route_by and route_by not in self.state.planners:
            self.state = replace(self.state, planners=(*self.state.planners, route_by))
            self._log.note(planners=list(self.state.planners))

    def describe(self) -> Entry:
        return {"prior": describe_prior(self.prior), **self.state.describe()}
