"""The XYZ text of Geosoft's Oasis montaj and of Aarhus Workbench.

Comments begin with a slash, and one of them names the columns. Lines such as `Line 10` or `Tie 5`
part the survey's lines.
"""

import re
from dataclasses import replace

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.columns import position_pairs
from gp_sensing.io.tables.headerless import with_names
from gp_sensing.io.tables.layout import find_layout
from gp_sensing.io.tables.reader import parse_headerless, parse_tables
from gp_sensing.io.tables.table import Table

MARKER = r"(?:line|tie|trend|random|base|test|special)[ \t]+[a-z]?-?[\d.:]+[ \t]*"
NO_ROW = re.compile(rf"(?im)^[ \t]*(?:/.*|{MARKER})(?:\n|\Z)")
SIGN = re.compile(rf"(?im)\A\s*/(?![/*])|^[ \t]*{MARKER}\n[ \t]*[-+*/\d]")


def is_xyz(head: str) -> bool:
    return bool(SIGN.search(head))


def read_xyz(source: Source, text: str) -> list[Table]:
    comments = [found.strip().lstrip("/").strip() for found in NO_ROW.findall(text[:500_000])]
    rows, dialect = NO_ROW.sub("", text), replace(source.dialect, header_row=None)
    if dialect.columns or _has_header(rows):
        tables = parse_tables(source.path, rows, dialect, source.warn)
    else:
        table = parse_headerless(source.path, rows, dialect, source.warn)
        names = _names(source, comments, len(table.columns))
        tables = [table.renamed(names) if names else with_names(table)]
    stated = "\n".join(comments)
    dummy = re.search(r"(?im)^dummy\s*[:=]?\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)$", stated)
    code = re.search(r"(?i)epsg:\s*([1-9]\d{3,})", stated)
    for table in tables:
        table.format = "Geosoft or Aarhus XYZ"
        table.dummy = float(dummy[1]) if dummy else None
        table.crs = f"EPSG:{code[1]}" if code else None
    return tables


def _has_header(rows: str) -> bool:
    """Whether the columns are named in a plain row, as in any other table."""
    try:
        return not find_layout(rows).doubtful
    except InputError:
        return False


def _names(source: Source, comments: list[str], width: int) -> list[str]:
    """The comment that names the columns, if there is one."""
    wordy = [(line, cells) for line in comments if all(map(_is_name, cells := _cells(line)))]
    for line, cells in wordy:
        # Between commas, the last columns may be empty.
        if position_pairs(cells) and (len(cells) == width or ("," in line and len(cells) > width)):
            return cells[:width]
    for line, cells in wordy:
        if position_pairs(cells[:4]) and len(cells) > 2:
            raise InputError(
                f"{source.path} has {width} columns, but {len(cells)} names in {line!r:.80}; name "
                "them in order with --columns"
            )
    return next((cells for _, cells in reversed(wordy) if len(cells) == width > 3), [])


def _cells(line: str) -> list[str]:
    if re.search("[,;]", line):
        return [cell.strip() for cell in re.split("[,;]", line.strip(",; "))]
    return re.sub(r" +(?=[(\[])", "", line).split()


def _is_name(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]", cell))
