"""Files that grow by lines of JSON.

Lines are only ever appended, so a kill or a full disk can spoil no more than the last, which is
then ignored.
"""

import fcntl
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gp_sensing.errors import InputError

# What a line that is not as it should be can raise, when it is parsed and used.
MALFORMED = AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError


def whole_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each line that has its ending, with its number."""
    try:
        with path.open("rb") as file:
            yield from ((k, line) for k, line in enumerate(file, 1) if line.endswith(b"\n"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


class LineFile:
    """Opens and locks a file of one robot's. Call `continue_at` before adding to it.

    What cannot be written is kept, and tried again at the next flush; `warn` is told why.
    """

    def __init__(self, path: Path, robot: str, warn: Callable[[str], None]) -> None:
        self.path, self._warn, self._size, self._waiting = path, warn, 0, bytearray()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._file)
            raise InputError(f"{path} is in use: is {robot} running already?") from None

    def continue_at(self, size: int) -> None:
        """Drop whatever follows the first `size` bytes, which are whole lines."""
        self._size = size
        os.ftruncate(self._file, size)

    @property
    def behind(self) -> bool:
        return bool(self._waiting)

    def add(self, entry: Any) -> None:
        """Add a line, which the next flush writes."""
        self._waiting += json.dumps(entry, separators=(",", ":")).encode() + b"\n"

    def flush(self, *, sync: bool = True) -> None:
        try:
            while self._waiting:
                written = os.pwrite(self._file, self._waiting, self._size)
                self._size += written
                del self._waiting[:written]
            if sync:
                os.fdatasync(self._file)
        except OSError as error:
            self._warn(f"cannot write {self.path}: {error.strerror}; keeping the rest in memory")

    def close(self) -> None:
        self.flush()
        self.close_quietly()

    def close_quietly(self) -> None:
        os.close(self._file)  # and with it the lock
