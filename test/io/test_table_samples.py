import numpy as np
import pytest
from helpers import data

from gp_sensing.errors import InputError
from gp_sensing.io.samples import Selection, read_samples, usable

PLACES = np.random.default_rng(0).random((20, 4))


def table(heading, row):
    return "\n".join([heading, *(",".join(map(str, row(*each))) for each in PLACES)])


@pytest.mark.parametrize(
    ("text", "lon_lat"),
    [
        ("Latitude,Longitude,v\n3354.0S,07036.6W,1\n3354.5S,07036.6W,1", (-70.61, -33.9)),
        ("lat,lon,v\nS0024.6,E03306.0,1", (33.1, -0.41)),
        ("lat,ns,lon,ew,v\n0024.6,S,00106.0,E,1", (1.1, -0.41)),
        ("LATITUDE N/S,LONGITUDE E/W,v\n33.9s,070.6w,1", (-70.6, -33.9)),
        ("Lat N/S,Lon E/W,v\n33.9,70.6,1", (70.6, 33.9)),
        ("lat,lon,v,lat_dir,lon_dir\n33.9,70.6,1,South,West", (-70.6, -33.9)),
        ("lat,a,lon,b,v\n" + ",,,,1\n" * 120 + "33.9,S,70.6,W,1", (-70.6, -33.9)),
        ("lat,lon,v\n33.9,70.6,1\n" + "-180,-180,1\n" * 9, (70.6, 33.9)),
        ("v,a,lat,b,lon\n1,S,33.9,W,70.6", (-70.6, -33.9)),
        ("lat,lon,v\ndegrees_south,degrees_west,m\n33.9,70.6,1\n33.9,70.7,1", (-70.6, -33.9)),
        ("lat,lon,v\n33 54 36 S,70 36 0.0 W,1", (-70.6, -33.91)),
    ],
    ids=range(11),
)
def test_a_hemisphere_is_heeded_wherever_it_is_written(read, text, lon_lat):
    assert read(text).X[0] == pytest.approx(lon_lat)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon,v\n-122.31,45.5,1", "swapped"),
        ("x,y,v\n70.6W,33.9S,1\n70.7W,33.8S,1", "--coordinates degrees --inputs 'x,y'"),
        (table("lon,lat,X,Y,v", lambda a, b, c, d: (a, b, c, d, 1)), "'X,Y' or --inputs 'lon,lat'"),
        ("x,y,v\n1,2,3\n2,3,4\nsecond,volts,amps\n1,2,3\n4,5,6", "line 4.*header of another"),
        (
            table("x,y,v", lambda a, b, c, d: (a, b, d if d < 0.8 else "err")),
            "'err' is not a number",
        ),
    ],
    ids=range(5),
)
def test_where_two_readings_are_plausible_neither_is_taken(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_position_is_told_from_a_vector_and_from_itself_in_other_units(read):
    assert read(table("lon,lat,X (nT),Y (nT)", lambda *row: row)).inputs == ["lon", "lat"]
    twice = table(
        "lon,lat,Easting,Northing,v",
        lambda a, b, c, _: (a / 1e3 - 9, 47 + b / 1e3, 5e5 + 75 * a, 5.2e6 + 111 * b, c),
    )
    assert (read(twice).inputs, read(twice).channels) == (["lon", "lat"], ["v"])
    assert read(twice, crs="EPSG:32629").inputs == ["Easting", "Northing"]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("lon,lat", 1e7), ("lon_e6,lat_e6", 1e6), ("position_long,position_lat", 2**31 / 180)],
)
def test_whole_numbers_are_degrees_in_the_unit_that_their_names_tell(read, heading, unit):
    samples = read(f"{heading},v\n{round(-8.25 * unit)},{round(47.5 * unit)},1")
    assert (samples.geographic.projection.lat, read.said) == (pytest.approx(47.5), [])
    read("lon,lat,v\n-8250000,47500000,1")
    assert "If they are x 1e6" in read.said[0]


def test_letters_are_hemispheres_only_in_a_position(read):
    samples = read("x,y,station,latency,long_wave\n0,1,S1,5 s,340 W\n1,2,W2,6 s,350 W")
    assert (samples.channels, samples.Y[0].tolist()) == (["latency", "long_wave"], [5, 340])


def test_lengths_that_look_like_degrees_get_a_hint(read):
    text = table("Y,X,v", lambda a, b, c, _: (64 + a / 1e3, 21 + b / 1e3, c))
    read(text, coordinates="planar")
    read(table("x,y,v", lambda a, b, c, _: (a, b, c)))
    assert not read.said
    read(text)
    assert "--coordinates degrees --inputs 'X,Y'" in read.said[0]


@pytest.mark.parametrize("count", [3, 400])
def test_stacked_tables_are_each_read_by_their_own_header(read, count):
    def part(heading, *values):
        return [heading, *(",".join(map(str, [k, k * 91 % count, *values])) for k in range(count))]

    lines = [*part("x,y,a", 1), ",,", "Sensor two", *part("x,y,b,c,a", 2, 3, 1), *part("y,x,c", 3)]
    samples = read("\n".join(lines))
    assert (samples.channels, samples.sources, read.said) == (["a", "b", "c"], None, [])
    assert np.nansum(samples.Y, axis=0).tolist() == [2 * count, 2 * count, 6 * count]
    assert samples.X[-1].tolist() == [(count - 1) * 91 % count, count - 1]
    assert len(read("\n".join(lines), values=["b"]).X) == count


def test_what_was_not_detected_is_below_the_least_that_was(read):
    samples = read("x,y,lead\n0,1,2.5\n1,2,<LOD\n2,1,7\n3,3,BDL\n")
    assert samples.Y.ravel().tolist() == [2.5, 2.5, 7, 2.5]
    assert samples.censored.ravel().tolist() == [0, -1, 0, -1]


LAKE, UTM, PLANE, CHILE = (-8.25, 47.5), (5e5, 5.26e6), (0, 0), (-70.5, -33.75)
DEPTHS, MAG = (120, 3.0, 10.3), (114, 48_060, 48_207)
# Each file's south-west corner; and a channel's name, count, least and greatest.
AWKWARD = {
    "aarhus.xyz": (UTM, "RHO_I_1", 120, 30, 103),
    "airbeam.csv": (LAKE, "AirBeam2-PM2.5", 120, 6, 20.7),
    "ardupilot_dpth.log": (LAKE, "DPTH.Depth", *DEPTHS),
    "bgeigie.log": (LAKE, "CPM", 120, 24, 83),
    "ddmm_equator.dat": ((33.1, -0.4), "Cond", *DEPTHS),
    "ddmm_south_west.dat": (CHILE, "Cond.1[mS/m]", *DEPTHS),
    "decimal_letters.csv": (CHILE, "depth", *DEPTHS),
    "detection_limit.csv": (PLANE, "lead", 120, 4, 10.3),
    "geosoft.xyz": (UTM, "MAG", *MAG),
    "geosoft_no_names.xyz": (PLANE, "value", *DEPTHS),
    "headerless.xyz": (UTM, "value", *DEPTHS),
    "headerless_deeper.csv": (LAKE, "depth", *DEPTHS),
    "headerless_lowrance.csv": (LAKE, "depth", *DEPTHS),
    "nmea0183.log": (LAKE, "depth", *DEPTHS),
    "points.geojson": (LAKE, "depth", *DEPTHS),
    "px4.ulg": (LAKE, "distance_sensor.current_distance", *DEPTHS),
    "stacked_tables.csv": (LAKE, "Ozone (ppb)", 120, 12, 41.3),
    "stacked_tables_wider.csv": (LAKE, "Carbon Dioxide (ppm)", 120, 430, 503),
    "star_dummy.csv": (PLANE, "mag", *MAG),
    "survey.csv.xz": (LAKE, "depth", *DEPTHS),
    "track_depth.gpx": (LAKE, "depth", *DEPTHS),
    "vector_xyz_beside_latlon.csv": (LAKE, "Total (nT)", 120, *MAG[1:]),
    "wigle_two_aps.csv": (LAKE, "02:00:00:00:00:01", 120, -89, -40),
    "wkt_points.csv": (LAKE, "depth", *DEPTHS),
}
LIBRARIES = {"ardupilot": "pymavlink", "nmea": "pynmea2", "px4": "pyulog", "track": "gpxpy"}


@pytest.mark.parametrize("name", AWKWARD)
def test_files_in_the_layouts_of_real_instruments_need_no_flag(name):
    for start, library in LIBRARIES.items():
        if name.startswith(start):
            pytest.importorskip(library)
    (corner, channel, count, *extremes), said = AWKWARD[name], []
    samples = read_samples([data(f"awkward/{name}")], Selection(), said.append)
    samples = usable(samples, said.append, clean=True)
    values = samples.Y[:, samples.channels.index(channel)]
    assert samples.X.min(axis=0) == pytest.approx(corner, abs=1e-5 if samples.scale else 6)
    assert np.isfinite(values).sum() == count
    assert [np.nanmin(values), np.nanmax(values)] == pytest.approx(extremes, rel=0.02)
