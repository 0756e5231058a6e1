"""Listens to a running mission, for the progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from gp_sensing.live.address import PORT_KEY
from gp_sensing.msg import RobotReport
from gp_sensing.nodes.diagnostics import ERROR
from gp_sensing.nodes.links.team_messages import BULLETINS_TOPIC
from gp_sensing.nodes.node import latched


@contextmanager
def listening(
    domain: int,
    progress: Callable[[str, float], None],
    say: Callable[[str], None],
    announce: Callable[[int], None],
) -> Iterator[Callable[[], None]]:
    """Gives a function that waits briefly for reports, and passes on what each robot has spent.

    Each error of a node is said once, since a robot may be waiting for its operator. `announce`
    gets the port of the live page, whenever that is new.
    """
    errors: dict[str, bool] = {}
    ports = [""]

    def on_health(message: DiagnosticArray) -> None:
        for status in message.status:
            if status.level == ERROR and not errors.get(status.name):
                say(f"{status.name}: {status.message}")
            errors[status.name] = status.level == ERROR
            for pair in status.values:
                if pair.key == PORT_KEY and pair.value != ports[-1]:
                    ports.append(pair.value)
                    announce(int(pair.value))

    context = rclpy.Context()
    rclpy.init(
        args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
    )
    node = rclpy.create_node("progress", context=context, start_parameter_services=False)
    executor = SingleThreadedExecutor(context=context)
    try:
        node.create_subscription(
            RobotReport, BULLETINS_TOPIC, lambda m: progress(m.robot, m.spent), latched(100)
        )
        node.create_subscription(DiagnosticArray, "/diagnostics", on_health, 100)
        executor.add_node(node)
        yield lambda: executor.spin_once(timeout_sec=0.2)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
