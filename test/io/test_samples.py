import numpy as np
import pandas as pd
import pytest
from helpers import ONE_KERNEL, assert_refused, gp_sensing_here

from gp_sensing.errors import InputError


def test_limits_times_and_sources_stay_with_their_rows(read):
    samples = read(
        "t,x,y,ph,lead,none\n1,0,1,6,<4.0,\n2,,2,6,5,\n3,2,1,7,> 9,\n",
        "x,y,Lead\n3,3,4.5\n4,1,≤2\n",
    )
    assert samples.channels == ["ph", "lead"]
    assert samples.Y[:, 1].tolist() == [4, 9, 4.5, 2]
    assert samples.censored.tolist() == [[0, -1], [0, 1], [0, 0], [0, -1]]
    assert samples.times == pytest.approx([1, 3, np.nan, np.nan], nan_ok=True)
    assert samples.sources.tolist() == [0, 0, 1, 1]
    assert "2 cells are censored" in read.said[0]
    plain = read("x,y,v\n0,1,2\n1,2,3\n")
    assert (plain.censored, plain.times, plain.sources) == (None, None, None)


def test_a_stay_whose_readings_are_mostly_limits_merges_into_a_limit(read):
    rows = [f"{k},0,1,{'<4' if k % 5 else 6}" for k in range(100)]
    rows += [f"{100 + k},{k + 1},1,7" for k in range(200)]
    samples = read("\n".join(["t,x,y,v", *rows]))
    assert samples.Y[:2, 0].tolist() == [4, 7]
    assert samples.censored[:, 0].tolist() == [-1] + [0] * 200
    assert samples.times[:3].tolist() == [0, 100, 101]


@pytest.mark.parametrize(
    ("heading", "cells", "steps"),
    [
        ("timestamp(ms)", (1000, 1500, 2500), [0.5, 1]),
        ("time", (1715680800000, 1715680800500, 1715680801500), [0.5, 1]),
        ("Time", ("23:59:59", "23:59:59.5", "00:00:00.5"), [0.5, 1]),
        ("utc", (105958, 105959, 110000, 110001), [1, 1, 1]),
        ("when", ("2024-05-14T10:00:00Z", "2024-05-14T10:00:02Z"), [2]),
        ("when", ("03/04/2024 10:00:00", "03/04/2024 10:00:02"), [2]),
        ("time", (1000, 2000, 3000), None),
        ("time", ("early", "late", "later"), None),
        ("date", ("03/04/2024 10:00", "04/04/2024 10:00"), None),
    ],
)
def test_a_clock_is_given_in_seconds_or_not_at_all(read, heading, cells, steps):
    rows = (f"{cell},{k},1,2" for k, cell in enumerate(cells))
    times = read("\n".join([f"{heading},x,y,v", *rows])).times
    assert (None if times is None else np.diff(times).round(4).tolist()) == steps
    assert not read.said


@pytest.mark.parametrize(
    ("text", "crs", "words"),
    [
        ("x,y,v\n500000,5260000,1\n", "EPSG:99999", "no known CRS"),
        ("x,y,v\n5260000,500000,1\n", "EPSG:32629", "outside the area"),
        ("lon,lat,v\n-8.25,47.5,1\n-8.251,47.501,1\n", "EPSG:32629", "look like degrees"),
        ("x (ft),y (ft),v\n500000,5260000,1\n", "EPSG:32629", "is the metre"),
    ],
)
def test_a_crs_that_cannot_be_the_positions_is_refused(read, text, crs, words):
    with pytest.raises(InputError, match=words):
        read(text, crs=crs)


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%SZ"),
        ("time", "%H:%M:%S"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("date,time", "%d.%m.%Y,%H:%M:%S"),
    ],
)
def test_a_long_column_of_times_runs_on_past_midnight(read, heading, spelling):
    stamps = pd.date_range("2024-05-14 23:30", periods=2500, freq="s").strftime(spelling)
    rows = (f"{stamp},{k},1,2" for k, stamp in enumerate(stamps))
    times = read("\n".join([f"{heading},x,y,v", *rows])).times
    assert (times % 86_400)[0] == 84_600
    assert np.all(np.diff(times) == 1)


def survey(path, names, corner, side):
    places = np.random.default_rng(0).random((30, 2))
    table = pd.DataFrame(corner + side * places, columns=names).assign(depth=places.sum(axis=1))
    table.loc[3, "depth"] = np.nan
    table.to_csv(path, index=False)
    return path


def test_a_projected_survey_is_placed_on_earth_and_its_rasters_say_where(tmp_path):
    path, out = survey(tmp_path / "s.csv", ["x", "y"], [5e5, 5.26e6], 100), tmp_path / "out"
    flags = "--inputs", "y,x", "--crs", "EPSG:32629", "--resolution", 10, *ONE_KERNEL
    said = gp_sensing_here("map", path, *flags, "--out", out).stdout
    assert "Position: x, y: easting and northing in EPSG:32629 (WGS 84 / UTM zone 29N)" in said
    assert "Place: 47.49" in said
    assert "Rows: 29 used; 1 with no position or no value" in said
    assert "crs: EPSG:32629" in (out / "settings.yaml").read_text()
    with pytest.importorskip("rasterio").open(out / "rasters/depth_mean.tif") as raster:
        assert (raster.crs, round(raster.bounds.left, -3)) == ("EPSG:32629", 5e5)


def test_the_resolution_of_a_survey_in_degrees_is_metres(read, tmp_path):
    path = survey(tmp_path / "s.csv", ["lon", "lat"], [-8.25, 47.5], 0.001)
    samples = read(path.read_text())
    for given, metres in (25, 25), (0.5, 0.5), (1e-4, 11.12):
        steps = np.ravel(samples.geographic.grid_steps(given, samples.X))
        assert steps[-1] * 111_200 == pytest.approx(metres)
    path.write_text(path.read_text().replace(",\n", ",1\n"))
    assert_refused(gp_sensing_here("map", path, "--resolution", 500, cwd=tmp_path), "metres")
