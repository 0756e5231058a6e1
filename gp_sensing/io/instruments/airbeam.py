"""The sessions that AirCasting exports for an AirBeam, whose sensors are named above the header."""

import re
from dataclasses import replace

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.reader import parse_tables
from gp_sensing.io.tables.table import Table

SESSION = re.compile(r"(?m)^(?=[,;\t\"]*Sensor_Package_Name)")
NUMBERED = "Measurement_Value"


def is_airbeam(head: str) -> bool:
    return "Sensor_Name" in head and NUMBERED in head


def read_airbeam(source: Source, text: str) -> list[Table]:
    """A table for each session, since each may have its sensors in another order."""
    return [_session(source, part) for part in SESSION.split(text) if NUMBERED in part]


def _session(source: Source, text: str) -> Table:
    lines = text.split("\n", 30)[:30]
    rows = [[cell.strip('" ') for cell in re.split("[,;\t]", line)] for line in lines]
    header = next((k for k, line in enumerate(lines) if NUMBERED in line), 0)
    sensors = next((rows[k + 1] for k in range(header) if "Sensor_Name" in rows[k]), [])
    if len(sensors) < len([cell for cell in rows[header] if cell]):
        raise InputError(f"{source.path} is an AirCasting export, but does not name its sensors")
    dialect = replace(source.dialect, header_row=header + 1)
    table = parse_tables(source.path, text, dialect, source.warn)[0]
    if not any(NUMBERED.lower() in pattern.lower() for pattern in source.values):
        names = zip(rows[header], sensors, strict=False)
        table = table.renamed([sensor if NUMBERED in name else name for name, sensor in names])
    table.format = "an AirCasting export"
    return table
