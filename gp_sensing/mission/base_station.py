"""Collects the robots' reports, and fuses their experts into one map."""

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.gp.committee import Vote, tally, vote
from gp_sensing.gp.grid import GridMap, grid_points
from gp_sensing.mission.config import Mission
from gp_sensing.mission.reports import Report


class BaseStation:
    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self._reports: dict[str, Report] = {}
        self._votes: dict[str, Vote] = {}  # kept until that robot reports again
        points = grid_points(*mission.axes())
        self._inside = mission.area.contains(points)
        self._points = points[self._inside]

    @property
    def reports(self) -> list[Report]:
        """The latest of each robot that has been heard, in the mission's order."""
        names = (robot.name for robot in self.mission.robots)
        return [self._reports[name] for name in names if name in self._reports]

    @property
    def finished(self) -> bool:
        return sum(report.finished for report in self.reports) == len(self.mission.robots)

    def receive(self, report: Report) -> bool:
        """Says whether it was news. A stranger, or a restarted robot, raises InputError."""
        self.mission.robot(report.robot)
        known = self._reports.get(report.robot)
        both = min(len(known.samples), len(report.samples)) if known else 0
        if known and not np.array_equal(known.samples[:both], report.samples[:both]):
            raise InputError(
                f"{report.robot} has started anew. Its earlier samples are kept; "
                "restart the base station to begin a new survey"
            )
        if known and (report.sequence <= known.sequence or both < len(known.samples)):
            return False
        self._reports[report.robot] = report
        self._votes.pop(report.robot, None)
        return True

    def fuse(self) -> GridMap | None:
        """The map from all reports so far; None until there is a sample."""
        rule, reports = self.mission.fusion, [r for r in self.reports if len(r.samples)]
        if not reports:
            return None
        for report in reports:
            if report.robot not in self._votes:
                self._votes[report.robot] = vote(report.expert(), self._points)
        fused = tally([self._votes[report.robot] for report in reports], rule)
        x, y = self.mission.axes()
        layers = np.full((2, len(self._inside)), np.nan)
        layers[:, self._inside] = fused.mean, fused.std
        mean, std = layers.reshape(2, 1, len(y), len(x))
        return GridMap(x, y, (self.mission.channel or "value",), mean, std)
