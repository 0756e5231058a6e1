"""`base_station`: fuses the robots' experts, publishes the map and saves it."""

from pathlib import Path

from nav_msgs.msg import OccupancyGrid

from gp_sensing.errors import InputError
from gp_sensing.gp.grid import GridMap
from gp_sensing.io.output import prepare_folder
from gp_sensing.io.survey import Survey, save_survey
from gp_sensing.mission import BaseStation
from gp_sensing.msg import ExpertReport, FieldMap
from gp_sensing.nodes import convert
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

        self._map = self.create_publisher(FieldMap, "field_map", latched())
        self._mean = self.create_publisher(OccupancyGrid, "field_mean", latched())
        self._std = self.create_publisher(OccupancyGrid, "field_std", latched())
        qos = latched(4 * len(mission.robots) + 10)
        self.subscribe(ExpertReport, convert.REPORTS_TOPIC, self._on_report, qos, needed=True)
        self.every(self.number("fuse_period", 1.0, "Seconds between fusions.", 0.01), self._fuse)

    def close(self) -> None:
        if self._unsaved:
            self._save(self._station.fuse())

    def _on_report(self, message: ExpertReport) -> None:
        if self._station.receive(convert.read_report(message)):
            self._unpublished = self._unsaved = True

    def _fuse(self) -> None:
        finished = self._station.finished
        if not (self._unpublished or (finished and self._unsaved)):
            return
        self._unpublished, grid = False, self._station.fuse()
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
