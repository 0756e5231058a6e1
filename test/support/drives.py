"""Simulated drives through a known field."""

from itertools import accumulate

import numpy as np
import pandas as pd

from gp_sensing.driving.steering import Steering
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.geometry.poses import between, compose
from gp_sensing.io.bags.writer import BagWriter
from gp_sensing.localization import Estimate
from gp_sensing.mission import Robot
from gp_sensing.mission.robot.decisions import Decision, RobotPlanner
from gp_sensing.simulation.fields import Sensor, true_fields
from gp_sensing.simulation.vehicle import STEP, Vehicle

_RNG = np.random.default_rng(7)
WAVES, PHASES = _RNG.normal(0, 2, (2, 2, 60)), _RNG.uniform(0, 2 * np.pi, (2, 1, 60))


def field(points):
    """Two channels of unit variance, with a length scale of 0.5 m, as (n, 2)."""
    return np.cos(points @ WAVES + PHASES).sum(axis=-1).T / np.sqrt(30)


def along(points):
    dx, dy = np.gradient(points, axis=0).T
    return np.column_stack([points, np.arctan2(dy, dx)])


def laps(count, radius=1.5):
    angle = np.arange(0, 2 * np.pi * count, 0.1 / radius)
    return along(radius * np.column_stack([np.cos(angle), np.sin(angle)]))


def drive(truth, seed=0, bias=0.02):
    """Times, drifting odometry and readings along true poses."""
    rng, odometry = np.random.default_rng(seed), [np.zeros(3)]
    for step in between(truth[:-1], truth[1:]):
        length = np.hypot(*step[:2])
        error = 0.02 * np.sqrt(length) * rng.standard_normal(3) + [0, 0, bias * length]
        odometry.append(compose(odometry[-1], step + error))
    values = field(truth[:, :2]) + 0.05 * rng.standard_normal((len(truth), 2))
    readings = [{"a": a, "b": b} for a, b in values.tolist()]
    return 1 + 0.25 * np.arange(len(truth)), np.array(odometry), readings


def turning(truth, extra):
    """Odometry with no error but an extra turn at each step."""
    steps = between(truth[:-1], truth[1:]) + np.outer(extra, [0, 0, 1])
    return np.array(list(accumulate(steps, compose, initial=np.zeros(3))))


def follow(localizer, times, odometry, readings):
    poses = []
    for t, pose, values in zip(times, odometry, readings, strict=True):
        localizer.add_odometry(t, pose)
        localizer.add_reading(t, values)
        poses.append(localizer.estimate().pose)
    return np.array(poses)


def errors(poses, truth):
    return np.linalg.norm(poses[:, :2] - truth[:, :2], axis=1)


def wander(steps, seed=0):
    """A path that does not repeat, inside the map."""
    s = np.arange(steps) * 0.035 + seed
    return along(np.column_stack([2.6 * np.sin(s), 2.6 * np.sin(0.71 * s + 1)]))


def true_map():
    axis = np.arange(-3, 3.01, 0.1)
    mean = field(grid_points(axis, axis)).T.reshape(2, len(axis), len(axis))
    return GridMap(axis, axis, ("a", "b"), mean, np.full_like(mean, 0.1))


def as_table(path, truth):
    times, odometry, readings = drive(truth)
    columns = ["t", "odom_x", "odom_y", "odom_yaw", "ref_x", "ref_y", "ref_yaw"]
    table = pd.DataFrame(np.column_stack([times, odometry, truth]), columns=columns)
    table.join(pd.DataFrame(readings)).to_csv(path, index=False)
    return path


def as_bag(path, truth, namespaces=("",)):
    bag = BagWriter(path)
    for t, odometry, values, pose in zip(*drive(truth), truth, strict=True):
        for space in namespaces:
            bag.write_odometry(f"{space}/odom", t, "odom", odometry)
            bag.write_odometry(f"{space}/ground_truth", t, "map", pose)
            bag.write_readings(f"{space}/readings", t, values)
    bag.close()
    return path


class Drive:
    """A simulated vehicle that follows a Robot's goals. `blocked` says where it cannot go."""

    def __init__(self, robot, blocked=lambda position: False, charge=None):
        mission, name = robot.mission, robot.spec.name
        self.robot, self.vehicle, self.t = robot, Vehicle(mission, name), 0.0
        self._sensor, self._steering = (
            Sensor(mission, name, true_fields(mission)),
            Steering(mission.drive),
        )
        self._blocked, self._charge, self._sent = blocked, charge, None

    def run(self, steps=20_000):
        robot, vehicle = self.robot, self.vehicle
        for _ in range(steps):
            if robot.finished:
                break
            vehicle.step()
            self.t += STEP
            robot.add_pose(Estimate(self.t, vehicle.pose, np.zeros((3, 3))))
            robot.add_odometry(self.t, vehicle.odometry)
            read = self._sensor.read(vehicle.pose, self.t)
            robot.add_reading(self.t, read[robot.mission.channel_name], read)
            if self._charge:
                robot.add_charge(self._charge(vehicle.distance))
            if robot.goal is not None and robot.goal is not self._sent:
                self._steering.go_to(robot.goal)
                self._sent = robot.goal
            speed, turn = self._steering.command(vehicle.pose)
            ahead = compose(vehicle.pose, np.array([0.3, 0, 0]))[:2]
            vehicle.command(0 if self._blocked(ahead) else speed, turn)
        return self


class AnyStop(RobotPlanner):
    """Goes to any stop that it can afford. It fits no model, which would take most of the time."""

    def decide(self, request):
        zone, budget = self.planner.zone, request.budget
        stops = zone.candidates(3)
        away = zone.distances(request.position[None], stops)[0]
        fits = away + budget.sensing_cost + budget.way_home(zone, stops) <= budget.left
        stops = stops[fits & (away > 1) & zone.allows(stops, request.margin)]
        return Decision(self.planner.rng.permutation(stops)[:1])


class QuickRobot(Robot):
    """The real robot, with that planner."""

    def _new_planner(self, route=None):
        return AnyStop(self.mission, self.spec.name, route, self.spec.zone)
