"""One run at a time writes to a folder of results."""

import fcntl
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_held: dict[tuple[int, Path], int] = {}  # open folders, by the thread that holds each


def hold(folder: Path, say: Callable[[str], None]) -> None:
    """Wait for any other run, and keep the folder until `releasing_folders` or the process ends."""
    if (key := (threading.get_ident(), folder)) in _held:
        return
    _held[key] = handle = os.open(folder, os.O_RDONLY)
    with suppress(OSError):  # some network drives have no locks
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"Waiting for another run to finish with {folder}")
            fcntl.flock(handle, fcntl.LOCK_EX)


@contextmanager
def releasing_folders() -> Iterator[None]:
    """Lets go of the folders that this thread takes within it."""
    before = set(_held)
    try:
        yield
    finally:
        for key in set(_held) - before:
            if key[0] == threading.get_ident():
                fcntl.flock(handle := _held.pop(key), fcntl.LOCK_UN)  # a forked worker shares it
                os.close(handle)
