import dense
import numpy as np
import pytest
from scipy.stats import lognorm, norm

from gp_sensing.findings.sufficiency import shortfall
from gp_sensing.gp import ExactGP, Matern32, Matern52, Prior
from gp_sensing.mapping.warps import LogWarp
from gp_sensing.objective import Objective, Until
from gp_sensing.planning import Zone

BOX, PRIOR = Zone([0, 0, 30, 20]), Prior(Matern32(5), 0.1)


def test_the_shortfall_is_the_uncertainty_over_what_was_asked():
    X, points = BOX.grid(7), BOX.grid(0.5)
    y = np.sin(X[:, 0] / 5) + X[:, 1] / 20
    model, (mean, variance) = ExactGP(PRIOR).condition(X, y), dense.exact(PRIOR, X, y, points)[:2]
    std, area = np.sqrt(variance.mean()), norm.cdf(-np.abs(mean - 1) / variance**0.5).mean() * 600
    above = Objective("above", 1)
    assert shortfall(model, above, Until(std=std / 2), BOX) == pytest.approx(2, 0.01)
    both = Until(std=std, misplaced_area=area / 3)
    assert shortfall(model, above, both, BOX) == pytest.approx(3, 0.03)


def test_the_peak_s_radius_is_that_of_dense_draws_though_cells_are_coarser():
    X, fine = np.vstack([BOX.grid(4), Zone([12, 7, 18, 13]).grid(0.7)]), Zone([14, 9, 16, 11])
    y = 5 * np.exp(-np.sum((X - [15, 10]) ** 2, axis=1) / 12)
    model, points = ExactGP(Prior(Matern52(6, 2), 0.05)).condition(X, y), fine.grid(0.08)
    peaks = points[model.sample(points, 2000, 1).argmax(axis=1)]
    radius = np.quantile(np.linalg.norm(peaks - [15, 10], axis=1), 0.95)
    assert 0.8 < shortfall(model, Objective("peak"), Until(peak_radius=radius), BOX) < 1.6


def test_under_a_warp_the_shortfall_is_still_in_the_field_s_own_unit():
    X, points = BOX.grid(5), BOX.grid(0.5)
    z = np.sin(X[:, 0] / 5) + X[:, 1] / 20
    model, (mean, variance) = ExactGP(PRIOR).condition(X, z), dense.exact(PRIOR, X, z, points)[:2]
    field, warp = lognorm(np.sqrt(variance), loc=7, scale=np.exp(mean)), LogWarp(-7, 100)
    area = np.minimum(field.cdf(9), field.sf(9)).mean() * 600
    for until in Until(std=np.sqrt(field.var().mean())), Until(misplaced_area=area):
        assert shortfall(model, Objective("above", 9), until, BOX, 1, warp) == pytest.approx(
            1, 0.03
        )
