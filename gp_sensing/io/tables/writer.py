"""Writes CSV files."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.io.results.folder import replacing


def write_table(path: Path, columns: Mapping[str, Any], rounded: Collection[str] = ()) -> None:
    """Write the columns as CSV. Those in `rounded` are kept to a millionth of their spread.

    Formatted here because pandas takes eight times as long.
    """
    cells = [_quoted(np.asarray(values)) for values in columns.values()]
    layout = ",".join(
        _format(c) if n in rounded else "%s" for n, c in zip(columns, cells, strict=True)
    )
    step = 200_000 // len(cells) + 1
    with replacing(path) as file:
        file.write((",".join(map(_as_text, columns)) + "\n").encode())
        for start in range(0, len(cells[0]), step):
            rows = zip(*(column[start : start + step].tolist() for column in cells), strict=True)
            file.write(("\n".join(map(layout.__mod__, rows)) + "\n").encode())


def _format(values: Array) -> str:
    if not len(values := values[np.isfinite(values)]):
        return "%s"
    size, spread = np.abs(values).max(), values.std()
    return f"%.{min(17, 7 + int(np.log10(size / spread)))}g" if spread > 0 else "%s"


def _quoted(values: Array) -> Array:
    if values.dtype.kind not in "OU":
        return values
    distinct, places = np.unique(values.astype(str), return_inverse=True)
    return np.array([_as_text(text) for text in distinct.tolist()])[places]


def _as_text(cell: str) -> str:
    """The cell as safe CSV text. A spreadsheet would run one that starts like a formula."""
    if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")):
        cell = "'" + cell
    # Some spreadsheets part cells at semicolons and tabs too.
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',;"\t\r\n') else cell
