"""The one reader of tables. docs/tables.md lists what it takes."""

import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io import numbers, times
from gp_sensing.io.layout import MISSING, SPACES, VALUE, Layout, find_layout, without_comments
from gp_sensing.io.text import decode, read_bytes
from gp_sensing.io.workbook import OLD_EXCEL, ZIP, sheet_text

MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 20_000_000, 10_000, 500_000_000
GARBLED = 0.01  # the share of a column's cells that may be unreadable, and of rows too long
TOTALS = re.compile(r"(grand )?(total|sum|mean|average|avg|min|max|count|end)\b", re.IGNORECASE)
Warn = Callable[[str], None]


@dataclass(frozen=True)
class Dialect:
    """What a file can leave in doubt. Each has a flag of the same name."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def plain_name(name: str) -> str:
    """`Odom X (m)` and `odomX` are both odom_x."""
    name = re.sub(r"(?<=\S)\s*[(\[][^)\]]*[)\]]\s*$", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name)).strip("_").lower()


def unit_of(name: str) -> str:
    """What stands in brackets at its end, or else its last word."""
    bracketed = re.search(r"[(\[]([^)\]]*)[)\]]\s*$", name)
    return bracketed[1].strip().lower() if bracketed else plain_name(name).rpartition("_")[2]


class Table:
    def __init__(self, path: Path, body: str, layout: Layout, dialect: Dialect, warn: Warn) -> None:
        self.path, self._body, self._layout, self._dialect, self._warn = (
            path,
            body,
            layout,
            dialect,
            warn,
        )
        self._frame = self._parse(None)
        self.columns = _distinct(layout.names)
        self._frame = self._frame[self._rows_kept()]
        empty = [
            k for k, name in enumerate(layout.names) if not name and self._frame[k].isna().all()
        ]
        self._places = {name: k for k, name in enumerate(self.columns) if k not in empty}
        self.columns = list(self._places)

    def __len__(self) -> int:
        return len(self._frame)

    def _parse(self, dtype: type | None) -> pd.DataFrame:
        delimiter, lines = self._layout.delimiter, self._body.split("\n")
        widths = (
            len(line.split()) if delimiter == SPACES else line.count(delimiter) + 1
            for line in lines
        )
        width = max(len(self._layout.names), *widths)
        for count, most, what in (
            (width, MOST_COLUMNS, "columns"),
            (width * len(lines), MOST_CELLS, "cells"),
        ):
            if count > most:
                raise InputError(f"{self.path} has {count:,} {what}; the limit is {most:,}")
        if not self._body.strip():
            return pd.DataFrame(columns=range(width), dtype=float)
        try:
            return pd.read_csv(
                io.StringIO(delimiter.join(["0"] * width) + "\n" + self._body),
                sep=r"\s+" if delimiter == SPACES else delimiter,
                header=0,
                names=range(width),
                dtype=dtype,
                skipinitialspace=True,
                low_memory=False,
            )
        except ValueError as error:
            raise InputError(f"{self.path} is not a table: {str(error).strip()}") from None

    def _rows_kept(self) -> pd.Series:
        """All but those that are empty, or too long, or are headers and footers."""
        frame, names = self._frame, self._layout.names
        kept = frame.notna().any(axis=1)
        long = frame.iloc[:, len(names) :].notna().any(axis=1)
        if long.sum() > GARBLED * kept.sum():
            hint = " Are there decimal commas with no quotes?" * (self._layout.delimiter == ",")
            row = int(long[kept].to_numpy().argmax()) + 1
            raise InputError(f"{self.path}, data row {row}: more cells than headings.{hint}")
        wordy = pd.Series(False, frame.index)
        texts = [k for k in range(len(names)) if not pd.api.types.is_numeric_dtype(frame[k])]
        counted = [k for k in range(len(names)) if k not in texts or _mostly_values(frame[k])]
        if texts and counted:
            rows = frame[kept & frame[[k for k in counted if k not in texts]].isna().all(axis=1)]
            for k in (k for k in texts if k in counted):
                rows = rows[~numbers.tidy(rows[k]).str.match(VALUE.pattern, case=False)]
            wordy[rows.index] = True
            for k, name in enumerate(names):
                if k in texts and k in counted:
                    wordy |= frame[k] == name
            last = frame[kept].tail(5)
            wordy[last.index[last[texts[0]].astype(str).str.match(TOTALS.pattern, case=False)]] = (
                True
            )
            blank = frame[wordy].apply(lambda cells: numbers.tidy(cells) == "").all(axis=1)
            kept[blank.index[blank]] = False
        if self._body and not self._body.endswith("\n") and kept.sum() > 2:
            lines = self._body.rsplit("\n", 2)[-2:]
            if lines[1].count(self._layout.delimiter) < min(
                len(names) - 1, lines[0].count(self._layout.delimiter)
            ):
                long.iloc[-1] |= self._layout.delimiter != SPACES  # the log was cut off
        for rows, why in (
            (wordy & kept, "text and no numbers"),
            (long & kept & ~wordy, "too many or too few cells"),
        ):
            if rows.any():
                self._warn(f"{self.path}: dropped {rows.sum()} of {kept.sum()} rows, with {why}")
        return kept & ~wordy & ~long

    def find(self, name: str) -> str | None:
        """The column of that name, or else in another letter case, or as `plain_name` has it."""
        for spelling in str, str.casefold, plain_name:
            found = [
                c
                for c, k in self._places.items()
                if spelling(name) in (spelling(c), spelling(self._layout.names[k]))
            ]
            if len(found) > 1:
                listed = " and ".join(map(repr, found))
                raise InputError(f"{self.path} has two columns for {name!r}: {listed}. Rename one")
            if found:
                return found[0]
        return None

    def _place(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise InputError(
                f"{self.path} has no column {name!r}; it has {', '.join(self.columns[:20])}"
            )
        return self._places[column]

    def text(self, name: str) -> pd.Series:
        return numbers.tidy(self._frame[self._place(name)])

    def has_numbers(self, column: str) -> bool:
        """Whether most cells that are filled look like numbers."""
        cells = self._frame[self._places[column]]
        if pd.api.types.is_numeric_dtype(cells):
            return not pd.api.types.is_bool_dtype(cells)
        text = numbers.tidy(cells.dropna().head(1000))
        readable = numbers.to_numbers(text, ".").notna() | numbers.to_numbers(text, ",").notna()
        return bool(2 * readable.sum() > (text != "").sum())

    def has_times(self, name: str) -> bool:
        """Whether it spells dates or times of day."""
        cells = self._frame[self._place(name)]
        return not pd.api.types.is_numeric_dtype(cells) and times.are_times(
            numbers.tidy(cells.head(1000))
        )

    def has_dates(self, name: str) -> bool:
        return self.has_times(name) and bool(
            times.are_dates(self.text(name)) or self._date_column(name)
        )

    def numbers(self, names: Sequence[str]) -> Array:
        """Those columns as (rows, len(names)), with NaN for empty cells. Times become seconds."""
        return np.column_stack([self._numbers(name) for name in names])

    def _numbers(self, name: str) -> Array:
        place = self._place(name)
        cells = self._frame[place]
        if pd.api.types.is_numeric_dtype(cells):
            # Among decimal commas, 1.234 may be over a thousand.
            if pd.api.types.is_integer_dtype(cells) or "," not in (
                self._dialect.decimal or self._marks
            ):
                return cells.to_numpy(dtype=float)
            cells = self._as_text[place]
        text, where = numbers.tidy(cells), f"{self.path}, column {self.find(name)!r}"
        try:
            if timed := self.has_times(name):
                values = times.to_seconds(self._with_date(name, text), self._dialect.date_order)
            else:
                values = numbers.to_numbers(text, self._decimal(text)).to_numpy(dtype=float)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if len(wrong := np.flatnonzero(np.isnan(values) & (text != "").to_numpy())):
            cell, kind = text.iloc[wrong[0]], "time" if timed else "number"
            what = f"data row {wrong[0] + 1}: {cell!r:.40} is not a {kind}"
            if len(wrong) > GARBLED * len(values):
                raise InputError(f"{where}, {what}")
            self._warn(f"{where}: {len(wrong)} cells count as empty; the first is in {what}")
        return values

    @cached_property
    def _as_text(self) -> pd.DataFrame:
        return self._parse(str).loc[self._frame.index]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the columns of numbers show beyond doubt."""
        marks, frame = set(), self._frame.iloc[:: len(self._frame) // 2000 + 1]
        for k in self._places.values():
            if pd.api.types.is_float_dtype(frame[k]):
                fractions = frame[k][frame[k] % 1 > 0].abs()
                if (
                    (fractions < 1) | (fractions >= 1000) | ((fractions * 1000).round(6) % 1 > 0)
                ).any():
                    marks.add(".")
            elif not pd.api.types.is_numeric_dtype(frame[k]) and _mostly_values(frame[k]):
                marks |= numbers.decimal_marks(numbers.tidy(frame[k]))
        return marks

    def _decimal(self, text: pd.Series) -> str:
        """The mark that the user gives, or the column shows, or else the rest of the table."""
        if self._dialect.decimal:
            return self._dialect.decimal
        own = numbers.decimal_marks(text)
        if own:
            return "," if "," in own else "."
        for mark in ",.":
            if (example := numbers.in_doubt(text, mark)) is None:
                continue
            if self._marks == {mark} or (
                mark == "," and self._marks == {"."} and self._layout.delimiter == ","
            ):
                return next(iter(self._marks))
            if not self._marks and (mark == "." or self._layout.delimiter == ";"):
                return mark
            raise InputError(
                f"{example!r} may have thousands or decimals; give the mark with --decimal"
            )
        return "."

    def _date_column(self, name: str) -> str | None:
        """The column of dates that goes with this one of times of day."""
        dated = [
            c
            for c in self.columns
            if "dat" in c.lower() and c != self.find(name) and self.has_times(c)
        ]
        return dated[0] if len(dated) == 1 and times.are_dates(self.text(dated[0])) else None

    def _with_date(self, name: str, text: pd.Series) -> pd.Series:
        if times.are_dates(text) or not (dates := self._date_column(name)):
            return text
        days = self.text(dates).str.replace(r"[ T]00:00:00$", "", regex=True)
        return (days + " " + text).where((text != "") & (days != ""), "")


def _mostly_values(cells: pd.Series) -> bool:
    some = [
        text
        for cell in cells.dropna().head(500)
        if (text := str(cell).strip().lower()) not in MISSING
    ]
    return 2 * sum(bool(VALUE.match(text)) for text in some) >= len(some)


def _distinct(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for k, given in enumerate(names):
        # We write a quote before a heading that a spreadsheet would run.
        name = re.sub(r"^'(?=[-=+@])", "", unicodedata.normalize("NFC", given)) or f"Unnamed: {k}"
        taken[f"{name} #{k + 1}" if name in taken else name] = None
    return list(taken)


def read_table(path: Path, dialect: Dialect | None = None, warn: Warn = lambda text: None) -> Table:
    """`warn` is told of rows and cells that are left out."""
    dialect, data = dialect or Dialect(), read_bytes(path)
    if data.startswith(OLD_EXCEL):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    text = (
        sheet_text(path, data, dialect.sheet)
        if data.startswith(ZIP)
        else decode(path, data, dialect.encoding)
    )
    del data
    if (count := text.count("\n")) > MOST_ROWS:
        raise InputError(f"{path} has {count:,} rows; the limit is {MOST_ROWS:,}")
    text = without_comments(text)
    try:
        layout = find_layout(text)
    except InputError as error:
        raise InputError(f"{path} is not a table: {error}") from None
    body = "".join(text.split("\n", layout.start)[layout.start :])
    return Table(path, body, layout, dialect, warn)
