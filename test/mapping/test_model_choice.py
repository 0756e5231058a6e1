import dense
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

from gp_sensing import gp
from gp_sensing.gp import Matern12, Matern32, Matern52, Prior, Rotated, Sum
from gp_sensing.gp.fitting.vecchia import (
    Conditionals,
    KernelLayout,
    VecchiaLikelihood,
    draw_averaged,
)
from gp_sensing.mapping.channels import choose_priors, detection_probability

X = dense.sample_problem(0, 1500, side=30)[0]


@pytest.mark.parametrize(
    ("d", "shears"), [*((d, ((0, 1),)) for d in (1, 2, 3, 7)), (3, ((0, 1), (0, 2), (1, 2)))]
)
@pytest.mark.parametrize("count", [30, 100])  # too few conditionals for compiled code, and enough
def test_the_score_is_that_of_the_literal_conditionals(d, shears, count):
    points, y, _ = dense.sample_problem(1, 60, d)
    rng, form = np.random.default_rng(0), KernelLayout((Matern12, Matern52), d, shears)
    p = 2 * (d + len(shears)) + 3
    rows, shares = (each[-count:] for each in draw_averaged(points, 30, 6, rng))
    data = Conditionals(points[rows], y[rows], shares * rng.uniform(0.5, 1, count))
    theta, trend = rng.normal(0.3, 0.3, p), rng.normal(0, 0.3, d + 1)

    def literal(parameters):
        theta, trend, total = parameters[:p], parameters[p:], 0
        for x, values, share in zip(*data, strict=True):
            K = np.exp(2 * theta[-1]) * np.eye(7)
            for family, part in zip(form.families, form.split(theta), strict=True):
                K += family(1, np.exp(part[-1]))(*[x @ form.matrix(part).T] * 2)
            residual, weights = (
                values - trend[0] - x @ trend[1:],
                np.linalg.solve(K[:6, :6], K[:6, 6]),
            )
            total += share * norm.logpdf(
                residual[6], weights @ residual[:6], np.sqrt(K[6, 6] - weights @ K[:6, 6])
            )
        return total

    got = VecchiaLikelihood([data], form)(both := np.append(theta, trend))
    assert got.value == pytest.approx(literal(both))
    assert got.gradient == pytest.approx(approx_fprime(both, literal, 1e-6), rel=1e-2, abs=0.03)


@pytest.mark.parametrize("family", [Matern12, Matern52])
def test_a_plain_field_gets_a_plain_kernel_of_its_roughness(family):
    prior = gp.choose_prior(X, dense.draw(Prior(family(2), 0.05), X)[:, 0], spatial=2)
    assert type(prior.kernel) is family
    assert prior.kernel.lengthscales == pytest.approx([2, 2], rel=0.3)
    assert prior.trend is None


def test_rotated_anisotropy_and_a_trend_are_found():
    y = dense.draw(Prior(Rotated(Matern32([3, 0.8]), 0.6), 0.1), X)[:, 0] + X @ [0.5, -0.2]
    prior = gp.choose_prior(X, y, spatial=2)
    assert prior.kernel.angle == pytest.approx(0.6, abs=0.1)
    assert prior.kernel.kernel.lengthscales == pytest.approx([3, 0.8], rel=0.3)
    assert prior.trend.slope == pytest.approx([0.5, -0.2], abs=0.05)


def test_two_scales_are_found():
    truth = Prior(Sum(Matern32(0.5, 1), Matern52(6, 5)), 0.05)
    prior = gp.choose_prior(X, dense.draw(truth, X)[:, 0], spatial=2)
    fine, coarse = (kernel.lengthscales[0] for kernel in prior.kernel.kernels)
    assert fine < 1.2 < 3 < coarse


def test_an_input_that_does_not_matter_gets_a_long_scale():
    time = np.random.default_rng(0).uniform(0, 1e4, (len(X), 1))
    y = dense.draw(Prior(Matern32(3), 0.1), X)[:, 0]
    assert gp.choose_prior(np.hstack([X, time]), y, spatial=2).kernel.lengthscales[2] > 3e4


def test_units_and_offsets_only_rescale_a_large_map():
    y = dense.draw(Prior(Matern32(3), 0.1), X)[:, 0]
    plain = gp.fit(X, y, method="neighbours").predict(X[:50] + 0.1)
    scaled = gp.fit(1e3 * X + 5e6, 1e-6 * y, method="neighbours").predict(
        1e3 * (X[:50] + 0.1) + 5e6
    )
    assert 1e6 * scaled.mean == pytest.approx(plain.mean, abs=1e-3)
    assert 1e6 * scaled.std == pytest.approx(plain.std, abs=1e-3)


def test_many_channels_share_a_kernel_in_their_own_units():
    units = 10.0 ** np.arange(6)
    Y = units * (5 + dense.draw(Prior(Matern32(3), 0.1), X, 6))
    Y[X[:, 0] > 15, 0] = np.nan
    priors = choose_priors(
        [(X[y == y], y[y == y]) for y in Y.T], method="auto", kernel="auto", spatial=2
    )
    assert [prior.noise_std for prior in priors] / units == pytest.approx(0.1, rel=0.35)
    heard = detection_probability(X, Y, np.array([[5, 15], [25, 15], [1e3, 0]]))
    assert heard[0] == pytest.approx([1, 0, 0.5], abs=0.05)


@pytest.mark.parametrize("many", [4, 16])
def test_an_erratic_channel_has_its_own_kernel_and_spoils_no_other(many, monkeypatch):
    monkeypatch.setattr("gp_sensing.mapping.channels.MANY_CHANNELS", many)
    Y = dense.draw(Prior(Matern32(5), 0.05), X[:200], 5)
    Y[:, 0] = np.random.default_rng(0).normal(size=200)
    channels = [(X[:200], y) for y in Y.T]
    priors = choose_priors(channels, method="auto", kernel="matern32", spatial=2)
    guess = gp.ExactGP(priors[0]).condition(*channels[0]).predict(X[200:300])
    assert guess.std == pytest.approx(1, rel=0.25)
    for prior in priors[1:]:
        assert prior.noise_std < 0.1
        assert prior.kernel.lengthscales == pytest.approx([5, 5], rel=0.4)


def test_a_few_dozen_samples_show_a_strong_grain():
    y = dense.draw(Prior(Rotated(Matern52([30, 4]), 0.8), 0.03), X[:90])[:, 0]
    kernel = gp.choose_prior(X[:90], y, spatial=2).kernel
    for part in getattr(kernel, "kernels", [kernel]):
        assert part.angle == pytest.approx(0.8, abs=0.15)
