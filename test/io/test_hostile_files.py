"""Small files that would take all memory or time, and files with random damage."""

import gzip
import io
import json
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import data

from gp_sensing.errors import InputError
from gp_sensing.io import time_limit
from gp_sensing.io.outlines.drawn import drawn_site, read_features


def outline(folder, name, contents):
    (path := folder / name).write_bytes(
        contents.encode() if isinstance(contents, str) else contents
    )
    return read_features(path, None, planar=False)


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return packed.getvalue()


def test_a_file_that_unpacks_to_far_more_than_real_data_would_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="over 100 times its size"):
        read(gzip.compress(b"x,y,v\n") + gzip.compress(b"0,0,0\n" * 1_000_000) * 300)
    with pytest.raises(InputError, match="over 100 times its size"):
        outline(tmp_path, "a.kmz", zipped({"doc.kml": "<kml>" + "<a/>" * 9_000_000}))


def test_millions_of_empty_parts_and_deep_nesting_are_refused(read, tmp_path):
    lists = '{"type": "FeatureCollection", "features": [' + "[]," * 8_000_000 + "[]]}"
    with pytest.raises(InputError, match="lists and objects; the limit"):
        read(lists)
    for name, text, said in (
        ("a.geojson", lists, "lists and objects; the limit"),
        ("a.kml", "<kml>" + "<a/>" * 2_000_000 + "</kml>", "elements; the limit"),
        ("a.kml", "<Placemark>" * 20_000 + "</Placemark>" * 20_000, "Placemark within another"),
        ("a.kml", "<Folder>" * 20_000 + "</Folder>" * 20_000, "nested deeper"),
    ):
        with pytest.raises(InputError, match=said):
            outline(tmp_path, name, text)


def test_a_workbook_with_a_cell_at_row_two_billion_is_refused(read):
    import openpyxl

    book = openpyxl.Workbook()
    for row in ["x", "y", "v"], [0, 0, 1], [1, 1, 2], [2, 3, 4]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    files = {name: zipfile.ZipFile(saved).read(name) for name in zipfile.ZipFile(saved).namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    files[sheet] = files[sheet].replace(b'<row r="4"', b'<row r="2000000000"')
    with pytest.raises(InputError, match="far outside its table"):
        read(zipped(files))


def test_a_library_that_never_ends_is_stopped_even_if_it_catches_errors(monkeypatch):
    monkeypatch.setattr(time_limit, "LEAST", 0.05)

    def endless():
        while True:
            with suppress(Exception):
                time.process_time()

    with pytest.raises(InputError, match="seems damaged"), time_limit.time_limit(Path("log"), 0):
        endless()


def mutations(sample, count):
    """With bytes changed, dropped, repeated or cut off."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        changed = bytearray(sample)
        for _ in range(rng.integers(1, 4)):
            at = int(len(changed) * rng.random() ** 2)  # more often in the header
            part = changed[at : (end := at + int(rng.integers(1, 30)))]
            junk = bytes(rng.choice(list(b'\0\n\xff ,;."-e9/<>[]{}*$'), 2).tolist())
            changed[at:end] = [b"", part * 3, junk + part[2:], junk + part][rng.integers(4)]
        yield bytes(changed[: rng.integers(len(changed))] if rng.random() < 0.1 else changed)


ROWS = [(8 + k / 1e4, 47 + k % 5 / 1e4, k % 7) for k in range(30)]
POINTS = [
    {"geometry": {"type": "Point", "coordinates": r[:2]}, "properties": {"v": r[2]}} for r in ROWS
]
SAMPLES = {
    "csv": "time,lon,lat,v\n"
    + "".join(f"10:00:{k:02},{x},{y},{v}\n" for k, (x, y, v) in enumerate(ROWS)),
    "xyz": "/ LON LAT MAG\nLine 1\n" + "".join(f"{x} {y} {v}\n" for x, y, v in ROWS),
    "wkt": "WKT;v\n" + "".join(f"POINT ({x} {y});{v},5\n" for x, y, v in ROWS),
    "long": "mac,rssi,lon,lat\n" + "".join(f"ap{v % 2},-6{v},{x},{y}\n" for x, y, v in ROWS),
    "geojson": json.dumps({"type": "FeatureCollection", "features": POINTS}),
}
RECORDED = "nmea0183.log", "bgeigie.log", "airbeam.csv", "more/two_rangefinders_one_id.tlog"


@pytest.mark.parametrize("kind", [*SAMPLES, *RECORDED])
def test_a_damaged_log_is_read_or_refused_with_a_message(read, kind):
    sample = SAMPLES[kind].encode() if kind in SAMPLES else data(f"awkward/{kind}").read_bytes()
    sample = sample[:4000]
    assert len(read(sample).X) > 3
    for changed in mutations(sample, 25):
        with suppress(InputError):
            assert np.isfinite(read(changed).X).all()


RING = [[8, 47], [8.01, 47], [8.01, 47.01], [8, 47.01], [8, 47]]
CORNERS = " ".join(f"{x},{y},0" for x, y in RING)
OUTLINES = {
    "a.geojson": json.dumps({"type": "Polygon", "coordinates": [RING]}),
    "a.kml": f"<kml><Placemark><LinearRing><coordinates>{CORNERS}</coordinates></LinearRing>"
    "</Placemark></kml>",
}


@pytest.mark.parametrize("name", OUTLINES)
def test_a_damaged_outline_is_read_or_refused_with_a_message(tmp_path, name):
    assert len(outline(tmp_path, name, OUTLINES[name])) == 1
    for changed in mutations(OUTLINES[name].encode(), 100):
        with suppress(InputError):
            if features := outline(tmp_path, name, changed):
                assert drawn_site(features, None, print, planar=False).ground.is_valid
