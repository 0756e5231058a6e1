"""A sheet of an xlsx workbook, as the text of a table."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.io.text import check_size
from gp_sensing.io.time_limit import time_limit

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
MAX_ROWS = 1 << 20  # as in Excel
SPARE_CELLS = 5_000_000  # beyond one for each byte; a file does not store its empty cells


def sheet_text(path: Path, data: bytes, name: str | None) -> str:
    """The named sheet, or the only one that has numbers, as tab-separated text."""
    import openpyxl  # slow to import

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        check_size(path, len(data), size)
        # The warnings are about styles that it does not read.
        with warnings.catch_warnings(action="ignore"), time_limit(path, size):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            text = io.StringIO()
            rows = _bounded(path, _rows(_choose(path, book.worksheets, name)), size)
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
                [*map(_cell, row)] for row in rows
            )
    except InputError:
        raise
    except Exception as error:  # from zip, from XML, or from the library
        raise InputError(f"{path} is damaged, or is not an xlsx workbook: {error}") from None
    return text.getvalue()


def _bounded(path: Path, rows: Iterable[tuple], size: int) -> Iterator[tuple]:
    cells = 0
    for count, row in enumerate(rows):
        if count >= MAX_ROWS or (cells := cells + len(row)) > size + SPARE_CELLS:
            raise InputError(
                f"{path} has a cell far outside its table; the limits are {MAX_ROWS:,} rows, and "
                f"{SPARE_CELLS:,} empty cells"
            )
        yield row


def _cell(value: Any) -> Any:
    """The cell's value, with any decimal comma made a point; the workbook holds those as text."""
    typed = isinstance(value, str) and re.fullmatch(r"\s*[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))\s*", value)
    return value.replace(",", ".") if typed else value


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows(values_only=True)


def _choose(path: Path, sheets: list[Any], name: str | None) -> Any:
    def is_table(sheet: Any) -> bool:
        rows = islice(_rows(sheet), 200)
        return sum(sum(isinstance(cell, int | float) for cell in row) > 1 for row in rows) > 1

    if name is None:
        tables = [sheet for sheet in sheets if is_table(sheet)] or sheets[:1]
        if len(tables) == 1:
            return tables[0]
        titles = ", ".join(repr(sheet.title) for sheet in tables)
        raise InputError(f"{path} has tables on the sheets {titles}; choose one with --sheet")
    for sheet in sheets:
        if sheet.title.lower() == name.lower():
            return sheet
    raise InputError(f"{path} has no sheet {name!r}; it has {', '.join(s.title for s in sheets)}")
