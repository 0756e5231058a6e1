import numpy as np
import pytest
from helpers import small_mission

from gp_sensing.io.results.survey import load_survey, save_survey
from gp_sensing.report.survey_scores import summarise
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
        small_mission(kernel=k, fusion="pooled", **DRIFTING | {"budget": 160})
        for k in ("cressie_huang_1", "auto")
    )
    ours, still = (summarise(simulate(mission), true_field(mission)) for mission in missions)
    assert ours["rmse"] < 0.9 * still["rmse"]
    assert ours["coverage_95"] > still["coverage_95"]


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
