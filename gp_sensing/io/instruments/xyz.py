"""The XYZ text of Geosoft's Oasis montaj and of Aarhus Workbench.

Comments begin with a slash, and one of them names the columns. Lines such as `Line 10` or `Tie 5`
part the survey's lines.
"""

import re
from dataclasses import replace

from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.headerless import with_names
from gp_sensing.io.tables.layout import VALUE, names_position
from gp_sensing.io.tables.reader import Table, parse_headerless, parse_tables

MARKER = r"(?:line|tie|trend|random|base|test|special)[ \t]+[a-z]?-?[\d.:]+[ \t]*"
NO_ROW = re.compile(rf"(?im)^[ \t]*(?:/.*|{MARKER})(?:\n|\Z)")
SIGN = re.compile(rf"(?im)\A\s*/(?!/)|^[ \t]*{MARKER}\n[ \t]*[-+*\d]")


def is_xyz(head: str) -> bool:
    return bool(SIGN.search(head))


def read_xyz(source: Source, text: str) -> Table:
    comments = [found.strip().lstrip("/").strip() for found in NO_ROW.findall(text[:500_000])]
    rows, dialect = NO_ROW.sub("", text), replace(source.dialect, header_row=None)
    first = rows.lstrip().partition("\n")[0]
    if dialect.columns or names_position(_cells(first)):
        table = parse_tables(source.path, rows, dialect, source.warn)[0]
    else:
        table = parse_headerless(source.path, rows, dialect, source.warn)
        headers = [
            cells
            for cells in map(_cells, comments)
            if len(cells) == len(table.columns) and all(map(_is_name, cells))
        ]
        placed = [cells for cells in headers if names_position(cells)] or headers[-1:]
        table = table.renamed(placed[0]) if placed else with_names(table)
    stated = "\n".join(comments)
    if dummy := re.search(r"(?im)^dummy\s*[:=]?\s*([-+]?[\d.]+(?:e[-+]?\d+)?)$", stated):
        table.blank(float(dummy[1]))
    if code := re.search(r"(?i)epsg:\s*([1-9]\d{3,})", stated):
        table.crs = f"EPSG:{code[1]}"
    table.format = "Geosoft or Aarhus XYZ"
    return table


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in re.split(r"[,;]" if re.search("[,;]", line) else r"\s+", line)]


def _is_name(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]", cell)) and not VALUE.fullmatch(cell)
