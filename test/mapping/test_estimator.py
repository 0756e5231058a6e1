import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.mapping.estimator import Estimator
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import PLANE, SampleSet


@settings(max_examples=25)
@given(
    count=st.sampled_from([1, 2, 11, 22, 41, 60, 130]),
    layout=st.sampled_from(["scattered", "line", "spot", "stations", "lanes"]),
    values=st.sampled_from(["constant", "one peak", "binary", "huge", "tiny", "smooth"]),
    limits=st.sampled_from([0, 0.3, 1]),
    sources=st.integers(1, 3),
    corrected=st.booleans(),
)
def test_degenerate_samples_give_finite_and_ordered_results(
    count, layout, values, limits, sources, corrected
):
    rng, t = np.random.default_rng(count), np.arange(count) * 1.0
    X = {
        "scattered": rng.uniform(0, 10, (count, 2)),
        "line": np.column_stack([t, 0 * t]),
        "spot": np.ones((count, 2)),
        "stations": rng.uniform(0, 10, (3, 2))[np.arange(count) % 3],
        "lanes": np.column_stack([np.abs(t % 60 - 30), t / 10]),
    }[layout]
    y = {
        "constant": 0 * t + 4,
        "one peak": 50.0 * (t == count // 2),
        "binary": 1.0 * (rng.random(count) < 0.2),
        "huge": np.exp(rng.normal(20, 8, count)),
        "tiny": 1e-15 * np.exp(2 * np.sin(X[:, 0])),
        "smooth": np.sin(X.sum(axis=1) / 4),
    }[values]
    censored = -(rng.random((count, 1)) < limits).astype(np.int8)
    readings = SampleSet(X, y[:, None], PLANE, censored, t, np.arange(count) * sources // count)
    treatment = Preprocessing(robust=True, lag="auto" if corrected else None, level=corrected)
    estimator = Estimator(method=Method(), kernel="matern32", steps=treatment)
    points = np.vstack([X[:3], [[5, 5], [1e4, 0]]])
    mean, std, lower, upper = estimator.map(readings, ["v"], None, points).channels[0].at_points
    assert np.isfinite([mean, std, lower, upper]).all()
    assert np.all((lower <= mean) & (mean <= upper) & (std > 0))


def test_the_order_of_the_rows_changes_nothing():
    rng = np.random.default_rng(0)
    X, points = rng.uniform(0, 30, (2, 4000, 2))
    y = np.sin(X[:, :1]) * np.cos(X[:, 1:] / 2) + rng.normal(0, 0.1, (4000, 1))
    one, other = (
        Estimator(steps=Preprocessing(robust=True))
        .map(SampleSet(X[rows], y[rows]), ["v"], None, points[:200])
        .channels[0]
        for rows in (np.arange(4000), rng.permutation(4000))
    )
    assert np.array_equal(one.at_points, other.at_points)
    assert np.array_equal(one.held_out, other.held_out)
