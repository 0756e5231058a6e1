"""What every instrument's reader is given, and how it makes its table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.tables.columns import matches
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.table import Dialect, Table

TIME = "time (s)"


@dataclass(frozen=True)
class Source:
    """A file that is being read, and what the user asked of it."""

    path: Path
    dialect: Dialect
    inputs: Sequence[str]
    values: Sequence[str]  # patterns of channels; with none, the reader chooses
    warn: Warn
    left_out: Counter[str] = field(default_factory=Counter)

    def library(self, module: str, kind: str) -> Any:
        """The format's own library, which is an extra."""
        try:
            return import_module(module)
        except ImportError:
            package = module.partition(".")[0]
            raise InputError(
                f"{self.path} is {kind}, which needs the Python package {package}. Install it "
                f"with: python3 -m pip install {package}"
            ) from None

    def chosen(self, names: Sequence[str], usual: Sequence[str]) -> list[str]:
        """The channels that the user asks for, or else those that fit the `usual` patterns."""
        if found := matches(names, self.values or usual):
            return found
        problem = "nothing like --values" if self.values else "no sensor that we map unasked"
        # Of an autopilot's thousand fields, those of the messages that were meant; or the types.
        meant = matches(names, [f"{each.partition('.')[0]}.*" for each in self.values]) or names
        if len(meant) > 40:
            meant = list(dict.fromkeys(f"{name.partition('.')[0]}.*" for name in meant))
        raise InputError(
            f"{self.path} has {problem}; name channels with --values, from {', '.join(meant):.2500}"
        )

    def for_want_of_readings(self, height: str) -> list[str]:
        """The channel to map where a file has no sensor's readings."""
        if not self.values:
            self.warn(f"{self.path} has no sensor's readings that we know, so {height} is mapped")
        return [height]

    def leave_out(self, count: int, what: str) -> None:
        if count:
            self.warn(f"{self.path}: left out {count} {what}")
            self.left_out[what] += int(count)

    def table(
        self,
        frame: pd.DataFrame,
        kind: str,
        readings: Sequence[str] = (),
        position: Sequence[str] = ("lon", "lat"),
    ) -> Table:
        """The frame as a table. `readings` are its channels unless the user names others."""
        cells = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
        table = Table(self.path, list(frame.columns), cells, self.dialect, self.warn)
        table.format, table.left_out = kind, self.left_out
        table.position, table.readings = list(position), list(readings)
        return table
