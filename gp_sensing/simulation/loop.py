"""A mission in one process, without ROS. The same seed gives the same result."""

from collections.abc import Callable, Iterator

import numpy as np

from gp_sensing.io.mission_file import known_map
from gp_sensing.io.recording import BagWriter
from gp_sensing.io.survey import Survey
from gp_sensing.localization import Estimate, Localizer
from gp_sensing.localization.tracker import PoseTracker
from gp_sensing.mission import BaseStation, Mission, Robot
from gp_sensing.mission.steering import Steering
from gp_sensing.simulation.fields import Field, Sensor, true_field
from gp_sensing.simulation.vehicle import STEP, Vehicle


def simulate(
    mission: Mission,
    *,
    progress: Callable[[str, float], None] = lambda robot, spent: None,
    stop: Callable[[], bool] = lambda: False,
    bag: BagWriter | None = None,
) -> Survey:
    """`progress` is told what budget a robot has spent. `stop` can end the mission early."""
    field, station, tracks = true_field(mission), BaseStation(mission), {}
    # Robots share nothing while they survey, so they can take turns.
    for spec in mission.robots:
        robot, rows = Robot(mission, spec.name), []
        for row in _steps(robot, field, bag):
            rows.append(row)
            progress(spec.name, robot.spent)
            if stop():
                break
        tracks[spec.name] = np.array(rows)
        station.receive(robot.report())
    return Survey(mission, station.reports, station.fuse(), tracks)


def _steps(robot: Robot, field: Field, bag: BagWriter | None) -> Iterator[list[float]]:
    """Does in turn what the robot's nodes do at each step, and yields the robot's track."""
    mission, name = robot.mission, robot.spec.name
    vehicle, sensor = Vehicle(mission, name), Sensor(mission, name, field)
    steering, tracker, localizer = Steering(mission.drive), PoseTracker(), None
    if mission.positioning == "gp_localize":
        seed = mission.seed_for(name, "localizer")
        localizer = Localizer(
            robot.spec.start, mission.localizer, known_map=known_map(mission), seed=seed
        )
    steps, sent = 0, None
    while not robot.finished or vehicle.velocity.any():
        vehicle.step()
        steps += 1
        t, value = steps * STEP, sensor.read(vehicle.pose)
        reading = {mission.channel or "value": value}
        if bag:
            bag.write_odometry(f"/{name}/odom", t, "odom", vehicle.odometry)
            bag.write_odometry(f"/{name}/ground_truth", t, "map", vehicle.pose)
            bag.write_readings(f"/{name}/readings", t, reading)
        fix: Estimate | None = Estimate(t, vehicle.pose, np.zeros((3, 3)))
        if localizer:
            localizer.add_odometry(t, vehicle.odometry)
            fix = localizer.add_reading(t, reading)
        if fix:
            tracker.add_fix(fix)
            robot.add_pose(fix)
        tracker.add_odometry(t, vehicle.odometry)
        robot.add_odometry(t, vehicle.odometry)
        robot.add_reading(t, value)
        if robot.goal is not None and robot.goal is not sent:
            steering.go_to(sent := robot.goal)
        believed = tracker.pose(t)
        vehicle.command(*steering.command(believed))
        yield vehicle.track_row(t, believed)
