import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.io import fixes
from gp_sensing.mapping.outliers import DROPOUT, FROZEN, SPIKE, find_outliers


def survey(seed, count=1500):
    rng, along = np.random.default_rng(seed), np.linspace(0, 1, count)
    X = np.column_stack([10 + 10 * np.sin(40 * along), 20 * along])
    return rng, X, 3 + np.sin(X / 3).sum(axis=1) + rng.normal(0, 0.02, count)


@given(seed=st.integers(0, 999))
def test_spikes_are_found_and_next_to_nothing_else(seed):
    rng, X, y = survey(seed)
    spiked = rng.random(len(y)) < 0.02
    verdicts = find_outliers(X, np.where(spiked, rng.uniform(7, 30, len(y)), y))
    assert (verdicts[spiked] == SPIKE).mean() > 0.9
    assert np.count_nonzero(verdicts[~spiked]) <= 2


@pytest.mark.parametrize("length", [2, 5, 12])
def test_bursts_are_found(length):
    rng, X, y = survey(0)
    burst = np.isin(np.arange(len(y)) // length, rng.permutation(len(y) // length)[:4])
    assert np.array_equal(find_outliers(X, np.where(burst, 20 + y, y)) == SPIKE, burst)


@pytest.mark.parametrize(("fill", "digits"), [(0, 1), (0, 3), (-9999, 0), (-9999, 3)])
def test_a_long_dropout_is_found(fill, digits):
    _, X, y = survey(0)
    y = y.round(digits)
    y[200:400] = fill
    assert np.array_equal(find_outliers(X, y) == DROPOUT, y == fill)


@settings(max_examples=10)
@given(seed=st.integers(0, 999))
@pytest.mark.parametrize("feature", ["plume", "edge", "dry", "counts", "bay"])
@pytest.mark.parametrize("track", [False, True])
def test_what_the_neighbours_bear_out_stays(seed, feature, track):
    rng = np.random.default_rng(seed)
    X, noise = rng.uniform(0, 20, (1500, 2)), rng.normal(0, 0.02, 1500)
    X = survey(seed)[1] if track else X
    y = {
        "bay": (X[:, 0] > 2) * (400 + 500 * noise),
        "plume": 50 * np.exp(-((X - 10) ** 2).sum(axis=1)) + noise,
        "edge": 10.0 * (X[:, 0] > 12) + noise,
        "dry": np.maximum(X[:, 0] - 8 + noise, 0),
        "counts": rng.poisson(0.3, 1500).astype(float),
    }[feature]
    assert np.count_nonzero(find_outliers(X, y)) <= 3


def test_a_long_stay_becomes_a_few_rows_and_driving_stays_as_it_is():
    rng, X, y = survey(0)
    assert fixes.merge_stays(X, y[:, None])[2] == 0
    stay = X[700] + rng.normal(0, 0.02, (5000, 2))
    X, y = np.insert(X, 700, stay, axis=0), np.insert(y, 700, rng.normal(y[700], 0.02, 5000))
    kept, Y, merged = fixes.merge_stays(X, y[:, None])
    assert 4970 < merged < 5030
    assert Y[kept[(kept >= 700) & (kept < 5700)]] == pytest.approx(y[699], abs=0.1)


def test_the_origin_is_a_false_fix_only_where_it_is_no_place_like_the_others():
    _, X, _ = survey(0)
    started, lost = np.tile(np.vstack([X, X[::-1]]) - X[0], (4, 1)), X.copy()
    lost[::97] = 0
    stations = np.tile(np.vstack([[0, 0], X[::100]]), (20, 1))
    counts = (fixes.at_null_island(each, degrees=False).sum() for each in (started, lost, stations))
    assert list(counts) == [0, 16, 0]
    assert fixes.at_null_island(np.vstack([X + 5e5, [0, 0]]), degrees=False).sum() == 1
    assert np.flatnonzero(fixes.stray(np.vstack([X, [9e3, 0]]))) == [len(X)]
    assert fixes.stray(np.vstack([[[5e6, 0]] * 200, X])).sum() == 200


# A coarse sensor is known to have frozen only if it leaps as it thaws, which it does at row 491.
@pytest.mark.parametrize(("digits", "first"), [(3, 300), (3, 900), (1, 300)])
def test_a_frozen_sensor_is_found(digits, first):
    _, X, y = survey(0)
    y = y.round(digits)
    y[first : first + 191] = y[first]
    found = np.flatnonzero(find_outliers(X, y) == FROZEN)
    assert set(range(first + 1, first + 191)) <= set(found) <= set(range(first - 9, first + 191))


def test_a_coarse_sensor_on_flat_ground_is_not_frozen():
    _, X, y = survey(0)
    assert FROZEN not in find_outliers(X, np.maximum(y - y.mean(), 0).round(1) + 5)
