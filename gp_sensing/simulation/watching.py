"""The live page of a mission that runs in one process."""

import time
from collections.abc import Callable, Sequence
from functools import partial

from gp_sensing.errors import InputError
from gp_sensing.io.results.survey import Survey
from gp_sensing.live.page import LivePage
from gp_sensing.live.view import Notice, RobotStatus, TeamView
from gp_sensing.mission import BaseStation, Mission, Robot
from gp_sensing.mission.station.team_map import TeamMap
from gp_sensing.mission.status import addressed, answer_to, hindrance, state_of

PERIOD = 0.25  # seconds between views of the team
MAP_PERIOD = 1.0  # and at least between maps
MAP_SHARE = 0.25  # of the time, at most, goes to the page's maps
MAX_NOTICES = 5


class Watcher:
    """Called at each step. It keeps to `real_time_factor`, and stops time while all are paused.

    The page's maps are fused apart from the mission's, so watching changes no result.
    """

    def __init__(self, mission: Mission, page: LivePage, stop: Callable[[], bool]) -> None:
        self._page, self._stop, self._map = page, stop, TeamMap(mission)
        self._factor = mission.simulated.real_time_factor
        self._heard_at = {robot.name: time.monotonic() for robot in mission.robots}
        self._notices: list[Notice] = []
        self._stepped = 0.0, time.monotonic()  # by the simulation's clock, and the wall's
        self._view_due = self._map_due = 0.0
        self._mapped = -1  # samples
        self._last: tuple[BaseStation, Sequence[Robot]] | None = None

    def warn(self, text: str) -> None:
        self._notices = [*self._notices, Notice(text)][-MAX_NOTICES:]

    def __call__(self, t: float, station: BaseStation, robots: Sequence[Robot]) -> None:
        """`robots` are those in touch."""
        due, self._last = (
            self._stepped[1] + (t - self._stepped[0]) / self._factor,
            (station, robots),
        )
        while not self._stop():
            self._page.take_commands(partial(_obey, robots))
            if time.monotonic() >= self._view_due:
                self._show_team(station, robots)
                self._show_map(station)
            at_work = [robot for robot in robots if not robot.finished]
            waiting = at_work and all(robot.memory.paused for robot in at_work)
            if not waiting and time.monotonic() >= due:
                break
            time.sleep(0.05 if waiting else min(max(due - time.monotonic(), 0), 0.05))
        self._stepped = t, max(due, time.monotonic() - PERIOD)

    def conclude(self, survey: Survey) -> None:
        if self._last:
            self._show_team(*self._last)
        self._page.show_map(survey.map)

    def _show_team(self, station: BaseStation, robots: Sequence[Robot]) -> None:
        now, statuses = time.monotonic(), {robot.spec.name: _status(robot) for robot in robots}
        self._heard_at |= dict.fromkeys(statuses, now)
        silences = {name: now - then for name, then in self._heard_at.items()}
        self._page.show_team(TeamView.of(station, silences, statuses, self._notices))
        self._view_due = now + PERIOD

    def _show_map(self, station: BaseStation) -> None:
        reports, began = station.reports, time.monotonic()
        count = sum(len(report.samples) for report in reports)
        if self._page.watched and began >= self._map_due and count != self._mapped:
            self._page.show_map(self._map.fuse(reports, quick=True).map)
            self._mapped = count
            self._map_due = began + max(MAP_PERIOD, (time.monotonic() - began) / MAP_SHARE)


def _status(robot: Robot) -> RobotStatus:
    position = robot.tracker.position() if robot.tracker.ready else None
    problem = "" if robot.finished else hindrance(robot)
    notices = [Notice(problem)] if problem else []
    return RobotStatus(
        state_of(robot), position, len(robot.memory.samples), None, notices, robot.spent
    )


def _obey(robots: Sequence[Robot], command: str, name: str) -> str:
    told = [robot for robot in robots if name in ("", robot.spec.name) and not robot.finished]
    if not told:
        raise InputError(f"{name or 'every robot'} has finished, or is lost")
    if not name:
        meant = addressed(
            command, {robot.spec.name: robot.report() for robot in told}, told[0].mission
        )
        told = [robot for robot in told if robot.spec.name in meant]
    for robot in told:
        robot.obey(command)
    names = [robot.spec.name for robot in told]
    return answer_to(command, names, everyone=not name and len(told) == len(robots))
