"""A table that has been read: its columns, found by name and taken as numbers, times or text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.tables.layout import HEEDED
from gp_sensing.io.tables.rows import GARBLED, Rows, Warn, is_numeric, mostly_values
from gp_sensing.io.tables.values import numbers, times

MANY = 2000  # rows


class GarbledError(InputError):
    """A column has too many cells that are not numbers."""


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


def _is_angle(name: str) -> bool:
    found = re.search(
        r"(^|_|gps)(lat|lon|lng|long)($|\d|_(?!wave))|latitud|longitud", plain_name(name)
    )
    return bool(found)


def _without_unit(name: str) -> str:
    return plain_name(name).removesuffix(
        f"_{unit_of(name)}" * (unit_of(name) in {*HEEDED, "m", "s"})
    )


class Table:
    """A table's columns, which are found by name and read as numbers, times or text."""

    def __init__(
        self,
        path: Path,
        names: list[str],
        cells: Rows | pd.DataFrame,
        dialect: Dialect,
        warn: Warn,
    ) -> None:
        """`cells` are rows of text, or a frame whose columns are numbered from 0."""
        self.path, self._names, self._dialect, self.warn = path, list(names), dialect, warn
        self._rows = rows = cells if isinstance(cells, Rows) else None
        self._frame = frame = pd.DataFrame(rows.frame if rows else cells).copy(deep=False)
        self._delimiter = rows.delimiter if rows else ""
        self._typed = range(len(names) if rows else 0)  # the columns that were read from text
        self._places = {
            name: k for k, name in enumerate(_distinct(names)) if names[k] or frame[k].notna().any()
        }
        self.censored: dict[str, Array] = {}  # of the columns read: -1 for `<4.0`, 1 for `>9`
        self.left_out: Counter[str] = rows.left_out if rows else Counter()
        # What the reader of a format may know better than the columns' names tell.
        self.format = "a table"
        self.position: list[str] = []
        self.readings: list[str] = []  # the channels, unless the user names others
        self.crs: str | None = None
        self.dummy: float | None = None  # the number that stands for no value

    @property
    def columns(self) -> list[str]:
        return list(self._places)

    def renamed(self, names: list[str]) -> "Table":
        """The same cells under other names. A column with no name is left out."""
        names = names + [""] * (len(self._names) - len(names))
        table = Table(self.path, names, self._rows or self._frame, self._dialect, self.warn)
        table._places = {name: k for name, k in table._places.items() if names[k]}
        return table

    def sample(self, count: int, date_order: str | None = None) -> "Table":
        """At most so many rows, evenly spread and with the last, by which to judge the rest."""
        table, dialect = copy(self), self._dialect
        rows = np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int)
        table._frame = self._frame if count >= len(self) else self._frame.iloc[rows]
        table._dialect = replace(dialect, date_order=dialect.date_order or date_order)
        table.censored = {}
        return table

    def add(self, name: str, values: Array) -> str:
        """Add a column, in place of any of that name. Returns the name."""
        self._frame[place := len(self._names)] = values
        self._names.append(name)
        self._places[name] = place
        return name

    def leave_out(self, rows: Array, why: str) -> None:
        """Drop the rows of that mask, and count them under that reason."""
        if rows.any():
            self._frame = self._frame[~rows]
            self.censored = {name: signs[~rows] for name, signs in self.censored.items()}
            self.left_out[why] += int(rows.sum())

    def __len__(self) -> int:
        return len(self._frame)

    def find(self, name: str) -> str | None:
        """The column of that name, or else in another letter case, or as `plain_name` has it."""
        given = self._names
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

    def some_text(self, name: str) -> pd.Series:
        """The first cells that are filled, as text; none if the column is plainly numbers."""
        cells = self._frame[self._place(name)]
        text = numbers.tidy(cells[:0] if is_numeric(cells) else cells.dropna().head(200))
        return text[text != ""]

    def as_typed(self, name: str) -> pd.Series:
        """The first cells as the file spells them, with any leading zeros."""
        place = self._place(name)
        if self._rows and place in self._typed and is_numeric(self._frame[place]):
            return numbers.tidy(self._rows.first_as_text(200)[place].dropna())
        return self.some_text(name)

    def has_numbers(self, column: str) -> bool:
        """Whether most cells that are filled look like numbers."""
        cells = self._frame[self._places[column]].dropna()
        if is_numeric(cells):
            return not pd.api.types.is_bool_dtype(cells)
        text = numbers.without_limits(numbers.tidy(cells.head(1000)))[0]
        readable = numbers.to_numbers(
            text, ".", angle=_is_angle(column)
        ).notna() | text.str.fullmatch(numbers.UNDETECTED, case=False)
        readable |= numbers.to_numbers(text, ",").notna()
        return bool(2 * readable.sum() > (text != "").sum())

    def has_times(self, name: str) -> bool:
        """Whether the column holds dates or times of day."""
        return len(text := self.some_text(name)) > 0 and times.are_times(text)

    def has_dates(self, name: str) -> bool:
        return self.has_times(name) and times.are_dates(self._with_date(name, self.text(name)))

    def numbers(self, names: Sequence[str]) -> Array:
        """The named columns as (rows, len(names)). Empty cells are NaN, and times are seconds."""
        return self._stacked([self._numbers(name, self.warn) for name in names])

    def unchecked_numbers(self, name: str) -> Array:
        """One column's numbers, with no warning of the few cells that cannot be read."""
        return self._numbers(name, lambda text: None)

    def angles(self, names: Sequence[str]) -> Array:
        """As `numbers`, for longitudes and latitudes, in which W and S are signs."""
        return self._stacked([self._numbers(name, self.warn, angle=True) for name in names])

    def _stacked(self, columns: list[Array]) -> Array:
        values = np.column_stack(columns)
        return values if self.dummy is None else np.where(values == self.dummy, np.nan, values)

    def _numbers(self, name: str, warn: Warn, *, angle: bool = False) -> Array:
        cells = self._frame[place := self._place(name)]
        if is_numeric(cells):
            if place not in self._typed or not self._may_be_thousands(cells):
                return cells.to_numpy(dtype=float)
            cells = self._as_text[place].loc[cells.index]
        timed = self.has_times(name)
        if timed and len(self) > MANY and (seconds := self._in_one_spelling(name)) is not None:
            return seconds
        text, heading = numbers.tidy(cells), self._names[place]
        where = f"{self.path}, column {heading!r}"
        text, signs = numbers.without_limits(text)
        if (undetected := text.str.fullmatch(numbers.UNDETECTED, case=False).to_numpy(bool)).any():
            text, signs[undetected] = text.where(~undetected, ""), -1
        if count := np.count_nonzero(signs):
            self.censored[name], first = signs, cells.iloc[np.flatnonzero(signs)[0]]
            warn(f"{where}: {count} cells are censored: they give only a limit, as {first!r:.40}")
        try:
            if timed:
                values = times.to_seconds(self._with_date(name, text), self._dialect.date_order)
            else:
                angle = angle or _is_angle(heading)
                values = numbers.to_numbers(text, self._decimal(text), angle=angle).to_numpy(float)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if len(wrong := np.flatnonzero(np.isnan(values) & (text != "").to_numpy())):
            cell, kind = text.iloc[wrong[0]], "time" if timed else "number"
            what = f"data row {wrong[0] + 1}: {cell!r:.40} is not a {kind}"
            if len(wrong) > GARBLED * len(values):
                raise GarbledError(f"{where}, {what}")
            warn(f"{where}: {len(wrong)} cells count as empty; the first is in {what}")
        # What was not detected is below the least that was.
        return np.where(undetected, np.fmin.reduce(values, initial=np.inf), values)

    def _in_one_spelling(self, name: str) -> Array | None:
        """A long column of times, read ten times as fast if all are spelled as a sample is."""
        some = self.sample(MANY // 4)
        with suppress(InputError):
            expected, day = some.unchecked_numbers(name), some._date_column(name)
            parts = [self._frame[self._place(each)] for each in (day, name) if each]
            if not any(map(is_numeric, parts)):
                cells = parts[0] + " " + parts[1] if day else parts[0]
                return times.spelled_alike(cells, some._frame.index, expected)
        return None

    def _may_be_thousands(self, cells: pd.Series) -> bool:
        """Whether what was read as 1.234 may be over a thousand."""
        fractions = cells[cells % 1 > 0].abs() if pd.api.types.is_float_dtype(cells) else cells[:0]
        if not len(fractions) or self._dialect.decimal == ".":
            return False
        hundreds = self._delimiter == ";" and fractions.max() < 100 <= cells.abs().max()
        return bool(hundreds or "," in (self._dialect.decimal or self._marks))

    @cached_property
    def _as_text(self) -> pd.DataFrame:
        assert self._rows
        return self._rows.as_text()

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the columns of numbers show beyond doubt."""
        marks, frame = set(), self._frame.iloc[:: len(self._frame) // 2000 + 1]
        for k in self._places.values():
            if pd.api.types.is_float_dtype(frame[k]) and k in self._typed:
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
        own, delimiter = numbers.decimal_marks(text), self._delimiter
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
        if not (column := self._date_column(name)):
            return text
        days = self._days(column)
        return (days + " " + text).where((text != "") & (days != ""), "")

    def _date_column(self, name: str) -> str | None:
        """The one column of dates with no time, if that column has times with no date."""
        if times.are_dates(self.some_text(name)):
            return None
        days = {c: self._days(c) for c in self.columns if "date" in c.lower() or self.has_times(c)}
        found = [c for c, d in days.items() if times.are_dates(d) and not d.str.contains(":").any()]
        return found[0] if len(found) == 1 else None

    def _days(self, name: str) -> pd.Series:
        days = self.text(name).str.replace(r"[ T]00:00:00$", "", regex=True)
        return days.str.replace(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", regex=True)


def _distinct(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for k, given in enumerate(names):
        # We write a quote before a heading that a spreadsheet would run.
        name = re.sub(r"^'(?=[-=+@])", "", unicodedata.normalize("NFC", given)) or f"Unnamed: {k}"
        taken[f"{name} #{k + 1}" if name in taken else name] = None
    return list(taken)
