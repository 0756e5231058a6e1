"""A team's bag through each robot's localizer and expert, and the base station, with no ROS."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.bags.reader import Bag, open_bag
from gp_sensing.io.bags.team import is_fix, robot_events, topics_of
from gp_sensing.io.bags.topics import RobotTopics
from gp_sensing.io.drive_log import Kind
from gp_sensing.io.mission_file import known_map
from gp_sensing.io.results.survey import Survey
from gp_sensing.io.tables.rows import Warn
from gp_sensing.localization import Estimate
from gp_sensing.localization.positioning.course import CourseFilter
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment
from gp_sensing.localization.positioning.sources import Positioning
from gp_sensing.mission import BaseStation, Mission
from gp_sensing.mission.robot.channels import Channels
from gp_sensing.mission.robot.recorded import RecordedRobot
from gp_sensing.simulation.loop import localizer_of
from gp_sensing.simulation.tracks import TrackLog

EXACT = np.zeros((3, 3))


def replay_team(
    path: Path, mission: Mission, progress: Callable[[float], object] = lambda share: None
) -> Survey:
    """`progress` is told of each share of the work that is done."""
    notes, tracks = dict[str, None](), dict[str, Array]()
    station, grid, warn = BaseStation(mission), known_map(mission), notes.setdefault
    with open_bag(path, warn) as bag:
        found = {spec.name: topics_of(bag, mission, spec.name) for spec in mission.robots}
        for name, topics in found.items():
            robot = RecordedRobot(mission, name)
            if len(track := _live_through(bag, topics, robot, grid, warn)):
                tracks[name] = track
            if robot.left_out:
                warn(robot.left_out)
            station.receive(robot.report())
            progress(1 / len(found))
    scored = tracks if len(tracks) == len(found) else {}
    if not (survey := Survey(mission, *station.results(), scored, notes=list(notes))).has_results:
        raise InputError(": ".join([f"{path} gives no sample, so there is no map", *notes]))
    return survey


def _live_through(
    bag: Bag, topics: RobotTopics, robot: RecordedRobot, grid: GridMap | None, warn: Warn
) -> Array:
    """Feeds the robot, and returns the rows of its true track, if the bag has that."""
    mission, start = robot.mission, robot.spec.start
    course = CourseFilter(start[2], mission.drive.speed, mission.drive.lag)
    positioning = Positioning(robot.tracker, robot.add_odometry, GpsAlignment(start[2]), course)
    positioning.alone = not topics.odometry
    positioning.on_jump = lambda text: robot.tell("jump", text, "position")
    channels, log = Channels(mission, warn), TrackLog(start, robot.tracker)
    localizer = localizer_of(robot, grid)
    origin = mission.origin if is_fix(bag, topics.pose) else None
    for t, kind, data, topic in robot_events(bag, topics, warn):
        fix = None
        if topic == topics.truth:
            log.expect(t, data)
        if topic == topics.pose and origin:
            positioning.add_fix(t, origin.metres(data[:2]), EXACT[:2, :2], np.zeros(3))
        elif topic == topics.pose:
            fix = Estimate(t, data, EXACT)
        elif localizer and kind is Kind.ODOMETRY:
            fix = localizer.add_odometry(t, data)
        elif localizer and kind is Kind.READING:
            fix = localizer.add_reading(t, data, sensor=topic)
        if fix:
            positioning.add_pose(fix)
        if kind is Kind.ODOMETRY:
            positioning.add_odometry(t, data)
        elif kind is Kind.READING:
            try:
                if read := channels.add(t, data):
                    robot.add_reading(t, *read)
            except InputError as error:
                warn(f"{topic} is not mapped: {error}")
            log.catch_up()
    robot.end()
    return np.array(log.rows)
