"""Tells a file's format from its contents, and has that format's reader make tables of it."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gp_sensing.errors import InputError
from gp_sensing.io.instruments import airbeam, bgeigie, nmea, xyz
from gp_sensing.io.instruments.autopilots import dataflash, tlog, ulog
from gp_sensing.io.instruments.geojson import read_geojson
from gp_sensing.io.instruments.gpx import read_gpx
from gp_sensing.io.instruments.long_form import spread_long_form
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.instruments.wkt import expand_wkt
from gp_sensing.io.tables.headerless import with_names
from gp_sensing.io.tables.layout import VALUE, NoHeaderError, find_layout, names_position
from gp_sensing.io.tables.reader import as_text, parse_headerless, parse_tables
from gp_sensing.io.tables.table import Table
from gp_sensing.io.text import read_bytes

HEAD = 30_000  # characters by which a text is judged
BINARY: tuple[tuple[bytes, Callable[[Source, bytes], Table]], ...] = (
    (rb"ULog\x01\x125", ulog.read_ulog),
    (rb"(?s).{0,512}\xa3\x95\x80.{2}[A-Z]{3}", dataflash.read_binary),
    (rb"(?s)\x00[\x00-\x07].{6}[\xfd\xfe]", tlog.read_tlog),
)
# Formats that we can only name. GDAL's ogr2ogr and gdal_translate convert most of them.
FOREIGN = {
    rb"\x00\x00\x27\x0a": "a shapefile",
    rb"SQLite format 3": "a GeoPackage, or another SQLite database",
    rb"CDF[\x01\x02\x05]|\x89HDF": "NetCDF or HDF5",
    rb"PAR1\x15": "Parquet",
    rb"(?s)LASF.{0,20}\x00": "a LAS point cloud",
    rb"II\*\x00|MM\x00\*": "a TIFF",
    rb"(?s)[\x0c\x0e].{7}\.FIT": "a Garmin FIT file",
    rb"[\x01-\x03]\x00[\x00-\x02]\x00(\x80\x0c|\xb2\x07)": "a Lowrance sonar log",
    rb"(?s).{0,500}<kml\b": "KML",
}


def read_tables(source: Source) -> list[Table]:
    """The samples in a file of any format but a bag. Most files are one table."""
    data = read_bytes(source.path)
    for magic, read in BINARY:
        if re.match(magic, data):
            return [read(source, data)]
    for magic, name in FOREIGN.items():
        if re.match(magic, data):
            raise InputError(f"{source.path} is {name}; export its points as CSV or GeoJSON")
    if nmea.is_among_binary(data[:HEAD]):
        return [nmea.read_nmea(source, data.decode("latin-1").replace("\r", "\n"))]
    text = as_text(source.path, data, source.dialect)
    del data
    head = text[:HEAD]
    if re.match(r"(?s)\s*<.*<(\w+:)?gpx\b|\s*<gpx\b", head):
        return [read_gpx(source, text)]
    if re.match(r'[\s\x1e]*(\[\s*)?\{\s*"', head):
        return [read_geojson(source, text)]
    if not source.dialect.columns:
        if dataflash.TEXT.search(head):
            return [dataflash.read_text(source, text)]
        if bgeigie.START.search(head):
            return [bgeigie.read_bgeigie(source, text)]
        if nmea.is_nmea(head) and not _has_header(head):
            return [nmea.read_nmea(source, text)]
        if airbeam.is_airbeam(head):
            return airbeam.read_airbeam(source, text)
    if xyz.is_xyz(head):
        return xyz.read_xyz(source, text)
    tables = _plain_tables(source, text)
    for table in tables:
        expand_wkt(table)
        spread_long_form(source, table)
    return tables


def _has_header(head: str) -> bool:
    """Whether the text is a table with a position of its own, which only quotes sentences."""
    first = head.lstrip().partition("\n")[0]
    return "$" not in first and not first.startswith("#") and names_position([first])


def _plain_tables(source: Source, text: str) -> list[Table]:
    path, dialect, warn = source.path, source.dialect, source.warn
    if not dialect.columns and _has_false_header(source, text):
        with suppress(InputError):
            return [
                with_names(parse_headerless(path, text, replace(dialect, header_row=None), warn))
            ]
    try:
        return parse_tables(path, text, dialect, warn)
    except NoHeaderError:
        return [with_names(parse_headerless(path, text, dialect, warn))]


def _has_false_header(source: Source, text: str) -> bool:
    """Whether what would be taken for the header is a title, or a row of measurements."""
    if line := source.dialect.header_row:
        cells = "".join(text[:HEAD].split("\n")[line - 1 : line])
        return bool(re.fullmatch(r"[-+\d\s.,;:/|]+", cells) and "." in cells)
    try:
        names = find_layout(text).names
    except InputError:
        return False
    words = [name for name in names if name and not VALUE.match(name) and ";" not in name]
    return not source.inputs and len(words) < min(len(names), 3) and not names_position(words)
