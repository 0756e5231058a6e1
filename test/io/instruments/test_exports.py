import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import pytest

from gp_sensing.errors import InputError
from gp_sensing.io.bags.records import zstd

LON, LAT = -8.25 + 1.3e-5 * np.arange(12), 47.5 + 1.1e-5 * (np.arange(12) % 4)
DEPTH = 5 + np.arange(12) / 4
EAST, NORTH = 5e5 + 2.5 * np.arange(12), 5.26e6 + 3.0 * (np.arange(12) % 4)


def rows(layout, between="\n"):
    columns = zip(*(each.tolist() for each in (LON, LAT, DEPTH, EAST, NORTH)), strict=True)
    return between.join(
        layout.format(lon=lon, lat=lat, depth=depth, x=x, y=y, k=k, ms=1715680800000 + 500 * k)
        for k, (lon, lat, depth, x, y) in enumerate(columns)
    )


def assert_survey(samples, channels=("depth",), *, degrees=True):
    expected = np.column_stack([LON, LAT] if degrees else [EAST, NORTH])
    assert (samples.channels, samples.scale) == (list(channels), 1 if degrees else None)
    assert np.allclose(samples.X, expected, rtol=0, atol=1e-8)
    assert samples.Y[:, 0].tolist() == DEPTH.tolist()


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_gpx_gives_its_extensions_or_else_its_elevations(read, version):
    pytest.importorskip("gpxpy")
    point = '<trkpt lat="{lat}" lon="{lon}"><ele>{depth}</ele>%s</trkpt>'
    more = "<extensions><g:P><g:Depth>{depth}</g:Depth><g:speed>{k}</g:speed></g:P></extensions>"
    page = f'<gpx version="{version}" xmlns:g="urn:g"><trk><trkseg>%s</trkseg></trk></gpx>'
    assert_survey(read(page % rows(point % more)))
    assert_survey(read(page % rows(point % "")), ["ele"])
    with pytest.raises(InputError, match="not sound GPX"):
        read((page % rows(point % more))[:-99])


def test_geojson_gives_points_lines_and_its_stated_system(read):
    point = '{{"geometry": {{"type": "Point", "coordinates": [%s]}}, "properties": {{%s}}}}'
    sounding = point % ("{lon}, {lat}", '"id": {k}, "lat": 1, "depth": "{depth}", "by": "me"')
    route = {"type": "LineString", "coordinates": np.column_stack([LON, LAT, DEPTH]).tolist()}
    route = json.dumps({"geometry": route, "properties": {"length": 9}})
    assert_survey(read(f'{{"features": [{route}, {rows(sounding, ",")}]}}'))
    assert_survey(read(rows(sounding)))
    assert_survey(read(route), ["z"])
    assert_survey(read(rows('{{"lat": {lat}, "lon": {lon}, "depth": {depth}}}')))
    crs = '{"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32629"}}'
    points = rows(point % ("{x}, {y}", '"depth": {depth}'), ",")
    assert_survey(samples := read(f'{{"crs": {crs}, "features": [{points}]}}'), degrees=False)
    assert samples.crs.code == "EPSG:32629"
    with pytest.raises(InputError, match="not sound GeoJSON"):
        read(route[:-9])


def test_wkt_gives_degrees_or_its_stated_system(read):
    assert_survey(read("WKT,fid,depth\n" + rows('"Point ({lon} {lat})",{k},{depth}')))
    samples = read("geom,name\n" + rows("SRID=32629;POINT Z ({x} {y} {depth}),a"))
    assert_survey(samples, ["z"], degrees=False)
    assert samples.crs.code == "EPSG:32629"


def test_xyz_has_names_dummies_and_a_system_in_its_comments(read):
    head = (
        "/DUMMY\n/-9999.9\n/UTM 29N (epsg:32629)\n/ LINE UTMX UTMY depth\n/=== == == ==\nLine 10\n"
    )
    body = (
        rows(" 10 {x} {y} {depth}") + "\nTie 5\n//Flight 2\n 5 5e5 5.26e6 *\n 5 5e5 5.26e6 -9999.9"
    )
    assert_survey(samples := read(head + body), degrees=False)
    assert (samples.crs.code, samples.left_out.total()) == ("EPSG:32629", 2)
    assert_survey(read("Line 1\n" + rows("{x} {y} {depth}")), ["value"], degrees=False)
    with pytest.raises(InputError, match="3 columns, but 4 names"):
        read("/ Y X Total field\n" + rows("{k} {k} {depth}"))


def test_each_aircasting_session_names_its_own_sensors(read):
    def session(*sensors):
        return (
            ",,,Sensor_Package_Name,Sensor_Package_Name\n,,,AirBeam3:1,AirBeam3:1\n"
            f",,,Sensor_Name,Sensor_Name\n,,,{','.join(sensors)}\n"
            "ObjectID,Latitude,Longitude,1:Measurement_Value,2:Measurement_Value\n"
        )

    one, other = rows("{k},{lat},{lon},{depth},60"), rows("{k},{lat},{lon},60,{depth}")
    samples = read(f"{session('PM1', 'RH')}{one}\n{session('RH', 'PM1')}{other}")
    assert samples.channels == ["PM1", "RH"]
    assert samples.Y.tolist() == [[depth, 60] for depth in DEPTH] * 2


def test_a_table_in_long_form_has_a_channel_for_each_name(read):
    scan = "MAC,SSID,Channel,RSSI,Lat,Lon\n" + rows(
        "a:1,n,1,-4{k},{lat},{lon}\nb:2,n,6,-90,{lat},{lon}"
    )
    samples = read(scan + "\nc:3,n,1,-70,47.5,-8.25")
    assert samples.channels == ["a:1", "b:2"]
    assert np.isfinite(samples.Y).sum(axis=0).tolist() == [12, 12]
    assert np.nanmax(samples.Y, axis=0).tolist() == [-40, -90]
    assert "of 3 values of MAC, the 2" in read.said[0]
    assert read(scan, values=["RSSI"]).Y.shape == (24, 1)
    stations = read("mac,x,y,rssi,temp\n" + rows("m{k},{x},{y},-50,{depth}\n" * 3))
    assert stations.channels == ["rssi", "temp"]
    assert "rssi is one channel, though of 12" in read.said[-1]
    results = read("x,y,Analyte,Result\n" + rows("{x},{y},Pb,<{depth}\n{x},{y},Zn,{k}"))
    assert results.censored.sum(axis=0).tolist() == [-12, 0]


@pytest.mark.parametrize(
    ("layout", "channels", "degrees"),
    [
        ("{x} {y} {depth}", ["value"], False),
        ("{ms},{x},{y},{depth}", ["value"], False),
        ("{lat},{lon},{depth},{ms},14.2\n0.0,0.0,1,{ms},14.2", ["depth", "temperature"], True),
        ("{lat},{lon},{depth},14.2,{ms}", ["depth", "temperature"], True),
        ("{lon};{lat};{depth};{k};0;0:00;14.05.2024 10:00", ["depth"], True),
    ],
)
def test_a_table_with_no_header_is_read_where_it_leaves_no_doubt(read, layout, channels, degrees):
    assert_survey(read(rows(layout)), channels, degrees=degrees)


def test_a_title_or_a_row_of_data_is_not_taken_for_the_header(read):
    text = rows("{x},{y},{depth}")
    assert_survey(read(f"Lake survey,,\n{text}"), ["value"], degrees=False)
    assert_survey(read(f"0,1,2\n{text}"), ["value"], degrees=False)
    assert_survey(
        read(text, header_row=1, inputs=["500000.0", "5260000.0"]), ["value"], degrees=False
    )
    assert read(f"0,1,2\n{text}", header_row=1, inputs=["0", "1"]).channels == ["2"]


def test_degrees_with_no_header_need_their_order_unless_one_is_no_latitude(read):
    text = rows("{lat},{lon},{depth}")
    with pytest.raises(InputError, match="--columns lon,lat,value or --columns lat,lon,value"):
        read(text)
    assert_survey(read(text, columns=["lat", "lon", "depth"]))
    assert read(text.replace("-8.", "-98.")).X[0].tolist() == [-98.25, 47.5]
    with pytest.raises(InputError, match="no header; name its columns"):
        read(rows("{depth},{depth},101.3{k}1,20.{k}123"))


@pytest.mark.parametrize("above", ["", "A title\n", "No,N,E,Tiefe,Temp\n-,°,°,m,°C\n"])
def test_columns_are_named_in_order_and_the_rest_left_out(read, above):
    text = above + rows("{k},{lat},{lon},{depth},9")
    assert_survey(read(text, columns=["", "lat", "lon", "depth"]))
    with pytest.raises(InputError, match="6 names, but"):
        read(text, columns=list("abcdef"))


def archive(kind, **files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") if kind == "zip" else tarfile.open(None, "w:gz", data) as out:
        for name, contents in files.items():
            if kind == "zip":
                out.writestr(name, contents)
            else:
                (member := tarfile.TarInfo(name)).size = len(contents)
                out.addfile(member, io.BytesIO(contents))
    return data.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zstd().compress(data),
        lambda data: archive("zip", survey=data, README=b"words"),
        lambda data: archive("tar", survey=data),
    ],
)
def test_a_packed_file_is_read_whole_or_refused(read, pack):
    data = pack(("lon,lat,depth\n" + rows("{lon},{lat},{depth}")).encode())
    assert_survey(read(data))
    with pytest.raises(InputError, match=r"cannot read|damaged"):
        read(data[:-30])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (archive("zip", a=b"1", b=b"2"), "holds 2 files"),
        (b'<?xml version="1.0"?>\n<kml>', "is KML; export"),
        (b"SQLite format 3\0", "GeoPackage"),
    ],
    ids=range(3),
)
def test_what_we_cannot_read_is_named(read, data, words):
    with pytest.raises(InputError, match=words):
        read(data)
