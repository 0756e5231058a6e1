import pandas as pd
import pytest
from helpers import assert_refused, gp_sensing_here, mission_file, succeed


def test_it_runs_each_planner_fusion_and_seed(tmp_path):
    flags = "--planners", "lawnmower,rc_das:alpha=0", "--fusions", "pooled,poe", "--seeds", 2
    summary = succeed("compare", mission_file(tmp_path), *flags, out=tmp_path / "out")
    runs, curves = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("runs", "curves"))
    assert (len(runs), runs.rmse.nunique(), len(summary["cases"])) == (8, 8, 4)
    assert summary["cases"][0]["planner"] == "lawnmower"
    means = runs.groupby(["planner", "fusion"]).rmse.mean()
    assert [case["rmse"] for case in summary["cases"]] == pytest.approx(sorted(means))
    errors = curves.groupby(["planner", "fusion", "seed"], sort=False).rmse
    assert errors.last().to_numpy() == pytest.approx(runs.rmse.to_numpy(), rel=0.01)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--planners", "informatve"], "did you mean 'informative'"),
        (["--planners", "rc_das:alpha"], "NAME:option=NUMBER"),
        (["--seeds", "0"], "--seeds"),
    ],
)
def test_mistakes_are_refused_before_any_run(tmp_path, flags, words):
    assert_refused(gp_sensing_here("compare", mission_file(tmp_path), *flags, cwd=tmp_path), words)
    assert not (tmp_path / "results").exists()
