import csv
import datetime
import gzip
import io
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from helpers import FIXTURES
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.errors import InputError
from gp_sensing.io import load_map, load_mission, save_map
from gp_sensing.io.drive_log import Kind, Topics, open_log
from gp_sensing.io.samples import Selection, read_samples
from gp_sensing.io.tables import reader as tables
from gp_sensing.io.tables.columns import channel_columns, input_columns
from gp_sensing.io.tables.reader import read_table
from gp_sensing.io.tables.table import Dialect
from gp_sensing.io.tables.writer import write_table
from gp_sensing.io.text import read_bytes

NOON = datetime.datetime(2024, 3, 14, 12, 30, 5, tzinfo=datetime.UTC).timestamp()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(data, warn=lambda text: None, **dialect):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_table(path, Dialect(**dialect), warn)

    read.path = path
    return read


@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    rows=st.integers(3, 30),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(
        [[], [["Lac Léman"]], [["Survey", "", "", ""], []], [["Operator", "Zoë"], ["Year", "2024"]]]
    ),
    units=st.booleans(),
    comments=st.booleans(),
    zipped=st.booleans(),
)
def test_any_way_of_saving_gives_the_same_numbers(
    read, seed, rows, delimiter, decimal, quoting, encoding, ending, above, units, comments, zipped
):
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=(rows, 3)) * [1e4, 1, 1e-3]).round(7)
    values[rng.integers(1, rows), 2] = np.nan
    cells = [
        ["" if np.isnan(v) else repr(v).replace(".", decimal) for v in row]
        for row in values.tolist()
    ]
    body = [[*row, "ok, fine; yes"] for row in cells]
    body.insert(2, ["", "", "", ""])
    text = io.StringIO()
    heading = [[" X ", "y (m)", "Temp °C", "note"], *[["[m]", "[m]", "°C", ""]] * units]
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(
        above + heading + body
    )
    data = (f"# a, b; c{ending}" * comments + text.getvalue() + f"# end{ending}" * comments).encode(
        encoding
    )
    table = read(gzip.compress(data) if zipped else data)
    assert table.numbers(["x", "y", "temp °c"]) == pytest.approx(values, rel=1e-14, nan_ok=True)
    assert channel_columns(table, [], input_columns(table, [])) == ["Temp °C"]


@settings(max_examples=80)
@given(text=st.text(alphabet='xy1,;.\t\n" #-e:/', max_size=60) | st.binary(max_size=40))
def test_any_bytes_give_numbers_or_one_message(read, text):
    with suppress(InputError):
        table = read(text)
        assert table.numbers(table.columns or ["x"]).shape == (len(table), len(table.columns))
        channel_columns(table, [], input_columns(table, []))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "12.0"], [1234.5, 12]),
        (["1.234,5", "1.200"], [1234.5, 1200]),
        (["1 234,5", "1\N{NARROW NO-BREAK SPACE}000"], [1234.5, 1000]),
        (["1'234.5", "\N{MINUS SIGN}2"], [1234.5, -2]),
        (["1,234,567", "1,000"], [1234567, 1000]),
        (["1,5E+03", "(2,5)"], [1500, -2.5]),
        (["1.5 m", "2 m"], [1.5, 2]),
        (["35°18'36\"N", "80°30.0W"], [35.31, -80.5]),
        (["#N/A", "1.0D2"], [np.nan, 100]),
        (["2024-03-14 12:30:05", "2024-03-14T14:30:05.5+02:00"], [NOON, NOON + 0.5]),
        (["14/03/2024 12:30:05", "01/03/24 12:30:05"], [NOON, NOON - 13 * 86400]),
        (["3/14/2024 12:30:05 PM", "3/1/2024 1:30:05 PM"], [NOON, NOON - 13 * 86400 + 3600]),
        (
            ["01.03.2024 12:30:05,5", "02.03.2024 12:30"],
            [NOON - 13 * 86400 + 0.5, NOON - 12 * 86400 - 5],
        ),
        (["Mar 14, 2024 12:30:05", "14-Mar-2024 12:30:05"], [NOON, NOON]),
        (["2024/03/14 12:30:05", "20240314T123005Z"], [NOON, NOON]),
        (["340 W", "365 W"], [340, 365]),
        (["2024-03-14 12-30-05", "2024:03:14 12:30:05:500"], [NOON, NOON + 0.5]),
        (["2024-03-14 12:30:05 CET"], [NOON]),
        (["23:59:59", "00:00:01.5"], [86399, 86401.5]),
    ],
)
def test_the_spellings_of_numbers_and_times(read, cells, expected):
    text = io.StringIO()
    csv.writer(text).writerows([["n", "v"], *enumerate(cells)])
    assert read(text.getvalue()).numbers(["v"])[:, 0] == pytest.approx(
        expected, rel=1e-13, nan_ok=True
    )


def test_a_date_joins_its_time_of_day(read):
    assert read("Date,Time,v\n14/03/2024,12:30:05,1\n").numbers(["time"]) == NOON


@pytest.mark.parametrize(
    ("text", "words", "dialect", "expected"),
    [
        ("n,v\n1,03/04/2024\n", "--date-order", {"date_order": "mdy"}, 1709510400),
        ('n,v\n1,"1,234"\n', "--decimal", {"decimal": "."}, 1234),
        ("n;v\n1;1.020\n2;980\n", "--decimal", {"decimal": ","}, 1020),
        ("n,v\n1,24/03/14\n2,24/03/15\n", "--date-order", {"date_order": "ymd"}, 1710374400),
        ("n;v\n1,5;1.234\n", "--decimal", {"decimal": ","}, 1234),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(read, text, words, dialect, expected):
    with pytest.raises(InputError, match=words):
        read(text).numbers(["v"])
    assert read(text, **dialect).numbers(["v"])[0] == expected


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("t,DPTH.Lat,DPTH.Lng", ["DPTH.Lng", "DPTH.Lat"]),
        ("Latitude (deg),Longitude (deg),mag_x", ["Longitude (deg)", "Latitude (deg)"]),
        ("Easting,Northing,latency", ["Easting", "Northing"]),
        ("pose.position.x,pose.position.y,z", ["pose.position.x", "pose.position.y"]),
        ("posX,posY,long_wave", ["posX", "posY"]),
        ("x,y,lat,lon", ["x", "y"]),
        ("x,x,y", "--inputs 'x,y' or --inputs 'x #2,y'"),
        ("gps_lon,gps_lat,pos_x,pos_y", "--inputs 'gps_lon,gps_lat' or --inputs 'pos_x,pos_y'"),
        ("mag_x,mag_y,v", "name its positions with --inputs"),
    ],
)
def test_positions_are_known_by_their_names(read, heading, expected):
    table = read(f"{heading}\n1,2,3\n")
    if isinstance(expected, list):
        assert table.numbers(input_columns(table, [])).shape == (1, 2)
        assert input_columns(table, []) == expected
    else:
        with pytest.raises(InputError, match=expected):
            input_columns(table, [])


@pytest.mark.parametrize(
    "text",
    [
        "%time,field.header.frame_id,x,y\n5,gps,1,2\n6,gps,3,4\n",
        "# made today\n# id,x,y\n# -,m,m\n\nA,1,2\nB,3,4\n",
        "Title\n#,x,y\n1,1,2\n2,3,4\n",
        "Site,Serial,Rate\nLake,1234,10\n\nx,y,v\nm,m,PSU\n1,2,0\n3,4,0\n",
        'x,y,"Depth\n(m)"\n1,2,0\n3,4,0\n',
        "x,y,v,w\n1,2,ERR,ERR\n3,4,0,0,a note\n",
        "Time [s]  x y\n 0 1  2\n 1 3  4\n",
        "name,x,y\nEnd of pier,1,2\nMax depth,3,4\nMedian,2,3\n",
        "file,x,y,flags (a|b)\n//nas/a.jpg,1,2,1|2\n//nas/b.jpg,3,4,1|2\n",
        'x,y,note\n1,2,"big rock\n3,4,\n',
        "x,y\n1,2\n" + "\0" * 99 + "3,4\n",
    ],
    ids=range(11),
)
def test_the_layouts_that_loggers_write(read, text):
    assert read(text).numbers(["x", "y"]).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("T (°C),air_T,travel_time", ["T (°C)", "air_T", "travel_time"]),
        ("time,T,gps_time", ["T"]),
        ("east,north,%RH", ["east", "north", "%RH"]),
        ("lat,lon,v", ["v"]),
    ],
)
def test_channels_are_what_is_no_time_or_place(read, heading, expected):
    assert channel_columns(read(f"x,y,{heading}\n1,2,3,4,5\n"), [], "xy") == expected


@pytest.mark.parametrize(
    "text",
    [
        "lat,NS,lon,EW,v\n3354.0,S,07036.0,W,1\n3354.5,S,07036.5,W,1\n",
        "Latitude (°S),Longitude (°W),v\n33.9,70.6,1\n",
        "lat,lon,v\n33.9 S,70.6 W,1\n",
        f"lat (rad),lon (rad),v\n{np.radians(-33.9)},{np.radians(-70.6)},1\n",
    ],
    ids=range(4),
)
def test_the_ways_of_giving_degrees(read, text):
    read(text)
    samples = read_samples([read.path], Selection(), lambda text: None)
    assert samples.X[0] / samples.scale == pytest.approx([-70.6, -33.9])


def test_what_is_dropped_is_counted(read):
    rows, said = [f"{k},{k}.5,7" for k in range(300)], []
    rows[10:14] = "x,y,v", "1,2,3,4", "1,2,ERR", "logger restarted"
    table = read("\n".join(["x,y,v", *rows, "Total,45,2100", "301,3"]), said.append)
    assert np.isfinite(table.numbers(["x", "y", "v"])).all(axis=1).sum() == 296
    assert [text.partition(": ")[2][:20] for text in said] == [
        "dropped 3 of 302 row",
        "dropped 2 of 302 row",
        "1 cells count as emp",
    ]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("x,y\n1,5,2,5\n", "decimal commas"),
        ("1,2\n3,4\n", "no header"),
        ("", "empty"),
        ("x,y,a,b\n1,2,3,4\nx,y,b,a\n1,2,4,3\n", "in another order"),
        ("Sample No x y\n1 2 3\n", "do some hold a space"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (b"PK\x03\x04 cut", "not an xlsx"),
        (gzip.compress(b"x,y\n1,2\n" * 99, mtime=0)[:-9], "cannot read"),
        ("x," * 10_001 + "y\n" + "1," * 10_001 + "2\n", "the limit is 10,000"),
    ],
    ids=range(9),
)
def test_what_is_no_table_is_refused(read, data, words):
    with pytest.raises(InputError, match=words):
        read(data)


def test_sizes_are_limited_before_anything_is_unpacked(read, monkeypatch):
    read.path.write_bytes(gzip.compress(bytes(10**7)))
    with pytest.raises(InputError, match="too large"):
        read_bytes(read.path, 2 * 10**6)
    monkeypatch.setattr(tables, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="the limit is 5"):
        read("x,y\n" + "1,2\n" * 9)


def test_a_workbook(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes, and no numbers"])
    for name in "Monday", "Tuesday":
        sheet, when = book.create_sheet(name), datetime.datetime(2024, 3, 14, 12, 30, 5)
        for row in (
            ["My survey"],
            [],
            [None, "X", "Y", "When"],
            [None, 1.25, 2, when],
            [None, 3, 4, None],
        ):
            sheet.append(row)
    book.save(data)
    with pytest.raises(InputError, match=r"'Monday', 'Tuesday'.*--sheet"):
        read(data.getvalue())
    values = read(data.getvalue(), sheet="monday").numbers(["x", "y", "when"])
    assert np.array_equal(values, [[1.25, 2, NOON], [3, 4, np.nan]], equal_nan=True)


def test_a_log_may_have_other_headings_and_units(read):
    read("Timestamp (ms);Odom X [m];Odom Y [m];Odom Yaw (deg);Gas\n1500;1,5;0;90;3\n2500;2;0;0;4\n")
    with open_log(read.path, [], Topics(), pytest.fail) as log:
        reading, odometry, *_ = log.events()
    assert (reading.t, reading.data, odometry.kind) == (1.5, {"Gas": 3}, Kind.ODOMETRY)
    assert odometry.data == pytest.approx([1.5, 0, np.pi / 2])


@given(name=st.text(alphabet='=+-@ a,;"<\t', min_size=1, max_size=6))
def test_no_text_that_we_write_runs_as_a_formula(read, name):
    write_table(read.path, {name: [name], "n": [-1.5]})
    for delimiter in ",;\t":
        (heading, *_), (cell, *_) = csv.reader(
            read.path.read_text().splitlines(), delimiter=delimiter
        )
        assert not any(text.lstrip().startswith(("=", "+", "-", "@")) for text in (heading, cell))
    assert list(csv.reader(read.path.read_text().splitlines()))[1][0] in (name, "'" + name)


@given(place=st.floats(0, 1), cut=st.booleans())
def test_a_damaged_map_opens_as_it_was_or_is_refused(read, place, cut):
    whole = load_map(FIXTURES / "map_v1.npz")
    save_map(read.path, whole)
    data = bytearray(read.path.read_bytes())
    k = int(place * (len(data) - 1))
    data[k] ^= 0x55
    read.path.write_bytes(data[:k] if cut else data)
    with suppress(InputError):
        assert np.array_equal(load_map(read.path).mean, whole.mean, equal_nan=True)


def test_a_map_that_claims_a_huge_array_is_refused(read):
    import zipfile

    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    with zipfile.ZipFile(read.path, "w") as archive:
        archive.writestr("mean.npy", header.getvalue())
    with pytest.raises(InputError, match="shorter than it says"):
        load_map(read.path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("area: " + "[" * 5000, "nested over 32"),
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40)),
            "over 1,000,000",
        ),
        ("area: &a [*a]", "inside itself"),
        ("area: [0, 0, 9, 9]\nbudget: 9\nrobots: 100000000", "between 1 and 256"),
        (
            "area: [0, 0, 9, 9]\nbudget: 9\nrobots: 1\nlocalizer: {max_particles: 1e9}",
            "max_particles",
        ),
    ],
    ids=range(5),
)
def test_a_mission_past_the_limits_is_refused(read, text, words):
    read.path.write_text(text)
    with pytest.raises(InputError, match=words):
        load_mission(read.path)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("no_go:\n# - [1, 1, 2, 2]\n", "no_go"),
        ("return_home: null\n", "return_home"),
        ("drive: {speed: , turn_rate: 1}\n", "speed"),
        ("simulation:\n  field: smooth\n  noise_std:\n", "noise_std"),
    ],
)
def test_an_empty_key_of_a_mission_is_refused(read, text, key):
    read.path.write_text(f"area: [0, 0, 9, 9]\nbudget: 9\nrobots: 1\nmap: null\n{text}")
    with pytest.raises(InputError, match=rf"{key}: it has no value \(line [5-7]\)"):
        load_mission(read.path)


def test_a_mission_may_have_tabs_zeros_and_backslashes(read):
    read.path.write_text(
        "area:\t[0, 0, 010, 9]\nbudget: 9\nrobots: 1\nsimulation:\n\tfield: data\\a.csv\n"
    )
    mission = load_mission(read.path)
    assert (mission.area.area, mission.simulation.field) == (
        90,
        str(read.path.parent / "data/a.csv"),
    )
