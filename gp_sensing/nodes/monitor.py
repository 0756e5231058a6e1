"""Listens to a running mission, for the progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from gp_sensing.msg import RobotReport
from gp_sensing.nodes.base import latched
from gp_sensing.nodes.team_messages import BULLETINS_TOPIC


@contextmanager
def listening(domain: int, progress: Callable[[str, float], None]) -> Iterator[Callable[[], None]]:
    """Gives a function that waits briefly for reports, and passes on what each robot has spent."""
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
        executor.add_node(node)
        yield lambda: executor.spin_once(timeout_sec=0.2)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
