"""A bound on the time that a library may take over a file. Some never end on a damaged one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gp_sensing.errors import InputError

LEAST, BYTES_A_SECOND = 4.0, 50_000  # of processor time; the slowest library reads far faster


class _OutOfTime(BaseException):
    """No `Exception`, which a library might catch and go on."""


@contextmanager
def time_limit(path: Path, size: int) -> Iterator[None]:
    """`size` is in bytes. Only the main thread can be interrupted, so others have no limit."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        raise _OutOfTime

    seconds, before = LEAST + size / BYTES_A_SECOND, signal.signal(signal.SIGVTALRM, interrupt)
    try:
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, seconds, 1)
            yield
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, before)
    except _OutOfTime:
        raise InputError(f"{path} seems damaged: reading it took over {seconds:.0f} s") from None
