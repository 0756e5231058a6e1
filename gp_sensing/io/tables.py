"""Tables of numbers, read and written."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.output import replacing
from gp_sensing.io.text import read_text

DELIMITERS = ("\t", ";", ",")  # a comma last, since it may be a decimal mark
NUMBER = "\\s*[-+\N{MINUS SIGN}]?" + r"[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*"
COMMENT = re.compile(r"\s*#(?!N/A|DIV/0!|VALUE!|REF!|NUM!)")
HEADER_WITHIN = 50  # lines


@dataclass(frozen=True)
class Table:
    path: Path
    frame: pd.DataFrame
    decimal_comma: bool

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, name: str) -> str | None:
        """The column of that name, in any letter case."""
        matches = [column for column in self.columns if column.lower() == name.lower()]
        return name if name in matches else next(iter(matches), None)

    def has_numbers(self, column: str) -> bool:
        """Whether most cells that are filled look like numbers."""
        cells = self.frame[column].dropna()
        if pd.api.types.is_numeric_dtype(cells):
            return not pd.api.types.is_bool_dtype(cells)
        return bool(cells.head(1000).astype(str).str.fullmatch(NUMBER).mean() > 0.5)

    def numbers(self, names: Sequence[str]) -> Array:
        """Those columns as (rows, len(names)), with NaN for empty cells."""
        return np.column_stack([self._numbers(name) for name in names])

    def _numbers(self, name: str) -> Array:
        column = self.find(name)
        if column is None:
            have = ", ".join(self.columns[:20])
            raise InputError(f"{self.path} has no column {name!r}; it has {have}")
        cells = self.frame[column]
        if not pd.api.types.is_numeric_dtype(cells):
            text = cells.fillna("").astype(str).str.strip().str.replace("\N{MINUS SIGN}", "-")
            plain = text.str.replace(",", ".") if self.decimal_comma else text
            cells = pd.to_numeric(plain, errors="coerce")
            wrong = cells.isna() & ~text.str.lower().isin(["", "nan", "na", "n/a", "null"])
            if wrong.any():
                row = int(wrong.to_numpy().argmax())
                where = f"{self.path}, column {column!r}, data row {row + 1}"
                raise InputError(f"{where}: {text.iloc[row]!r:.40} is not a number")
        return cells.to_numpy(dtype=float)


def read_table(path: Path) -> Table:
    """Comma, semicolon or tab separated. Comments, and a title above the header, are skipped."""
    text = read_text(path)
    if "#" in text:
        text = _without_comments(text)
    lines = text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
    try:
        delimiter, header = _layout(lines)
        frame = pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            skiprows=header,
            skipinitialspace=True,
            index_col=False,
            low_memory=False,
        )
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a table: {str(error).strip()}") from None
    frame.columns = [str(column).strip() for column in frame.columns]
    return Table(path, frame.dropna(how="all"), delimiter != ",")


def _without_comments(text: str) -> str:
    """A comment right above the first row of numbers is the header, as NumPy writes it."""
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if not COMMENT.match(line)), 0)
    if (
        first
        and not re.search(r"[^-+.,;\deEnNaA\s]", lines[first])
        and re.search(r"\d", lines[first])
    ):
        lines[first - 1] = lines[first - 1].lstrip("# ")
    return "\n".join(line for line in lines if not COMMENT.match(line))


def _layout(lines: list[str]) -> tuple[str, int]:
    """The first delimiter that splits most lines, and the first line that it mostly fills."""
    for delimiter in DELIMITERS:
        rows = list(csv.reader(lines, delimiter=delimiter))
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        widths = [len(row) for row, count in zip(rows, filled, strict=True) if count]
        width = np.median(widths) if widths else 0
        header = next((i for i, count in enumerate(filled) if count > max(1, width / 2)), None)
        if width > 1 and header is not None:
            return delimiter, header
    return ",", 0


def write_table(path: Path, columns: Mapping[str, Any], rounded: Collection[str] = ()) -> None:
    """Numbers, and robots' names. `rounded` columns keep a millionth of their spread.

    Formatted here because pandas takes eight times as long.
    """
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(_as_text, columns))
    cells = [np.asarray(values) for values in columns.values()]
    layout = ",".join(
        _format(c) if n in rounded else "%s" for n, c in zip(columns, cells, strict=True)
    )
    step = 200_000 // len(cells) + 1
    with replacing(path) as file:
        file.write(header.getvalue().encode())
        for start in range(0, len(cells[0]), step):
            rows = zip(*(column[start : start + step].tolist() for column in cells), strict=True)
            file.write(("\n".join(map(layout.__mod__, rows)) + "\n").encode())


def _format(values: Array) -> str:
    size, spread = np.abs(values).max(), values.std()
    return f"%.{min(17, 7 + int(np.log10(size / spread)))}g" if spread > 0 else "%s"


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
