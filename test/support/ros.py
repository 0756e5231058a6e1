"""Our real executables, and a real node that talks to them over DDS."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.action import ActionServer

from gp_sensing.deploy import supervisor
from gp_sensing.deploy.processes import Process, robot_processes
from gp_sensing.deploy.vehicles import vehicle_setup
from gp_sensing.io import load_mission
from gp_sensing.nodes import convert
from gp_sensing.nodes.executor import Executor
from gp_sensing.simulation.fields import true_field

# Over DDS a route varies with the timing. This budget maps the small mission well on any route.
ENOUGH = 60


class Rig:
    def __init__(self, domain, folder):
        self.domain, self._log_path, self.children = domain, folder / "rig.log", []
        self._launches = []
        self._log = self._log_path.open("wb")
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=domain)
        self.node = rclpy.create_node("rig", context=self._context)
        self._executor = Executor(context=self._context)
        self._executor.add_node(self.node)

    def close(self):
        for launch in self._launches:
            launch.send_signal(signal.SIGINT)
            launch.wait(60)
        supervisor.stop(self.children)
        self._log.close()
        self._executor.shutdown()
        # A node leaves its action servers alive, where the next test in this domain would see them.
        for server in [each for each in self.node.waitables if isinstance(each, ActionServer)]:
            server.destroy()
        self.node.destroy_node()
        self._context.try_shutdown()

    @property
    def log(self):
        return self._log_path.read_text()

    def start(self, executable, namespace="", remappings=(), **parameters):
        process = Process(executable, parameters, namespace, dict(remappings))
        child = supervisor.start(process, {"ROS_DOMAIN_ID": str(self.domain)}, self._log)
        self.children.append(child)
        return child

    def start_robot(self, path, vehicle="cmd_vel", *, driver=True, parameters=(), **topics):
        """The processes that robot.launch.py starts, which needs no `ros2 launch`."""
        mission = load_mission(path)
        options = {"driver": driver, "connection": topics.pop("connection", "")}
        own, remappings = vehicle_setup(mission, vehicle, "", topics, **options)
        own |= {"mission": str(path), "out": str(path.parent), **dict(parameters)}
        name, environment = mission.robots[0].name, {"ROS_DOMAIN_ID": str(self.domain)}
        for process in robot_processes(mission, name, own, remappings, driver=driver):
            self.children.append(supervisor.start(process, environment, self._log))

    def spin(self, seconds):
        self._executor.spin_once(timeout_sec=seconds)

    def launch(self, file, **arguments):
        command = ["ros2", "launch", "-n", "gp_sensing", file]
        command += [f"{name}:={value}" for name, value in arguments.items()]
        environment = os.environ | {"ROS_DOMAIN_ID": str(self.domain)}
        launch = subprocess.Popen(command, env=environment, stdout=self._log, stderr=self._log)
        self._launches.append(launch)
        return launch

    def listen(self, kind, topic, qos=100):
        """A list that fills as the rig spins."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def publisher(self, kind, topic, qos=100, subscribers=1):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= subscribers)
        return publisher

    def until(self, condition, repeat=lambda: None, timeout=60):
        """Spin until the condition holds, calling `repeat` about 50 times a second."""
        deadline, due = time.monotonic() + timeout, 0
        while not condition():
            assert time.monotonic() < deadline, f"timed out; the nodes said:\n{self.log}"
            if time.monotonic() >= due:
                repeat()
                due = time.monotonic() + 0.02
            self._executor.spin_once(timeout_sec=0.005)

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        futures, asked = [], [0.0]

        def ask():  # a request can be lost just after discovery
            if time.monotonic() > asked[0] + 3:
                asked[0] = time.monotonic()
                futures.append(client.call_async(kind.Request(**request)))

        self.until(lambda: any(future.done() for future in futures), ask)
        return next(future.result() for future in futures if future.done())


class Health:
    def __init__(self, rig):
        self._heard = rig.listen(DiagnosticArray, "/diagnostics")

    def __call__(self, name):
        """The node's latest values, and under "" its message."""
        for status in (s for message in reversed(self._heard) for s in message.status):
            if status.name == name:
                return {pair.key: pair.value for pair in status.values} | {"": status.message}
        return {}

    def says(self, name, words):
        return words in self(name).get("", "")


def odometry(t, pose):
    return convert.odometry_message(t, "odom", pose)


def assert_good_survey(out):
    mission, grid = load_mission(out / "settings.yaml"), pd.read_csv(out / "predictions.csv")
    truth = true_field(mission)(grid[["x", "y"]].to_numpy())
    assert np.sqrt(np.mean((grid.value_mean - truth) ** 2)) < 0.5 * truth.std()
    assert np.mean(np.abs(grid.value_mean - truth) < 1.96 * grid.value_std) > 0.7
    summary = json.loads((out / "summary.json").read_text())
    assert summary["unfinished"] == []
    for robot in summary["robots"].values():
        assert 0.8 * robot["budget"] < robot["true_spent"] <= robot["budget"]
        assert robot["samples_outside_zone"] == 0
