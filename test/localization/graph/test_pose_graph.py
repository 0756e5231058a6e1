"""The sparse pose graph, against a dense and literal form of its cost."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization import LocalizerSettings
from gp_sensing.localization.graph import drift
from gp_sensing.localization.graph.closures import WRONG, Closure, stack
from gp_sensing.localization.graph.pose_graph import TIGHTEST, PoseGraph

SETTINGS, START = LocalizerSettings(), np.array([3.0, -2.0, 0.7])
PRIOR = np.zeros(3), np.array([0.02, 0.003, 0.01])
PEAK = 60.0


def wandering(seed, knots=9):
    """A graph with three closures that its odometry nearly meets."""
    rng, graph = np.random.default_rng(seed), PoseGraph(START, PRIOR)
    for _ in range(knots - 1):
        poses = drift.integrate(START, rng.normal([0.2, 0, 0.15], 0.05, (5, 3)))
        graph.extend(drift.link(poses, np.arange(6.0), SETTINGS))
    for own in 4, 5, 7:
        rows = np.array([own, own + 1, 0, 1, 2, own, own, own])
        place = graph.poses[own] + [0.3, 0.2, 0]
        places = between(graph.poses[rows], place)[:, :2] @ [1, 1j]
        weights = np.array([0.5, 0.5, -0.2, -0.5, -0.3, 0, 0, 0])
        root = rng.normal(0, 10, (2, 2))
        graph.closures[own] = Closure(rows, weights, places, root, rng.normal(0, 1, 2), PEAK)
    return graph


def gap(poses, closure):
    steps = np.column_stack([closure.places.real, closure.places.imag, np.zeros(8)])
    x, y, _ = closure.weights @ compose(poses[closure.knots], steps)
    return between(np.array([0, 0, poses[closure.knots[0], 2]]), np.array([x, y, 0]))[:2]


def literal(graph):
    """The least-squares fit, and the log determinant of the priors' whiteners."""
    covariances = [
        heading + np.diag([slip, slip, 0]) + TIGHTEST**2 * np.eye(3)
        for heading, slip in zip(graph.links.heading_noise, graph.links.slip, strict=True)
    ]

    def residuals(z):
        bias, poses = z[:3], np.vstack([START, z[3:].reshape(-1, 3)])
        errors = between(poses[:-1], poses[1:]) - graph.links.step - graph.links.by_bias @ bias
        parts = [
            np.linalg.solve(np.linalg.cholesky(C), e)
            for C, e in zip(covariances, errors, strict=True)
        ]
        parts += [c.root @ gap(poses, c) - c.target for c in graph.closures.values()]
        return np.concatenate([bias / PRIOR[1], *parts])

    fit = least_squares(residuals, np.append(np.zeros(3), graph.poses[1:]), x_scale="jac")
    return fit, -np.linalg.slogdet(covariances)[1].sum() / 2 - np.log(PRIOR[1]).sum()


@settings(max_examples=10)
@given(seed=st.integers(0, 999))
def test_the_solution_its_covariance_and_the_evidence_are_the_dense_ones(seed):
    graph = wandering(seed)
    fit, whiteners = literal(graph)
    for _ in range(8):
        graph.solve()
    assert np.append(graph.bias, graph.poses[1:]) == pytest.approx(fit.x, abs=1e-3)
    information, rows = fit.jac.T @ fit.jac, np.r_[-3:0, 0:3]
    dense = np.linalg.inv(information)[np.ix_(rows, rows)]
    assert graph.head_covariance() == pytest.approx(dense, rel=0.02, abs=1e-5)
    laplace = 3 * PEAK - fit.cost + whiteners - np.linalg.slogdet(information)[1] / 2
    assert graph.log_evidence == pytest.approx(laplace, abs=0.02)


def test_drawn_paths_have_the_covariance_of_the_gaps():
    (graph := wandering(0)).solve(5)
    mean, covariance = graph.gaps(stack([closure := graph.closures[7]]))
    draws = np.array([gap(poses, closure) for poses in graph.paths()])
    assert mean[0] == pytest.approx(gap(graph.poses, closure))
    assert np.cov(draws.T) == pytest.approx(covariance[0], abs=0.25 * covariance[0].trace())


def test_a_closure_that_cannot_hold_moves_nothing():
    sound, spoilt = wandering(1), wandering(1)
    spoilt.closures[6] = sound.closures[7]._replace(target=np.array([90.0, 0]), peak=3.0)
    for graph in sound, spoilt:
        graph.solve(9)
    assert spoilt.poses == pytest.approx(sound.poses, abs=1e-6)
    assert spoilt.log_evidence == pytest.approx(sound.log_evidence + WRONG, abs=1e-3)


def test_a_link_has_the_covariance_and_the_bias_of_its_simulated_steps():
    rng, steps = np.random.default_rng(0), np.tile([0.1, 0, 0.08], (20, 1))
    link = drift.link(drift.integrate(START, steps), 0.5 * np.arange(21), SETTINGS)
    exposure, bias = drift.exposures(steps, np.full(20, 0.5)), np.array([0.004, 0.001, -0.003])
    bent = drift.integrate(np.zeros(3), drift.turned(steps, exposure @ bias))[-1]
    assert bent - link.step == pytest.approx(link.by_bias @ bias, abs=3e-4)
    heading, slip = np.sqrt(drift.variances(exposure, SETTINGS))
    noisy = drift.turned(steps, heading * rng.standard_normal((20_000, 20)))
    noisy[..., :2] += slip[:, None] * rng.standard_normal((20_000, 20, 2))
    expected = link.heading_noise + link.slip * np.diag([1, 1, 0])
    ends = drift.integrate(np.zeros(3), noisy)[:, -1]
    assert np.cov(ends.T) == pytest.approx(expected, rel=0.05, abs=5e-5)


@pytest.mark.parametrize(
    ("rate", "seconds", "found"), [(0.006, 30, -0.006), (0.1, 30, 0), (0.006, 2, 0)]
)
def test_only_a_long_stand_with_a_slow_turn_shows_a_gyro_s_bias(rate, seconds, found):
    steps = np.array([[0, 0, rate]] * seconds + [[0.5, 0, 0.1]] * 10)
    mean, _ = drift.bias_prior(drift.integrate(START, steps), np.arange(seconds + 11.0), SETTINGS)
    assert mean == pytest.approx([0, found, 0], abs=1e-4)
