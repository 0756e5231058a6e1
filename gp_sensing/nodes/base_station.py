"""`base_station`: fuses the robots' experts, publishes the map and saves it."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.journals.received import ReceivedJournals, station_folder
from gp_sensing.io.results.divisions import load_divisions, save_divisions
from gp_sensing.io.results.survey import Survey, save_survey
from gp_sensing.live.view import QUIET
from gp_sensing.mission import BaseStation
from gp_sensing.mission.station.assignment import Division
from gp_sensing.msg import FieldMap
from gp_sensing.nodes import convert
from gp_sensing.nodes.diagnostics import ERROR, WARN, Health
from gp_sensing.nodes.links.to_page import PageLink
from gp_sensing.nodes.links.to_robots import RobotLinks
from gp_sensing.nodes.links.to_station import LOST_AFTER
from gp_sensing.nodes.markers import mission_markers
from gp_sensing.nodes.node import BaseNode, latched
from gp_sensing.report.survey import report_survey

START_UP = 20.0  # seconds that a simulated robot may take to be heard
MAX_NAMED = 8


class BaseStationNode(BaseNode):
    """The base station's node. It fuses and saves on the worker, so reports never wait."""

    def __init__(self) -> None:
        super().__init__("base_station")
        self._mission = mission = self.required_mission()
        self._frame = self.global_frame()
        self._reporting = self.parameter("write_report", True, "Whether to write report.html too.")
        self._exits = self.parameter(
            "exit_when_finished", False, "Whether to end with the mission."
        )
        self._save_period = self.live_number(
            "save_period", 60.0, "Seconds between saves of the map.", 0.1
        )
        self._lost_after = self.live_number(
            "lost_after",
            300.0,
            "Seconds of silence, after which the results do not wait for a robot.",
        )
        self._doomed = set(mission.simulated.failures if self.simulates_failures() else ())
        self._folder = self._prepare_folder()
        divisions = load_divisions(self._folder, mission)
        self._station = BaseStation(mission, divisions=divisions, record=self._on_division)
        # Counts of new reports: received, in the final results, and drawn as markers.
        self._news = self._concluded = self._drawn = 0
        # The count at the last map, and whether the survey was over. An earlier survey needs none.
        self._published = -1 if mission.start_from else 0, False
        self._saved_at, self._save_failed, self._viewers = time.monotonic(), False, 0
        self._fusing: Future | None = None
        # A fusion that outlasts its period is followed at once, and not a whole period later.
        self._overdue, self._catch_up = False, self.create_guard_condition(self._tick)
        self._received = ReceivedJournals(self._folder, mission, partial(self.complain, "journal"))
        for bulletin in self._received.restore():
            self._news += self._station.receive(bulletin)

        self._map = self.create_publisher(FieldMap, "field_map", latched())
        self._mean = self.create_publisher(OccupancyGrid, "field_mean", latched())
        self._std = self.create_publisher(OccupancyGrid, "field_std", latched())
        self._markers = self.create_publisher(MarkerArray, "mission_markers", latched())
        self._robots = RobotLinks(self, self._station, self._received, self._frame, self._on_news)
        self._page = PageLink(self, self._station, self._robots, self._folder)
        self.offer("save", self._conclude, slow=True)
        self.repeat("fuse_period", 1.0, "Seconds between fusions.", self._tick)

    def _prepare_folder(self) -> Path:
        mission, path = self._mission, Path(self.get_parameter("mission").value).resolve()
        out = self.parameter("out", "", "Folder for the results; by default one in ./results.")
        resume = self.parameter(
            "resume", bool(mission.name), "Whether to go on from what `out` holds of this mission."
        )
        return station_folder(mission, path, out, self.get_logger().info, resume=resume)

    def close(self) -> None:
        self.worker.shutdown()
        self._received.close()
        try:
            if self._concluded != self._news:
                self._conclude()
        finally:
            self._page.close(finished=not self._awaited())

    def health(self) -> Health:
        health, quiet = super().health(), {}
        for name, silence in self._robots.silences().items():
            heard = self._station.heard(name)
            health.values[f"{name}: age of its last report (s)"] = (
                silence if heard else "never heard"
            )
            if silence > QUIET and not self._station.has_all_of(name):
                quiet[name] = silence
        if quiet:
            names = ", ".join(list(quiet)[:MAX_NAMED]) + " and more" * (len(quiet) > MAX_NAMED)
            health.problem(
                WARN,
                f"waiting for reports: nothing from {names} for {min(quiet.values()):.0f} s; is it "
                "running and in range, with the same ROS_DOMAIN_ID and mission file?",
            )
        health.values["samples"] = sum(len(report.samples) for report in self._station.reports)
        if absent := sorted(self._station.assigner.latest.absent):
            names = ", ".join(absent[:MAX_NAMED]) + " and more" * (len(absent) > MAX_NAMED)
            health.problem(WARN, f"the ground of {names} has gone to the others")
        self._page.add_health(health)
        if self._save_failed:
            health.problem(ERROR, "cannot save the results")
        return health

    def _on_news(self) -> None:
        self._news += 1

    def _on_division(self, divisions: Sequence[Division]) -> None:
        self._news += 1
        self.get_logger().info(divisions[-1].describe())
        try:
            save_divisions(self._folder, divisions)
        except InputError as error:  # after a restart, the robots' own epochs will do
            self.complain("divisions", str(error))

    def _awaited(self) -> list[float]:
        """The silence of each robot that has more to send, less those that a simulation lost."""
        station, awaited = self._station, []
        for name, silence in self._robots.silences().items():
            lost = name in self._doomed and silence > (QUIET if station.heard(name) else START_UP)
            if not (lost or station.has_all_of(name)):
                awaited.append(silence)
        return awaited

    def _tick(self) -> None:
        viewers = self._markers.get_subscription_count()
        if viewers and (self._drawn, self._viewers) != (self._news, viewers):
            self._drawn = self._news
            self._markers.publish(mission_markers(convert.header(0, self._frame), self._station))
        self._viewers = viewers
        if self._fusing and not self._fusing.done():
            self._overdue = True
            return
        self._overdue = False
        if self._fusing:
            self._fusing.result()
        awaited, self._fusing = self._awaited(), None
        over = min(awaited, default=math.inf) >= self._lost_after()
        if (self._news, over) != self._published or (over and self._concluded != self._news):
            self._fusing = self.worker.submit(self._fuse, over)
            self._fusing.add_done_callback(lambda _: self._overdue and self._catch_up.trigger())
        elif self._exits and not awaited:
            self.flush(self._map)
            self.done = True

    def _fuse(self, over: bool) -> None:
        news, finished = self._news, not self._awaited()
        survey = self._survey(quick=not over)
        if survey.warnings:
            self.warn("sensors", "; ".join(survey.warnings))
        try:  # saved first, since whoever sees the last map may go and read the files
            if over or time.monotonic() > self._saved_at + self._save_period():
                self._save(survey, news if over else None)
        except InputError as error:
            self.complain("save", f"{error}; trying again")
        self._published = news, over
        self._page.show_map(survey.map, over=finished and over)
        self._publish(survey.map, finished=finished and over)

    def _survey(self, *, quick: bool) -> Survey:
        fused, divisions = self._station.results(quick=quick), self._station.assigner.divisions
        silences, reports = self._robots.silences(), []
        for report in fused.reports:
            silence, doomed = silences[report.robot], report.robot in self._doomed
            lost = not report.finished and silence > (QUIET if doomed else LOST_AFTER)
            reports.append(report.as_lost() if lost else report)
        return Survey(self._mission, reports, *fused[1:], divisions=divisions)

    def _conclude(self) -> str:
        news = self._news
        self._save(self._survey(quick=False), news)
        return str(self._folder)

    def _save(self, survey: Survey, concludes: int | None) -> None:
        self._saved_at, failed = time.monotonic(), True
        try:
            save_survey(self._folder, survey)
            if concludes is not None and survey.has_results and self._reporting:
                report_survey(self._folder, survey, None)
            failed = False
        finally:
            self._save_failed = failed
        if concludes is not None:
            self._concluded = concludes
            self.get_logger().info(f"saved the results in {self._folder}")

    def _publish(self, grid: GridMap | None, *, finished: bool) -> None:
        head = convert.header(self.now(), self._frame)
        if grid is None:
            if finished:
                self._map.publish(FieldMap(header=head, finished=True))
            return
        field = convert.field_message(head, grid, self._mission.resolution, finished=finished)
        self._map.publish(field)
        self._mean.publish(convert.occupancy_message(field, grid.mean[0]))
        self._std.publish(convert.occupancy_message(field, grid.std[0]))


def create_nodes() -> list[BaseNode]:
    return [BaseStationNode()]
