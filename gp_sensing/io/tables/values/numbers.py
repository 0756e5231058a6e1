"""Numbers, as people and spreadsheets spell them."""

import re

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.io.tables.layout import MISSING

GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+"
UNDETECTED = r"< ?(?:lo[dqr]|m?[dr]l)|b[dq]l|blo[dq]"  # below a limit that the cell does not give
# Degrees, perhaps minutes and seconds, and a hemisphere before or after.
ANGLE = (
    r"^([NSEW])? ?(-)?(\d+(?:\.\d+)?) ?[°º]? ?(?:(?<=[°º ])(\d+(?:\.\d+)?) ?['′]? ?"  # noqa: RUF001
    r"""(?:(?<=['′ ])(\d+(?:\.\d+)?) ?(?:"|''|′′)?)?)? ?([NSEW])?$"""  # noqa: RUF001
)


def tidy(cells: pd.Series) -> pd.Series:
    """The cells as text, less what never changes their meaning. Missing values become empty."""
    text = cells.astype(object).where(cells.notna(), "").astype(str).astype(object)
    if not "".join(text).isascii():
        text = text.str.normalize("NFKC").str.replace(
            "[\N{MINUS SIGN}\N{EN DASH}]", "-", regex=True
        )
        text = text.str.replace("[\u200b\u200e\u200f]", "", regex=True)
    text = text.str.strip().str.replace(r"""^(?:="(.*)"|'(.*?)'?)$""", r"\1\2", regex=True)
    return text.where(~text.str.lower().isin(MISSING), "")


def without_limits(text: pd.Series) -> tuple[pd.Series, Array]:
    """The cells less the sign in `<4.0` or `>9`; and -1, 1 or else 0 for each cell's sign."""
    signs = np.zeros(len(text), np.int8)
    if not re.search("[<>≤≥]", "".join(text)):
        return text, signs
    for side, marks in (-1, "<≤"), (1, ">≥"):
        signs[text.str.match(rf"[{marks}]=? ?[-+]?[.,]?\d").to_numpy(dtype=bool)] = side
    return text.where(signs == 0, text.str.replace(r"^.=? ?", "", regex=True)), signs


def decimal_marks(text: pd.Series) -> set[str]:
    """The marks, of "." and ",", that some cell can only have as its decimal mark."""
    cells = text[text.str.fullmatch(r"[-+]?[\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?(?: ?[^\d\s.,:/-]+)?")]
    cells, marks = cells.str.replace(r"(?<=\d)[' ](?=\d{3})| ?[^\d.,]+$", "", regex=True), set()
    for mark, other in ".,", ",.":
        last = cells[cells.str.contains(rf"\{mark}[^.,]*$")]
        if (~last.str.fullmatch(GROUPED % f"\\{mark}") & (last.str.count(f"\\{mark}") == 1)).any():
            marks.add(mark)
        if last.str.fullmatch(GROUPED % f"\\{mark}\\d{{3}}\\{mark}").any():
            marks.add(other)
    return marks


def in_doubt(text: pd.Series, mark: str) -> pd.Series:
    """The cells in which that mark could part either thousands or decimals."""
    return text[text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}")]


def to_numbers(text: pd.Series, decimal: str, *, angle: bool = False) -> pd.Series:
    """The cells as floats; NaN if empty or no number. W means west only for an `angle`."""
    numbers = _plain(text.str.replace(",", ".") if decimal == "," else text)
    thousands = "." if decimal == "," else ","
    again = (numbers.isna() & (text != "")) | (
        text.str.fullmatch(GROUPED % r"\.") & (decimal == ",")
    )
    if again.any():
        rest = text[again].str.replace(r"^\((.*)\)$", r"-\1", regex=True)
        grouped = rest.str.match(GROUPED % f"[{thousands}' ]" + r"(?!\d)")
        rest = rest.where(
            ~grouped, rest.str.replace(rf"(?<=\d)[{thousands}' ](?=\d)", "", regex=True)
        )
        rest = rest.str.replace(decimal, ".").str.replace(
            r"(?<=\d)[dD](?=[-+]?\d+$)", "e", regex=True
        )
        numbers[again] = (
            _plain(rest)
            .fillna(
                _angles(rest.str.upper() if angle else rest).where(angle | rest.str.contains("°"))
            )
            .fillna(_less_unit(rest, (text != "").sum(), angle=angle))
        )
    return numbers


def _plain(text: pd.Series) -> pd.Series:
    valid = pd.to_numeric(text, errors="coerce").notna()
    return text.where(valid, "nan").astype(float)  # which, unlike to_numeric, rounds correctly


def _angles(text: pd.Series) -> pd.Series:
    before, minus, *parts, after = (column for _, column in text.str.extract(ANGLE).items())
    degrees, minutes, seconds = (part.astype(float) for part in parts)
    side = before.where(before.notna(), after)
    sign = np.where(side.isin(["S", "W"]) | minus.notna(), -1, 1)
    angle = degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3600
    return (sign * angle).where(
        (side.notna() & minutes.isna()) | ((minutes <= 60) & ~(seconds > 60) & (angle <= 360))
    )


def _less_unit(text: pd.Series, filled: int, *, angle: bool) -> pd.Series:
    """The numbers less their unit, if most of the column's `filled` cells end in that unit."""
    parts = text.str.extract(r"^([-+]?[\d.]+(?:[eE][-+]?\d+)?) ?([^\d\s.,:+-][^\s]{0,7})$")
    units = parts[1].value_counts()
    usual = units.index[0] if len(units) and 2 * units.iloc[0] > filled else ""
    if angle and re.search("(?i)[sw]", usual) and "deg" not in usual.lower():
        usual = ""  # it may be a hemisphere in a spelling that we do not know
    return _plain(parts[0].astype(object).where(parts[1] == usual, ""))
