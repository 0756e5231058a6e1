"""Dates and times in their usual spellings, as seconds since 1970, in UTC unless they say."""

import warnings

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError

DAY = 86_400
DATE_ORDERS = "dmy", "mdy", "ymd"
CLOCK = r"(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AaPp])?\.?(?:[Mm]\.?)?Z?"
DAY_AND_MONTH = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d\d)(?!\d)"
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
DATE = rf"\d{{4}}[./:-]\d\d?[./:-]\d|{DAY_AND_MONTH[1:]}|\d{{8}}T\d|.*\b(?:{MONTHS})[a-z]*\b.*\d"
SPELLINGS = ["ISO8601", ""] + [
    f"{date} {time}"
    for date in ("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%d/%y", "%d/%m/%y", "%d-%b-%Y")
    for time in ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p")
]


def are_times(text: pd.Series) -> bool:
    some = text[text != ""].head(200)
    return bool((some.str.match(DATE, case=False) | some.str.fullmatch(CLOCK)).mean() > 0.5)


def are_dates(text: pd.Series) -> bool:
    return bool(text[text != ""].head(200).str.match(DATE, case=False).mean() > 0.5)


def to_seconds(text: pd.Series, order: str | None) -> Array:
    """The cells as seconds; NaN if empty or no time. Times of day count on past midnight."""
    if not are_dates(text):
        return _times_of_day(text)
    text = _year_first(text, order).str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    text = text.str.replace(r"^(\d{4})[./:](\d\d?)[./:](\d\d?)", r"\1-\2-\3", regex=True)
    clock = r"^(\d{4}-\d\d?-\d\d?)[ T_-](\d\d?)[-.:](\d\d)[-.:](\d\d)"  # as in names of files
    text = text.str.replace(clock, r"\1 \2:\3:\4", regex=True)
    text = text.str.replace(r"(?<=:\d\d:\d\d):(?=\d+$)", ".", regex=True)
    text = text.str.replace(
        r"(?<=[\dM]) [A-Z]{2,3}T$", "", regex=True
    )  # names of zones are ambiguous
    text = text.str.replace(r" ?(?:UTC|GMT)(?=[-+]\d)", "", regex=True)  # or the sign is reversed
    stamps = _since_1970(text, "ISO8601")
    rest = stamps.isna() & text.str.match(DATE, case=False)
    for spelling in "%Y-%m-%d %I:%M:%S %p", "mixed":  # the last takes a cell at a time
        if (rest := rest & stamps.isna()).any():
            stamps[rest] = _since_1970(text[rest], spelling)
    return stamps.to_numpy(dtype=float)


def spelled_alike(cells: pd.Series, some: pd.Index, expected: Array) -> Array | None:
    """The cells as seconds, by the usual spelling that gives what is `expected` for `some`."""
    for spelling in SPELLINGS:
        if np.isnan(_by_spelling(cells[some].dropna()[:1], spelling)).any():
            continue
        if np.allclose(_by_spelling(cells[some], spelling), expected, 0, 1e-5, equal_nan=True):
            seconds = _by_spelling(cells, spelling)
            return seconds if np.isnan(seconds).sum() == cells.isna().sum() else None
    return None


def _by_spelling(cells: pd.Series, spelling: str) -> Array:
    if spelling == "":  # a time of day
        return past_midnight(_by_spelling("1970-01-01 " + cells, "ISO8601"))
    return _since_1970(cells, spelling).to_numpy(dtype=float)


def _since_1970(text: pd.Series, spelling: str) -> pd.Series:
    with warnings.catch_warnings(action="ignore"):  # about spellings that it has to guess
        stamps = pd.to_datetime(text, format=spelling, errors="coerce", utc=True)
    ticks = stamps.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
    return pd.Series(np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / 1e6), text.index)


def _times_of_day(text: pd.Series) -> Array:
    parts = text.str.extract(f"^{CLOCK}$").astype(object)
    hours, minutes = parts[0].astype(float), parts[1].astype(float)
    half = parts[3].where(parts[3].notna(), "").str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "p"))
    rest = parts[2].where(parts[2].notna(), "0").str.replace(",", ".").astype(float)
    return past_midnight((3600 * hours + 60 * minutes + rest).to_numpy(dtype=float))


def past_midnight(of_day: Array) -> Array:
    """Seconds of the day, counting on where they start again."""
    seconds, known = of_day.copy(), np.isfinite(of_day)
    seconds[known] += DAY * np.cumsum(np.diff(seconds[known], prepend=0) < -DAY * 0.75)
    return seconds


def _year_first(text: pd.Series, order: str | None) -> pd.Series:
    parts = text.str.extract(DAY_AND_MONTH).dropna()
    if not len(parts):
        return text
    first, second = parts[0].astype(int), parts[2].astype(int)
    short = (parts[3].str.len() == 2).all()
    if order == "ymd" and short:
        parts = parts.rename(columns={0: 3, 3: 0})
    elif order in (None, "ymd"):
        if short and first.nunique() == 1 < parts[3].nunique():
            raise InputError(f"{text[parts.index[0]]!r} may have its year first; give --date-order")
        if (first > 12).any() != (second > 12).any():
            order = "dmy" if (first > 12).any() else "mdy"
        elif (parts[1] == ".").all() or (first == second).all():  # no one writes 12.31.2024
            order = "dmy"
        else:
            example = text[parts.index[first != second][0]]
            raise InputError(
                f"{example!r} may be day first or month first; give --date-order dmy or mdy"
            )
    year = parts[3].where(
        parts[3].str.len() == 4, np.where(parts[3] < "69", "20", "19") + parts[3].astype(object)
    )
    day, month = (parts[k].str.zfill(2) for k in ((2, 0) if order == "mdy" else (0, 2)))
    clock = text[parts.index].str.replace(DAY_AND_MONTH + ",?", "", regex=True)
    return text.where(~text.index.isin(parts.index), year + "-" + month + "-" + day + clock)


def spelled(seconds: Array) -> Array:
    """Seconds since 1970 as ISO 8601 text, in UTC."""
    stamps = np.round(np.asarray(seconds) * 1e3).astype("datetime64[ms]")
    whole = not (stamps.astype(np.int64) % 1000).any()
    return np.datetime_as_string(stamps, "s" if whole else "ms", "UTC")
