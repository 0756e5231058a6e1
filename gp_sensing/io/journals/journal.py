"""A robot's survey on disk, written as it goes: a line of JSON for each change.

docs/files.md describes the format.
"""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.io.journals.lines import MALFORMED, LineFile, whole_lines
from gp_sensing.mission import Mission
from gp_sensing.mission.robot.memory import Entry, Memory

# Version 4 lacks the events, 3 also the expert's state, 2 the assignments, and 1 the track.
FORMAT, VERSION = "gp_sensing.journal", 5
SUFFIX = ".jsonl"


@dataclass(frozen=True)
class SavedSurvey:
    """The contents of one robot's journal."""

    robot: str
    identity: str  # of the mission
    settings: dict[str, Any]
    memory: Memory
    size: int  # in bytes, of the lines that are whole
    damage: str = ""  # a warning, if some lines could not be read


def read_journal(path: Path) -> SavedSurvey | None:
    """The survey in a journal; None if not even its first line was finished."""
    head, memory, size, damaged = None, Memory(), 0, []
    for number, line in whole_lines(path):
        size += len(line)
        try:
            if head is None:
                head = _checked_head(path, json.loads(line))
            elif line.strip():
                memory.apply(json.loads(line))
        except (InputError, *MALFORMED) as error:
            if head:
                damaged.append(number)
            elif isinstance(error, InputError):
                raise
            else:
                raise InputError(f"{path} is not a robot's journal") from None
    damage = ""
    if damaged:
        memory.track = memory.track.renumbered(memory.samples)
        damage = (
            f"{path} is damaged at line {damaged[0]}"
            + f" and {len(damaged) - 1} more" * (len(damaged) > 1)
            + ": any samples there are lost, and all others are kept"
        )
    return SavedSurvey(*head, memory, size, damage) if head else None


def _checked_head(path: Path, head: Any) -> tuple[str, str, dict[str, Any]]:
    if head["format"] != FORMAT:
        raise KeyError("format")
    if (version := head["format_version"]) not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {version!r}; this release reads 1 to {VERSION}"
        )
    return str(head["robot"]), str(head["identity"]), dict(head["mission"])


class Journal(LineFile):
    """Opens FOLDER/ROBOT.jsonl. `memory` is what it held, if anything."""

    def __init__(
        self, folder: Path, mission: Mission, robot: str, warn: Callable[[str], None]
    ) -> None:
        super().__init__(folder / f"{robot}{SUFFIX}", robot, warn)
        try:
            saved = read_journal(self.path)
        except InputError:
            self.close_quietly()
            raise
        if saved and (saved.identity, saved.robot) != (mission.identity, robot):
            self.close_quietly()
            raise InputError(f"{self.path} is of another mission, {saved.identity}; move it away")
        if saved and saved.damage:
            warn(saved.damage)
        self.memory = saved.memory if saved and saved.memory.sequence else None
        self.continue_at(saved.size if saved else 0)
        if not saved:
            head = {"format": FORMAT, "format_version": VERSION, "robot": robot}
            self.record(head | {"identity": mission.identity, "mission": mission.settings()})
            with suppress(OSError):  # so that the file's name outlasts a power cut too
                os.fsync(directory := os.open(folder, os.O_RDONLY))
                os.close(directory)

    def record(self, entry: Entry, *, sync: bool = True) -> None:
        """Append an entry. With `sync`, a stop's sample or the end is on the disk on return.

        Samples from the way are many, so they reach the disk together, at the next `flush`.
        """
        self.add(entry)
        self.flush(sync=sync and not entry.keys().isdisjoint(("format", "stops", "finished")))
