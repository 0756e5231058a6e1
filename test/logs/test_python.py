"""`map_log` and `FieldRegressor`, on DataFrames."""

import numpy as np
import pandas as pd
import pytest
from helpers import succeed
from soundings import SPIT, lanes, log, outline_file, terrain, tide, two_waters

from gp_sensing import gp
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.logs import FieldRegressor, map_log
from gp_sensing.report.metrics import rms

QUICK = {"kernel": "matern52", "resolution": 20}
U, V = np.random.default_rng(0).random((2, 80))
POND = pd.DataFrame({"lat": 60 + V / 1000, "lon": 10 + U / 400, "Depth (m)": 2 + np.sin(3 * U) * V})
POINTS = pd.DataFrame(grid_points(*[np.linspace(40, 560, 20)] * 2), columns=["x", "y"])


def test_a_data_frame_gives_what_the_command_gives_for_its_file(tmp_path):
    POND.to_csv(tmp_path / "pond.csv", index=False)
    summary = succeed("map", tmp_path / "pond.csv", "--resolution", 5, "--below", 2.3, out=tmp_path)
    result = map_log(POND, resolution=5, below=2.3)
    assert result.summary["objective"]["area"] == pytest.approx(summary["objective"]["area"])
    table = result.to_dataframe()
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "predictions.csv"), atol=1e-4)
    cell = table.iloc[77]
    assert (
        result.to_xarray()["Depth (m)_mean"].sel(lat=cell.lat, lon=cell.lon, method="nearest")
        == cell["Depth (m)_mean"]
    )
    assert result._repr_png_().startswith(b"\x89PNG")
    assert (result.save(tmp_path / "again") / "report.html").exists()
    with pytest.raises(InputError, match="did you mean 'contours'"):
        map_log(POND, contour=1)


def test_the_chart_has_the_date_a_scale_and_north():
    sheet = map_log(POND.assign(time="2009-04-22T12:00Z"), **QUICK).plot()
    texts = " | ".join(each.get_text() for each in (*sheet.texts, *sheet.axes[0].texts))
    assert all(words in texts for words in ("Surveyed 2009-04-22.", "| 20 m |", "| N", "RMS"))


def test_columns_are_matched_by_name_in_any_order():
    places, depths = POND[["lat", "lon"]], POND["Depth (m)"].to_numpy()
    swapped = places[["lon", "lat"]]
    assert map_log(POND, **QUICK).predict(swapped).iloc[:, 0].to_numpy() == pytest.approx(
        depths, abs=0.02
    )
    model = gp.fit(places, depths)
    assert model.predict(swapped).mean == pytest.approx(model.predict(places).mean)
    with pytest.raises(InputError, match="no column 'lat'"):
        model.predict(places.rename(columns={"lat": "y"}))


def test_scikit_learn_cross_validates_the_regressor():
    from sklearn.model_selection import cross_val_score

    for X in POND[["lat", "lon"]], np.column_stack([U, V]):
        assert cross_val_score(FieldRegressor(), X, POND["Depth (m)"], cv=2).min() > 0.98


def test_a_field_does_not_leak_across_a_spit(tmp_path):
    field, table = two_waters("smooth", 0)
    near = pd.DataFrame(
        grid_points(np.r_[265, 280, 320, 335], np.arange(20, 250, 10)), columns=["x", "y"]
    )
    within, plain = (
        rms(map_log(table[::2], **QUICK, **area).predict(near).depth_mean - field(near.to_numpy()))
        for area in ({"area": outline_file(tmp_path, SPIT)}, {})
    )
    assert within < min(0.05, plain / 2)


def test_a_tide_is_warned_of_and_a_gauge_or_the_tie_lines_remove_it(tmp_path):
    ground, track = terrain("jacksboro", 0, 30), lanes(10, ties=2, step=12)
    calm = log(track, ground(track))
    gauge = pd.DataFrame({"time": calm.time, "level": tide(calm.time.to_numpy(), 0)})
    tidal = calm.assign(depth=calm.depth + gauge.level)

    def error(result):
        return rms(result.predict(POINTS).depth_mean - ground(POINTS.to_numpy()))

    least = error(map_log(calm, **QUICK))
    assert error(map_log(tidal, subtract=gauge[::10], **QUICK)) < 1.05 * least
    assert error(map_log(tidal, drift="auto", **QUICK)) < 1.5 * least
    with pytest.warns(UserWarning, match="--drift auto"):
        crossings = pd.read_csv(map_log(tidal, **QUICK).save(tmp_path) / "crossings.csv")
    first, second = (
        np.interp(crossings[f"{k}_time"], *gauge.to_numpy().T) for k in ("first", "second")
    )
    assert rms(crossings.difference - (second - first)) < 0.1


def test_a_cheap_sensor_s_log_guides_a_few_samples():
    proxy, track = terrain("jacksboro", 0, 30), lanes(20, step=15)
    few = np.random.default_rng(0).uniform(0, 600, (15, 2))
    table, truth = log(few, 10 + 3 * proxy(few), 0.2), 10 + 3 * proxy(POINTS.to_numpy())
    alone, guided = (
        map_log(table, covariate=each, **QUICK).predict(POINTS)
        for each in ([], log(track, proxy(track)))
    )
    assert rms(guided.depth_mean - truth) < rms(alone.depth_mean - truth) / 4
    assert np.mean((guided.depth_lower < truth) & (truth < guided.depth_upper)) > 0.9


def test_with_no_area_ground_far_from_the_samples_is_left_out_and_the_grid_is_whole():
    track = lanes(30, step=20)
    track = track[(track < 150).any(axis=1)]
    with pytest.warns(UserWarning, match="far from any of them"):
        result = map_log(
            log(track, terrain("smooth", 0)(track)), above=0, **QUICK | {"resolution": 5}
        )
    assert 600**2 - 450**2 < result.summary["objective"]["whole_area"] < 600**2 - 400**2
    assert result.to_dataframe().depth_mean.notna().all()
