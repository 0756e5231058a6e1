"""`map` and `change` on a lake on Earth, and their files as GDAL's own programs read them."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import ONE_KERNEL, assert_refused, gp_sensing_here, succeed
from soundings import flooded, outline_file

from gp_sensing.geometry.geodesy import Projection
from gp_sensing.io import load_map

LAKE, ORIGIN = flooded("jacksboro", 0), Projection.around(np.array([[-70.3, -33.5]]))
FLAGS = "--edge", 0, "--resolution", 5, *ONE_KERNEL


def on_earth(table, path):
    lon, lat = ORIGIN.degrees(table[["x", "y"]].to_numpy()).T
    table.drop(columns=["x", "y"]).assign(lat=lat, lon=lon).to_csv(path, index=False)
    return path


def gdal(*command):
    if not shutil.which(command[0]):
        pytest.skip("gdal-bin is not installed")
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stdout


def value_at(raster, point):
    return float(
        gdal("gdallocationinfo", "-valonly", "-wgs84", raster, *ORIGIN.degrees(point[None])[0])
    )


def features(path):
    """As GDAL reads them, in the lake's metres."""
    text = gdal("ogr2ogr", "-f", "GeoJSON", "-t_srs", "EPSG:4326", "/vsistdout/", path)
    return [
        (
            each["properties"],
            shapely.transform(shapely.geometry.shape(each["geometry"]), ORIGIN.metres),
        )
        for each in json.loads(text)["features"]
    ]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lake")
    area = outline_file(folder, shapely.transform(LAKE.water, ORIGIN.degrees))
    log = on_earth(LAKE.log.assign(time="2009-04-22 12:00"), folder / "log.csv")
    flags = "--area", area, "--contours", 1, "--unit", "m", "--raster-crs", "utm", "--below", 2
    return folder, succeed("map", log, *FLAGS, *flags, out=folder / "out")


def test_the_volume_and_the_shallows_are_the_lake_s(survey):
    (folder, summary), cells = survey, LAKE.cells()
    low, high = summary["volume_interval"]
    assert summary["area"] == pytest.approx(LAKE.water.area, rel=1e-3)
    assert low < cells.mean() * LAKE.water.area < high < 1.1 * low
    assert summary["objective"]["area"] == pytest.approx(np.mean(cells < 2) * LAKE.water.area, 0.05)
    assert pd.read_csv(folder / "out/levels.csv").volume_above[0] == pytest.approx(
        summary["volume"], 1e-4
    )
    said = pd.read_csv(folder / "out/predictions.csv")
    assert said.depth_lower.min() == 0
    assert shapely.contains_xy(
        LAKE.water.buffer(0.1), *ORIGIN.metres(said[["lon", "lat"]].to_numpy()).T
    ).all()
    assert (folder / "out/chart.pdf").read_bytes().startswith(b"%PDF")


def test_gdal_finds_rasters_and_contours_in_their_places(survey):
    out, points = survey[0] / "out", LAKE.log[["x", "y"]].to_numpy()
    about = json.loads(gdal("gdalinfo", "-json", raster := out / "rasters/depth_mean.tif"))
    assert "UTM zone 19S" in about["coordinateSystem"]["wkt"]
    assert about["geoTransform"][1] == -about["geoTransform"][5]
    assert about["bands"][0]["noDataValue"] == -9999
    for point in points[np.argsort(LAKE.log.depth.to_numpy())[[len(points) // 2, -1]]]:
        assert value_at(raster, point) == pytest.approx(LAKE.depth(point[None])[0], abs=0.3)
    contours = features(out / "contours.geojson")
    assert len(contours) > 4
    for about, lines in contours:
        assert np.median(LAKE.depth(shapely.get_coordinates(lines))) == pytest.approx(
            about["level"], abs=0.2
        )
    assert LAKE.water.buffer(0.1).contains(features(out / "contour.geojson")[0][1])


def test_the_report_has_the_volume_by_level(survey, tab):
    said = tab.open_report(survey[0] / "out")
    assert "it makes a volume of" in said
    assert "Volume above (m³)" in tab.page.content()


def test_a_raster_serves_as_a_covariate_and_as_the_grid(survey, tmp_path):
    chart = survey[0] / "out/rasters/depth_mean.tif"
    few = on_earth(LAKE.log.sample(18, random_state=0).drop(columns="time"), tmp_path / "few.csv")
    summary = succeed("map", few, "--covariate", chart, "--at", chart, out=tmp_path / "out")
    assert summary["channels"]["depth"]["covariates"][chart.name]["slope"] == pytest.approx(1, 0.1)
    ours, theirs = (
        json.loads(gdal("gdalinfo", "-json", each))
        for each in (tmp_path / "out/rasters/depth_mean.tif", chart)
    )
    assert (ours["size"], ours["geoTransform"]) == (theirs["size"], theirs["geoTransform"])
    deepest = LAKE.log.loc[LAKE.log.depth.idxmax()]
    assert value_at(
        tmp_path / "out/rasters/depth_mean.tif", deepest[["x", "y"]].to_numpy(float)
    ) == pytest.approx(deepest.depth, 0.05)
    (damaged := tmp_path / "damaged.tif").write_bytes(chart.read_bytes()[:3000])
    assert_refused(gp_sensing_here("map", few, "--covariate", damaged), "damaged.tif is damaged")


def test_change_finds_a_dredged_pit_and_nothing_else(survey, tab, tmp_path):
    folder, points = survey[0], LAKE.log[["x", "y"]].to_numpy() + 2
    centre = points[LAKE.log.depth.idxmax()]
    pit = 3 * np.exp(-np.sum((points - centre) ** 2, axis=1) / 2 / 20**2)
    later = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "depth": LAKE.depth(points) + pit})
    later.depth += np.random.default_rng(1).normal(0, 0.05, len(later))
    given = (
        folder / "out",
        on_earth(later, tmp_path / "later.csv"),
        "--area",
        folder / "outline.geojson",
    )
    summary = succeed("change", *given, *FLAGS[:4], out=(out := tmp_path / "out"))
    (low, high), volume = summary["volume_net_interval"], 3 * 2 * np.pi * 20**2
    assert low < volume < high
    # How often the interval of the gain holds is a rate, which benchmarks/handover.py measures.
    risen = pd.read_csv(out / "change.csv").query("significant > 0").difference
    gain = summary["area_gained"] * risen.mean()
    assert summary["volume_gained"] == pytest.approx(gain, rel=0.02)
    assert summary["area_lost"] < 0.01 * summary["area"]
    gained = features(out / "change.geojson")[0][1]
    assert np.hypot(*(gained.centroid.coords[0] - centre)) < 15
    assert value_at(out / "rasters/depth_difference.tif", centre) == pytest.approx(3, abs=0.4)
    assert "has changed by more than their errors" in tab.open_report(out)
    assert succeed("change", folder / "out", folder / "out", out=out)["significant_share"] == 0


def test_zeros_along_the_shore_in_a_file_of_their_own_are_kept(tmp_path):
    shore = shapely.get_coordinates(
        LAKE.water.exterior.interpolate(np.arange(150) / 150, normalized=True)
    )
    LAKE.log.assign(depth=LAKE.log.depth + 3).to_csv(tmp_path / "log.csv", index=False)
    pd.DataFrame(shore, columns=["x", "y"]).assign(depth=0).to_csv(
        tmp_path / "shore.csv", index=False
    )
    summary = succeed(
        "map", tmp_path / "log.csv", tmp_path / "shore.csv", *FLAGS[2:], out=tmp_path / "out"
    )
    assert "taken as known" in summary["warnings"][0]
    assert not (tmp_path / "out/outliers.csv").exists()
    assert np.nanmin(load_map(tmp_path / "out/map.npz").mean) < 0.5


def test_an_area_that_cannot_serve_is_refused(survey, tmp_path):
    log, elsewhere = (
        survey[0] / "log.csv",
        outline_file(tmp_path, shapely.box(10, 50, 10.01, 50.01)),
    )
    assert_refused(gp_sensing_here("map", log, "--edge", 0), "--edge needs an outline")
    assert_refused(gp_sensing_here("map", log, "--area", elsewhere), "no sample of depth is inside")
    assert_refused(gp_sensing_here("map", log, "--raster-crs", "EPSG:32633"), "outside the area of")
