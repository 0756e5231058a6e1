"""What all our nodes share: forgiving subscriptions, services, and saying what is wrong."""

import importlib
from collections import defaultdict
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_srvs.srv import Trigger

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.localization.positioning.clocks import StampCheck
from gp_sensing.nodes import send_order
from gp_sensing.nodes.diagnostics import ERROR, PERIOD, WARN, Diagnostics, Health
from gp_sensing.nodes.inputs import Input, type_name
from gp_sensing.nodes.parameters import ParameterNode


def sensor_qos(depth: int = 5) -> QoSProfile:
    """Best effort, which any publisher satisfies."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def qos_for(publisher: Any, depth: int) -> QoSProfile:
    """With which to subscribe to that publisher: latched if it latches, and else best effort."""
    offered = publisher.qos_profile
    keeps = offered.durability == DurabilityPolicy.TRANSIENT_LOCAL
    reliable = offered.reliability == ReliabilityPolicy.RELIABLE
    return latched(depth) if keeps and reliable else sensor_qos(depth)


class BaseNode(ParameterNode):
    """The base of all our nodes, with diagnostics, wall-clock timers and a worker thread."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.done = False  # set it to end the process
        self._wall = Clock(clock_type=ClockType.STEADY_TIME)
        # For slow work, so that callbacks never wait for it. Its thread starts on first use.
        self.worker = ThreadPoolExecutor(1)
        self._inputs: list[Input] = []
        self._stamps: dict[str, StampCheck] = defaultdict(StampCheck)
        self._order: send_order.SendOrder | None = None
        self._diagnostics = Diagnostics(self)
        self.every(PERIOD, self._diagnostics.tick)

    def close(self) -> None:
        """Called once at the end, while publishing still works."""

    def health(self) -> Health:
        """The node's present health. Subclasses add problems, which are logged if they last."""
        health, missing = Health(), [each for each in self._inputs if each.missing]
        awaited, reasons = [each.topic for each in missing], [e.why_missing(self) for e in missing]
        if self.get_parameter("use_sim_time").value and not self.get_clock().now().nanoseconds:
            awaited.append("/clock (use_sim_time is set)")
        if awaited:
            health.problem(WARN, ". ".join([f"waiting for {', '.join(awaited)}", *reasons]))
        for each in self._inputs:
            health.problem(WARN, each.stopped())
        return health

    def simulates_failures(self) -> bool:
        about = "Whether robots are lost as simulation.failures says. Only for simulations."
        return bool(self.parameter("simulate_failures", False, about))

    def now(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def stamp_of(self, message: Any, odometry_time: float | None, topic: str) -> float:
        """A message's stamp, on the odometry's clock."""
        t, check = messages.read_stamp(message), self._stamps[topic]
        if odometry_time is not None:
            t = check.corrected(t, odometry_time, self.now())
            if check.fault:
                name = self.resolve_topic_name(topic)
                self.warn(
                    f"{name} clock",
                    f"stamps on {name} are {check.fault}; check its publisher's clock and load",
                )
        return t

    def flush(self, publisher: Any) -> None:
        """Give a last message the time to arrive."""
        publisher.wait_for_all_acked(Duration(seconds=0.5))

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer on the wall clock, which ticks whatever simulated time does."""
        return self.create_timer(seconds, callback, clock=self._wall)

    def repeat(self, name: str, default: float, description: str, job: Callable[[], None]) -> None:
        """Like `every`, but the period is the parameter `name`, which may change while running."""

        def change(seconds: float) -> None:
            timer.timer_period_ns = round(seconds * 1e9)
            timer.reset()

        timer = self.every(self.number(name, default, description, 0.01, changed=change), job)

    def warn(self, about: str, text: str) -> None:
        """Warn in the log and on /diagnostics, at most once in a few seconds for each `about`."""
        self._diagnostics.event(WARN, about, text)

    def complain(self, about: str, text: str) -> None:
        """Like `warn`, but at the level of an error."""
        self._diagnostics.event(ERROR, about, text)

    def offer(self, service: str, action: Callable[[], str], *, slow: bool = False) -> Any:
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
        return self.create_service(Trigger, service, respond, callback_group=group)

    def follow_recording(self, *topics: str, end: str) -> None:
        """Lose no message of these topics, and keep their order. Call it before subscribing."""
        self._order = send_order.SendOrder(self, topics, end)
        self.every(send_order.PERIOD, self._order.deliver)

    def subscribe(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: Any,
        setting: str = "",
        **options: Any,
    ) -> Input:
        """Subscribe to a topic. If the callback raises InputError, warn and drop the message.

        A topic with a `setting`, by which users name it, is required: its silence is reported.
        `options` are for `create_subscription`.
        """
        source = self._expect(topic, [type_name(kind)], setting)
        self._listen(kind, topic, source, callback, qos, **options)
        return source

    def subscribe_any(
        self,
        types: Collection[str],
        topic: str,
        callback: Callable[[str, Any], None],
        setting: str,
        *,
        depth: int = 5,
        raw: bool = False,
        others: bool = False,
    ) -> Input:
        """Subscribe once there is a publisher, with its type, and latched if it latches.

        With `others`, it takes any type, and `types` are only the usual ones.
        """
        source = self._expect(topic, types, setting)
        source.takes_others = others

        def look() -> None:
            timer.timer_period_ns = min(round(1.1 * timer.timer_period_ns), 10**9)  # idle cheaply
            for publisher in self.get_publishers_info_by_topic(source.topic):
                if (kind := publisher.topic_type) in types or others:
                    try:
                        found = message_class(kind)
                    except ImportError:
                        self.warn(kind, f"{source.topic} has type {kind}, which is not installed")
                        return
                    qos = qos_for(publisher, depth)
                    self._listen(found, topic, source, partial(callback, kind), qos, raw=raw)
                    self.destroy_timer(timer)
                    return

        timer = self.every(0.05, look)
        return source

    def subscribe_readings(
        self, topic: str, callback: Callable[[str, Any], None], setting: str, depth: int = 5
    ) -> None:
        """Subscribe to a sensor of any type, and say what its first message has that is unread."""
        seen = count()

        def take(kind: str, message: Any) -> None:
            if not next(seen) and (text := messages.left_out(kind, message)):
                self.warn(f"{source.topic} arrays", f"on {source.topic}, {text}")
            callback(kind, message)

        types = messages.SENSOR_TYPES
        source = self.subscribe_any(types, topic, take, setting, depth=depth, others=True)

    def _expect(self, topic: str, types: Collection[str], setting: str) -> Input:
        source = Input(self.resolve_topic_name(topic), types, setting, needed=bool(setting))
        self._inputs.append(source)
        return source

    def _listen(
        self,
        kind: type,
        topic: str,
        source: Input,
        callback: Callable[[Any], None],
        qos: Any,
        **options: Any,
    ) -> None:
        deliver: Callable[..., None] = partial(self._deliver, source, callback)
        if self._order and self._order.takes(source.topic):
            deliver, qos = partial(self._order.hold, source.topic, deliver), send_order.LOSSLESS
        # `source.topic` has been remapped already, and must not be remapped twice.
        self.create_subscription(kind, topic, deliver, qos, **options)

    def _deliver(self, source: Input, callback: Callable[[Any], None], message: Any) -> None:
        source.heard()
        self._diagnostics.counts[source.topic] += 1
        try:
            callback(message)
        except InputError as error:
            self.warn(source.topic, f"dropped a message on {source.topic}: {error}")


def message_class(kind: str) -> type:
    module, _, name = kind.replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), name)
