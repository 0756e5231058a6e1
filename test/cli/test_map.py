import dense
import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, ONE_KERNEL, assert_refused, gp_sensing_here, succeed

from gp_sensing.gp import Prior, SquaredExponential
from gp_sensing.io import load_map


def table(path, X, names, **channels):
    pd.DataFrame(X, columns=names).assign(**channels).to_csv(path, index=False)
    return path


def test_a_grid_is_mapped_and_its_rasters_lie_where_it_does(tmp_path):
    X, y, _ = dense.sample_problem(0, 2000)
    name = "=<b>$\\a/b$"
    samples = table(
        tmp_path / "s.csv", X + np.array([5e5, 4e6]), ["X", "Y"], note="text", **{name: y}
    )
    summary = succeed("map", samples, *ONE_KERNEL, "--resolution", 0.25, out=tmp_path)
    about = summary["channels"][name]
    assert about["method"] == "neighbours"
    assert about["held_out"]["rmse"] < 0.15
    assert 0.88 < about["held_out"]["coverage_95"] <= 1
    grid = pd.read_csv(tmp_path / "predictions.csv")
    assert list(grid) == [
        "X",
        "Y",
        *(f"'{name}_{kind}" for kind in ("mean", "std", "lower", "upper")),
    ]
    truth = 3 + np.sin(grid.X - 5e5) + np.sin(grid.Y - 4e6)
    assert np.median(np.abs(grid.iloc[:, 2] - truth)) < 0.03
    assert "<b>" not in (tmp_path / "report.html").read_text()

    with pytest.importorskip("rasterio").open(next(tmp_path.glob("rasters/*_mean.tif"))) as raster:
        some = grid.iloc[::97].to_numpy()
        assert np.ravel(list(raster.sample(some[:, :2]))) == pytest.approx(some[:, 2], abs=1e-5)
        assert raster.res == (0.25, 0.25)


@pytest.mark.parametrize("d", [1, 3, 6])
def test_any_number_of_inputs_is_predicted_at_the_given_rows_in_order(tmp_path, d):
    X, y, T = dense.sample_problem(0, 300, d, side=3)
    names = [f"q{k}" for k in range(d)]
    samples, at = table(tmp_path / "s.csv", X, names, v=y), table(tmp_path / "at.csv", T, names)
    succeed("map", samples, "--inputs", "q*", *ONE_KERNEL * (d < 6), "--at", at, out=tmp_path)
    got = pd.read_csv(tmp_path / "predictions.csv")
    assert got[names].to_numpy() == pytest.approx(T, rel=1e-14)
    assert got.v_mean.to_numpy() == pytest.approx(3 + np.sin(T).sum(axis=1), abs=0.45)


def test_files_are_pooled_gaps_counted_and_a_magnetometer_made_turning_free(tmp_path):
    X, y, _ = dense.sample_problem(0, 100)
    one = table(tmp_path / "a.csv", X[:50], ["x", "y"], bx=3 * y[:50], by=4 * y[:50], bz=-y[:50])
    X[-1] = np.nan
    two = table(tmp_path / "b.csv", X[50:, ::-1], ["y", "x"], bx=5 * y[50:], by=0.0, bz=-y[50:])
    summary = succeed("map", one, two, "--values", "b_*", "--resolution", 1, out=tmp_path)
    assert summary["warnings"] == ["dropped 1 of 100 rows with no position or no value"]
    grid = load_map(tmp_path / "map.npz")
    layers = dict(zip(grid.channels, grid.mean, strict=True))
    assert layers["b_horizontal"] == pytest.approx(-5 * layers["b_vertical"], abs=0.01)


def test_a_map_of_format_1_with_channels_that_come_and_go_opens_whole():
    grid = load_map(FIXTURES / "map_v1.npz")
    assert grid.channels == ("a", "b")
    assert grid.heard.shape == grid.std.shape == (2, len(grid.y), len(grid.x))
    assert grid.heard[1].min() < 0.5 < grid.heard[0].min()


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("a,b,v\n1,2,3\n", [], "--inputs"),
        ("x,y,v\n1,2,\n", [], "no row has both"),
        ("x,y,v\n1,2,3\n2,1,4\n", ["--resolution", "1e-6"], "the limit is"),
        ("x,y,v\n1,2,3\n2,1,4\n", ["--blocks", "3"], "does not apply"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, text, flags, message):
    (tmp_path / "s.csv").write_text(text)
    assert_refused(
        gp_sensing_here("map", tmp_path / "s.csv", *flags, "--out", tmp_path / "out"), message
    )
    assert not (tmp_path / "out").exists()


def test_refine_corrects_positions_and_keeps_the_rows_in_order(tmp_path):
    X = dense.sample_problem(0, 200, side=14)[0]
    Y, measured = (
        dense.draw(Prior(SquaredExponential(3), 0.1), X, 20),
        X + np.random.default_rng(1).normal(size=X.shape),
    )
    Y[7], Y[::2, 3], Y[1::3, 4:8] = np.nan, np.nan, np.nan
    samples = table(
        tmp_path / "s.csv", measured, ["x", "y"], **{f"v{k}": v for k, v in enumerate(Y.T)}
    )
    summary = succeed("refine", samples, "--position-std", 1, out=tmp_path)
    refined = pd.read_csv(tmp_path / "positions.csv")
    assert list(refined) == ["x", "y"]
    assert np.linalg.norm(refined - X, axis=1).mean() < 0.4
    assert refined.iloc[7].tolist() == pytest.approx(measured[7])
    assert summary["warnings"] == ["1 rows with no value or no position keep their positions"]
    assert summary["channels"] == 20
    assert_refused(gp_sensing_here("refine", samples, "--position-std", 0), "--position-std")


def test_a_changing_field_is_forecast_and_its_latent_field_is_drawn(tmp_path):
    def field(x, y, t):
        return np.sin(0.6 * x - 0.05 * (t - 1e9)) + np.cos(0.5 * y)

    x, y, t = np.random.default_rng(0).uniform([0, 0, 1e9], [10, 10, 1e9 + 100], (120, 3)).T
    pd.DataFrame({"t": t, "x": x, "y": y, "v": field(x, y, t)}).to_csv(
        tmp_path / "s.csv", index=False
    )
    flags = "--kernel", "pclsk:cressie_huang_3", "--time", "+3", "--resolution", 0.5
    succeed("map", tmp_path / "s.csv", *flags, out=tmp_path / "out")
    grid = pd.read_csv(tmp_path / "out/predictions.csv")
    assert grid.t.to_numpy() == pytest.approx(t.max() + 3, abs=1e-3)
    assert np.std(grid.v_mean - field(grid.x, grid.y, grid.t)) < 0.2
    assert "latent field" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/rasters/v_mean.tif").exists()
