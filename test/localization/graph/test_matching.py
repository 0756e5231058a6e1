"""A stretch's likelihood and its closure, against their literal forms."""

import numpy as np
import pytest
from drives import field, laps
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_t

from gp_sensing.geometry.poses import between
from gp_sensing.gp.kernels.stationary import Matern52
from gp_sensing.localization.graph.fields import Field
from gp_sensing.localization.graph.matching import FREEDOM, Matcher, PassError, field_log_ratios
from gp_sensing.localization.graph.recognition import Recogniser
from gp_sensing.localization.graph.record import DriveRecord
from gp_sensing.localization.graph.stretches import SAMPLES, Stretches

FIELDS = [Field(k, 0, 1, -9, 9, Matern52, 0.7, 0.1) for k in (0, 1)]


@given(seed=st.integers(0, 999), missing=st.sets(st.integers(0, 17), max_size=3))
def test_the_likelihood_ratio_is_that_of_a_student_s_t_process(seed, missing):
    rng, kernel, error = np.random.default_rng(seed), Matern52(0.7), 0.3
    X, along, values = rng.uniform(0, 2, (18, 2)), rng.uniform(0, 5, 18), rng.normal(size=18)
    values[list(missing)] = np.nan
    own = np.arange(18) >= 10

    def density(shift):
        """Of the last four values, given the others."""
        moved, track = X + shift * own[:, None], (along + 1e3 * own)[:, None]
        K = (1 - error**2) * kernel(moved, moved) + error**2 * kernel(track, track)
        K, heard = K + 0.01 * np.eye(18), np.flatnonzero(np.isfinite(values))
        whole, given = (
            multivariate_t(shape=K[np.ix_(rows, rows)], df=FREEDOM).logpdf(values[rows])
            for rows in (heard, heard[heard < 14])
        )
        return whole - given

    shifts = rng.normal(0, 0.5, (3, 2))
    parts = [(X[rows] @ [1, 1j], along[rows], values[rows]) for rows in (own, ~own)]
    expected = [density(shift) - density(np.array([500, 0])) for shift in shifts]
    found = field_log_ratios(FIELDS[0], error, *parts, shifts @ [1, 1j])
    assert found == pytest.approx(expected, abs=1e-4)


def cut(truth):
    """The stretches of a drive with exact odometry."""
    record = DriveRecord(truth[0])
    for step, (a, b) in zip(between(truth[:-1], truth[1:]), field(truth[1:, :2]), strict=True):
        record.add_step(step, 1, 1)
        record.add_reading("", {"a": a, "b": b}, np.zeros(3))
    stretches = Stretches(record, 0.2, FIELDS)
    while stretches.due:
        stretches.cut()
    return stretches


def test_a_closure_moves_a_displaced_stretch_back_as_far_as_a_fine_grid_does():
    stretches, stretch, std = cut(laps(1.6)), 14, 0.15
    knots = stretches.record.poses[stretches.rows].copy()
    knots[11:, :2] += [0.1, -0.12]
    matcher = Matcher(stretches, knots, PassError(0.1, 0))
    closure, log_ratio = matcher.match(matcher.blank(stretch), np.zeros(2), std**2 * np.eye(2))
    precision = closure.root.T @ closure.root + np.eye(2) / std**2
    moved = np.linalg.solve(precision, closure.root.T @ closure.target) @ [1, 1j]
    moved *= np.exp(1j * knots[stretch, 2])
    axis = np.linspace(-4 * std, 4 * std, 61)
    shifts = (axis + 1j * axis[:, None]).ravel()
    prior = np.exp(-0.5 * np.abs(shifts / std) ** 2)
    weights = prior * np.exp(matcher.log_ratios(stretch, np.arange(24), shifts)) / prior.sum()
    assert abs(moved - weights @ shifts / weights.sum()) < 0.02
    assert log_ratio == pytest.approx(np.log(weights.sum()), abs=0.3)
    assert abs(moved - (-0.1 + 0.12j)) < 0.08


@pytest.mark.parametrize("backwards", [False, True])
def test_a_track_is_recognised_in_either_direction(backwards):
    truth = laps(1, 3)
    stretches = cut(np.vstack([truth, truth[:-70:-1] if backwards else truth[:70]]))
    (recogniser := Recogniser(stretches)).advance()
    (run,) = recogniser.best(np.ones(len(stretches.values), bool), 1)
    assert abs(stretches.points[run.last, 0] - stretches.points[-1, 0]) < 0.3
    assert (run.last < run.first) == backwards
    assert run.length > 3 * SAMPLES
