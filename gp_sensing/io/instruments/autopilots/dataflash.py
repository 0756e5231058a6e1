"""ArduPilot's DataFlash logs: the binary `.bin`, and the text `.log` that is made from it."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.io.echoes import has_echo
from gp_sensing.io.instruments.autopilots.messages import (
    NO_ECHO,
    as_table,
    channel,
    on_disk,
    parsing,
)
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.columns import matches
from gp_sensing.io.tables.table import Table

KIND = "an ArduPilot log"
TEXT = re.compile(r"(?m)^FMT, ?\d+, ?\d+, ?\w+,")
SOUNDER = "DPTH*.Depth", "DPTH*.Temp"
SENSORS = "RFND*.Dist*", "TEMP*.Temp", "HYGR*.Humidity", "HYGR*.Temp", "WIND.SpdTrue", "NVF.*"
INSTANCES = "I", "Inst", "Instance", "Id", "IMU", "C"
UNREAD = re.compile(r"FMTU?|UNIT|MULT|PARM|MSG|FILE|VER|CMD|MODE|EV|ISB[DH]")
GOOD_RANGE, FIX_3D = 4, 3  # values of RFND.Stat and of GPS.Status
Messages = dict[tuple[str, int], pd.DataFrame]  # by type and instance; indexed by time


def read_binary(source: Source, data: bytes) -> Table:
    return _read(source, data, "DFReader_binary")


def read_text(source: Source, text: str) -> Table:
    # The library needs whole lines, of ASCII, with a space after each comma or after none.
    lines = re.sub(r", +", ",", text).encode("ascii", "replace")
    return _read(source, lines + b"\n", "DFReader_text")


def _read(source: Source, data: bytes, reader: str) -> Table:
    library = source.library("pymavlink.DFReader", KIND)
    with on_disk(data) as path, parsing(source, KIND, len(data)):
        # The library's own clock fails on a log whose GPS messages have no week.
        log = type(reader, (getattr(library, reader),), {"init_clock": lambda self: None})(path)
        try:
            fields = _fields(log)
            usual = SOUNDER if "DPTH.Depth" in fields else SENSORS
            patterns = [re.sub(r"\[\d+\]", "", pattern) for pattern in source.values or usual]
            types = {name.partition(".")[0] for name in matches(fields, patterns)}
            types |= {"NVF"} if "NVF.Value" in fields else set()
            messages, damaged = _messages(log, {*types, "GPS", "POS", "PARM"})
        finally:
            log.filehandle.close()
    source.leave_out(damaged, "damaged messages")
    channels: dict[str, pd.Series] = {}
    for (name, instance), frame in messages.items():
        if name == "NVF":  # named values, as scripts and companion computers log their sensors
            channels |= {f"NVF.{k}": v for k, v in frame.groupby("Name")["Value"]}
        elif name in types:
            numbers = frame.select_dtypes("number").drop(columns=["TimeUS"], errors="ignore")
            if name == "RFND" and "Stat" in frame:
                numbers["Dist"] = frame.Dist.astype(float).where(frame.Stat == GOOD_RANGE, NO_ECHO)
            elif name == "DPTH" and "Depth" in frame:  # which is logged out of range too
                sound = has_echo(frame.Depth, *_limits(messages, instance))
                numbers["Depth"] = frame.Depth.where(sound, NO_ECHO)
            channels |= {channel(name, instance, k): v for k, v in numbers.items()}
    if not matches(channels, source.values or usual):
        source.chosen([name for name in fields if name.partition(".")[0] not in types], ())
    return as_table(source, KIND, _track(messages), channels, usual)


def _limits(messages: Messages, instance: int) -> list[float]:
    """A rangefinder's least and greatest metres, by the parameters; 0 where they are not logged."""
    logged = messages.get(("PARM", 0))
    values = {} if logged is None else dict(zip(logged.Name, logged.Value, strict=True))
    names = [f"RNGFND{instance + 1}_{end}" for end in ("MIN", "MAX")]
    return [values.get(name, values.get(f"{name}_CM", 0) / 100) for name in names]


def _fields(log: Any) -> list[str]:
    """TYPE.Field for every number in the types that the log has messages of."""
    counted = log.counts.items() if isinstance(log.counts, dict) else enumerate(log.counts)
    present = {key for key, count in counted if count}
    return [
        f"{layout.name}.{field}"
        for key, layout in log.formats.items()
        if key in present and not UNREAD.fullmatch(layout.name)
        for field, letter in zip(layout.columns, layout.format, strict=False)
        if letter not in "nNZa" and field not in ("TimeUS", "TimeMS", *INSTANCES)
    ]


def _messages(log: Any, types: set[str]) -> tuple[Messages, int]:
    """The messages of those types, and how many more were damaged."""
    rows: dict[tuple[str, int], list[dict[str, Any]]] = defaultdict(list)
    now, damaged = 0.0, 0
    while (message := log.recv_match(type=types)) is not None:
        try:
            row = message.to_dict()
        except ValueError:  # a garbled line of text
            damaged += 1
            continue
        instance = next((row.pop(key) for key in INSTANCES if isinstance(row.get(key), int)), 0)
        # Before 2015, the time since boot was TimeMS, or T in GPS. Some messages had none.
        micros, millis = row.get("TimeUS"), row.get("T", row.get("TimeMS"))
        now = micros / 1e6 if micros else millis / 1e3 if millis else now
        rows[message.get_type(), instance].append(row | {"_time": now})
    frames = {key: pd.DataFrame(each).set_index("_time") for key, each in sorted(rows.items())}
    return frames, damaged


def _track(messages: Messages) -> Array:
    """The positions in the sounder's own messages, or else the autopilot's, or a receiver's."""
    for (name, _), frame in sorted(messages.items(), key=lambda item: _rank(item[0][0])):
        if name in ("POS", "GPS", "DPTH") and {"Lng", "Lat"} <= set(frame):
            track = frame[["Lng", "Lat"]].reset_index().to_numpy(dtype=float, copy=True)
            if "Status" in frame:
                track[frame.Status.to_numpy() < FIX_3D, 1:] = np.nan
            if np.nanmax(np.abs(track[:, 1:]), initial=0) > 360:  # a text with raw integers
                track[:, 1:] /= 1e7
            if np.nan_to_num(track[:, 1:]).any():
                return track
    return np.empty((0, 3))


def _rank(name: str) -> int:
    return {"DPTH": 0, "POS": 1}.get(name, 2)
