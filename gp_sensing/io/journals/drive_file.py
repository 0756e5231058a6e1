"""All that a localizer has been told, from which a restarted one learns its map again.

docs/files.md describes the format.
"""

import json
from collections.abc import Callable
from pathlib import Path

from gp_sensing.errors import InputError
from gp_sensing.io.journals.lines import MALFORMED, LineFile, whole_lines
from gp_sensing.localization.localizer import Event, checked_event

FORMAT, VERSION = "gp_sensing.drive", 1


class DriveFile(LineFile):
    """Opens FOLDER/ROBOT.drive. `events` is what it held, from the last reset on."""

    def __init__(
        self, folder: Path, identity: str, robot: str, warn: Callable[[str], None]
    ) -> None:
        super().__init__(folder / f"{robot}.drive", robot, warn)
        head = {"format": FORMAT, "format_version": VERSION, "identity": identity}
        self.events: list[Event] = []
        size = 0
        for number, line in whole_lines(self.path):
            size += len(line)
            if line.strip() and (problem := self._take(line, head if number == 1 else None)):
                self.close_quietly()
                raise InputError(f"{self.path}, line {number}: {problem}; move it away")
        self.continue_at(size)
        if not size:
            self.add(head)

    def _take(self, line: bytes, head: object) -> str:
        """Read one line, and return what is wrong with it."""
        try:
            if head:
                return "" if json.loads(line) == head else "it is of another mission or release"
            event = checked_event(json.loads(line))
        except MALFORMED:
            return "it is damaged"
        if "reset" in event:
            self.events = []
        self.events.append(event)
        return ""
