"""NMEA 0183: the sentences of a GPS receiver, among those of a sounder and other sensors."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.instruments.nmea_sensors import SECONDARY, SENSORS, readings
from gp_sensing.io.instruments.source import TIME, Source
from gp_sensing.io.instruments.streams import joined
from gp_sensing.io.tables.table import Table
from gp_sensing.io.tables.values import times

KIND = "an NMEA 0183 log"
SENTENCE = re.compile(r"\$([A-Z0-9]{2}([A-Z0-9]{3})),[^$*\n]*(\*[0-9A-Fa-f]{2})?")
FIXES = "GGA", "GNS", "RMC", "GLL"  # the best first
# A logger's stamp: a date and a time, a time of day, or a number.
STAMP = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d[ T,]+)?\d\d?:\d\d:\d\d(?:\.\d+)?|(?<![\w.:/-])\d+(?:\.\d+)?(?![\w:/-])"
    r"|(?<=c:)\d{10,}"
)


class Line(NamedTuple):
    """A sound sentence, and whatever time stamp the logger put beside it."""

    address: str  # its talker and type, such as GPGGA
    sentence: Any
    stamp: str


def is_nmea(head: str) -> bool:
    lines = [line for line in head.split("\n") if line.strip()]
    found = sum(bool(SENTENCE.search(line)) or "!AIV" in line for line in lines)
    return 4 * found > len(lines)


def is_among_binary(head: bytes) -> bool:
    """Whether there are fixes among a receiver's binary messages, or a serial line's noise."""
    return b"\0" in head and len(re.findall(rb"\$G[A-Z](?:GGA|GNS|RMC|GLL),[^$]*\*", head)) > 2


def read_nmea(source: Source, text: str) -> Table:
    lines = list(_lines(source, text))
    fixes = _fixes(source, lines)
    streams = _streams(lines)
    if not streams:
        raise InputError(f"{source.path} is {KIND} with positions, but no readings that we know")
    usual = [name for name in streams if not SECONDARY.search(name)]
    if "depth" not in usual:
        usual += [name for name in streams if name.startswith("depth")][:1]
    if not usual and "altitude" in streams:
        usual = source.for_want_of_readings("altitude")
    order, seconds, stamps = fixes[:, 0], fixes[:, 1], _stamps(lines, fixes)
    if stamps is None:  # a clock of our own, on which a jump back is a gap like any other
        steps = np.nan_to_num(np.diff(seconds, prepend=seconds[0] - 1), nan=1)
        clock = np.cumsum(np.where(steps > 0, steps, times.DAY))
    else:
        clock = stamps[order.astype(int)]
    frames = []
    for name in source.chosen(list(streams), usual):
        places, values = np.transpose(streams[name])
        when = _by_order(places, order, clock) if stamps is None else stamps[places.astype(int)]
        frames.append(pd.DataFrame({name: values}, index=when)[np.isfinite(when)])
    track = np.column_stack([clock, fixes[:, 2:]])[np.isfinite(clock)]
    frame = joined(source, track, frames)
    by_clock = np.argsort(clock)[: len(track)]
    ahead = np.interp(frame[TIME], clock[by_clock], (seconds - clock)[by_clock])
    # The other channels have no rows, but are listed for the user.
    others = dict.fromkeys(streams.keys() - set(frame.columns), np.nan)
    cells = frame.assign(**{TIME: frame[TIME] + ahead}, **dict(sorted(others.items())))
    return source.table(cells, KIND, list(frame.columns[3:]))


def _lines(source: Source, text: str) -> Iterator[Line]:
    """The sentences of the types that we read, less those that were damaged."""
    pynmea2, wanted = source.library("pynmea2", KIND), {*FIXES, "ZDA", *SENSORS}
    found = [(m, line) for line in text.split("\n") for m in SENTENCE.finditer(line)]
    found = [(match, line) for match, line in found if match[2] in wanted]
    # Some talkers send no checksum. From any other, a sentence with none was cut short.
    checked: Counter[str] = Counter()
    for match, _ in found:
        checked[match[1]] += 1 if match[3] else -1
    damaged = 0
    for match, line in found:
        try:
            sentence = pynmea2.parse(match[0].strip('" '), check=checked[match[1]] >= 0)
        except (pynmea2.ParseError, IndexError):
            damaged += 1
            continue
        stamp = STAMP.search(f"{line.partition('$')[0]} {line[match.end() :].partition('$')[0]}")
        yield Line(match[1], sentence, stamp[0] if stamp else "")
    source.leave_out(damaged, "sentences with a bad checksum")


def _fixes(source: Source, lines: list[Line]) -> Array:
    """(line, seconds, lon, lat) from the one kind of sentence that gives the most fixes."""
    found: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    dates = []
    for k, (address, sentence, _) in enumerate(lines):
        if address[2:] in FIXES:
            found[address].append((k, _of_day(sentence), *_place(sentence)))
        if address[2:] in ("RMC", "ZDA") and (date := _date(sentence)) is not None:
            dates.append((k, date))
    valid = {address: np.isfinite(np.array(rows)[:, 2]).sum() for address, rows in found.items()}
    if not any(valid.values()):
        raise InputError(
            f"{source.path} is {KIND} with no valid fix in a GGA, GNS, RMC or GLL sentence. If "
            "the receiver has a log of its own, and both have time stamps, join the two files"
        )
    best = max(valid, key=lambda address: valid[address] * 0.9 ** FIXES.index(address[2:]))
    fixes = np.array(found[best])
    if np.isfinite(fixes[:, 1]).any():
        fixes = fixes[np.isfinite(fixes[:, 1])]
        fixes = fixes[np.diff(fixes[:, 1], prepend=-1) != 0]
    if dates:
        where, when = np.transpose(dates)
        near = when[(np.searchsorted(where, fixes[:, 0], "right") - 1).clip(0)]
        fixes[:, 1] += times.DAY * np.round((near - fixes[:, 1]) / times.DAY)
    else:
        fixes[:, 1] = times.past_midnight(fixes[:, 1])
    return fixes


def _of_day(sentence: Any) -> float:
    if not isinstance(time := sentence.timestamp, datetime.time):
        return np.nan
    return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def _date(sentence: Any) -> float | None:
    try:
        moment = sentence.datetime.replace(tzinfo=datetime.UTC)
    except (AttributeError, TypeError, ValueError):
        return None
    valid = moment.year >= 1980 and getattr(sentence, "status", "A") == "A"
    return float(moment.timestamp()) if valid else None


def _place(sentence: Any) -> tuple[float, float]:
    """The longitude and latitude; NaN unless the receiver vouches for them."""
    void = (
        getattr(sentence, "gps_qual", 1) in (0, None, 6)  # 6 is dead reckoning
        or getattr(sentence, "status", "A") == "V"
        or set(getattr(sentence, "mode_indicator", "")) == {"N"}
        or sentence.lat_dir not in ("N", "S")
        or sentence.lon_dir not in ("E", "W")
    )
    try:
        if not void and sentence.lat and sentence.lon:
            return sentence.longitude, sentence.latitude
    except (AttributeError, ValueError):
        pass
    return np.nan, np.nan


def _streams(lines: list[Line]) -> dict[str, list[tuple[int, float]]]:
    """(line, value) for each channel. A second talker's channels have its letters after an @."""
    found: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    for k, (address, sentence, _) in enumerate(lines):
        for name, value in readings(address[2:], sentence):
            found[name, address].append((k, value))
    streams, talkers = {}, dict[str, str]()
    for name, address in sorted(found, key=lambda key: -len(found[key])):
        first = talkers.setdefault(name, address[:2]) == address[:2]
        streams[name, address] = name if first else f"{name}@{address[:2]}"
    # Of two sentences that say the same, such as DBT and DPT, the more frequent serves.
    return dict(sorted({name: found[key] for key, name in reversed(streams.items())}.items()))


def _stamps(lines: list[Line], fixes: Array) -> Array | None:
    """The logger's time of each line in seconds, if it keeps step with the receiver's."""
    text = pd.Series([line.stamp for line in lines], dtype=object)
    if (text != "").mean() < 0.9:
        return None
    if times.are_times(text):
        stamps = times.to_seconds(text.str.replace(r",+ *", " ", regex=True), None)
    else:
        stamps = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
    steps = np.diff(np.column_stack([stamps[fixes[:, 0].astype(int)], fixes[:, 1]]), axis=0)
    steps = steps[np.isfinite(steps).all(axis=1)]
    if not len(steps) or np.mean(steps[:, 0] > 0) < 0.9:
        return None
    ratio = np.median(steps[:, 0] / steps[:, 1])
    return next((stamps / unit for unit in (1, 1e3, 1e6, 1e9) if 0.7 < ratio / unit < 1.4), None)


def _by_order(places: Array, fixes: Array, clock: Array) -> Array:
    """The times of sentences with no stamp, from their places among the fixes.

    One that comes about once a fix takes the fix of its own cycle: the one before it, unless the
    log begins with the reading. More frequent ones are spread between the fixes.
    """
    # The cycles that are cut off at each end last as long as the usual one.
    lines, seconds = (np.median(np.diff(each)) if len(each) > 1 else 1 for each in (fixes, clock))
    if len(places) > 1.5 * len(fixes):
        beyond = (places - places.clip(fixes[0], fixes[-1])) / lines * seconds
        return np.interp(places, fixes, clock) + beyond
    leads = fixes[0] - lines < places[0] < fixes[0]
    own = np.searchsorted(fixes, places) if leads else np.searchsorted(fixes, places, "right") - 1
    own = own.clip(0, len(fixes) - 1)
    # Far from any fix, the receiver was silent. Such a time is outside the track.
    return np.where(np.abs(fixes[own] - places) <= 2 * lines, clock[own], clock[0] - times.DAY)
