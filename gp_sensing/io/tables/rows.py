"""The rows of a table below its header, less those that are no data."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.tables.layout import COMMENT, MISSING, SPACES, VALUE, Layout
from gp_sensing.io.tables.numbers import tidy

MAX_COLUMNS, MAX_CELLS = 10_000, 500_000_000
GARBLED = 0.01  # the share of a column's cells that may be unreadable, or of rows the wrong length
TOTALS = (
    r"\s*(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min|max|minimum"
    r"|maximum|count|std|stdev|sd)\s*:?\s*"
)
Warn = Callable[[str], None]


class Rows:
    """A table's parsed rows. `frame` has a column for each heading, numeric where plainly so."""

    def __init__(self, path: Path, body: str, layout: Layout, warn: Warn) -> None:
        self._path, self._delimiter, self._warn = path, layout.delimiter, warn
        self._names = layout.names
        self._lines = self._without_comments(body)
        try:
            frame = self._parse(None)
            swallowed = len(frame) < len(self._lines) - 1 and any(
                map(self._holds_rows, frame.items())
            )
        except ValueError:
            swallowed = True
        if swallowed:  # by a quote that never closes
            self._lines = [
                line.replace('"', "") if line.count('"') % 2 else line for line in self._lines
            ]
            try:
                frame = self._parse(None)
            except ValueError as error:
                raise InputError(f"{path} is not a table: {str(error).strip()}") from None
        self.frame = frame[self._kept(frame)].iloc[:, : len(self._names)]

    def as_text(self) -> pd.DataFrame:
        return self._parse(str).loc[self.frame.index]

    def _without_comments(self, body: str) -> list[str]:
        lines, comments = body.split("\n"), []
        if any(mark in body for mark in ("#", "//", "%")):
            comments = [line for line in lines if COMMENT.match(line)]
            lines = [line for line in lines if not COMMENT.match(line)]
        self._widths = np.array([self._width(line) for line in lines])
        width = max(len(self._names), self._widths.max(initial=0))
        for count, most, what in (
            (width, MAX_COLUMNS, "columns"),
            (width * len(lines), MAX_CELLS, "cells"),
        ):
            if count > most:
                raise InputError(f"{self._path} has {count:,} {what}; the limit is {most:,}")
        like_rows = sum(
            self._width(c) == len(self._names) and c.rstrip()[-1].isdigit() for c in comments
        )
        if like_rows:
            self._warn(f"{self._path}: skipped {like_rows} comments that look like rows")
        return lines

    def _width(self, line: str) -> int:
        return len(line.split()) if self._delimiter == SPACES else line.count(self._delimiter) + 1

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

    def _parse(self, dtype: type | None) -> pd.DataFrame:
        width = max(len(self._names), self._widths.max(initial=0))
        return pd.read_csv(
            io.StringIO("\n".join([self._delimiter.join("0" * width), *self._lines])),
            sep=r"\s+" if self._delimiter == SPACES else self._delimiter,
            header=0,
            names=range(width),
            dtype=dtype,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )

    def _kept(self, frame: pd.DataFrame) -> pd.Series:
        kept = frame.notna().any(axis=1)
        wordy = self._wordy(frame[kept]).reindex(frame.index, fill_value=False)
        misfit = self._misfit(frame, kept & ~wordy)
        for rows, why in (
            (wordy, "headings, notes or totals"),
            (misfit, "too many or too few cells"),
        ):
            if rows.any():
                self._warn(f"{self._path}: dropped {rows.sum()} of {kept.sum()} rows, with {why}")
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
        for cells in rows.iloc[:1000, : len(self._names)].itertuples(index=False):
            again = [str(cell).strip() for cell in cells]
            if again != self._names and sorted(again) == sorted(self._names):
                raise InputError(
                    f"{self._path} repeats its header in another order; split it there"
                )
        wordy[rows.index] = True
        for k in mixed:
            wordy |= frame[k] == self._names[k]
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
            hint = " Are there decimal commas with no quotes?" * (self._delimiter == ",")
            row = int(long[rows].to_numpy().argmax()) + 1
            raise InputError(f"{self._path}, data row {row}: more cells than headings.{hint}")
        if len(self._widths) - len(frame) not in (0, 1):  # some cell holds a line break
            return long
        short = rows & (self._widths[: len(frame)] < count)
        if short.sum() <= GARBLED * rows.sum():
            return long | short
        # Some programs leave out empty cells at the end. But a last line may have been cut off.
        long.iloc[-1] |= bool(
            short.iloc[-1] and short.sum() == 1 and self._lines[-1] and rows.sum() > 2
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
