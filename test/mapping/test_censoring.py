from dataclasses import replace

import dense
import numpy as np
import pytest
import sensors
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.gp import Matern32, Prior
from gp_sensing.mapping.censoring import impute


@settings(max_examples=6)
@given(seed=st.integers(0, 999))
def test_imputed_readings_have_the_moments_that_rejection_sampling_gives(seed):
    prior, rng = Prior(Matern32(3), 0.3, mean=1.0), np.random.default_rng(seed)
    X = dense.sample_problem(seed, 12, side=6)[0]
    y, censored = dense.draw(prior, X, seed=seed)[:, 0], np.array([-1, -1, -1, 1, *[0] * 8])
    K = prior.noisy_covariance(X)
    weights = np.linalg.solve(K[4:, 4:], K[4:, :4]).T
    mean, covariance = 1 + weights @ (y[4:] - 1), K[:4, :4] - weights @ K[4:, :4]
    y[:4] = mean + rng.uniform(-0.7, 0.7, 4) * np.sqrt(covariance.diagonal())  # the limits
    draws = rng.multivariate_normal(mean, covariance, 400_000)
    draws = draws[np.all((draws - y[:4]) * censored[:4] > 0, axis=1)]
    got = impute(prior, X, y, censored)
    assert got.mean[:4] == pytest.approx(draws.mean(axis=0), abs=0.05)
    assert got.variance[:4] == pytest.approx(draws.var(axis=0), rel=0.25)
    assert np.array_equal(got.mean[4:], y[4:])
    assert np.all((got.draw - y) * censored >= 0)


def test_values_under_a_detection_limit_are_mapped_better_than_by_any_stand_in():
    case = sensors.skewed_case("lognormal", 300, 0, seed=1)
    limit = np.quantile(case.readings.y, 0.4)
    under, low = case.readings.y < limit, case.truth < limit

    def log_error_and_coverage(value, censored):
        readings = replace(
            case.readings, y=np.where(under, value, case.readings.y), censored=censored
        )
        channel = sensors.mapped(case._replace(readings=readings), kernel="matern52")
        errors = np.log(channel.at_points[0] / case.truth)
        return np.sqrt(np.mean(errors**2)), sensors.covered(channel, case)[low].mean()

    error, coverage = log_error_and_coverage(limit, -under.astype(np.int8))
    assert error < 0.85 * min(log_error_and_coverage(v, None)[0] for v in (limit, limit / 2))
    assert coverage > 0.85
