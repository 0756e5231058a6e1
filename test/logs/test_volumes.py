"""Casts and flights: maps over three dimensions."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import assert_laid_out_as, assert_refused, gp_sensing_here, succeed
from volumes import SIZE, Lake, flights, plume

from gp_sensing.io.samples import Selection, read_samples
from gp_sensing.io.vertical import with_vertical
from gp_sensing.logs import map_log
from gp_sensing.mapping.strata import useful_strata

METRES = np.array([76_056.0, 111_171.0])  # in a degree, at 47 degrees north


def on_earth(table):
    lon, lat = (table[["x", "y"]].to_numpy() / METRES + [8, 47]).T
    return table.drop(columns=["x", "y"]).assign(lon=lon, lat=lat)


def predicted(table, points):
    said = map_log(table, at=pd.DataFrame(points, columns=table.columns[:3])).to_dataframe()
    return said.to_numpy()[:, [3, 5, 6]].T


@pytest.mark.parametrize(("seed", "step"), [(10, 0.25), (11, 1)])
def test_casts_through_a_sloping_thermocline_are_mapped_with_no_flag(seed, step):
    lake = Lake(seed)
    points = lake.points(3000)
    (mean, lower, upper), truth = predicted(lake.casts(step=step), points), lake(points)
    steep = np.abs(points[:, 2] - lake.thermocline(points)) < 2 * lake.width
    assert np.sqrt(np.mean((mean - truth) ** 2)) < 0.03 * truth.std()
    assert np.mean(((lower <= truth) & (truth <= upper))[steep]) > 0.88
    assert np.mean((upper - lower)[steep]) > np.mean((upper - lower)[~steep])


def test_layers_are_not_assumed_where_the_profile_changes_its_shape():
    casts = Lake(0).casts(step=1)
    X, seaward = casts.to_numpy()[:, :3], casts.x.to_numpy() / SIZE[0]
    salinity = 30 * seaward + 6 * np.sin(X[:, 2] / 6 + 5 * seaward**2) * (1 - 2 * seaward)
    assert useful_strata(X, salinity) is None
    assert useful_strata(X, casts.to_numpy()[:, 3]).displacement


def test_flights_at_three_heights_are_mapped_between_them():
    points = np.random.default_rng(0).uniform([0, 0, 20], [300, 200, 50], (1000, 3))
    (mean, lower, upper), truth = predicted(flights(), points), plume(points)
    assert np.sqrt(np.mean((mean - truth) ** 2)) < 0.1 * truth.std()
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.9


def third_input(folder, *tables, **selection):
    paths = [folder / f"{k}.csv" for k in range(len(tables))]
    for path, table in zip(paths, tables, strict=True):
        table.to_csv(path, index=False)
    samples = read_samples(paths, Selection(heights=True, **selection), lambda text: None)
    return with_vertical(samples).inputs[2:]


def test_casts_and_flights_are_recognised_as_people_log_them(tmp_path):
    casts, flown = Lake(0).casts(drift=10), flights()
    assert third_input(tmp_path, casts, values=["temp*"]) == ["depth"]
    assert third_input(tmp_path, on_earth(casts).sample(frac=1, random_state=0)) == ["depth"]
    assert third_input(tmp_path, casts.assign(depth=-casts.depth)) == ["depth"]
    assert third_input(tmp_path, casts.rename(columns={"depth": "prDM"})) == ["prDM"]
    each = casts.groupby((casts.depth.diff() < 0).cumsum())
    assert third_input(tmp_path, *(cast for _, cast in each)) == ["depth"]
    assert third_input(tmp_path, Lake(0).casts(step=5, drift=0)) == ["depth"]
    way = casts.iloc[::10].rolling(9, min_periods=1).mean().assign(depth=0.2)
    assert third_input(tmp_path, pd.concat([casts, way])) == ["depth"]
    at_one_height = flown.groupby((flown.altitude / 15).round().clip(1))
    assert third_input(tmp_path, *(level for _, level in at_one_height)) == ["altitude"]


def test_a_measured_depth_or_a_receiver_s_height_is_no_input(tmp_path):
    rng, lanes = np.random.default_rng(0), flights().drop(columns="altitude")
    places, count = lanes[["x", "y"]].to_numpy(), len(lanes)
    stations = lanes.assign(x=lanes.x.round(-2), y=lanes.y.round(-2))
    for table in (
        lanes.assign(depth=Lake.bed(3 * places)),
        lanes.assign(depth=np.where(lanes.x > 150, 12, 3) + rng.normal(0, 0.05, count)),
        lanes.assign(altitude=80 + 0.1 * lanes.x),
        lanes.assign(altitude=rng.normal(0, 0.3, count).cumsum().round()),
        stations.assign(depth=4 + stations.x / 50 + rng.normal(0, 0.1, count)),
        stations.assign(altitude=rng.normal(3, 4, count)),
    ):
        assert third_input(tmp_path, table) == []
    assert third_input(tmp_path, Lake(0).casts(), values=["depth"]) == []


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder, lake = tmp_path_factory.mktemp("casts"), Lake(12)
    on_earth(lake.casts(step=0.5)).to_csv(folder / "casts.csv", index=False)
    places = lake.rng.uniform(-0.02, 1.02, (400, 2)) * SIZE
    bed = pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "elevation": -lake.bed(places)})
    on_earth(bed).to_csv(folder / "bed.csv", index=False)
    ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * SIZE / METRES + [8, 47]
    (folder / "area.json").write_text(
        json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]})
    )
    flags = "--area", folder / "area.json", "--bed", folder / "bed.csv", "--below", 12
    summary = succeed("map", folder / "casts.csv", *flags, "--resolution", 40, out=folder / "out")
    return lake, folder, summary


def test_the_volume_past_a_limit_keeps_to_the_water(survey):
    lake, _, summary = survey
    points = np.random.default_rng(0).random((2_000_000, 3)) * [*SIZE, 30]
    wet, box, found = points[:, 2] < lake.bed(points), 30 * SIZE.prod(), summary["objective"]
    assert found["whole_volume"] == pytest.approx(box * wet.mean(), rel=0.01)
    assert found["volume"] == pytest.approx(box * np.mean(wet & (lake(points) < 12)), rel=0.015)
    assert found["volume_interval"][0] < found["volume"] < found["volume_interval"][1]


def test_xarray_and_gdal_open_the_volume_with_its_coordinates_and_units(survey):
    (lake, folder, _), xarray = survey, pytest.importorskip("xarray")
    data = xarray.open_dataset(folder / "out/volume.nc")
    assert_laid_out_as("volume_v1.nc", data)
    assert (data.depth.positive, data.depth.units, data.lat.units) == ("down", "m", "degrees_north")
    mean = data["temp__degC__mean"]
    assert (mean.dims, mean.units) == (("depth", "lat", "lon"), "degC")
    cell = mean.sel(lon=8.005, lat=47.002, depth=12, method="nearest")
    place = (np.array([cell.lon, cell.lat]) - [8, 47]) * METRES
    assert float(cell) == pytest.approx(lake(np.array([[*place, 12]]))[0], abs=0.3)
    assert np.isnan(mean.sel(lon=8.0005, lat=47.0005, depth=25, method="nearest"))
    band = str(1 + data.depth.values.tolist().index(12))
    source = f"NETCDF:{folder}/out/volume.nc:{mean.name}"
    command = ["gdallocationinfo", "-valonly", "-wgs84", "-b", band, source, "8.005", "47.002"]
    assert float(subprocess.check_output(command)) == pytest.approx(float(cell))


def test_the_reader_draws_a_section(survey, tab):
    from browser import ON_SCREEN

    lake, folder, _ = survey
    assert "The volume where temp (degC) is below 12" in tab.open_report(folder / "out")
    tab.press("Draw a section")
    for place in [200, 100], [200, 500]:
        tab.page.mouse.click(*tab.page.evaluate(ON_SCREEN, (place / METRES + [8, 47]).tolist()))
    section = "document.querySelector('.section').data[0]"
    tab.until(f"Math.abs({section}.x.at(-1) - 400) < 10")
    depths, rows = tab.page.evaluate(f"[{section}.y, {section}.z]")
    middle = np.array([row[100] for row in rows], dtype=float)
    truth = lake(np.array([[200, 300, z] for z in depths]))
    assert np.nanmax(np.abs(middle - truth)) < 0.5
    assert np.array(depths)[np.isfinite(middle)].max() == pytest.approx(26.8, abs=1)


def test_flags_that_do_not_suit_a_volume_or_a_plane_are_refused(survey, tmp_path):
    casts, bed, out = survey[1] / "casts.csv", survey[1] / "bed.csv", ("--out", tmp_path / "out")
    assert_refused(gp_sensing_here("map", casts, "--contours", 1, *out), "lon, lat, depth")
    assert_refused(gp_sensing_here("map", bed, "--bed", bed, *out), "--bed is for casts")
    pd.read_csv(bed).eval("elevation = elevation / 10").to_csv(tmp_path / "bed.csv", index=False)
    result = gp_sensing_here("map", casts, "--bed", tmp_path / "bed.csv", *out)
    assert_refused(result, "samples are under it")
