"""Several tables in one text, one below the other, each with a header of its own."""

import re
from collections.abc import Iterator

from gp_sensing.errors import InputError
from gp_sensing.io.tables.layout import SPACES, Layout, Row, names_position, split_rows

MAX_PREAMBLE = 40  # lines of titles and settings above a later header


def line_start(text: str, line: int, start: int = 0) -> int:
    """Where that line begins, counting from 0 at `start`."""
    for _ in range(line):
        start = text.find("\n", start) + 1 or len(text)
    return start


def next_table(text: str, start: int, layout: Layout) -> tuple[int, int] | None:
    """Where the next table's titles begin, and its header, for rows that begin at `start`.

    A header that only repeats this table's does not begin another.
    """
    above = {tuple(row.cells) for row in split_rows(text[:start].split("\n"), layout.delimiter)}
    known, judged = set(layout.names) - {""}, set[str]()
    for found in _lines_of_words(text, start, layout):
        if found[1] in judged:
            continue
        judged.add(found[1])
        for row in split_rows([found[1]], layout.delimiter):
            cells = [row.cells[k] for k in sorted(row.filled)]
            if any(_same(row.cells, other) for other in above) or len(cells) < 2:
                continue
            ours = len(known.intersection(cells)) > 1
            placed = names_position(cells) and len(cells) > 2 and layout.delimiter != SPACES
            if ours or (placed and not row.commented and not row.values):
                if _heads(row, _following(text, found.end(), layout), layout):
                    return _titles(text, start, found.start(1), layout), found.start(1)
            elif _is_foreign(row, _following(text, found.end(), layout), layout):
                line = text.count("\n", 0, found.end()) + 1
                raise InputError(
                    f"line {line}, {found[1]!r:.60}, is the header of another table; split it there"
                )
    return None


def _same(cells: list[str], other: tuple[str, ...]) -> bool:
    return [cell.lower() for cell in cells if cell] == [cell.lower() for cell in other if cell]


def _lines_of_words(text: str, start: int, layout: Layout) -> Iterator[re.Match[str]]:
    """The lines in which no cell is a number, and those that begin as the header does."""
    mark = r"[ \t]" if layout.delimiter == SPACES else re.escape(layout.delimiter)
    number = rf'[ "]*[-+]?[.,]?\d[-+\d.,:eE]*[ "]*(?:{mark}|$)'
    again = f'[ "]*{mark}[ "]*'.join(map(re.escape, layout.names[:2]))
    words = rf'\n(?!{number})(?:(?="?{again})|(?!.*?{mark}{number}))(.*[^\W\d].*)'
    return re.compile(words, re.MULTILINE).finditer(text, max(start - 1, 0))


def _following(text: str, end: int, layout: Layout) -> list[Row]:
    return split_rows(text[end : line_start(text, 6, end)].split("\n"), layout.delimiter)


def _heads(header: Row, following: list[Row], layout: Layout) -> bool:
    """Whether rows of numbers follow. A comment, or words between spaces, must fit them too."""
    rows = [row for row in following if len(row.values) > 1 and not row.commented]
    if header.commented or layout.delimiter == SPACES:
        return any(len(row.cells) == len(header.cells) for row in rows)
    return bool(rows)


def _is_foreign(row: Row, following: list[Row], layout: Layout) -> bool:
    """Whether a row that shares no name with the header yet heads the rows below it."""
    if row.commented or row.values or layout.delimiter == SPACES or len(following) < 2:
        return False
    distinct = len({row.cells[k] for k in row.filled}) == len(row.filled) > 2
    return distinct and all(r.filled == row.filled and len(r.values) > 1 for r in following[:2])


def _titles(text: str, start: int, header: int, layout: Layout) -> int:
    """The start of the lines above a header that are not rows of the table before."""
    usual = max((len(row.values) for row in _following(text, start, layout)), default=0)
    end = header
    for _ in range(MAX_PREAMBLE):
        begin = max(text.rfind("\n", start, end - 1) + 1, start)
        rows = split_rows([text[begin : end - 1]], layout.delimiter)
        if end <= start or any(len(row.values) >= max(2, usual / 2) for row in rows):
            break
        end = begin
    return end
