"""`base_station`: fuses the robots' experts, publishes the map and saves it."""

from concurrent.futures import Future
from pathlib import Path

from nav_msgs.msg import OccupancyGrid

from gp_sensing.errors import InputError
from gp_sensing.gp.grid import GridMap
from gp_sensing.io.output import prepare_folder
from gp_sensing.io.survey import Survey, save_survey
from gp_sensing.mission import BaseStation
from gp_sensing.msg import Briefing, ExpertReport, FieldMap, RobotReport
from gp_sensing.nodes import convert, team_messages
from gp_sensing.nodes.base import BaseNode, latched


class BaseStationNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("base_station")
        self._mission = mission = self.required_mission()
        self._station = BaseStation(mission)
        self._frame = self.global_frame()
        out = self.parameter(
            "out", "", "Folder for the results; by default a new one in ./results."
        )
        self._reporting = self.parameter("write_report", True, "Whether to write report.html too.")
        # A simulation saves its settings in the folder first, and starts us from those.
        path = Path(self.get_parameter("mission").value).resolve()
        begun, say = path == Path(out, "settings.yaml").resolve(), self.get_logger().info
        self._folder = prepare_folder(out, "survey", say, [path, mission.map], begun=begun)
        self._unpublished = self._unsaved = False
        self._fusing: Future | None = None
        self._in_parts: set[str] = set()  # robots whose whole reports are only copies
        self._briefings = {
            robot.name: self.create_publisher(
                Briefing, team_messages.briefing_topic(robot.name), latched()
            )
            for robot in mission.robots
        }

        self._map = self.create_publisher(FieldMap, "field_map", latched())
        self._mean = self.create_publisher(OccupancyGrid, "field_mean", latched())
        self._std = self.create_publisher(OccupancyGrid, "field_std", latched())
        qos = latched(4 * len(mission.robots) + 10)
        self.subscribe(RobotReport, team_messages.BULLETINS_TOPIC, self._on_bulletin, qos)
        self.subscribe(ExpertReport, convert.REPORTS_TOPIC, self._on_report, qos)
        period = self.number("fuse_period", 1.0, "Seconds between fusions.", 0.01)
        self.every(period, self._start_fusing)

    def close(self) -> None:
        self.worker.shutdown()
        if self._unsaved:
            self._save(self._station.fuse())

    def _on_bulletin(self, message: RobotReport) -> None:
        self._in_parts.add(name := self._mission.robot(message.robot).name)
        if self._station.receive(team_messages.read_bulletin(message, self._mission.dimensions)):
            self._unpublished = self._unsaved = True
        self._brief(name)

    def _on_report(self, message: ExpertReport) -> None:
        if message.robot not in self._in_parts and self._station.receive(
            convert.read_report(message)
        ):
            self._unpublished = self._unsaved = True

    def _brief(self, name: str) -> None:
        head = convert.header(self.now(), self._frame)
        briefing = self._station.briefing(name)
        self._briefings[name].publish(team_messages.briefing_message(head, briefing))

    def _start_fusing(self) -> None:
        if self._fusing and not self._fusing.done():
            return
        if self._fusing:
            self._fusing.result()
        finished, self._fusing = self._station.finished, None
        if self._unpublished or (finished and self._unsaved):
            self._unpublished, self._fusing = False, self.worker.submit(self._fuse, finished)

    def _fuse(self, finished: bool) -> None:
        grid = self._station.fuse(quick=not finished)
        if finished:  # saved first, since whoever sees the last map may go and read the files
            try:
                self._save(grid)
            except InputError as error:
                self.warn("save", f"{error}; trying again")
        head = convert.header(self.now(), self._frame)
        if grid is None:
            if finished:
                self._map.publish(FieldMap(header=head, finished=True))
            return
        field = convert.field_message(head, grid, self._mission.resolution, finished=finished)
        self._map.publish(field)
        self._mean.publish(convert.occupancy_message(field, grid.mean[0]))
        self._std.publish(convert.occupancy_message(field, grid.std[0]))

    def _save(self, grid: GridMap | None) -> None:
        survey = Survey(self._mission, self._station.reports, grid)
        save_survey(self._folder, survey)
        if grid and self._reporting:
            from gp_sensing.report.survey import report_survey  # Matplotlib is slow to import

            report_survey(self._folder, survey, None)
        self._unsaved = False
        self.get_logger().info(f"saved the results in {self._folder}")


def create_nodes() -> list[BaseNode]:
    return [BaseStationNode()]
