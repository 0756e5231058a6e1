import dense
import numpy as np
import pandas as pd
import pytest
import sensors
from helpers import ONE_KERNEL, assert_refused, data, gp_sensing_here, succeed
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

from gp_sensing.io import load_map
from gp_sensing.mapping.preprocessing import Preprocessing, preprocess
from gp_sensing.mapping.samples import PLANE, SampleSet
from gp_sensing.mapping.warps import LogWarp, Warp, choose_warp


@given(mean=st.floats(-3, 3), std=st.floats(0.01, 1.5), shift=st.floats(-5, 0))
def test_the_marginals_are_those_of_a_lognormal(mean, std, shift):
    truth = lognorm(std, loc=-shift, scale=np.exp(mean))
    got = LogWarp(shift, largest=1e6).marginals(np.array([mean]), np.array([std**2]))
    assert np.ravel(got) == pytest.approx([truth.mean(), truth.std(), *truth.interval(0.95)])


@given(mean=st.floats(-300, 300), variance=st.floats(1e-6, 1e6), shift=st.floats(0, 5))
def test_however_wild_the_logarithms_the_results_are_ordered_and_bounded(mean, variance, shift):
    got = LogWarp(shift, largest=10).marginals(np.array([mean]), np.array([variance]))
    assert np.isfinite(got).all()
    assert 0 <= got.lower <= got.mean <= got.upper
    assert got.mean < 2 * (10 + shift)


def test_the_warp_suits_the_field_in_any_unit():
    X, plain, _ = dense.sample_problem(0, 300)
    spots = sensors.skewed_case("hot spots", 300, 0, 0).readings
    assert choose_warp(X, plain, 2) == choose_warp(X, np.exp(plain) - 20, 2) == Warp()
    assert choose_warp(X, 1e-9 * np.exp(1.5 * plain), 2).describe() == "log(value)"
    assert -420 < choose_warp(spots.X, 420 + spots.y, 2).shift < -400
    assert (
        choose_warp(X, np.random.default_rng(0).poisson(np.exp(plain - 2.5)) * 1.0, 2).shift > 0.4
    )


@pytest.mark.parametrize("kind", ["lognormal", "hot spots"])
def test_a_skewed_field_is_mapped_as_well_as_its_logarithms(kind):
    case = sensors.skewed_case(kind, 300, 0, seed=0)
    logs = case._replace(readings=SampleSet(case.readings.X, np.log(case.readings.y), PLANE))
    by_hand, channel = np.exp(sensors.mapped(logs).at_points[0]), sensors.mapped(case)
    assert sensors.rmse(channel.at_points[0], case) < 1.05 * sensors.rmse(by_hand, case)
    assert 0.92 <= sensors.covered(channel, case).mean() <= 0.98
    assert channel.at_points.min() >= 0


@pytest.mark.parametrize("count", [100, 300])
def test_true_peaks_stay(count):
    for seed in range(6):
        readings = sensors.skewed_case("hot spots", count, 0, seed).readings
        assert not preprocess(readings, Preprocessing(robust=True)).verdicts.any()


def test_spikes_on_a_skewed_track_still_go():
    readings = sensors.skewed_case("lognormal", 3000, 12, 0).readings
    readings.y[50::200] *= 50
    readings.y[150::200] /= 50
    verdicts = preprocess(readings, Preprocessing(robust=True)).verdicts
    assert np.array_equal(np.flatnonzero(verdicts), np.arange(50, 3000, 100))


def test_the_command_keeps_a_plume_s_peak_and_adds_its_bounds_after_the_other_columns(tmp_path):
    table = pd.read_csv(data("awkward/nonnegative_plume.csv")).assign(w=lambda t: t.x - 50)
    table.to_csv(path := tmp_path / "s.csv", index=False)
    summary = succeed("map", path, *ONE_KERNEL, "--resolution", 2, out=tmp_path)
    assert summary["channels"]["v"]["outliers"] == {"spikes": 0, "dropouts": 0}
    assert [about["warp"][:3] for about in summary["channels"].values()] == ["log", "non"]
    grid, saved = pd.read_csv(tmp_path / "predictions.csv"), load_map(tmp_path / "map.npz")
    assert " ".join(grid) == "x y v_mean v_std w_mean w_std v_lower v_upper w_lower w_upper"
    assert grid.v_lower.min() >= 0
    assert 200 < grid.v_mean.max() < 350
    assert saved.upper[0].ravel() == pytest.approx(grid.v_upper, rel=1e-5)
    assert_refused(gp_sensing_here("map", path, "--warp", "log", cwd=tmp_path), "w: ", "positive")
