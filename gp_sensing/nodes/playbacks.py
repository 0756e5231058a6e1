"""What the player publishes: one drive for a localizer, or a team's bag for a mission's nodes."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Empty

from gp_sensing.deploy.processes import readings_topics
from gp_sensing.io.bags.reader import Bag, open_bag
from gp_sensing.io.bags.team import is_fix, robot_events, topics_of
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.drive_log import Event, Kind, open_log
from gp_sensing.mission import Mission
from gp_sensing.msg import FieldMap, Readings
from gp_sensing.nodes import convert
from gp_sensing.nodes.node import BaseNode, latched
from gp_sensing.nodes.send_order import LOSSLESS
from gp_sensing.nodes.watched_track import WatchedTrack, save_watched

Cue = tuple[float, Callable[[], None]]  # a time, and what to publish then
QUEUE = 100  # messages


class Playback(Protocol):
    """A recording that has been opened, and its publishers."""

    awaited: list[Any]  # publishers that must have a subscriber before it begins

    def cues(self) -> Iterator[Cue]:
        """In order of time."""

    def end(self) -> bool:
        """Called again and again after the last cue, until it says that all is done."""


def _readings_message(event: Event) -> Readings:
    values = list(map(float, event.data.values()))
    head = convert.header(event.t, "base_link")
    return Readings(header=head, names=list(event.data), values=values)


def _pose_message(event: Event, frame: str) -> PoseStamped:
    return convert.stamped_pose(convert.header(event.t, frame), np.nan_to_num(event.data))


class DrivePlayback:
    """One drive's odometry, readings and reference, in the player's own namespace."""

    def __init__(self, node: BaseNode, stack: ExitStack, path: Path, topics: Topics) -> None:
        self._log = stack.enter_context(open_log(path, [], topics, node.get_logger().warning))
        self._frame = node.global_frame()
        self._odometry = node.create_publisher(Odometry, "odom", QUEUE)
        self._reference = node.create_publisher(PoseStamped, "reference", QUEUE)
        self._readings = {
            sensor: node.create_publisher(Readings, topic, QUEUE)
            for sensor, topic in readings_topics(self._log.sensors).items()
        }
        self.awaited = [self._odometry, *self._readings.values()]

    def cues(self) -> Iterator[Cue]:
        return ((event.t, partial(self._publish, event)) for event in self._log.events())

    def end(self) -> bool:
        return True

    def _publish(self, event: Event) -> None:
        if event.kind is Kind.REFERENCE:
            self._reference.publish(_pose_message(event, self._frame))
        elif event.kind is Kind.READING:
            self._readings[event.sensor].publish(_readings_message(event))
        else:
            self._odometry.publish(convert.odometry_message(event.t, "odom", event.data))


class _PlayedRobot:
    """One robot's part of a team's bag, in that robot's namespace."""

    def __init__(self, node: BaseNode, bag: Bag, mission: Mission, name: str, frame: str) -> None:
        self._topics = topics = topics_of(bag, mission, name)
        self._events = robot_events(bag, topics, node.get_logger().warning)
        self._frame, self._in_degrees = frame, is_fix(bag, topics.pose)
        kinds = {"readings": Readings} | ({"odom": Odometry} if topics.odometry else {})
        kinds |= {"pose": NavSatFix if self._in_degrees else PoseStamped} if topics.pose else {}
        self.outputs = {
            topic: node.create_publisher(kind, f"{name}/{topic}", LOSSLESS)
            for topic, kind in kinds.items()
        }
        self.ended = node.create_publisher(Empty, f"{name}/recording_ended", latched())
        self.track = WatchedTrack(node, mission, name)

    def cues(self) -> Iterator[Cue]:
        return ((event.t, partial(self._publish, event)) for event in self._events)

    def _publish(self, event: Event) -> None:
        t, kind, data, topic = event
        if topic == self._topics.truth:
            self.track.expect(t, data)
        if topic == self._topics.pose and self._in_degrees:
            head = convert.header(t, "base_link")
            self.outputs["pose"].publish(
                NavSatFix(header=head, longitude=data[0], latitude=data[1])
            )
        elif topic == self._topics.pose:
            self.outputs["pose"].publish(_pose_message(event, self._frame))
        elif kind is Kind.READING:
            self.outputs["readings"].publish(_readings_message(event))
        elif kind is Kind.ODOMETRY:
            self.outputs["odom"].publish(convert.odometry_message(t, "odom", data))
            self.track.add_odometry(t, data)


class TeamPlayback:
    """A team's bag. It is done when the base station has published the final map."""

    def __init__(self, node: BaseNode, stack: ExitStack, path: Path, mission: Mission) -> None:
        bag = stack.enter_context(open_bag(path, node.get_logger().warning))
        out, frame = Path(node.parameter("out", ".", "Folder for tracks.csv.")), node.global_frame()
        self._robots = {
            spec.name: _PlayedRobot(node, bag, mission, spec.name, frame) for spec in mission.robots
        }
        stack.callback(save_watched, out, {name: r.track for name, r in self._robots.items()})
        self.awaited = [
            each
            for robot in self._robots.values()
            for each in (*robot.outputs.values(), robot.ended)
        ]
        self._told = self._mapped = False
        node.subscribe(FieldMap, "field_map", self._on_map, latched())

    def cues(self) -> Iterator[Cue]:
        return heapq.merge(*(robot.cues() for robot in self._robots.values()), key=lambda c: c[0])

    def end(self) -> bool:
        if not self._told and all(each.wait_for_all_acked(Duration()) for each in self.awaited):
            self._told = True
            for robot in self._robots.values():
                robot.ended.publish(Empty())
        return self._mapped

    def _on_map(self, message: FieldMap) -> None:
        self._mapped = message.finished
