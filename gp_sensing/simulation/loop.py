"""A mission in one process, without ROS. The same seed gives the same result."""

import warnings
from collections.abc import Callable, Iterator
from itertools import zip_longest

import numpy as np

from gp_sensing.driving.pilot import Pilot
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import compose
from gp_sensing.io.bags.writer import BagWriter
from gp_sensing.io.mission_file import known_map
from gp_sensing.io.results.survey import Survey
from gp_sensing.localization import Estimate, Localizer
from gp_sensing.mission import BaseStation, Mission, Robot
from gp_sensing.mission.config.teamwork import lost_for_good
from gp_sensing.mission.protocol import STANDING_PERIOD
from gp_sensing.mission.robot.state_machine import POSE_PATIENCE
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.simulation.fields import Field, Sensor, true_fields
from gp_sensing.simulation.tracks import track_row
from gp_sensing.simulation.vehicle import STEP, make_vehicle

STEPS_A_TALK = 10  # simulation steps between exchanges with the base station
STEPS_A_STANDING = round(STANDING_PERIOD / STEP)


def simulate(
    mission: Mission,
    *,
    progress: Callable[[str, float], None] = lambda robot, spent: None,
    stop: Callable[[], bool] = lambda: False,
    bag: BagWriter | None = None,
    warn: Callable[[str], None] = warnings.warn,
    watch: Callable[[float, BaseStation, list[Robot]], None] | None = None,
) -> Survey:
    """Run the mission, and return its results.

    `progress` is told what budget a robot has spent. `stop` can end the mission early.
    `watch` is called at each step, and may command the robots. They then keep to `autostart`.
    """
    fields, grid, station = true_fields(mission), known_map(mission), BaseStation(mission)
    robots = [Robot(mission, spec.name) for spec in mission.robots]
    for robot in () if watch else robots:
        robot.attended = False
        robot.obey("start")
    rows: dict[str, list[list[float]]] = {spec.name: [] for spec in mission.robots}
    # Robots that share nothing take turns, so that only one filter is in memory.
    together = (mission.share and len(robots) > 1) or PLANNERS[mission.planner].takes_orders
    together = together or mission.coordinated or bool(mission.simulated.failures or watch)
    for team in [robots] if together else [[robot] for robot in robots]:
        runs = [_steps(robot, fields, grid, bag, warn) for robot in team]
        for count, step in enumerate(zip_longest(*runs)):
            for robot, row in zip(team, step, strict=True):
                if row:
                    rows[robot.spec.name].append(row)
                    progress(robot.spec.name, robot.spent)
            if mission.coordinated and not count % STEPS_A_STANDING:
                _guide(_in_touch(team), station, count * STEP, warn)
            if together and not count % STEPS_A_TALK:
                _talk(_in_touch(team), station)
            if watch:
                watch(count * STEP, station, _in_touch(team))
            if stop():
                break
    for robot in _in_touch(robots):
        station.receive(robot.report())
    tracks = {name: np.array(track) for name, track in rows.items()}
    (reports, final, treated), gone = station.results(), {r.spec.name for r in robots if _lost(r)}
    reports = [report.as_lost() if report.robot in gone else report for report in reports]
    return Survey(mission, reports, final, treated, tracks, station.assigner.divisions)


def _in_touch(team: list[Robot]) -> list[Robot]:
    return [robot for robot in team if not _lost(robot)]


def _lost(robot: Robot) -> bool:
    share = robot.mission.simulated.failures.get(robot.spec.name, np.inf)
    return robot.spent >= share * robot.spec.budget


def _guide(team: list[Robot], station: BaseStation, t: float, warn: Callable[[str], None]) -> None:
    before = station.assigner.latest
    for robot in team:
        if guidance := station.guide(robot.standing(), t):
            if guidance.assignment:  # it plans at once, with what is known of its new ground
                robot.brief(station.briefing(robot.spec.name))
            robot.guide(guidance)
    if station.assigner.latest is not before:
        warn(station.assigner.latest.describe())


def _talk(team: list[Robot], station: BaseStation) -> None:
    if sum(station.receive(robot.bulletin()) for robot in team):
        for robot in team:
            robot.brief(station.briefing(robot.spec.name))


def localizer_of(robot: Robot, grid: GridMap | None) -> Localizer | None:
    """The one that the robot's mission asks for, if any. `grid` is the known map."""
    mission, spec = robot.mission, robot.spec
    if mission.positioning != "gp_localize":
        return None
    seed = mission.seed_for(spec.name, "localizer")
    return Localizer(spec.start, mission.localizer, known_map=grid, seed=seed)


def _steps(
    robot: Robot,
    fields: dict[str, Field],
    grid: GridMap | None,
    bag: BagWriter | None,
    warn: Callable[[str], None],
) -> Iterator[list[float]]:
    """Does in turn what the robot's nodes do at each step, and yields the robot's track."""
    mission, name = robot.mission, robot.spec.name
    vehicle, sensor = make_vehicle(mission, name), Sensor(mission, name, fields)
    pilot, localizer = Pilot(mission.drive, mission), localizer_of(robot, grid)
    tracker = pilot.tracker
    steps, sent, exact = 0, None, np.zeros((3, 3))
    while not robot.finished or vehicle.moving:
        vehicle.step()
        steps += 1
        reading = sensor.read(vehicle.pose, t := steps * STEP)
        if bag:
            bag.write_odometry(f"/{name}/odom", t, "odom", vehicle.odometry)
            bag.write_odometry(f"/{name}/ground_truth", t, "map", vehicle.pose)
            bag.write_readings(f"/{name}/readings", t, reading)
        fix: Estimate | None = Estimate(t, vehicle.pose, exact)
        if localizer:
            localizer.add_odometry(t, vehicle.odometry)
            fix = localizer.add_reading(t, reading)
        if fix:
            tracker.add_fix(fix)
            robot.add_pose(fix)
        tracker.add_odometry(t, vehicle.odometry)
        robot.add_odometry(t, vehicle.odometry)
        robot.add_reading(t, reading[mission.channel_name], reading)
        if robot.goal is not None and robot.goal is not sent:
            sent = robot.goal
            if robot.goals.halting:
                pilot.stop()
            else:
                pilot.go_to(sent, robot.goals.curve)
        pilot.may_hold = not robot.finished
        pilot.step()
        vehicle.command(*pilot.twist())
        while pilot.outcomes:
            goal, reached, _ = pilot.outcomes.pop(0)
            robot.goals.add_outcome(goal, reached=reached)
        reckoned = compose(robot.spec.start, vehicle.odometry)
        yield track_row(t, vehicle.distance, vehicle.pose, tracker.pose(t), reckoned)
        if _lost(robot):
            return warn(lost_for_good(name, robot.spent))
        # On a real robot these wait for an operator.
        if pilot.halted:
            if not robot.finished:
                robot.pause("safety_stop", pilot.halted, "safety")
            return warn(f"{name} was stopped for safety after {robot.spent:.0f} m: {pilot.halted}")
        if not robot.distance and t > POSE_PATIENCE and robot.unsure:
            return warn(f"{name} is too unsure of its position to set off")
    return None
