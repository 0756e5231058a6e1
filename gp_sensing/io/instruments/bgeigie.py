"""The logs of Safecast's bGeigie Geiger counters, whose sentences hold a count and a fix."""

import re
from functools import reduce
from operator import xor

import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.table import Table
from gp_sensing.io.tables.values.units import from_ddmm

KIND = "a bGeigie log"
START = re.compile(r"\$[A-Z]{2,3}RDD,")
# Some firmware writes a minus as well as the hemisphere.
SENTENCE = re.compile(
    r"\$(?P<body>[A-Z]{2,3}RDD,[^,]*,(?P<time>[^,]*),(?P<CPM>\d+),(?P<counts_5s>\d+),\d+,"
    r"(?P<counted>[AV]),-?(?P<lat>[\d.]*),(?P<ns>[NS]?),-?(?P<lon>[\d.]*),(?P<ew>[EW]?),"
    r"(?P<altitude>[-\d.]*),(?P<fixed>[AV])[^*$\n]*)\* ?(?P<checksum>[0-9A-Fa-f]{1,2})"
)


def read_bgeigie(source: Source, text: str) -> Table:
    whole = list(SENTENCE.finditer(text))
    if not whole:
        raise InputError(f"{source.path} is {KIND}, but none of its sentences is whole")
    sound = [m for m in whole if reduce(xor, m["body"].encode()) == int(m["checksum"], 16)]
    if len(sound) < len(whole) / 10:  # which is no damage, but the firmware or an editor
        source.warn(f"{source.path}: its checksums do not fit its sentences, and are ignored")
        sound = whole
    rows = [found.groupdict() for found in sound]
    source.leave_out(len(START.findall(text)) - len(rows), "sentences with a bad checksum")
    cells = pd.DataFrame(rows)
    valid = (cells.counted == "A") & (cells.fixed == "A")
    if not valid.any():
        raise InputError(f"{source.path} is {KIND} in which every count or fix is marked void")
    source.leave_out((~valid).sum(), "sentences whose count or fix is marked void")
    frame = cells[["lon", "lat", "CPM", "counts_5s", "altitude"]].apply(
        pd.to_numeric, errors="coerce"
    )
    frame["lon"] = from_ddmm(frame.lon.to_numpy()) * cells.ew.map({"E": 1, "W": -1})
    frame["lat"] = from_ddmm(frame.lat.to_numpy()) * cells.ns.map({"N": 1, "S": -1})
    return source.table(frame.assign(time=cells.time)[valid], KIND, ["CPM"])
