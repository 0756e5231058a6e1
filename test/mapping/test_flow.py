"""Fields that a flow carries, and whether a field changes at all."""

import numpy as np
import pytest
from moving import drifting, grid_track

from gp_sensing.errors import InputError
from gp_sensing.gp import solver
from gp_sensing.gp.kernels.composite import Advected, Rotated, Sum, flow_of
from gp_sensing.gp.kernels.stationary import Matern12, Matern32
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.fading import FadingGOSGP
from gp_sensing.gp.models.pooled import Pool
from gp_sensing.gp.prior import Prior
from gp_sensing.gp.serialisation import build_prior, describe_prior
from gp_sensing.mapping.changing import shows_change
from gp_sensing.mapping.flow import Dynamics, FlowFit
from gp_sensing.mapping.flow_votes import likeliest_flows

FLOW = np.array([0.06, -0.11])
X = np.random.default_rng(0).uniform(0, [40, 30, 200], (70, 3))


def test_the_kernel_is_that_of_the_places_upstream_however_it_is_evaluated():
    inner = Sum(Matern12([3, 5, 40], 2), Rotated(Matern32([20, 9, 90]), 0.4))
    prior = Prior(Advected(inner, FLOW, 0.3), 0.1)
    moved = np.array([[x - FLOW[0] * t, y - FLOW[1] * t, 0.3 * t] for x, y, t in X])
    plain, lift = solver.lifted(prior, 3)
    compiled = solver.for_solving(prior, 3).kernel
    for K in prior.kernel(X, X), compiled(X, X), plain.kernel(lift(X), lift(X)):
        assert pytest.approx(inner(moved, moved), abs=1e-6) == K


def test_a_prior_with_a_flow_is_sent_whole_and_an_absurd_one_is_refused():
    prior = Prior(Advected(Rotated(Matern32([20, 9, 90], 3), 0.4), FLOW), 0.1, 7)
    values = describe_prior(prior)
    assert build_prior(values, 3).kernel(X, X) == pytest.approx(prior.kernel(X, X))
    for flow, inputs in ([np.nan, 0], 3), ([1], 3), ("east", 3):
        with pytest.raises(InputError):
            build_prior(values | {"flow": flow}, inputs)
    with pytest.raises(InputError):
        build_prior(values | {"lengthscales": [20, 9]}, 2)


def test_the_time_scales_are_where_the_correlation_halves():
    prior = Prior(Advected(Matern12([10, 10, 500]), [0.3, 0.4]), 0.1)
    found = Dynamics.of(prior, X[0], np.zeros((2, 2)))
    assert found.lifetime == pytest.approx(500 * np.log(2), rel=0.04)
    assert found.time_scale == pytest.approx(np.log(2) / np.hypot(0.5 / 10, 1 / 500), rel=0.04)


def test_the_flows_of_the_mixture_have_the_mean_and_the_covariance_of_the_learned_one():
    prior, covariance = Prior(Advected(Matern32(9), FLOW), 0.1), np.array([[4, 1], [1, 2]]) / 1e4
    weights, priors = zip(*Dynamics(1, 1, FLOW, covariance).with_doubt([(1, prior)]), strict=True)
    flows = np.array([flow_of(each.kernel) for each in priors])
    assert weights @ flows == pytest.approx(FLOW)
    assert np.cov(flows.T, aweights=weights, bias=True) == pytest.approx(covariance)


@pytest.mark.parametrize("field", ["plumes", "jacksboro"])
def test_a_flow_is_learned_within_its_stated_error(field):
    _, y = drifting(field, FLOW, track := grid_track())
    fit = FlowFit(track, y, "auto")
    error = flow_of(fit.prior.kernel) - FLOW
    assert np.hypot(*error) < 0.01
    assert np.sqrt(fit.covariance.diagonal()).max() < 0.003
    assert error @ np.linalg.solve(fit.covariance, error) < 12
    assert min(np.hypot(*(guess - FLOW)) for guess in likeliest_flows(track, y, 2, 3)) < 0.02


def test_the_flow_of_a_rough_field_does_not_hang_on_ties_between_neighbours():
    _, y = drifting("jacksboro", FLOW, track := grid_track())
    nudges = np.random.default_rng(0).normal(0, 1e-10, (8, *track.shape))
    flows = [flow_of(FlowFit(track + nudge, y, "auto").prior.kernel) for nudge in nudges]
    assert np.ptp(flows, axis=0).max() < 0.001


@pytest.mark.parametrize("field", ["plumes", "topobathy"])
def test_a_field_that_moves_is_told_from_one_that_does_not(field):
    track = grid_track()
    assert shows_change(track, drifting(field, FLOW, track)[1])
    assert not shows_change(track, drifting(field, 0 * FLOW, track)[1])


def test_a_fading_expert_stays_small_and_near_the_exact_gp_on_all_samples():
    prior, rng = Prior(Advected(Matern32([12, 12, 2000]), FLOW), 0.1), np.random.default_rng(0)
    points = np.column_stack([rng.uniform(0, 40, (1500, 2)), np.arange(1500.0)])
    y = ExactGP(prior).sample(points, 1, 0)[0] + rng.normal(0, 0.1, len(points))
    expert, sizes = FadingGOSGP(prior, np.array([[0, 0], [40, 40]]), np.array([1, 1, 3]), 400), []
    for rows in np.split(np.arange(1500), 75):
        expert.add(Pool(points[rows], y[rows], np.ones(20)))
        sizes.append(len(expert))
    assert max(sizes) <= 420
    assert len(expert) + expert.faded == pytest.approx(1500, abs=15)
    at = np.column_stack([rng.uniform(0, 40, (200, 2)), np.full(200, 1500)])
    ours, exact = expert.predict(at), ExactGP(prior).condition(points, y).predict(at)
    assert np.mean((ours.mean - exact.mean) ** 2 / exact.variance) < 0.05
    assert np.median(ours.variance / exact.variance) == pytest.approx(1, abs=0.1)
    assert np.all(ours.variance > 0.9 * exact.variance)  # it has less to go on, and says so
