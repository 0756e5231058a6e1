import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from soundings import lanes, log, terrain, tide

from gp_sensing.errors import InputError
from gp_sensing.gp import Matern52, Prior
from gp_sensing.mapping.crossings import find_crossings
from gp_sensing.mapping.drift import DriftFinder, series_at
from gp_sensing.report.metrics import rms

TRACK = lanes(10, ties=2, step=12)
TIMES, ONE_SOURCE = 2.0 * np.arange(len(TRACK)), np.zeros(len(TRACK), int)


def finder(values):
    return DriftFinder(TRACK, values, TIMES, ONE_SOURCE, 2, None)


def test_the_drift_is_that_of_one_exact_gp_of_the_field_plus_the_tide():
    rng, field = np.random.default_rng(0), Prior(Matern52(120), 0.05).noisy_covariance(TRACK)
    in_time = Matern52(TIMES[-1] / 2)(TIMES[:, None], TIMES[:, None])
    y = np.linalg.cholesky(field) @ rng.standard_normal(len(TRACK)) + tide(TIMES, 0)
    exact = in_time @ np.linalg.solve(field + in_time, y)
    drift = finder(y).estimate()
    assert rms(drift.at(TIMES) - (exact - exact.mean())) < 0.05
    assert rms(drift.at(TIMES) - tide(TIMES, 0)) < 3 * drift.summary()["std"] < 0.2


@pytest.mark.parametrize("name", ["jacksboro", "topobathy"])
def test_a_drift_of_half_the_spread_is_suspected_and_a_calm_day_is_not(name):
    calm = log(TRACK, terrain(name, 0, 30)(TRACK)).depth.to_numpy()
    assert finder(calm).suspect() is None
    assert finder(calm + tide(TIMES, 0) / 2).suspect()


@given(st.floats(-1, 1), st.floats(0, 1e9))
def test_each_crossing_of_a_plane_differs_by_the_drift_between_its_passes(rate, start):
    found = find_crossings(TRACK, TRACK @ [0.3, 0.1] + rate * TIMES, start + TIMES, ONE_SOURCE)
    assert len(found.points) >= 10 * 2
    assert found.differences == pytest.approx(rate * np.diff(found.times)[:, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("times", "words"), [([0, 10, 20], "Check the clocks"), ([0, 1, 2, 3, 99], "gap of 96 s")]
)
def test_a_gauge_that_misses_part_of_the_survey_is_refused(times, words):
    with pytest.raises(InputError, match=words):
        series_at(np.column_stack([times, times]) * 1.0, np.array([5.0, 50]))
