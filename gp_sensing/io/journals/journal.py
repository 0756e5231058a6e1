"""A robot's survey on disk, written as it goes: a line of JSON for each change.

Lines are only ever appended, so a kill or a full disk can spoil no more than the last, which is
then ignored. docs/files.md describes the format.
"""

import fcntl
import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.mission import Mission
from gp_sensing.mission.robot.memory import Entry, Memory

FORMAT, VERSION = "gp_sensing.journal", 1
SUFFIX = ".jsonl"


@dataclass(frozen=True)
class SavedSurvey:
    """The contents of one robot's journal."""

    robot: str
    identity: str  # of the mission
    settings: dict[str, Any]
    memory: Memory
    size: int  # in bytes, of the lines that are whole


def _lines(path: Path) -> Iterator[tuple[int, bytes]]:
    try:
        with path.open("rb") as file:
            yield from ((k, line) for k, line in enumerate(file, 1) if line.endswith(b"\n"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_journal(path: Path) -> SavedSurvey | None:
    """The survey in a journal; None if not even its first line was finished."""
    head, memory, size = None, Memory(), 0
    for number, line in _lines(path):
        size += len(line)
        try:
            if head is None:
                head = _checked_head(path, json.loads(line))
            elif line.strip():
                memory.apply(json.loads(line))
        except InputError:
            raise
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
            problem = f"is damaged at line {number}" if head else "is not a robot's journal"
            raise InputError(f"{path} {problem}") from None
    return SavedSurvey(*head, memory, size) if head else None


def _checked_head(path: Path, head: Any) -> tuple[str, str, dict[str, Any]]:
    if head["format"] != FORMAT:
        raise KeyError("format")
    if (version := head["format_version"]) != VERSION:
        raise InputError(f"{path} has format version {version}; this release reads {VERSION}")
    return str(head["robot"]), str(head["identity"]), dict(head["mission"])


class Journal:
    """Opens FOLDER/ROBOT.jsonl. `memory` is what it held, if anything.

    What cannot be written is kept, and tried again with the next entry; `warn` is told why.
    """

    def __init__(
        self, folder: Path, mission: Mission, robot: str, warn: Callable[[str], None]
    ) -> None:
        self.path, self._warn = folder / f"{robot}{SUFFIX}", warn
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._file)
            raise InputError(f"{self.path} is in use: is {robot} running already?") from None
        try:
            saved = read_journal(self.path)
        except InputError:
            os.close(self._file)  # and with it the lock
            raise
        if saved and (saved.identity, saved.robot) != (mission.identity, robot):
            self.close_quietly()
            raise InputError(f"{self.path} is of another mission, {saved.identity}; move it away")
        self.memory = saved.memory if saved and saved.memory.sequence else None
        self._size, self._waiting = saved.size if saved else 0, b""
        os.ftruncate(self._file, self._size)
        if not saved:
            head = {"format": FORMAT, "format_version": VERSION, "robot": robot}
            self.record(head | {"identity": mission.identity, "mission": mission.settings()})
            with suppress(OSError):  # so that the file's name outlasts a power cut too
                os.fsync(directory := os.open(folder, os.O_RDONLY))
                os.close(directory)

    @property
    def behind(self) -> bool:
        return bool(self._waiting)

    def record(self, entry: Entry, *, sync: bool = True) -> None:
        """Append an entry. With `sync`, a new sample or the end is on the disk on return."""
        self._waiting += json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        self.flush(sync=sync and not entry.keys().isdisjoint(("format", "samples", "finished")))

    def flush(self, *, sync: bool = True) -> None:
        try:
            while self._waiting:
                written = os.pwrite(self._file, self._waiting, self._size)
                self._size, self._waiting = self._size + written, self._waiting[written:]
            if sync:
                os.fdatasync(self._file)
        except OSError as error:
            self._warn(f"cannot write {self.path}: {error.strerror}; keeping the rest in memory")

    def close(self) -> None:
        self.flush()
        self.close_quietly()

    def close_quietly(self) -> None:
        os.close(self._file)
