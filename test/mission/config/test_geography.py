"""Missions in degrees and GeoJSON."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import mission_file, small_mission
from pyproj import Geod

from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import wrap
from gp_sensing.io import load_mission
from gp_sensing.io.results.survey import save_survey
from gp_sensing.mission import parse_mission
from gp_sensing.simulation import simulate


@pytest.mark.parametrize("west", [10.0, 179.9995])
def test_a_mission_in_degrees_is_true_to_scale(west):
    east = wrap(np.radians(west + 0.001)) * 180 / np.pi
    values = {"coordinates": "lat_lon", "area": [60, west, 60.001, float(east)], "budget": 9}
    mission = parse_mission(values | {"robots": [{"start": [60.0005, west + 0.0005, 1]}]})
    area = Geod(ellps="WGS84").polygon_area_perimeter(
        [west, east, east, west], [60, 60, 60.001, 60.001]
    )[0]
    assert mission.area.area == pytest.approx(area, rel=1e-5)
    assert mission.robots[0].start == pytest.approx([0, 0, 1], abs=0.01)
    assert parse_mission(mission.settings()).origin == mission.origin


def test_geojson_in_and_degrees_out(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    from rasterio.warp import transform

    def ring(size):
        return [
            [-80.73 + size * x, 35.3 + size * y]
            for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
        ]

    feature = {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": [ring(1e-4), ring(2e-5)]},
    }
    (tmp_path / "lake.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    mission = load_mission(mission_file(tmp_path, area="lake.geojson", budget=20))
    assert len(mission.no_go) == 1
    save_survey(tmp_path, simulate(mission))
    samples, grid = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("samples", "predictions"))
    assert samples.lat.to_numpy() == pytest.approx(35.3 + samples.y.to_numpy() / 110_945, abs=1e-7)
    features = json.loads((tmp_path / "survey.geojson").read_text())["features"]
    assert features[-1]["geometry"]["coordinates"] == pytest.approx(
        [*samples.iloc[-1][["lon", "lat"]]]
    )
    with rasterio.open(tmp_path / "rasters/value_mean.tif") as raster:
        x, y = transform("EPSG:4326", raster.crs, grid.lon[::50].tolist(), grid.lat[::50].tolist())
        values = [value for (value,) in raster.sample(zip(x, y, strict=True))]
    assert values == pytest.approx(grid.value_mean[::50].tolist())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"coordinates": "lat_lon", "area": [135, 10, 136, 11]}, "area: latitude 135"),
        ({"area": {"type": "Point", "coordinates": [1, 2]}}, "area: the GeoJSON has no Polygon"),
        ({"area": {"tipe": 1}}, "area: it is not GeoJSON"),
        ({"stations": {"type": "Point", "coordinates": [1, 2]}}, "origin: this key is required"),
        ({"name": "../up"}, "name: use up to"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        small_mission(**changes)
