"""The rows of a table below its header, less those that are no data."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.tables.layout import COMMENT, MISSING, SPACES, VALUE, Layout
from gp_sensing.io.tables.values.numbers import tidy

MAX_COLUMNS, MAX_CELLS = 10_000, 500_000_000
GARBLED = 0.01  # the share of a column's cells that may be unreadable, or of rows the wrong length
TOTALS = (
    r"\s*(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min|max|minimum"
    r"|maximum|count|std|stdev|sd)\s*:?\s*"
)
STATISTIC = re.compile(r"(?i)(mean value|standard deviation|sensor serial number):")
CHUNK = 1 << 18  # characters
Warn = Callable[[str], None]


def _lines(text: str) -> Iterator[str]:
    """The text's lines, without a list of them all, which takes three times its memory."""
    start = 0
    while (end := text.find("\n", start + CHUNK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


class _Stream(io.TextIOBase):
    """A first line and a text, as one file. StringIO would copy them, at four bytes a letter."""

    def __init__(self, first: str, text: str) -> None:
        starts = range(0, len(text), CHUNK)
        self._parts = chain([first], (text[start : start + CHUNK] for start in starts))

    def read(self, size: int | None = -1) -> str:
        return next(self._parts, "")


class Rows:
    """A table's parsed rows. `frame` has a column for each heading, numeric where plainly so."""

    def __init__(self, path: Path, body: str, layout: Layout, warn: Warn) -> None:
        self._path, self.delimiter, self._warn = path, layout.delimiter, warn
        self._names = layout.names
        self._body = self._without_comments(body)
        self.left_out: Counter[str] = Counter()
        try:
            frame = self._parse(None)
            swallowed = len(frame) < len(self._widths) - 1 and any(
                map(self._holds_rows, frame.items())
            )
        except ValueError:
            swallowed = True
        if swallowed:  # by a quote that never closes
            self._body = "\n".join(
                line.replace('"', "") if line.count('"') % 2 else line
                for line in _lines(self._body)
            )
            try:
                frame = self._parse(None)
            except ValueError as error:
                raise InputError(f"{path} is not a table: {str(error).strip()}") from None
        kept = self._kept(frame)
        self.frame = (frame if kept.all() else frame[kept]).iloc[:, : len(self._names)]

    def as_text(self) -> pd.DataFrame:
        return self._parse(str).loc[self.frame.index]

    def first_as_text(self, count: int) -> pd.DataFrame:
        return self._parse(str, count)

    def _without_comments(self, body: str) -> str:
        comments = []
        if any(mark in body for mark in ("#", "//", "%")):
            comments = [line for line in _lines(body) if COMMENT.match(line)]
        if comments:
            body = "\n".join(line for line in _lines(body) if not COMMENT.match(line))
        self._widths = np.fromiter(map(self._width, _lines(body)), np.int32)
        width = max(len(self._names), self._widths.max(initial=0))
        for count, most, what in (
            (width, MAX_COLUMNS, "columns"),
            (int(width) * len(self._widths), MAX_CELLS, "cells"),
        ):
            if count > most:
                raise InputError(f"{self._path} has {count:,} {what}; the limit is {most:,}")
        like_rows = sum(
            self._width(c) == len(self._names) and c.rstrip()[-1].isdigit() for c in comments
        )
        if like_rows:
            self._warn(f"{self._path}: skipped {like_rows} comments that look like rows")
        return body

    def _width(self, line: str) -> int:
        return len(line.split()) if self.delimiter == SPACES else line.count(self.delimiter) + 1

    def _holds_rows(self, column: tuple[int, pd.Series]) -> bool:
        if is_numeric(cells := column[1]):
            return False
        parts = (
            part
            for cell in cells.dropna().astype(str)
            if "\n" in cell
            for part in cell.split("\n")[1:-1]
        )
        return any(self._width(part) == len(self._names) for part in parts)

    def _parse(self, dtype: type | None, count: int | None = None) -> pd.DataFrame:
        width = max(len(self._names), self._widths.max(initial=0))

        def parse(*, in_parts: bool) -> pd.DataFrame:
            return pd.read_csv(
                _Stream(self.delimiter.join("0" * width) + "\n", self._body),
                sep=r"\s+" if self.delimiter == SPACES else self.delimiter,
                header=0,
                names=range(width),
                dtype=dtype,
                nrows=count,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=in_parts,
            )

        try:  # in parts takes a third of the memory, but only serves if they agree on the types
            with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
                return parse(in_parts=True)
        except pd.errors.DtypeWarning:
            return parse(in_parts=False)

    def _kept(self, frame: pd.DataFrame) -> pd.Series:
        kept = frame.notna().any(axis=1)
        wordy = self._wordy(frame if kept.all() else frame[kept])
        wordy = wordy.reindex(frame.index, fill_value=False)
        misfit = self._misfit(frame, kept & ~wordy)
        for rows, why in (
            (wordy, "headings, notes or totals"),
            (misfit, "too many or too few cells"),
        ):
            if rows.any():
                self._warn(f"{self._path}: dropped {rows.sum()} of {kept.sum()} rows, with {why}")
                self.left_out[f"with {why}"] += int(rows.sum())
        return kept & ~wordy & ~misfit

    def _wordy(self, frame: pd.DataFrame) -> pd.Series:
        texts = [k for k in range(len(self._names)) if not is_numeric(frame[k])]
        plain = [k for k in range(len(self._names)) if k not in texts]
        mixed, wordy = (
            [k for k in texts if mostly_values(frame[k])],
            pd.Series(False, frame.index),
        )
        if not (texts and (plain or mixed)):
            return wordy
        rows = frame[frame[plain].isna().all(axis=1)]
        for k in mixed:
            rows = rows[~tidy(rows[k]).str.match(VALUE.pattern, case=False)]
        wordy[rows.index] = True
        for k in mixed:
            wordy |= frame[k] == self._names[k]
        if wordy.any():  # a sonde's software puts these above each repeat of the header
            for k in texts:
                labels = [c for c in frame[k].dropna().unique() if STATISTIC.fullmatch(str(c))]
                wordy |= frame[k].isin(labels)
        last = frame[texts[0]].tail(8)
        wordy[
            last.index[
                last.astype(str).str.fullmatch(TOTALS, case=False).fillna(False).astype(bool)
            ]
        ] = True
        return wordy

    def _misfit(self, frame: pd.DataFrame, rows: pd.Series) -> pd.Series:
        """Rows whose cells may have shifted. A note beside the table does no harm."""
        count, long = len(self._names), pd.Series(False, frame.index)
        for _, cells in frame.iloc[:, count:].dropna(axis=1, how="all").items():
            long |= rows & tidy(cells).str.fullmatch(r"[-+\d.,eE]*\d")
        if long.sum() > GARBLED * rows.sum():
            hint = " Are there decimal commas with no quotes?" * (self.delimiter == ",")
            row = int(long[rows].to_numpy().argmax()) + 1
            raise InputError(f"{self._path}, data row {row}: more cells than headings.{hint}")
        if len(self._widths) - len(frame) not in (0, 1):  # some cell holds a line break
            return long
        short = rows & (self._widths[: len(frame)] < count)
        if short.sum() <= GARBLED * rows.sum():
            return long | short
        # Some programs leave out empty cells at the end. But a last line may have been cut off.
        long.iloc[-1] |= bool(
            short.iloc[-1] and short.sum() == 1 and self._body[-1] != "\n" and rows.sum() > 2
        )
        return long


def is_numeric(cells: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(cells))


def mostly_values(cells: pd.Series) -> bool:
    some = [
        text
        for cell in cells.dropna().head(500)
        if (text := str(cell).strip()).lower() not in MISSING
    ]
    return 2 * sum(bool(VALUE.match(text)) for text in some) >= len(some)
