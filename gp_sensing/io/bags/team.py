"""One robot's part of a team's bag, as the events that its nodes would get."""

import heapq
from collections.abc import Iterator

from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import Bag
from gp_sensing.io.bags.topics import RobotTopics, robot_topics
from gp_sensing.io.drive_log import Event, Kind, topic_events
from gp_sensing.io.messages import FIX
from gp_sensing.io.tables.rows import Warn
from gp_sensing.mission import Mission


def topics_of(bag: Bag, mission: Mission, name: str) -> RobotTopics:
    alone, external = len(mission.robots) == 1, mission.positioning == "external"
    topics = robot_topics(bag, name, alone=alone, external=external)
    if is_fix(bag, topics.pose) and not mission.origin:
        raise InputError(f"{topics.pose} is in degrees, so the mission needs an `origin`")
    return topics


def is_fix(bag: Bag, topic: str) -> bool:
    return bool(topic) and bag.topics[topic].type == FIX


def robot_events(bag: Bag, topics: RobotTopics, warn: Warn) -> Iterator[Event]:
    """In order of time. An event's `sensor` is its topic, and a fix is in degrees."""
    roles = {topics.truth: Kind.REFERENCE, topics.pose: Kind.REFERENCE}
    roles |= {topics.odometry: Kind.ODOMETRY} | dict.fromkeys(topics.sensors, Kind.READING)
    streams = [topic_events(bag, topic, kind, warn) for topic, kind in roles.items() if topic]
    # As on a robot, a pose and the odometry are there before the reading of their time.
    order = {Kind.REFERENCE: 0, Kind.ODOMETRY: 1, Kind.READING: 2}
    return heapq.merge(*streams, key=lambda each: (each.t, order[each.kind]))
