import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.mapping.mapper import Mapper
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.preparation import Readings, Treatment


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
    readings = Readings(X, y[:, None], 2, censored, t, np.arange(count) * sources // count)
    treatment = Treatment(robust=True, lag="auto" if corrected else None, level=corrected)
    mapper = Mapper(method=Method(), kernel="matern32", treatment=treatment)
    points = np.vstack([X[:3], [[5, 5], [1e4, 0]]])
    mean, std, lower, upper = mapper.map(readings, ["v"], None, points).channels[0].at_points
    assert np.isfinite([mean, std, lower, upper]).all()
    assert np.all((lower <= mean) & (mean <= upper) & (std > 0))
