"""The entry point of every executable."""

import importlib
import signal
import sys

from gp_sensing.errors import InputError
from gp_sensing.threads import importing, keep_freed_memory, use_one_blas_thread

# Seconds. A planner's thread gives up Python's lock at each NumPy call, and then waits this long to
# get it back while messages keep the node busy. The default of 5 ms makes planning far slower.
SWITCH_INTERVAL = 0.0005


def main(executable: str) -> int:
    # Signals only set a flag, so nodes can still publish and save as they close.
    signals: list[int] = []
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda number, frame: signals.append(number))
    use_one_blas_thread()
    keep_freed_memory()
    sys.setswitchinterval(SWITCH_INTERVAL)

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from gp_sensing.nodes.executor import Executor

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        with importing():
            module = importlib.import_module(f"gp_sensing.nodes.{executable}")
        nodes = module.create_nodes()
        executor = Executor()
        for node in nodes:
            executor.add_node(node)
        try:
            while not signals and not any(node.done for node in nodes):
                executor.spin_once(timeout_sec=0.2)
        finally:
            for node in nodes:
                node.close()
        executor.shutdown()
        for node in nodes:
            node.destroy_node()
    except InputError as error:
        print(f"{executable}: error: {error}", file=sys.stderr)
        return 2
    finally:
        rclpy.try_shutdown()
    return 0
