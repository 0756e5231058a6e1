"""Answers in the results of the real commands."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from helpers import ONE_KERNEL, assert_refused, gp_sensing_here, mission_file, succeed
from pyproj import Geod
from scipy.spatial.distance import cdist
from shapely.geometry import shape

from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io import load_mission
from gp_sensing.simulation.fields import true_field

ORIGIN = Projection(-17.0, 179.9999)  # the date line crosses the survey


def features(path):
    return json.loads(path.read_text())["features"]


def square_metres(feature):
    return Geod(ellps="WGS84").geometry_area_perimeter(shape(feature["geometry"]))[0]


def test_a_mission_says_where_the_field_passes_a_limit_and_report_says_it_again(tmp_path):
    keys = {"objective": {"above": 20}, "until": {"std": 1e-6}, "no_go": [[5, 5, 7, 7]]}
    path = mission_file(tmp_path, **keys, planner="lawnmower", origin={"lat": -17, "lon": 179.9999})
    result = gp_sensing_here("simulate", path, "--no-ros", "--out", out := tmp_path / "out")
    assert "Area with value above 20: " in result.stdout
    assert "Warning: until.std was not met" in result.stdout
    found = json.loads((out / "summary.json").read_text())["objective"]
    assert found["whole_area"] == pytest.approx(24 * 12 - 4)
    cells = pd.read_csv(out / "predictions.csv")
    above = true_field(load_mission(path))(cells[["x", "y"]].to_numpy()) > 20
    assert found["true_area"] == pytest.approx(above.mean() * found["whole_area"], rel=0.05)
    assert found["true_misplaced_area"] == np.sum(above != (cells.value_probability > 0.5)) / 4
    gaps = cdist(cells[["x", "y"]], pd.read_csv(out / "samples.csv")[["x", "y"]]).min(axis=1)
    assert f"Farthest from a sample: {gaps.max():.2g} m" in result.stdout
    likely, possible, sure = map(square_metres, features(out / "contour.geojson"))
    assert 0 < sure < likely < possible
    with (
        np.load(out / "map.npz") as saved,
        rasterio.open(out / "rasters/value_probability.tif") as tif,
    ):
        assert tif.read(1)[::-1] == pytest.approx(saved["probability"], nan_ok=True, abs=1e-6)
        assert np.isnan(saved["probability"][12, 12])
        assert likely == pytest.approx(np.sum(saved["probability"] > 0.5) / 4, rel=0.1)
    assert gp_sensing_here("report", out).stdout == result.stdout


@pytest.fixture
def log(tmp_path):
    """A round hill in degrees, whose top is 10 at x = 25 and y = 10 m."""
    places = grid_points(np.linspace(0, 40, 11), np.linspace(0, 24, 7))
    height = 10 * np.exp(-np.sum((places - [25, 10]) ** 2, axis=1) / 128)
    lon, lat = ORIGIN.degrees(places).T
    table = pd.DataFrame({"lat": lat, "lon": lon, "battery": 12.0, "height": height})
    table.to_csv(tmp_path / "log.csv", index=False)
    return "map", tmp_path / "log.csv", *ONE_KERNEL, "--resolution", 0.8


def test_a_log_in_degrees_gives_square_metres_and_a_contour_cut_at_the_date_line(log, tmp_path):
    found = succeed(*log, "--values", "height", "--below", 6, out=tmp_path / "out")["objective"]
    outside = 40 * 24 - np.pi * 128 * np.log(10 / 6)
    assert found["whole_area"] == pytest.approx(40 * 24, rel=1e-3)
    assert found["area"] == pytest.approx(outside, rel=0.01)
    likely = features(tmp_path / "out/contour.geojson")[0]
    assert square_metres(likely) == pytest.approx(outside, rel=0.01)
    assert np.abs(shapely.get_coordinates(shape(likely["geometry"]))).max() == 180


def test_a_log_s_peak_is_placed_on_earth(log, tmp_path):
    found = succeed(*log, "--values", "height", "--peak", out=tmp_path / "out")["objective"]
    (point,) = features(tmp_path / "out/peak.geojson")
    place = ORIGIN.metres(np.array(point["geometry"]["coordinates"]))
    assert np.linalg.norm(place - [25, 10]) < found["radius_95"] < 3
    assert found["value"] == pytest.approx(10, abs=0.2)


# With arms 17 m wide, no ground is over three lanes from a sample, so under 1% is left out.
@pytest.mark.parametrize(("gap", "width", "warned"), [(2, 7, True), (4, 17, False)])
def test_a_hull_that_is_much_wider_than_the_track_is_warned_of(tmp_path, gap, width, warned):
    lanes = grid_points(np.arange(0, 41, 2.0), np.arange(0, 41.0, gap))
    x, y = lanes[(lanes < width).any(axis=1)].T
    pd.DataFrame({"x": x, "y": y, "v": np.sin(x / 9)}).to_csv(
        path := tmp_path / "l.csv", index=False
    )
    summary = succeed("map", path, *ONE_KERNEL, "--above", 0, "--resolution", 1, out=tmp_path / "o")
    assert any("far from any" in text for text in summary["warnings"]) == warned
    assert summary["far_from_samples"] > 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--peak"], "name it first in --values: battery, height"),
        (["--above", "nan"], "--above"),
        (
            ["--inputs", "lat", "--values", "height", "--above", 1, "--resolution", 1e-6],
            "two inputs",
        ),
    ],
)
def test_a_question_with_no_answer_is_refused(log, tmp_path, flags, words):
    assert_refused(gp_sensing_here(*log, *flags, cwd=tmp_path), words)
