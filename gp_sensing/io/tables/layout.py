"""Where the table is in a text: its delimiter, its header, and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from gp_sensing.errors import InputError

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
LOOKED_AT = 300  # lines that are examined to find the layout
# The mark that starts a comment. It excludes a spreadsheet's error, a network path, and a heading
# such as %RH.
COMMENT = re.compile(
    r'\s*"?(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)#*|//+(?!\w+/)|%+(?!\w))\s*', re.IGNORECASE
)
# A number, a date or a time, in any spelling.
VALUE = re.compile(
    r"""\s*(="|')?([<>≤≥]=? ?)?[-+\N{MINUS SIGN}(]?[.,]?\d"""
    r"|(mon|tue|wed|thu|fri|sat|sun)?[a-z]*,? ?"
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? +\d|[a-z]{3,9}, \d|[NSEW] ?\d+°",
    re.IGNORECASE,
)
FIRST_AXIS, SECOND_AXIS = (
    re.compile(rf"(^|[^a-z]|utm)({names})($|[^a-z])", re.IGNORECASE)
    for names in ("x|lon|lng|long|longitude|easting", "y|lat|latitude|northing")
)
# The units that our readers heed. A row of units passes these to the names.
HEEDED = {"ms", "us", "µs", "ns", "mm", "cm", "deg", "degrees", "°", "rad", "°s", "°w"}
HEEDED |= {"degrees_south", "degrees_west", "semicircles"}
MISSING = {"", "nan", "-nan", "na", "n/a", "null", "none", "nil", "nat", "\\n", "?", "."}
MISSING |= {"*", "**", "***", "-", "--", "---", "\N{EM DASH}", "\N{EN DASH}"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}


class NoHeaderError(InputError):
    """No row of the text names its columns."""


@dataclass(frozen=True)
class Layout:
    """A table's delimiter, its column names, and the line where its data start."""

    delimiter: str
    names: list[str]
    start: int  # the number of lines before the first row
    doubtful: bool  # whether the header is a comment or has numbers, or the rows have none


class Row(NamedTuple):
    """One row of a text, split into cells by a trial delimiter."""

    cells: list[str]
    first: int  # the row covers lines[first:end]
    end: int
    commented: bool
    filled: set[int]  # the columns that are not empty; `values` has those with a number or a time
    values: set[int]


def find_layout(text: str, header_row: int | None = None) -> Layout:
    """Find the table in a text. `header_row` is the header's line, from 1, if the user gave it."""
    lines, delimiters = _head(text, LOOKED_AT + (header_row or 0))
    found, split = list[Layout](), False
    for delimiter in delimiters:
        if found and delimiter == SPACES:
            break
        rows = split_rows(lines, delimiter)
        late = _late(rows)
        if 2 * sum(len(row.cells) > 1 for row in late) >= len(late) > 0:
            layout, split = _with_header(rows, delimiter, header_row), True
            if layout and len(layout.names) > 1:
                if not layout.doubtful:
                    return layout
                found.append(layout)
    if found:
        return max(found, key=lambda layout: (len(layout.names), -layout.start))
    if not split and (layout := _with_header(split_rows(lines, ";"), ";", header_row)):
        return layout
    raise NoHeaderError("it has no header row that names its columns; see --columns")


def headerless_layout(text: str, skipped: int = 0) -> Layout:
    """The table's rows, whatever is above them, with columns named by their numbers."""
    lines, delimiters = _head(text, LOOKED_AT + skipped)
    for delimiter in delimiters:
        rows = [row for row in split_rows(lines, delimiter) if not row.commented]
        if not (late := _late(rows := [row for row in rows if row.first >= skipped])):
            continue
        width = sorted(len(_trimmed(row.cells)) for row in late)[len(late) * 9 // 10]
        # In `1,5 2,5 3,5`, the commas do not part the columns.
        spaced = any(re.fullmatch(r"\d+ +-?\d+", cell) for cell in late[-1].cells[1:-1])
        if width < 2 or (delimiter == "," and spaced):
            continue
        numeric = _numeric(late)
        for row in rows:
            full = len(row.cells) >= width or 2 * len(row.values) > len(numeric) + 1
            counting = row.cells[-3:] == [str(k) for k in range(width)][-3:]  # as pandas heads them
            wordy = (row.filled - row.values) & numeric
            if (
                row.values
                and full
                and not wordy
                and not (counting and row is rows[0] and _fractional(late))
            ):
                names = [f"column_{k + 1}" for k in range(width)]
                return Layout(delimiter, names, row.first, doubtful=False)
    raise InputError("it has no header row, and no rows of numbers")


def _fractional(rows: list[Row]) -> bool:
    return any("." in row.cells[0] or "." in row.cells[1] for row in rows if len(row.cells) > 1)


def names_position(cells: Sequence[str]) -> bool:
    """Whether these headings name both axes of a position."""
    return all(any(map(axis.search, cells)) for axis in (FIRST_AXIS, SECOND_AXIS))


def _head(text: str, count: int) -> tuple[list[str], Sequence[str]]:
    """The first lines, and the delimiters to try on them."""
    lines = [found[0] for found in islice(re.finditer("(?m)^.*", text), count)]
    if not any(line.strip() for line in lines):
        raise InputError("it is empty")
    if stated := re.match(r'"?sep=(.)"?\s*$', lines[0], re.IGNORECASE):
        return ["", *lines[1:]], stated[1]
    return lines, DELIMITERS


def split_rows(lines: list[str], delimiter: str) -> list[Row]:
    """The rows that are not empty. A quoted cell may run over a few lines."""
    rows, first = [], 0
    while first < len(lines):
        line, end = lines[first], first + 1
        if mark := COMMENT.match(line):  # a lone # heads a column of row numbers
            line = "row" * line[mark.end() :].startswith(delimiter) + line[mark.end() :]
        elif line.count('"') % 2:
            ends = (k + 1 for k in range(end, min(end + 3, len(lines))) if lines[k].count('"') % 2)
            end = next(ends, end)
            line = " ".join(lines[first:end])
        if delimiter == SPACES:
            line = re.sub(r"(?<=[^\W\d]) +(?=[(\[])", "", line.strip())
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = []
        cells = [cell.strip() for cell in cells]
        filled = {k for k, cell in enumerate(cells) if cell.lower() not in MISSING}
        if filled:
            values = {k for k in filled if VALUE.match(cells[k])}
            rows.append(Row(cells, first, end, bool(mark), filled, values))
        first = end
    return rows


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(k for k, cell in enumerate(cells) if cell) + 1]


def _late(rows: list[Row]) -> list[Row]:
    """The second half of the rows that are not comments, which is surely the table itself."""
    plain = [row for row in rows if not row.commented]
    return plain[len(plain) // 2 :]


def _numeric(rows: list[Row]) -> set[int]:
    """The columns in which numbers or times are the rule."""
    numbers = Counter(column for row in rows for column in row.values)
    texts = Counter(column for row in rows for column in row.filled - row.values)
    return {column for column, count in numbers.items() if count >= texts[column]}


def _with_header(rows: list[Row], delimiter: str, header_row: int | None) -> Layout | None:
    if not (late := _late(rows)):
        return None
    numeric = _numeric(late)
    width = sorted(len(_trimmed(row.cells)) for row in late)[len(late) // 2]

    def merit(row: Row) -> tuple:
        fits = width <= len(row.cells) and (len(row.filled) <= width or not row.commented)
        return (
            fits and names_position(row.cells),
            not row.values,
            fits,
            not row.commented,
            -row.first,
        )

    wordy = [row for row in rows if not row.values or (row.filled - row.values) & numeric]
    # A comment can be the header only if no plain row is, above the values.
    above = next((row.first for row in rows if row.values and not row.commented), 0)
    plain = any(
        not row.commented and len(row.filled) >= width for row in wordy if row.first < above
    )
    wordy = [r for r in wordy if not r.commented or (len(r.cells) >= width > 1 and not plain)]
    fullest = max((min(len(row.filled), width) for row in wordy), default=0)
    candidates = [row for row in wordy if len(row.filled) > 0.6 * fullest]
    if header_row:
        candidates = [row for row in rows if row.first == header_row - 1]
    if not candidates:
        return None
    header = max(candidates, key=merit)
    if not header_row and names_position(header.cells):  # of stacked tables, the first
        alike = (row for row in wordy if not row.commented and row.cells[:2] == header.cells[:2])
        header = next((row for row in alike if not row.values), header)
    if header.commented and not numeric:
        return None
    names, start = header.cells, header.end
    if delimiter == SPACES and len(names) > width and numeric:
        raise InputError(
            f"it has {len(names)} headings over {width} columns; do some hold a space?"
        )
    # Units, and whatever else a logger says of its columns.
    for row in [row for row in rows if row.first >= start][:3]:
        if row.values & numeric or not numeric or len(row.filled) < 2:
            break
        units = [cell.strip("[]()") for cell in row.cells] + [""] * len(names)
        pairs = zip(names, units, strict=False)
        names, start = (
            [f"{n} ({u})" if u.lower() in HEEDED or (n == "T" and u) else n for n, u in pairs],
            row.end,
        )
    return Layout(delimiter, names, start, header.commented or bool(header.values) or not numeric)
