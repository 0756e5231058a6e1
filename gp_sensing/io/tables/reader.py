"""The one reader of tables. docs/tables.md lists what it takes."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables import numbers, times
from gp_sensing.io.tables.layout import HEEDED, Layout, find_layout
from gp_sensing.io.tables.rows import GARBLED, Rows, Warn, is_numeric, mostly_values
from gp_sensing.io.tables.workbook import OLD_EXCEL, ZIP, sheet_text
from gp_sensing.io.text import decode, read_bytes

MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class Dialect:
    """The user's answers to what a file can leave in doubt. Each has a flag of the same name."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    columns: Sequence[str] = ()  # names for the columns, in order


def plain_name(name: str) -> str:
    """The name in snake case, without its unit: `Odom X (m)` and `odomX` are both odom_x."""
    name = re.sub(r"(?<=\S)\s*[(\[][^)\]]*[)\]]\s*$", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name)).strip("_").lower()


def unit_of(name: str) -> str:
    """A heading's unit: what is in brackets at its end, or else the last of several words."""
    bracketed = re.search(r"[(\[]([^)\]]*)[)\]]\s*$", name)
    before, _, last = plain_name(name).rpartition("_")
    return bracketed[1].strip().lower() if bracketed else last * bool(before)


def _without_unit(name: str) -> str:
    return plain_name(name).removesuffix(
        f"_{unit_of(name)}" * (unit_of(name) in {*HEEDED, "m", "s"})
    )


class Table:
    """A table's columns, which are found by name and read as numbers, times or text."""

    def __init__(self, path: Path, body: str, layout: Layout, dialect: Dialect, warn: Warn) -> None:
        self.path, self._layout, self._dialect, self._warn = path, layout, dialect, warn
        self._rows = Rows(path, body, layout, warn)
        self._frame = frame = self._rows.frame
        names = enumerate(_distinct(layout.names))
        self._places = {name: k for k, name in names if layout.names[k] or frame[k].notna().any()}
        self.columns = list(self._places)
        self.censored: dict[
            str, Array
        ] = {}  # of the columns read so far: -1 for `<4.0`, 1 for `>9`

    def __len__(self) -> int:
        return len(self._frame)

    def find(self, name: str) -> str | None:
        """The column of that name, or else in another letter case, or as `plain_name` has it."""
        given = self._layout.names
        for spelling in str, str.casefold, plain_name, _without_unit:
            wanted = spelling(name)
            found = [
                c for c, k in self._places.items() if wanted in (spelling(c), spelling(given[k]))
            ]
            if len(found) > 1:
                listed = " and ".join(map(repr, found))
                raise InputError(f"{self.path} has two columns for {name!r}: {listed}. Rename one")
            if found:
                return found[0]
        return None

    def _place(self, name: str) -> int:
        if (column := name if name in self._places else self.find(name)) is None:
            have = ", ".join(self.columns[:20])
            raise InputError(f"{self.path} has no column {name!r}; it has {have}")
        return self._places[column]

    def text(self, name: str, rows: int | None = None) -> pd.Series:
        return numbers.tidy(self._frame[self._place(name)].iloc[:rows])

    def has_numbers(self, column: str) -> bool:
        """Whether most cells that are filled look like numbers."""
        cells = self._frame[self._places[column]].dropna()
        if is_numeric(cells):
            return not pd.api.types.is_bool_dtype(cells)
        text = numbers.without_limits(numbers.tidy(cells.head(1000)))[0]
        readable = numbers.to_numbers(text, ".").notna() | numbers.to_numbers(text, ",").notna()
        return bool(2 * readable.sum() > (text != "").sum())

    def has_times(self, name: str) -> bool:
        """Whether the column holds dates or times of day."""
        return not is_numeric(self._frame[self._place(name)]) and times.are_times(
            self.text(name, 999)
        )

    def has_dates(self, name: str) -> bool:
        return self.has_times(name) and times.are_dates(self._with_date(name, self.text(name)))

    def numbers(self, names: Sequence[str]) -> Array:
        """The named columns as (rows, len(names)). Empty cells are NaN, and times are seconds."""
        return np.column_stack([self._numbers(name, self._warn) for name in names])

    def unchecked_numbers(self, name: str) -> Array:
        """One column's numbers, with no warning of the few cells that cannot be read."""
        return self._numbers(name, lambda text: None)

    def _numbers(self, name: str, warn: Warn) -> Array:
        cells = self._frame[place := self._place(name)]
        if is_numeric(cells):
            if not self._may_be_thousands(cells):
                return cells.to_numpy(dtype=float)
            cells = self._as_text[place]
        text, heading = numbers.tidy(cells), self._layout.names[place]
        where, timed = f"{self.path}, column {heading!r}", self.has_times(name)
        text, signs = numbers.without_limits(text)
        if count := np.count_nonzero(signs):
            self.censored[name], first = signs, cells.iloc[np.flatnonzero(signs)[0]]
            warn(f"{where}: {count} cells are censored: they give only a limit, as {first!r:.40}")
        try:
            if timed:
                values = times.to_seconds(self._with_date(name, text), self._dialect.date_order)
            else:
                angle = bool(re.search("lat|lon|lng", heading, re.IGNORECASE))
                values = numbers.to_numbers(text, self._decimal(text), angle=angle).to_numpy(float)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if len(wrong := np.flatnonzero(np.isnan(values) & (text != "").to_numpy())):
            cell, kind = text.iloc[wrong[0]], "time" if timed else "number"
            what = f"data row {wrong[0] + 1}: {cell!r:.40} is not a {kind}"
            if len(wrong) > GARBLED * len(values):
                raise InputError(f"{where}, {what}")
            warn(f"{where}: {len(wrong)} cells count as empty; the first is in {what}")
        return values

    def _may_be_thousands(self, cells: pd.Series) -> bool:
        """Whether what was read as 1.234 may be over a thousand."""
        fractions = cells[cells % 1 > 0].abs() if pd.api.types.is_float_dtype(cells) else cells[:0]
        if not len(fractions) or self._dialect.decimal == ".":
            return False
        hundreds = self._layout.delimiter == ";" and fractions.max() < 100 <= cells.abs().max()
        return bool(hundreds or "," in (self._dialect.decimal or self._marks))

    @cached_property
    def _as_text(self) -> pd.DataFrame:
        return self._rows.as_text()

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the columns of numbers show beyond doubt."""
        marks, frame = set(), self._frame.iloc[:: len(self._frame) // 2000 + 1]
        for k in self._places.values():
            if pd.api.types.is_float_dtype(frame[k]):
                parts = frame[k][frame[k] % 1 > 0].abs()
                if ((parts < 1) | (parts >= 1000) | ((parts * 1000).round(6) % 1 > 0)).any():
                    marks.add(".")
            elif not is_numeric(frame[k]) and mostly_values(frame[k]):
                marks |= numbers.decimal_marks(numbers.without_limits(numbers.tidy(frame[k]))[0])
        return marks

    def _decimal(self, text: pd.Series) -> str:
        """The mark that the user gives, or the column shows, or else the rest of the table."""
        if self._dialect.decimal:
            return self._dialect.decimal
        own, delimiter = numbers.decimal_marks(text), self._layout.delimiter
        hundreds = text.str.fullmatch(r"[-+]?\d{3}").any()  # as in 980, 1.020
        for mark, other in ",.", ".,":
            if mark in own or not len(doubtful := numbers.in_doubt(text, mark)):
                continue
            if own:  # but one odd cell does not make all the others thousands
                sure = text.str.contains(rf"\{other}|\{mark}.*\{mark}")
                if len(doubtful) <= sure.sum():
                    return other
            elif self._marks == {mark} or (self._marks == {"."} and delimiter == ","):
                return next(iter(self._marks))
            elif not (self._marks or hundreds) and (mark == "." or delimiter == ";"):
                return mark
            raise InputError(
                f"{doubtful.iloc[0]!r} may have thousands or decimals; give the mark with --decimal"
            )
        return "," if "," in own else "."

    def _with_date(self, name: str, text: pd.Series) -> pd.Series:
        """Times of day, joined to the table's one column of dates if it has that."""
        if times.are_dates(text):
            return text
        days = []
        for column in self.columns:
            if "date" in column.lower() or self.has_times(column):
                each = self.text(column).str.replace(r"[ T]00:00:00$", "", regex=True)
                each = each.str.replace(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", regex=True)
                days += [each] * (times.are_dates(each) and not each.str.contains(":").any())
        if len(days) != 1:
            return text
        return (days[0] + " " + text).where((text != "") & (days[0] != ""), "")


def _distinct(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for k, given in enumerate(names):
        # We write a quote before a heading that a spreadsheet would run.
        name = re.sub(r"^'(?=[-=+@])", "", unicodedata.normalize("NFC", given)) or f"Unnamed: {k}"
        taken[f"{name} #{k + 1}" if name in taken else name] = None
    return list(taken)


def _refuse(text: str) -> None:
    raise InputError(f"{text}; mend or remove them")


def read_table(path: Path, dialect: Dialect | None = None, warn: Warn = _refuse) -> Table:
    """Read a CSV file or a workbook.

    `warn` is told of rows and cells that are left out. By default they are errors.
    """
    dialect, data = dialect or Dialect(), read_bytes(path)
    if data.startswith(OLD_EXCEL):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(ZIP):
        text = sheet_text(path, data, dialect.sheet)
    else:
        text = decode(path, data, dialect.encoding)
    del data
    if (count := text.count("\n")) > MAX_ROWS:
        raise InputError(f"{path} has {count:,} rows; the limit is {MAX_ROWS:,}")
    try:
        layout = find_layout(text, dialect.header_row)
    except InputError as error:
        raise InputError(f"{path} is not a table: {error}") from None
    body = "".join(text.split("\n", layout.start)[layout.start :])
    return Table(path, body, layout, dialect, warn)
