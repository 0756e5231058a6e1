"""What all our nodes share: forgiving subscriptions, services, health and throttled warnings."""

import importlib
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_srvs.srv import Trigger

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.nodes.diagnostics import PERIOD, WARN, Diagnostics, Health
from gp_sensing.nodes.parameters import ParameterNode

SAME_CLOCK = 60.0  # seconds
WARNING_PERIOD = 5.0  # seconds


def sensor_qos(depth: int = 5) -> QoSProfile:
    """Best effort, which any publisher satisfies."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class BaseNode(ParameterNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.done = False  # ends the process
        self._wall = Clock(clock_type=ClockType.STEADY_TIME)
        # For slow work, so that callbacks never wait for it. Its thread starts on first use.
        self.worker = ThreadPoolExecutor(1)
        self._warned: dict[str, float] = {}
        self._silent: set[str] = set()
        self._nag = self.every(WARNING_PERIOD, self._say_what_is_missing)
        self._diagnostics = Diagnostics(self)
        self.every(PERIOD, self._diagnostics.tick)

    def close(self) -> None:
        """Called once at the end, while publishing still works."""

    def health(self) -> Health:
        health = Health()
        if self._silent:
            health.problem(WARN, f"waiting for {', '.join(sorted(self._silent))}")
        return health

    def now(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def stamp_of(self, message: Any, odometry_time: float | None) -> float:
        """A reading's stamp, or the odometry's where it has none or is on another clock."""
        t = messages.read_stamp(message)
        if odometry_time is None or (t and abs(t - odometry_time) < SAME_CLOCK):
            return t
        if t:
            self.warn(
                "clock",
                f"readings are {t - odometry_time:+.0f} s from odometry; taking them as now",
            )
        return odometry_time

    def flush(self, publisher: Any) -> None:
        """Give a last message the time to arrive."""
        publisher.wait_for_all_acked(Duration(seconds=0.5))

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer on the wall clock, which ticks whatever simulated time does."""
        return self.create_timer(seconds, callback, clock=self._wall)

    def warn(self, about: str, text: str) -> None:
        """At most once a WARNING_PERIOD for each `about`."""
        if self._is_due(about):
            self.get_logger().warning(text)

    def complain(self, about: str, text: str) -> None:
        """The same, for an error."""
        if self._is_due(about):
            self.get_logger().error(text)

    def _is_due(self, about: str) -> bool:
        now = time.monotonic()
        if due := now - self._warned.get(about, -WARNING_PERIOD) >= WARNING_PERIOD:
            self._warned[about] = now
        return due

    def offer(self, service: str, action: Callable[[], str], *, slow: bool = False) -> None:
        """A Trigger service, which answers with the action's text, or that of its InputError.

        A `slow` action runs on the worker, while other callbacks go on.
        """

        async def respond(request: Any, response: Any) -> Any:
            outcome = action
            if slow:
                work, done = self.worker.submit(action), Future(executor=self.executor)
                work.add_done_callback(done.set_result)
                await done
                outcome = work.result
            try:
                response.message, response.success = outcome(), True
            except InputError as error:
                response.message = str(error)
            return response

        group = ReentrantCallbackGroup() if slow else None
        self.create_service(Trigger, service, respond, callback_group=group)

    def subscribe(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: Any,
        *,
        needed: bool = False,
        raw: bool = False,
    ) -> None:
        """A message that raises InputError is dropped. A `needed` topic is missed aloud."""
        name = self.resolve_topic_name(topic)
        if needed:
            self._silent.add(name)

        def guarded(message: Any) -> None:
            self._silent.discard(name)
            self._diagnostics.counts[name] += 1
            try:
                callback(message)
            except InputError as error:
                self.warn(name, f"dropped a message on {name}: {error}")

        self.create_subscription(kind, topic, guarded, qos, raw=raw)

    def subscribe_any(
        self,
        types: Collection[str],
        topic: str,
        callback: Callable[[str, Any], None],
        *,
        depth: int = 5,
        raw: bool = False,
    ) -> None:
        """Subscribe once there is a publisher, with its type, and latched if it latches."""
        name = self.resolve_topic_name(topic)
        self._silent.add(name)

        def look() -> None:
            timer.timer_period_ns = min(
                round(1.1 * timer.timer_period_ns), 10**9
            )  # to idle cheaply
            for publisher in self.get_publishers_info_by_topic(name):
                kind = publisher.topic_type
                if kind not in types:
                    self.warn(name, f"{name} has type {kind}; expected one of {', '.join(types)}")
                    continue
                offered = publisher.qos_profile
                keeps = offered.durability == DurabilityPolicy.TRANSIENT_LOCAL
                reliable = offered.reliability == ReliabilityPolicy.RELIABLE
                qos = latched(depth) if keeps and reliable else sensor_qos(depth)
                self.subscribe(_message_class(kind), topic, partial(callback, kind), qos, raw=raw)
                self.destroy_timer(timer)
                return

        timer = self.every(0.05, look)

    def _say_what_is_missing(self) -> None:
        missing = sorted(self._silent)
        if self.get_parameter("use_sim_time").value and not self.get_clock().now().nanoseconds:
            missing.append("/clock (use_sim_time is set)")
        if missing:
            self.get_logger().warning(f"waiting for {', '.join(missing)}")
        else:
            self.destroy_timer(self._nag)


def _message_class(type_name: str) -> type:
    module, _, name = type_name.replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), name)
