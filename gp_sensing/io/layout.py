"""Where the table is in a text: its delimiter, its header, and its first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from gp_sensing.errors import InputError

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)  # a comma late, since it may be a decimal mark
LOOKED_AT = 300  # lines
COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)|//|%)', re.IGNORECASE)
# A number, a date or a time, in any spelling.
VALUE = re.compile(
    r"""\s*(="|')?[-+\N{MINUS SIGN}(]?[.,]?\d|(mon|tue|wed|thu|fri|sat|sun)?[a-z]*,? ?"""
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? \d|[a-z]{3,9}, \d",
    re.IGNORECASE,
)
UNIT = re.compile(
    r"[\[(].*[\])]|[-1%]|.*[°µμ/].*|[kcmun]?[msTVAg]|deg\w*|rad\w*|met(re|er)s?|sec\w*"
    r"|pp[mb]|dBm?|h?Pa|K|C|lux|UTC",
    re.IGNORECASE,
)
MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "null",
    "none",
    "nil",
    "-",
    "--",
    "---",
    "?",
    ".",
    "\N{EM DASH}",
    "\N{EN DASH}",
}
MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "\\n", "nat"}


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    start: int  # the number of lines before the first row


def without_comments(text: str) -> str:
    """A comment right above the first row of numbers is the header, as NumPy and ROS 1 write it."""
    if not any(mark in text for mark in ("#", "//", "%")):
        return text
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if not COMMENT.match(line)), 0)
    if first and re.fullmatch(r"[-+.,;:|\deEnNaA\s]*\d[-+.,;:|\deEnNaA\s]*", lines[first]):
        lines[first - 1] = lines[first - 1].lstrip("#/% ")
    elif lines[first - 1].startswith(("#,", "#;", "#\t")):  # a column of row numbers
        lines[first - 1] = "row" + lines[first - 1][1:]
    return "\n".join(line for line in lines if not COMMENT.match(line))


def find_layout(text: str) -> Layout:
    lines = text.split("\n", LOOKED_AT)[:LOOKED_AT]
    if not any(line.strip() for line in lines):
        raise InputError("it is empty")
    stated = re.match(r'"?sep=(.)"?\s*$', lines[0], re.IGNORECASE)
    if stated:
        lines[0] = ""
    headless = False
    for delimiter in stated[1] if stated else DELIMITERS:
        rows = [_cells(line, delimiter) for line in lines]
        widths = [len(row) for row in rows if any(row)]
        if widths and sum(width > 1 for width in widths[-len(widths) // 2 :]) > len(widths) // 4:
            if (layout := _with_header(rows, delimiter)) and len(layout.names) > 1:
                return layout
            headless = True
    if not headless and (
        layout := _with_header([[line.strip().strip('"')] for line in lines], ";")
    ):
        return layout
    raise InputError("it has no header row that names its columns")


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == SPACES else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = []
    return [cell.strip() for cell in cells]


def _with_header(rows: list[list[str]], delimiter: str) -> Layout | None:
    """The header is the first row of names, nearly as full as the fullest, with values below it."""
    filled = [{k for k, cell in enumerate(row) if cell.lower() not in MISSING} for row in rows]
    values = [
        {k for k in cells if VALUE.match(row[k])} for row, cells in zip(rows, filled, strict=True)
    ]
    some = [k for k, cells in enumerate(filled) if cells]
    late = some[len(some) // 2 :]
    numbers, texts = (
        Counter(column for k in late for column in each(k))
        for each in (lambda k: values[k], lambda k: filled[k] - values[k])
    )
    numeric = {column for column, count in numbers.items() if count >= texts[column]}
    wordy = [
        k
        for k in some
        if not values[k] or 3 * len((filled[k] - values[k]) & numeric) > min(len(numeric), 3)
    ]
    if not wordy:
        return None
    width = sorted(max(filled[k]) + 1 for k in late)[len(late) // 2]
    fullest = max(min(len(filled[k]), width) for k in wordy)
    for k in (k for k in wordy if len(filled[k]) > 0.6 * fullest):
        below = [j for j in some if j > k][:2]
        units = len(below) > 1 and below[0] in wordy and _are_units(rows[below[0]])
        if not numeric or not below or below[units] not in wordy:
            # A row of settings above the table can look like a header, but for its value.
            if (
                values[k]
                and len(filled[k]) == 2
                and any(j > k and not values[j] for j in wordy[:50])
            ):
                continue
            names = rows[k]
            if units:
                pairs = zip(names, [*rows[below[0]], *[""] * len(names)], strict=False)
                names = [
                    f"{name} ({unit.strip('[]()')})" if _changes_values(unit) else name
                    for name, unit in pairs
                ]
            return Layout(delimiter, names, (below[0] if units else k) + 1)
    return None


def _are_units(cells: list[str]) -> bool:
    words = [cell for cell in cells if cell]
    return 2 * sum(bool(UNIT.fullmatch(word)) for word in words) > len(words)


def _changes_values(unit: str) -> bool:
    """Whether a reader of times or angles must know it."""
    return unit.strip("[]() ").lower() in ("ms", "us", "µs", "ns", "deg", "°")
