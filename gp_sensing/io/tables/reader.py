"""The one reader of tables. docs/tables.md lists what it takes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gp_sensing.errors import InputError
from gp_sensing.io.compression import ZIP
from gp_sensing.io.tables.layout import LOOKED_AT, Layout, find_layout, headerless_layout
from gp_sensing.io.tables.rows import Rows, Warn
from gp_sensing.io.tables.sections import line_start, next_table
from gp_sensing.io.tables.table import Dialect, Table
from gp_sensing.io.tables.workbook import OLD_EXCEL, sheet_text
from gp_sensing.io.text import decode, read_bytes

MAX_ROWS, MAX_TABLES = 20_000_000, 1000


def _refuse(text: str) -> None:
    raise InputError(f"{text}; mend or remove them")


def read_table(path: Path, dialect: Dialect | None = None, warn: Warn = _refuse) -> Table:
    """Read a CSV file or a workbook.

    `warn` is told of rows and cells that are left out. By default they are errors.
    """
    dialect = dialect or Dialect()
    first, *others = parse_tables(path, as_text(path, read_bytes(path), dialect), dialect, warn)
    if others:
        raise InputError(
            f"{path} has a second header, with other names or in another order: "
            f"{', '.join(others[0].columns):.100}. Split it there"
        )
    return first


def as_text(path: Path, data: bytes, dialect: Dialect) -> str:
    """The text of a file, or of a workbook's sheet."""
    if data.startswith(OLD_EXCEL):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(ZIP):
        text = sheet_text(path, data, dialect.sheet)
    else:
        text = decode(path, data, dialect.encoding)
    if (count := text.count("\n")) > MAX_ROWS:
        raise InputError(f"{path} has {count:,} rows; the limit is {MAX_ROWS:,}")
    return text


def parse_tables(path: Path, text: str, dialect: Dialect, warn: Warn) -> list[Table]:
    """The text's table, and any that are stacked below it."""
    if dialect.columns:
        table = parse_headerless(path, text, dialect, warn)
        if len(dialect.columns) > len(table.columns):
            raise InputError(
                f"--columns has {len(dialect.columns)} names, but {path} has "
                f"{len(table.columns)} columns"
            )
        return [table.renamed(list(dialect.columns))]
    tables, header_row = list[Table](), dialect.header_row
    while len(tables) < MAX_TABLES:
        with _blaming(path):
            layout = find_layout(text, header_row)
            below = next_table(text, start := line_start(text, layout.start), layout)
            if below and text.count("\n", 0, below[0]) < LOOKED_AT:  # it was judged by both
                layout = find_layout(text[: below[0]], header_row)
                start = line_start(text, layout.start)
        end = below[0] if below else len(text)
        tables.append(_table(path, text[start:end], layout, dialect, warn))
        if not below:
            return tables
        text, header_row = text[end:], text.count("\n", *below) + 1
    raise InputError(f"{path} has over {MAX_TABLES:,} tables, each with a header of its own")


def parse_headerless(path: Path, text: str, dialect: Dialect, warn: Warn) -> Table:
    """The rows below any header, with the columns named column_1, column_2 and so on."""
    with _blaming(path):
        layout = headerless_layout(text, dialect.header_row or 0)
        if below := next_table(text, start := line_start(text, layout.start), layout):
            line = text.count("\n", 0, below[1]) + 1
            raise InputError(f"line {line} is the header of another table; split it there")
    return _table(path, text[start:], layout, dialect, warn)


def _table(path: Path, body: str, layout: Layout, dialect: Dialect, warn: Warn) -> Table:
    return Table(path, layout.names, Rows(path, body, layout, warn), dialect, warn)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path} is not a table: {error}") from None
