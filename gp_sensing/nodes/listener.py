"""Listens to a whole ROS system for a few seconds. It publishes nothing, and calls nothing."""

import time
from collections import deque
from collections.abc import Collection
from typing import Any

import rclpy
from rclpy.duration import Infinite
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import (
    LivelinessPolicy,
    QoSCompatibility,
    QoSProfile,
    qos_check_compatible,
)
from rclpy.serialization import deserialize_message

from gp_sensing.deploy.checking.traffic import (
    BATTERY,
    CLOCK,
    HEADINGS,
    PLACING,
    TRANSFORMS,
    Endpoint,
    Topic,
    Traffic,
)
from gp_sensing.driving.autopilot import STATE_TYPES
from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.nodes.executor import Executor
from gp_sensing.nodes.node import latched, message_class, qos_for

KEPT = 500  # messages of each topic. Only those are decoded, and only at the end
DEPTH = 100
LOOK_PERIOD = 0.1  # seconds between looks for new topics
ANNOUNCE_PERIOD = 3.0  # seconds after which Fast DDS makes up for a greeting that was missed
LEAST_HEARD = 0.5  # of the time: a topic that is found late is still given this
# The default QoS, with which the driver sends. The graph spells "no deadline" as an infinite one.
COMMANDS = QoSProfile(
    depth=1,
    deadline=Infinite,
    liveliness_lease_duration=Infinite,
    liveliness=LivelinessPolicy.AUTOMATIC,
)


def listen(seconds: float, wanted: Collection[str]) -> Traffic:
    """The ends of every topic, and the messages of the `wanted` ones and of /clock."""
    context = rclpy.Context()
    try:
        rclpy.init(args=[], context=context)
        node = rclpy.create_node(
            "gp_sensing_check", context=context, enable_rosout=False, start_parameter_services=False
        )
    except RuntimeError as error:
        raise InputError(f"ROS does not start: {error!s:.200}") from None
    executor, taps = Executor(context=context), dict[str, _Tap]()
    executor.add_node(node)
    try:
        began = look_at = time.monotonic()
        end, latest = began + seconds, began + 2 * seconds + ANNOUNCE_PERIOD
        known = 0
        while (now := time.monotonic()) < end:
            if now >= look_at:
                for name in {*wanted, "/clock"} - taps.keys():
                    if publisher := _publisher(node, name):
                        taps[name] = _Tap(node, name, publisher)
                # Discovery is still under way while topics turn up, or only our own is known.
                before, known = known, len(node.get_topic_names_and_types()) + len(taps)
                if known > before or known <= 1:
                    end = min(max(end, now + LEAST_HEARD * seconds), latest)
                look_at = time.monotonic() + LOOK_PERIOD
            executor.spin_once(timeout_sec=LOOK_PERIOD)
        topics = {n: _topic(node, n, taps.get(n)) for n, _ in node.get_topic_names_and_types()}
        services = frozenset(name for name, _ in node.get_service_names_and_types())
        return Traffic(topics, services, seconds)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()


def _publisher(node: Any, name: str) -> Any:
    """The first publisher of a type that a robot's nodes know, or else of any, as for readings."""
    types = *messages.SENSOR_TYPES, *PLACING, BATTERY, *HEADINGS, TRANSFORMS, CLOCK, *STATE_TYPES
    publishers = node.get_publishers_info_by_topic(name)
    return min(publishers, key=lambda each: each.topic_type not in types, default=None)


def _our_qos(name: str, publisher: Any) -> QoSProfile:
    """That with which our nodes would subscribe."""
    static = publisher.topic_type == TRANSFORMS and name.endswith("_static")
    return latched(DEPTH) if static else qos_for(publisher, DEPTH)


class _Tap:
    """One subscription, which keeps its messages as they came."""

    def __init__(self, node: Any, name: str, publisher: Any) -> None:
        self.type, self.qos = publisher.topic_type, _our_qos(name, publisher)
        self.arrivals: list[float] = []
        self._kept: deque[bytes] = deque(maxlen=KEPT)
        try:
            self._class = message_class(self.type)
        except (ImportError, AttributeError):
            raise InputError(f"{name} has type {self.type}, which is not installed here") from None
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # a mismatch is reported
        node.create_subscription(
            self._class, name, self._keep, self.qos, raw=True, event_callbacks=quiet
        )

    def _keep(self, message: bytes, about: dict[str, Any]) -> None:
        # The middleware's time of arrival does not depend on how busy this process is.
        self.arrivals.append(1e-9 * (about.get("received_timestamp") or time.time_ns()))
        self._kept.append(message)

    def decoded(self) -> list[Any]:
        return [deserialize_message(each, self._class) for each in self._kept]


def _topic(node: Any, name: str, tap: _Tap | None) -> Topic:
    topic = Topic(name)
    for each in node.get_publishers_info_by_topic(name):
        topic.publishers.append(_endpoint(each, _misfit(each.qos_profile, tap.qos) if tap else ""))
    for each in node.get_subscriptions_info_by_topic(name):
        if each.node_name != node.get_name():
            topic.subscribers.append(_endpoint(each, _misfit(COMMANDS, each.qos_profile)))
    if tap:
        topic.type, topic.arrivals, topic.messages = tap.type, tap.arrivals, tap.decoded()
    return topic


def _endpoint(about: Any, misfit: str) -> Endpoint:
    return Endpoint(
        f"{about.node_namespace.rstrip('/')}/{about.node_name}", about.topic_type, misfit
    )


def _misfit(publisher: QoSProfile, subscriber: QoSProfile) -> str:
    verdict, reason = qos_check_compatible(publisher, subscriber)
    return reason.replace("ERROR: ", "").strip("; ") if verdict == QoSCompatibility.ERROR else ""
