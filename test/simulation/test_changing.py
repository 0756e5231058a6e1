from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers import assert_laid_out_as, small_mission
from rasterio.warp import transform

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.survey import load_survey, save_survey
from gp_sensing.mission import Robot
from gp_sensing.mission.robot.knowledge import Knowledge
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.station.live_map import LiveMap
from gp_sensing.report.metrics import rms
from gp_sensing.report.survey_scores import maps_so_far, summarise, true_so_far
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

DRIFTING = {"budget": 70, "simulation": {"field": "smooth", "drift": [0.04, 0]}}


def test_a_field_drifts():
    field = true_field(small_mission(**DRIFTING))
    assert field(np.array([[9.0, 5]]), 50) == pytest.approx(field(np.array([[7.0, 5]])))


def test_a_table_of_frames_is_linear_in_time(tmp_path):
    rows = [f"{t},{x},{y},{x + t}" for t in (100, 110, 130) for x in (0, 24) for y in (0, 12)]
    (tmp_path / "f.csv").write_text("\n".join(["t,x,y,value", *rows]))
    field = true_field(
        small_mission(simulation={"field": str(tmp_path / "f.csv"), "time_column": "t"})
    )
    assert [field(np.array([[3.0, 1]]), t)[0] for t in (0, 20, 99)] == pytest.approx(
        [103, 123, 133]
    )


def test_a_space_time_kernel_maps_a_changing_field_better():
    missions = (
        small_mission(fusion="pooled", **keys, **DRIFTING | {"budget": 160})
        for keys in ({"kernel": "cressie_huang_1"}, {"steady": True})
    )
    ours, still = (summarise(simulate(mission), true_field(mission)) for mission in missions)
    assert ours["rmse"] < 0.9 * still["rmse"]
    assert ours["coverage_95"] > still["coverage_95"]


def test_a_mission_whose_lines_cross_notices_that_its_field_moves():
    planner = {"name": "lawnmower", "spacing": 2, "tie_spacing": 5}
    survey = simulate(mission := small_mission(planner=planner, **DRIFTING | {"budget": 160}))
    summary = summarise(survey, true_field(mission))
    assert summary["treatment"]["value"]["change"]["flow"] == pytest.approx([0.04, 0], abs=0.005)
    assert summary["coverage_95"] > 0.88
    assert summary["map_time"] == max(report.samples.t[-1] for report in survey.reports)
    assert any("`steady: true`" in text for text in summary["warnings"])


def test_the_experts_and_the_live_map_notice_a_change_too():
    mission, t = small_mission(robots=1, sampling="continuous", **DRIFTING), np.arange(0, 300, 0.5)
    places = np.column_stack([12 + 11 * np.sin(t / 9), 6 + 5 * np.sin(t / 4.3)])
    cells, truth = grid_points(*mission.axes()), true_field(mission)

    def errors(mission, clock):
        values = [truth(at[None], when)[0] for at, when in zip(places, clock, strict=True)]
        noisy = values + np.random.default_rng(0).normal(0, 0.05, len(t))
        samples = Samples(np.column_stack([t, places, noisy, t]))
        expert = Knowledge(mission, mission.area, roughness=True)
        expert.update(t[-1], samples, None, refine=True)
        assert not expert.reported_prior.kernel.timed  # the team expects a prior over x and y
        report = replace(Robot(mission, "robot1").report(), samples=samples)
        both = expert.model.predict(cells), LiveMap(mission, cells).predict([report])
        return np.array([rms(said.mean - truth(cells, clock[-1])) for said in both])

    steady = replace(mission, steady=True)
    assert np.all(errors(mission, t) < 0.5 * errors(steady, t))
    assert errors(mission, 0 * t) == pytest.approx(errors(steady, 0 * t))


def test_a_survey_crosses_its_lanes_to_learn_the_flow_and_then_lays_them_along_it():
    simulation = {"field": "smooth", "drift": [0, 0.03]}
    keys = {"robots": 1, "budget": 240, "sampling": "continuous", "simulation": simulation}
    survey = simulate(mission := small_mission(flow="auto", kernel="matern52", **keys))
    summary, samples = summarise(survey, true_field(mission)), survey.reports[0].samples
    assert summary["treatment"]["value"]["change"]["flow"] == pytest.approx([0, 0.03], abs=0.003)
    assert summary["coverage_95"] > 0.9
    steps = np.abs(np.diff(samples.points, axis=0))
    parts = np.split(steps, np.searchsorted(samples.spent_at, [60, 120]))
    assert [part.sum(axis=0).argmax() for part in parts] == [0, 1, 1]


def test_a_watch_returns_to_its_ground_and_saves_a_series_that_others_can_read(tmp_path):
    xarray = pytest.importorskip("xarray")
    keys = {"robots": 1, "budget": 200, "sampling": "continuous", "origin": {"lat": 59, "lon": 18}}
    keys |= {"watch": 50, "flow": [0.04, 0], "kernel": "matern52", "unit": "°C", "resolution": 1}
    survey = simulate(mission := small_mission(**DRIFTING | keys))
    save_survey(tmp_path, survey)
    truth, cells = true_field(mission), grid_points(*mission.axes())
    with xarray.open_dataset(tmp_path / "series.nc", decode_times=False) as series:
        assert_laid_out_as("series_v1.nc", series)
        assert np.diff(series.time) == pytest.approx([50] * 4)
        assert (series.value_mean.units, series.x.units) == ("°C", "m")
        assert series.value_mean[-1].to_numpy() == pytest.approx(survey.map.mean[0], abs=1e-3)
        for t, layer in zip(series.time.to_numpy(), series.value_mean.to_numpy(), strict=True):
            assert rms(layer.ravel() - truth(cells, t)) < 0.5 * truth(cells).std()
    with rasterio.open(f"netcdf:{tmp_path / 'series.nc'}:value_mean") as raster:
        place = transform("EPSG:4326", raster.crs, *mission.origin.degrees(cells[[40]]).T)
        assert next(raster.sample(np.transpose(place)))[-1] == pytest.approx(layer.ravel()[40])
    assert load_survey(tmp_path).mission.watch == 50
    counts = [[len(survey.reports[0].samples) * k // 4] for k in (2, 3, 4)]
    for sizes, live in zip(counts, maps_so_far(survey, cells, counts), strict=True):
        then = rms(live.mean - true_so_far(survey, truth, cells, sizes))
        assert then < rms(live.mean - truth(cells, 0))
    assert then < 0.5 * truth(cells).std()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"flow": [1]}, "flow: expected auto, or the speeds"),
        ({"flow": "auto", "steady": True}, "steady: it is for a field that does not change"),
        ({"watch": True, "until": {"std": 1}}, "a watch lasts as long as its budget"),
        ({"watch": "often"}, "watch"),
        ({"planner": "patrol"}, "add `watch: true`"),
    ],
)
def test_keys_that_do_not_suit_a_changing_field_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        small_mission(**keys)


def test_a_forecast_is_less_certain_the_further_it_reaches():
    near, far = (
        simulate(small_mission(kernel="separable", map_time=t, **DRIFTING)) for t in (60, 200)
    )
    assert far.map.std.mean() > near.map.std.mean()
    assert summarise(far, None)["map_time"] == pytest.approx(200.2)


@pytest.mark.parametrize(("kernel", "fusion"), [("pclsk", "rbcm"), ("leis:separable", "pooled")])
def test_experts_learn_by_lisal_and_are_saved(tmp_path, kernel, fusion):
    survey = simulate(small_mission(kernel=kernel, fusion=fusion))
    summary = summarise(survey, true_field(survey.mission))
    assert summary["rmse"] < 0.6 * summary["field_std"]
    save_survey(tmp_path, survey)
    assert (
        summarise(load_survey(tmp_path), None)["robots"]["robot1"]["prior"]
        == summary["robots"]["robot1"]["prior"]
    )
    assert summary["robots"]["robot1"]["prior"]["latent"]["points"]
