import numpy as np
import pandas as pd
import pytest
from helpers import ONE_KERNEL, assert_refused, data, gp_sensing_here, succeed

from gp_sensing.io import load_map
from gp_sensing.io.bags.reader import typestore
from gp_sensing.io.bags.writer import BagWriter


def field(lon, lat):
    """Round hills, 60 degrees north."""
    return np.sin((lon % 360 - 180) * 55_800 / 20) + np.cos((lat - 60) * 111_400 / 20)


def boat(count=500):
    along = np.linspace(0, 1, count)
    return (0.001 * np.sin(45 * along) + 360) % 360 - 180, 60 + 0.001 * along


def test_autopilot_degrees_across_the_date_line_come_back_as_given(tmp_path):
    lon, lat = boat()
    log = pd.DataFrame(
        {"GPS.Lat": np.round(lat * 1e7), "GPS.Lng": np.round(lon * 1e7), "<b>$v": field(lon, lat)}
    )
    log.iloc[[7, 300], :2], log.iloc[100, 2] = 0, 40
    log.to_csv(tmp_path / "log.csv", index=False)
    summary = succeed(
        "map", tmp_path / "log.csv", *ONE_KERNEL, "--resolution", 2, out=(out := tmp_path / "out")
    )
    grid = pd.read_csv(out / "predictions.csv")
    lon, lat = grid["GPS.Lng"] / 1e7, grid["GPS.Lat"] / 1e7
    assert (lon.abs().min() > 179.998, lon.min() < 0 < lon.max() <= 180) == (True, True)
    assert np.median(np.abs(grid["<b>$v_mean"] - field(lon, lat))) < 0.03
    assert np.diff(load_map(out / "map.npz").y)[0] == pytest.approx(2e7 / 111_200)
    assert "left out 2 of 500 rows with a false fix" in summary["warnings"][0]
    assert pd.read_csv(out / "outliers.csv").outlier_value.tolist() == [40]
    assert "<b>" not in (out / "report.html").read_text()

    rasterio = pytest.importorskip("rasterio")
    with rasterio.open(next(out.glob("rasters/*mean.tif"))) as raster:
        assert raster.crs == "EPSG:4326"
        assert next(
            raster.sample([(179.9997 - 360 * (raster.bounds.left < 0), 60.0005)])
        ) == pytest.approx(field(179.9997, 60.0005), abs=0.15)


def test_a_bag_of_fixes_and_readings_maps_directly(tmp_path):
    bag, types, kind = BagWriter(tmp_path / "bag"), typestore().types, "sensor_msgs/msg/NavSatFix"
    for t, (lon, lat) in enumerate(zip(*boat(), strict=True), 1):
        status = types["sensor_msgs/msg/NavSatStatus"](-1 if t == 9 else 0, 1)
        bag._write("/gps/fix", kind, t, "gps", status, lat, lon, 0.0, np.zeros(9), 0)
        bag.write_readings("/sonar", t, {"depth": field(lon, lat)})
    bag.close()
    (tmp_path / "at.csv").write_text("Latitude,Longitude\n60.0005,-179.9996\n")
    summary = succeed(
        "map", tmp_path / "bag", *ONE_KERNEL, "--at", tmp_path / "at.csv", out=tmp_path / "out"
    )
    (row,) = pd.read_csv(tmp_path / "out/predictions.csv").itertuples()
    assert (row.lon, row.depth_mean) == (
        -179.9996,
        pytest.approx(field(-179.9996, 60.0005), abs=0.05),
    )
    assert "no fix" in summary["warnings"][0]


def test_lengths_under_the_names_of_degrees_are_refused_with_the_flag(tmp_path):
    (tmp_path / "s.csv").write_text("lon,lat,v\n500000.5,4000000.5,1\n500001.5,4000002.5,2\n")
    assert_refused(
        gp_sensing_here("map", tmp_path / "s.csv", "--out", tmp_path / "o"), "--coordinates planar"
    )


def test_the_lake_maps_with_no_flag_and_its_spikes_are_left_out(tmp_path):
    log, rng = pd.read_csv(data("lake/lake_gt.csv")), np.random.default_rng(0)
    spiked = rng.random(len(log)) < 0.02
    log.loc[spiked, "DPTH.Depth"] = rng.uniform(0, 30, spiked.sum())
    log.to_csv(tmp_path / "spiked.csv", index=False)
    channels = succeed("map", tmp_path / "spiked.csv", out=tmp_path / "out")["channels"]
    assert list(channels) == ["DPTH.Depth"]
    assert channels["DPTH.Depth"]["outliers"]["spikes"] == pytest.approx(spiked.sum(), rel=0.15)
    assert channels["DPTH.Depth"]["held_out"]["rmse"] < 0.3
