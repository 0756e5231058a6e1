"""The logs of Safecast's bGeigie Geiger counters, whose sentences hold a count and a fix."""

import re
from functools import reduce
from operator import xor

import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.reader import Table
from gp_sensing.io.tables.units import from_ddmm

KIND = "a bGeigie log"
START = re.compile(r"\$[A-Z]{2,3}RDD,")
# Some firmware writes a minus as well as the hemisphere.
SENTENCE = re.compile(
    r"\$(?P<body>[A-Z]{2,3}RDD,[^,]*,(?P<time>[^,]*),(?P<CPM>\d+),(?P<counts_5s>\d+),\d+,"
    r"(?P<counted>[AV]),-?(?P<lat>[\d.]*),(?P<ns>[NS]?),-?(?P<lon>[\d.]*),(?P<ew>[EW]?),"
    r"(?P<altitude>[-\d.]*),(?P<fixed>[AV])[^*$\n]*)\* ?(?P<checksum>[0-9A-Fa-f]{1,2})"
)


def read_bgeigie(source: Source, text: str) -> Table:
    rows = [
        found.groupdict()
        for found in SENTENCE.finditer(text)
        if reduce(xor, found["body"].encode()) == int(found["checksum"], 16)
    ]
    if not rows:
        raise InputError(f"{source.path} is {KIND}, but none of its sentences is whole and sound")
    source.leave_out(len(START.findall(text)) - len(rows), "sentences with a bad checksum")
    cells = pd.DataFrame(rows)
    valid = (cells.counted == "A") & (cells.fixed == "A")
    source.leave_out((~valid).sum(), "rows whose count or fix is marked void")
    frame = cells[["lon", "lat", "CPM", "counts_5s", "altitude"]].apply(
        pd.to_numeric, errors="coerce"
    )
    frame["lon"] = from_ddmm(frame.lon.to_numpy()) * cells.ew.map({"E": 1, "W": -1})
    frame["lat"] = from_ddmm(frame.lat.to_numpy()) * cells.ns.map({"N": 1, "S": -1})
    return source.table(frame.assign(time=cells.time)[valid], KIND, ["CPM"])
